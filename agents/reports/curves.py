"""Learning curves, beside the scores of a comparison."""

from itertools import cycle, groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator, PercentFormatter
from scipy.optimize import isotonic_regression

from ckm_env import EnvConfig
from ckm_env.envs import RETURN, MissionConfig
from ckm_env.radio import DEFAULT_OBJECTIVE

from ..evaluation.missions import validation_env
from ..evaluation.scores import interquartile_mean
from ..missions.planning import has_bounds, plans_every_validation
from ..policies.learned.run import Run
from .comparison import Comparison, Row
from .figures import COLOURS, new_figure, plain, save_figure

GREY = "#666666"
LABEL_GAP = 0.045  # Of the axis.
SHARE = "Share of the optimum at the last step"
MISSION_SHARE = "Share of the optimum"


class Label(NamedTuple):
    """What to write at the end of a line. A horizontal line has no last step."""

    share: float
    text: str
    colour: str
    last_step: float | None


def draw_curves(comparison: Comparison, stem: Path) -> None:
    """Write the figure of a comparison in each format."""
    save_figure(curves_figure(comparison), stem)


def curves_figure(comparison: Comparison) -> Figure:
    """Draw each training's final-step share on its validation starts, against its steps.

    Only if all runs were validated in the compared env are the other agents horizontal lines among
    the curves; otherwise the scores get a panel of their own.
    """
    env, rows = comparison.evaluation.config, comparison.rows
    if isinstance(env, MissionConfig) and not has_bounds(env.mission):
        return _returns_figure(env, rows)
    rows = [row for row in rows if not np.isnan(row.summary()["final_share"])]
    rows = sorted(rows, key=lambda row: -row.summary()["final_share"])
    trained = [row for row in rows if row.runs]
    colours = {row.name: colour for row, colour in zip(trained, cycle(COLOURS))}
    if isinstance(env, MissionConfig):
        title, share = _mission_title(env), MISSION_SHARE
        alike = plans_every_validation(env.mission) and all(
            _is_validated_in(env, row.runs[0]) for row in trained
        )
    else:
        title, share = _placement_title(env), SHARE
        alike = all(row.runs[0].training.env == env for row in trained)
    proven = comparison.evaluation.proven
    figure, panels = new_figure(1, size=(7.2, 4.0)) if alike else new_figure(2, size=(5.4, 4.0))
    labels = [draw_curve(panels[0], row.name, row.runs, colours[row.name]) for row in trained]
    if alike:
        references = {row.name: row.summary()["final_share"] for row in rows if not row.runs}
        labels += draw_reference_lines(panels[0], references)
        panels[0].set(title=title, ylabel=_axis_title(share, proven))
    else:
        are_proven = all(run.proven for row in trained for run in row.runs)
        panels[0].set(title="Each run's own validation")
        panels[0].set(ylabel=_axis_title(share, are_proven))
        _draw_scores(panels[1], rows, colours)
        panels[1].set(title=f"Scored on {title}", xlabel=_axis_title(share, proven))
    finish_curves(panels[0], labels)
    return figure


def _returns_figure(env: MissionConfig, rows: list[Row]) -> Figure:
    """Draw the returns of a mission that has no share."""
    rows = sorted(rows, key=lambda row: -row.summary()[RETURN])
    trained = [row for row in rows if row.runs]
    colours = {row.name: colour for row, colour in zip(trained, cycle(COLOURS))}
    figure, (curves, scores) = new_figure(2, size=(5.4, 4.0))
    for row in trained:
        label = draw_curve(curves, row.name, row.runs, colours[row.name], RETURN)
        curves.lines[-1].set_label(label.text)
    if trained:
        curves.legend()
    curves.set(title="Each run's own validation", xlabel="Environment steps", ylabel="Return")
    curves.xaxis.set_major_formatter(EngFormatter())
    _draw_bars(scores, rows, colours, RETURN, "{:.4g}")
    scores.margins(x=0.2)
    scores.set(title=f"Scored on {_mission_title(env)}", xlabel="Return")
    return figure


def _axis_title(share: str, proven: bool) -> str:
    if proven:
        return share
    return "Share of the bound" if share == MISSION_SHARE else f"{share}, at least"


