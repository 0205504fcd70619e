"""Learning curves, with the other agents of a comparison as horizontal lines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from ckm_env.envs import TRAINING_CITIES, AnyConfig, MissionConfig

from ..evaluation.estimates import average_of_seeds
from ..evaluation.missions import validation_env
from ..missions.planning import plans_every_validation
from ..policies.learned.fit import overlap
from ..policies.learned.run import Run
from .column import HEIGHT_IN, LINE_IN, Looks, column_figure, finish, looks_of, wrapped
from .comparison import Comparison, Row
from .metrics import SHARES, Metric, Scale, metrics_in, options_title
from .plots import AXIS_CHARACTERS

MARKS_PER_LINE = 5


def curves_figure(*comparisons: Comparison) -> Figure:
    """Return the curves of a results folder, which has them even if no agent is a run.

    If the scores cannot be drawn among the curves, they are bars in a second panel.
    """
    metric = _headline(comparisons[0])
    comparison = _most_like_validation(comparisons, metric)
    has_levels = _runs_of(comparison) and _is_like_validation(comparison, metric)
    looks = looks_of([row.name for row in comparison.rows], leading=comparison.trained)
    return _figure(comparison, metric, looks, with_bars=not has_levels)


def learning_figure(
    comparisons: Sequence[Comparison], metric: Metric | None, looks: Looks
) -> Figure:
    """Return the curves at the point of a sweep where the runs were trained, or else the first."""
    if not looks.keys() & comparisons[0].trained:
        raise ValueError(
            "none of these agents has a learning curve. Only the runs of train record one, so give"
            " compare those runs or their folders"
        )
    metric = metric or _headline(comparisons[0])
    return _figure(_most_like_validation(comparisons, metric), metric, looks)


def draw_curve(
    axes: Axes, runs: list[Run], key: str, look: dict[str, Any], factor: float = 1, iqm: bool = True
) -> Line2D:
    """Draw the mean of some runs' curves against env steps, with its interval over the seeds."""
    for run in runs:
        if not run.curve or key not in run.curve[0]:
            raise ValueError(f"the learning curve of {run} does not have {key}")
    curves = [np.array([(point["step"], point[key]) for point in run.curve]).T for run in runs]
    steps = min(curves, key=lambda curve: curve[0, -1])[0]
    by_step = np.transpose([np.interp(steps, *curve) for curve in curves])
    middle, low, high = factor * np.array([average_of_seeds(one, iqm) for one in by_step]).T
    steps = steps * (runs[0].training.env_steps / runs[0].training.steps)
    marked: dict[str, Any] = {"markevery": max(len(steps) // MARKS_PER_LINE, 1)}
    (line,) = axes.plot(steps, middle, zorder=3, **look | marked)
    if key in SHARES:
        high = np.minimum(high, factor)
    axes.fill_between(steps, low, high, color=look["color"], alpha=0.2, linewidth=0)
    axes.set(xlabel="Environment steps", xmargin=0)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return line


def draw_level(axes: Axes, level: float, look: dict[str, Any], count: int) -> Line2D:
    """Draw an agent that learns nothing. ``count`` shifts its marks away from those of others."""
    places = np.linspace(0, 1, 10 * MARKS_PER_LINE + 1)
    thin: dict[str, Any] = {"linewidth": 0.9, "markevery": ((3 * count + 2) % 10, 10)}
    levels = np.full(len(places), level)
    (line,) = axes.plot(places, levels, transform=axes.get_yaxis_transform(), **look | thin)
    axes.update_datalim([(0, level)], updatex=False)
    return line


def _figure(
    comparison: Comparison, metric: Metric, looks: Looks, with_bars: bool = False
) -> Figure:
    if not isinstance(metric.source, str):
        raise ValueError(f"a learning curve does not have your own metric {metric.name}")
    runs = _runs_of(comparison)
    heights_in = [HEIGHT_IN] if runs else []
    if with_bars:
        lines = sum(len(_bar_name(row).splitlines()) for row in comparison.rows)
        heights_in.append(0.7 + 1.2 * LINE_IN * lines)
    figure, panels = column_figure(heights_in)
    keys = _draw_learning(panels[0], comparison, metric, looks) if runs else []
    if with_bars:
        _draw_bars(panels[-1], comparison, metric, looks)
    return finish(figure, keys)


def _draw_learning(
    axes: Axes, comparison: Comparison, metric: Metric, looks: Looks
) -> list[tuple[str, Line2D]]:
    rows, key = [row for row in comparison.rows if row.name in looks], str(metric.source)
    trained = [row for row in rows if row.runs]
    runs = [run for row in trained for run in row.runs]
    if not all(run.proven for run in runs):
        metric = metric.of_bound()
    scale = _scale_of(rows, metric)
    lines = {
        row.name: draw_curve(axes, row.runs, key, looks[row.name], scale.factor, row.iqm)
        for row in trained
    }
    title = "Validation"
    if len(runs) > len(trained):
        title += ", with 95% intervals over seeds"
    if _is_like_validation(comparison, metric):
        for row in rows:
            if not row.runs:
                level = scale.factor * row.estimate(metric)[0]
                lines[row.name] = draw_level(axes, level, looks[row.name], len(lines))
        title = f"{options_title(comparison.swept)}\n{title}".lstrip()
    axes.set(title=title, ylabel=wrapped(scale.heading, AXIS_CHARACTERS))
    if key in SHARES:
        axes.set_ylim(0, 104)
    return list(lines.items())


def _draw_bars(axes: Axes, comparison: Comparison, metric: Metric, looks: Looks) -> None:
    rows = comparison.rows
    scale = _scale_of(rows, metric)
    means = [row.estimate(metric)[0] for row in rows]
    colours = [looks[row.name]["color"] if row.runs else "0.6" for row in rows]
    bars = axes.barh(range(len(rows)), scale.factor * np.array(means), color=colours)
    axes.bar_label(bars, [scale.text(mean) for mean in means], padding=2)
    axes.set_yticks(range(len(rows)), [_bar_name(row) for row in rows])
    title = wrapped(options_title(comparison.swept), 30) or "Compared episodes"
    axes.set(xlabel=scale.heading, xmargin=0.2, title=title)
    axes.invert_yaxis()
    axes.grid(False, axis="y")


def _bar_name(row: Row) -> str:
    return wrapped(row.name, 24)


def _scale_of(rows: list[Row], metric: Metric) -> Scale:
    return Scale.of(metric.quantity, [row.estimate(metric)[0] for row in rows], metric.is_fraction)


def _headline(comparison: Comparison) -> Metric:
    (metric,) = metrics_in([comparison.evaluation.config], None)
    return metric if comparison.evaluation.proven else metric.of_bound()


def _runs_of(comparison: Comparison) -> list[Run]:
    return [run for row in comparison.rows for run in row.runs]


def _most_like_validation(comparisons: Sequence[Comparison], metric: Metric) -> Comparison:
    return next((one for one in comparisons if _is_like_validation(one, metric)), comparisons[0])


def _is_like_validation(comparison: Comparison, metric: Metric) -> bool:
    """Return whether the compared episodes are drawn as those of all runs' curves were."""
    env = comparison.evaluation.config
    if (
        isinstance(env, MissionConfig)
        and metric.source in SHARES
        and not plans_every_validation(env.mission)
    ):
        return False  # The curves have the shares of only a few episodes.
    return all(_is_validated_in(env, run.training.env) for run in _runs_of(comparison))


def _is_validated_in(env: AnyConfig, trained_in: AnyConfig) -> bool:
    if not isinstance(trained_in, MissionConfig):
        return trained_in == env
    harmless = {"actions"}
    if not overlap(env.cities, TRAINING_CITIES):  # Any cities that are new to the runs will do.
        harmless |= {"first_city", "num_cities"}
    return set(validation_env(trained_in).differences(env)) <= harmless
