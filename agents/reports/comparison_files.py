"""A comparison as files."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ckm_env import EnvConfig
from ckm_env.envs import RADIO_FIELDS, AnyConfig
from ckm_env.radio import levels_text
from ckm_env.storage import together, write_text

from .comparison import FORMAT, Comparison, for_json
from .exports import write_csv
from .notes import interval_note
from .table import PLOTS, Table

FILES = ("results.csv", "results.json", "curves.png", "curves.pdf")
FIGURES = tuple(kind for kind in PLOTS if kind != "curves")
PAPER_FILES = ("table.csv", "table.tex", *(kind + s for kind in FIGURES for s in (".png", ".pdf")))
COLUMNS = ("seed", "solver_seeds", "max_evaluations", "time_limit_s")


def record_of(table: Table, folder: Path | None = None) -> dict[str, Any]:
    """Return a table as results.json holds it. A sweep has the record of each of its points."""
    points = [
        one.record(_with_copies(one) if folder else None, folder) for one in table.comparisons
    ]
    of_table = {"rows": for_json(table.rows), "notes": table.notes}
    if not table.comparisons[0].swept:
        return points[0] | of_table
    pairs = zip(table.comparisons, points, strict=True)
    swept = [{"swept": for_json(comparison.swept)} | point for comparison, point in pairs]
    return {"format": FORMAT, "points": swept} | of_table


def write_results(table: Table, folder: Path, for_paper: bool = False) -> list[str]:
    """Write the tables, the figures and copies of a user's own maps: all or none.

    ``for_paper`` adds the LaTeX table and the other figures. It returns the names of the results.
    """
    from .curves import curves_figure  # Matplotlib is slow to import.
    from .figures import save_figure

    record = record_of(table, folder)
    rows = []
    for comparison, own in zip(table.comparisons, record.get("points", [record]), strict=True):
        rows += _csv_rows(comparison, own)
    with together(folder) as scratch:
        for comparison in table.comparisons:
            _save_copies(comparison, scratch)
        write_csv(scratch / "results.csv", rows)
        write_text(scratch / "results.json", json.dumps(record, indent=2) + "\n")
        save_figure(curves_figure(*table.comparisons), scratch / "curves")
        if for_paper:
            table.to_csv(scratch / "table.csv")
            table.to_latex(scratch / "table.tex")
            for kind in FIGURES:
                if kind != "sweep" or table.comparisons[0].swept:
                    save_figure(table.plot(kind), scratch / kind)
        return [name for name in (*FILES, *PAPER_FILES) if (scratch / name).exists()]


def _with_copies(comparison: Comparison) -> AnyConfig:
    """Return the config that names the folder's copies. The user's own files may change later."""
    env = comparison.evaluation.config
    config = env.with_copies_in(Path())
    if env.needs_file:
        config = replace(config, scenario=f"scenario-{env.fingerprint}.toml")
    if env.prior_needs_file:
        config = replace(config, prior=f"prior-{env.prior_fingerprint}.toml")
    return config


def _save_copies(comparison: Comparison, folder: Path) -> None:
    env, config = comparison.evaluation.config, _with_copies(comparison)
    if env.needs_file:
        env.scenarios[0].save(folder / config.scenario)
    if isinstance(config, EnvConfig) and env.prior_needs_file:
        env.prior_scenario.save(folder / config.prior)
    env.save_copies(folder)


def _csv_rows(comparison: Comparison, record: dict[str, Any]) -> list[dict[str, Any]]:
    about = {key: record[key] for key in ("format", "scenario", "num_uavs", "episodes")}
    if "unscored_episodes" in record:
        about["unscored_episodes"] = record["unscored_episodes"]
    about["share_is"] = "exact" if record["proven"] else "at least"
    if record.get("bound", 0) is None:
        about["share_is"] = "none"
    options = {key: value for key, value in record["config"].items() if key not in (*about, "name")}
    options |= {key: record[key] for key in (*RADIO_FIELDS, *COLUMNS)}
    options["episode_steps"] = record["episode_steps"]
    levels = levels_text(record.get("power_control", False))
    if levels:
        options["power_control"] = f"[{levels}]"
    intervals = {"intervals": interval_note([comparison])}
    return [
        about | row.summary() | options | {"command": own["command"]} | intervals
        for row, own in zip(comparison.rows, record["agents"], strict=True)
    ]
