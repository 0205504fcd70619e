"""Learning curves, beside the scores of a comparison."""

from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from ckm_env.objective import DEFAULT_OBJECTIVE

from ..evaluation.statistics import interquartile_mean
from .comparison import Comparison, Row
from .figures import COLOURS, new_figure, plain, save_figure

DASHES = ((1, 1.5), (4, 2), (6, 2, 1, 2), (9, 3))
GREYS = ("#999999", "#555555", "#000000")
SHARE = "Share of the optimum at the last step"


def draw_curves(comparison: Comparison, stem: Path) -> None:
    """Write the figure of a comparison in each format."""
    save_figure(curves_figure(comparison), stem)


def curves_figure(comparison: Comparison) -> Figure:
    """Draw each training's final-step share on its validation starts, against its steps.

    A run is validated where it trains. Only if all did so on the compared task are the other
    agents level lines among the curves; otherwise the scores get a panel of their own.
    """
    task, rows = comparison.evaluation.task, comparison.rows
    rows = sorted(rows, key=lambda row: -row.summary()["final_share"])
    trained = [row for row in rows if row.runs]
    colours = {row.name: colour for row, colour in zip(trained, cycle(COLOURS))}
    title = f"{plain(task.scenarios.name)}, K = {task.num_uavs}"
    title += f", {task.settings.objective}" * (task.settings.objective != DEFAULT_OBJECTIVE)
    title += ", power control" * bool(task.settings.power_control)
    at_least = "" if comparison.evaluation.proven else ", at least"
    alike = all(row.runs[0].training.is_on(task) for row in trained)
    figure, panels = new_figure(1, size=(7.2, 4.0)) if alike else new_figure(2, size=(5.4, 4.0))
    for row in trained:
        _draw_curve(panels[0], row, colours[row.name])
    if alike:
        _draw_levels(panels[0], [row for row in rows if not row.runs])
        panels[0].set(title=title, ylabel=SHARE + at_least)
        figure.legend(loc="outside right center", frameon=False)
    else:
        proven = all(run.proven for row in trained for run in row.runs)
        panels[0].set(title="Validation, where each run trained")
        panels[0].set(ylabel=SHARE + ("" if proven else ", at least"))
        panels[0].legend(frameon=False, loc="lower right")
        _draw_scores(panels[1], rows, colours)
        panels[1].set(title=f"Scored on {title}", xlabel=SHARE + at_least)
    panels[0].set(xlabel="Environment steps", ylim=(0, 1.03), xlim=(0, None))
    panels[0].xaxis.set_major_formatter(EngFormatter())
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _draw_curve(axes: Any, row: Row, colour: str) -> None:
    curves = [
        np.array([(point["step"], point["final_share"]) for point in run.curve]).T
        for run in row.runs
    ]
    steps = min(curves, key=lambda curve: curve[0, -1])[0]
    shares = np.array([np.interp(steps, *curve) for curve in curves])
    middle, low, high = np.array([interquartile_mean(at_step) for at_step in shares.T]).T
    seeds = f", {len(curves)} seeds" if len(curves) > 1 else ""
    axes.plot(steps, middle, color=colour, linewidth=2, label=plain(row.name) + seeds, zorder=3)
    axes.fill_between(steps, low, high, color=colour, alpha=0.2, linewidth=0)


def _draw_levels(axes: Any, rows: list[Row]) -> None:
    for row, grey, dashes in zip(rows, cycle(GREYS), cycle(DASHES)):
        share = row.summary()["final_share"]
        label = f"{plain(row.name)} ({share:.0%})"
        axes.axhline(share, linewidth=1.1, label=label, color=grey, dashes=dashes)


def _draw_scores(axes: Any, rows: list[Row], colours: dict[str, str]) -> None:
    shares = [row.summary()["final_share"] for row in rows]
    bars = axes.barh(
        [plain(row.name) for row in rows],
        shares,
        color=[colours.get(row.name, GREYS[0]) for row in rows],
    )
    axes.bar_label(bars, [f"{share:.0%}" for share in shares], padding=3)
    axes.set(xlim=(0, 1.12))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
