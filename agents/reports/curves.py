"""Learning curves, with the reference policies as level lines."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.ticker import EngFormatter, PercentFormatter

from ..evaluation.statistics import interquartile_mean
from .comparison import Comparison
from .figures import COLOURS, new_figure, plain, save_figure

DASHES = ((1, 1.5), (4, 2), (6, 2, 1, 2), (9, 3))
GREYS = ("#999999", "#555555", "#000000")


def draw_curves(comparison: Comparison, stem: Path) -> None:
    """Draw each training's final-step share on its validation starts, against its steps."""
    figure, (axes,) = new_figure(size=(7.2, 4.0))
    colours, dashes, greys = cycle(COLOURS), cycle(DASHES), cycle(GREYS)
    for row in sorted(
        comparison.rows, key=lambda row: (not row.runs, -row.summary()["final_share"])
    ):
        if not row.runs:
            share, style = (
                row.summary()["final_share"],
                {"color": next(greys), "dashes": next(dashes)},
            )
            axes.axhline(share, linewidth=1.1, label=f"{plain(row.name)} ({share:.0%})", **style)
            continue
        curves = [
            np.array([(point["step"], point["final_share"]) for point in run.curve]).T
            for run in row.runs
        ]
        steps = min(curves, key=lambda curve: curve[0, -1])[0]
        shares = np.array([np.interp(steps, *curve) for curve in curves])
        rng, colour = np.random.default_rng(0), next(colours)
        middle, low, high = np.array([interquartile_mean(at_step, rng) for at_step in shares.T]).T
        seeds = f", {len(curves)} seeds" if len(curves) > 1 else ""
        axes.plot(steps, middle, color=colour, linewidth=2, label=plain(row.name) + seeds, zorder=3)
        axes.fill_between(steps, low, high, color=colour, alpha=0.2, linewidth=0)
    task, at_least = (
        comparison.evaluation.task,
        "" if comparison.evaluation.proven else ", at least",
    )
    axes.set_title(f"{plain(task.scenarios.name)}, K = {task.num_uavs}")
    axes.set(xlabel="Environment steps", ylabel=f"Share of the optimum at the last step{at_least}")
    axes.set(ylim=(0, 1.03), xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside right center", frameon=False)
    save_figure(figure, stem)