def _mission_title(env: MissionConfig) -> str:
    return f"{plain(env.mission_name)}, {plain(env.name)}"


def _placement_title(env: EnvConfig) -> str:
    title = f"{plain(env.name)}, K = {env.num_uavs}"
    if env.objective != DEFAULT_OBJECTIVE:
        title += f", {env.objective}"
    if env.power_control:
        title += ", power control"
    return title


def _is_validated_in(env: MissionConfig, run: Run) -> bool:
    trained_in: Any = run.training.env
    return set(validation_env(trained_in).differences(env)) <= {"actions"}


def draw_curve(
    axes: Axes, name: str, runs: list[Run], colour: str, measure: str = "final_share"
) -> Label:
    """Draw the interquartile mean of some runs' curves, with its interval, against env steps."""
    curves = [np.array([(point["step"], point[measure]) for point in run.curve]).T for run in runs]
    steps = min(curves, key=lambda curve: curve[0, -1])[0]
    shares = np.array([np.interp(steps, *curve) for curve in curves])
    middle, low, high = np.array([interquartile_mean(at_step) for at_step in shares.T]).T
    steps = steps * (runs[0].training.env_steps / runs[0].training.steps)
    axes.plot(steps, middle, color=colour, linewidth=2, zorder=3)
    axes.fill_between(steps, low, high, color=colour, alpha=0.2, linewidth=0)
    seeds = f", {len(curves)} seeds" if len(curves) > 1 else ""
    return Label(middle[-1], plain(name) + seeds, colour, steps[-1])


def draw_reference_lines(axes: Axes, shares: dict[str, float]) -> list[Label]:
    """Draw a horizontal line for each agent. Those that round to the same share have one."""
    labels = []
    for text, alike in groupby(
        sorted(shares, key=shares.__getitem__), lambda name: f"{shares[name]:.0%}"
    ):
        names = list(alike)
        axes.axhline(shares[names[0]], linewidth=0.9, color=GREY, dashes=(4, 3))
        labels.append(
            Label(shares[names[0]], f"{', '.join(map(plain, names))} ({text})", GREY, None)
        )
    return labels


def finish_curves(axes: Axes, labels: list[Label]) -> None:
    """Set the axes up, and write each line's name at its right, clear of the others."""
    last_step = max((label.last_step or 0 for label in labels), default=0)
    axes.set(
        xlabel="Environment steps" if last_step else "", ylim=(0, 1.03), xlim=(0, last_step or 1)
    )
    axes.xaxis.set_major_locator(
        MaxNLocator(5, steps=[1, 2, 5, 10]) if last_step else NullLocator()
    )
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(False)
    labels = sorted(labels, key=lambda label: label.share)
    gaps = min(LABEL_GAP, 1 / max(len(labels), 1)) * np.arange(len(labels))
    # The nearest heights with these gaps are an isotonic regression of the shares minus the gaps.
    without_gaps = isotonic_regression([label.share for label in labels] - gaps).x
    heights = without_gaps.clip(0, 1.02 - gaps.max(initial=0)) + gaps
    # The line is grey and dotted, so that it does not look like a part of the curve.
    leader = {"arrowstyle": "-", "color": GREY, "linestyle": ":", "lw": 0.6, "relpos": (0, 0.5)}
    for label, height in zip(labels, heights, strict=True):
        axes.annotate(
            label.text,
            (label.last_step or last_step or 1, label.share),
            (1.04, height),
            textcoords=axes.get_yaxis_transform(),
            color=label.colour,
            va="center",
            size=9,
            arrowprops=leader,
            annotation_clip=False,
        )


def _draw_scores(axes: Axes, rows: list[Row], colours: dict[str, str]) -> None:
    _draw_bars(axes, rows, colours, "final_share", "{:.0%}")
    axes.set(xlim=(0, 1.12))
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _draw_bars(
    axes: Axes, rows: list[Row], colours: dict[str, str], measure: str, template: str
) -> None:
    values = [row.summary()[measure] for row in rows]
    names = [plain(row.name) for row in rows]
    bars = axes.barh(names, values, color=[colours.get(row.name, GREY) for row in rows])
    axes.bar_label(bars, [template.format(value) for value in values], padding=3)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
