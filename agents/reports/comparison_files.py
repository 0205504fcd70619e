"""A comparison as files."""

import json
from dataclasses import replace
from pathlib import Path

from ckm_env.envs import RADIO_FIELDS
from ckm_env.radio import levels_text
from ckm_env.storage import together, write_text

from .comparison import Comparison
from .exports import write_csv

FILES = ("results.csv", "results.json", "curves.png", "curves.pdf")
COLUMNS = ("seed", "solver_seeds", "max_evaluations", "time_limit_s")


def write_comparison(comparison: Comparison, folder: Path) -> None:
    """Write the tables, the learning curves and a copy of a user's own maps: all or none."""
    from .curves import draw_curves  # Matplotlib is slow to import.

    env = comparison.evaluation.config
    config = env.with_copies_in(Path())
    if env.needs_file:  # The user's own file may be rebuilt later.
        config = replace(config, scenario=f"scenario-{env.fingerprint}.toml")
    if env.prior_needs_file:
        config = replace(config, prior=f"prior-{env.prior_fingerprint}.toml")
    record = comparison.record(config, folder)
    about = {key: record[key] for key in ("format", "scenario", "num_uavs", "episodes")}
    if "unscored_episodes" in record:
        about["unscored_episodes"] = record["unscored_episodes"]
    about["share_is"] = "exact" if record["proven"] else "at least"
    if record.get("bound", 0) is None:
        about["share_is"] = "none"
    options = {key: value for key, value in config.record().items() if key not in (*about, "name")}
    options |= {key: record[key] for key in (*RADIO_FIELDS, *COLUMNS)}
    options["episode_steps"] = record["episode_steps"]
    levels = levels_text(record.get("power_control", False))
    if levels:
        options["power_control"] = f"[{levels}]"
    rows = [
        about | row.summary() | options | {"command": own["command"]}
        for row, own in zip(comparison.rows, record["agents"], strict=True)
    ]
    with together(folder) as scratch:
        if env.needs_file:
            env.scenarios[0].save(scratch / config.scenario)
        if env.prior_needs_file:
            env.prior_scenario.save(scratch / config.prior)
        env.save_copies(scratch)
        write_csv(scratch / "results.csv", rows)
        write_text(scratch / "results.json", json.dumps(record, indent=2) + "\n")
        draw_curves(comparison, scratch / "curves")
