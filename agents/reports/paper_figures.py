"""The figures of the paper's study, each beside its numbers."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ckm_env import render
from ckm_env.storage import together

from .comparison import FORMAT
from .exports import write_csv
from .figures import METHOD_STYLES, SUFFIXES, SUM_RATE, new_figure, plain, save_figure
from .paper_study import METHODS, SEEDED_METHODS, PaperStudy

TABLES = ("table", "convergence", "power", "placements", "choices")
FIGURES = ("convergence", "power", "maps-1", "maps-2", "maps-3")
FILES = (*(f"{name}.csv" for name in TABLES), *(name + s for name in FIGURES for s in SUFFIXES))
GREY = "#555555"
MARKERS: dict[str, dict[str, Any]] = {
    "GBS": {"marker": "D", "markersize": 8, "label": "GBS"},
    "exhaustive": {"marker": "^", "markersize": 11, "label": "UAV, exhaustive"},
    "dfo": {"marker": "o", "markersize": 5, "label": "UAV, dfo (median seed)"},
    "dfo-paper": {"marker": "s", "markersize": 6, "label": "UAV, dfo-paper (median seed)"},
}
BAND = "Lines are means over {} seeds; bands span the 10th to the 90th percentile."


def write_study(study: PaperStudy, folder: Path) -> None:
    """Write every figure as PDF and PNG, and every table as CSV: all or none."""
    with together(folder) as scratch:
        _write(study, scratch)


def _write(study: PaperStudy, folder: Path) -> None:
    convergence, sweep = study.convergence(), study.power_sweep()
    tables = study.table(), convergence, sweep, study.placements(), study.choices()
    about = {"format": FORMAT, "scenario": study.scenario.name, "first_seed": study.seed}
    about["fingerprint"] = study.scenario.fingerprint
    for name, rows in zip(TABLES, tables, strict=True):
        write_csv(folder / f"{name}.csv", [row | about for row in rows])
    save_figure(
        _lines(study, convergence, "evaluation", "Evaluations of the sum rate"),
        folder / "convergence",
    )
    save_figure(_lines(study, sweep, "power_dbm", "UAV transmit power (dBm)"), folder / "power")
    for count in study.counts:
        save_figure(_maps(study, count), folder / f"maps-{count}")


def _lines(study: PaperStudy, rows: list[dict], along: str, label: str) -> Figure:
    """Draw one panel per K. A method without rows is a horizontal line."""
    figure, panels = new_figure(len(study.counts), size=(9.2 / len(study.counts), 4.0))
    for axes, count in zip(panels, study.counts, strict=True):
        for method in reversed(METHODS):
            own = [row for row in rows if (row["uavs"], row["method"]) == (count, method)]
            look = METHOD_STYLES[method] | {"label": method, "zorder": 2 + (method == "exhaustive")}
            if not own:
                axes.axhline(study.typical(count, method).sum_rate, **look)
                continue
            x, mean, low, high = (
                [row[key] for row in own]
                for key in (along, "sum_rate", "sum_rate_p10", "sum_rate_p90")
            )
            axes.plot(x, mean, marker="o" if len(x) < 20 else "", markersize=3.5, **look)
            if method in SEEDED_METHODS:
                axes.fill_between(x, low, high, color=look["color"], alpha=0.18, linewidth=0)
        axes.set(
            title=f"K = {count}", xlabel=label, ylabel=SUM_RATE, ylim=(0, 1.03 * axes.get_ylim()[1])
        )
    seeds = len(study.trials[study.counts[0], None, "dfo"])
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    figure.supxlabel(f"{plain(study.scenario.name)}. {BAND.format(seeds)}", fontsize=8, color=GREY)
    return figure


def _maps(study: PaperStudy, count: int) -> Figure:
    scenario = study.scenario.first(count)
    figure, panels = new_figure(count, size=(max(4.0, 7.5 / count), 4.7), sharey=True)
    for k, axes in enumerate(panels):
        image = render.draw_map(axes, scenario, k)
        axes.set_xlabel("x, east (m)")
        axes.grid(False)
        axes.set_title(f"CKM of GBS {k + 1}")
        _mark(axes, np.clip(scenario.gbs_xy, scenario.grid.low_m, scenario.grid.high_m), "GBS")
        for method in ("exhaustive", *SEEDED_METHODS):
            _mark(axes, study.typical(count, method).positions, method)
    panels[0].set_ylabel("y, north (m)")
    figure.colorbar(image, ax=panels, label="Channel gain (dB)", shrink=0.8)
    keys: list[Any] = [Line2D([], [], linestyle="", color=GREY, **key) for key in MARKERS.values()]
    if not scenario.flyable.all():
        keys.append(Patch(color=_hex(render.NO_FLY), label="no-fly"))
    figure.legend(handles=keys, loc="outside upper center", ncols=5, frameon=False, fontsize=8)
    figure.supxlabel(plain(scenario.credit), fontsize=7, color=GREY, wrap=True)
    return figure


def _mark(axes: Any, positions: np.ndarray, what: str) -> None:
    look = MARKERS[what] | {"markeredgecolor": "white", "clip_on": False, "zorder": 5}
    for k, (x_m, y_m) in enumerate(positions):
        axes.plot(x_m, y_m, color=_hex(render.pair_colour(k)), **look)


def _hex(colour: render.Colour) -> str:
    return f"#{bytes(colour).hex()}"
