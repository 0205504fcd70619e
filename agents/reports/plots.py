"""A metric against a swept option, and a metric's distribution."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..evaluation.sweeps import value_text
from .column import Looks, column_figure, finish, wrapped
from .comparison import Comparison
from .metrics import Metric, Quantity, Scale, options_title

MOST_TICKS, LOG_RANGE = 8, 100
AXIS_CHARACTERS = 34  # What fits beside the vertical axis.
GROUP_WIDTH = 0.5  # Of the agents' points at one value that is not a number.


def sweep_figure(
    comparisons: Sequence[Comparison], metric: Metric, looks: Looks, fixed: Collection[str] = ()
) -> Figure:
    """Draw each agent's mean and interval, against the first swept option that is not fixed."""
    first = comparisons[0].swept
    along = next((key for key in first if key not in fixed), None)
    if along is None:
        raise ValueError(
            'there is no sweep to draw; give compare one, as in sweep={"power_dbm": [10, 20, 30]}'
        )
    others = {key: value for key, value in first.items() if key != along}
    line = [one for one in comparisons if all(one.swept[key] == others[key] for key in others)]
    means = [row.estimate(metric)[0] for one in line for row in one.rows]
    scale = Scale.of(metric.quantity, means, metric.is_fraction)
    figure, (axes,) = column_figure()
    values, keys = [one.swept[along] for one in line], []
    places = _set_up_x(axes, along, values)
    for n, (name, look) in enumerate(looks.items()):
        points = [
            (place, *row.estimate(metric))
            for place, one in zip(places, line, strict=True)
            for row in one.rows
            if row.name == name
        ]
        x, mean, low, high = np.reshape(sorted(points), (-1, 4)).T
        if not _are_numbers(values):  # They have no order, so no line joins them.
            x = x + GROUP_WIDTH * ((n + 0.5) / len(looks) - 0.5)
            look = look | {"linestyle": "none"}
        (drawn,) = axes.plot(x, scale.factor * mean, zorder=3, **look)
        errors = scale.factor * np.abs([mean - low, high - mean])
        thin: dict[str, Any] = {"elinewidth": 0.6, "capsize": 1.8, "capthick": 0.6}
        axes.errorbar(x, scale.factor * mean, errors, fmt="none", ecolor=look["color"], **thin)
        keys.append((name, drawn))
    axes.set(ylabel=wrapped(scale.heading, AXIS_CHARACTERS), title=wrapped(options_title(others)))
    return finish(figure, keys)


def cdf_figure(comparison: Comparison, metric: Metric, looks: Looks) -> Figure:
    """Draw the share of each agent's episodes in which a metric is at most some value."""
    samples = {row.name: row.values(metric).ravel() for row in comparison.rows if row.name in looks}
    scale = Scale.of(metric.quantity, np.concatenate([*samples.values()]), metric.is_fraction)
    figure, (axes,) = column_figure()
    keys: list[tuple[str, Artist]] = []
    for name, values in samples.items():
        values = np.sort(scale.factor * values[~np.isnan(values)])
        x, y = np.append(values[:1], values), np.arange(len(values) + 1) / max(len(values), 1)
        marked: dict[str, Any] = {"markevery": (0.03 * len(keys) % 0.15, 0.15)}
        (drawn,) = axes.step(x, y[: len(x)], where="post", **looks[name] | marked)
        keys.append((name, drawn))
    axes.set(xlabel=wrapped(scale.heading), ylabel="CDF over episodes", ylim=(-0.02, 1.02))
    axes.set_title(wrapped(options_title(comparison.swept)))
    return finish(figure, keys)


def _set_up_x(axes: Axes, key: str, values: list[Any]) -> list[float]:
    """Label the axis of a swept option, and return the place of each value on it."""
    quantity = Quantity.of_name(key)
    if not _are_numbers(values):
        texts = [wrapped(value_text(value), 50 // len(values) + 1) for value in values]
        axes.set_xticks(range(len(values)), texts)
        axes.set(xlabel=str(quantity), xlim=(-0.5, len(values) - 0.5))
        return list(range(len(values)))
    scale = Scale.of(quantity, values)
    places = [scale.factor * value for value in values]
    axes.set_xlabel(scale.heading)
    is_wide = len(places) > 2 and min(places) > 0 and max(places) / min(places) >= LOG_RANGE
    if is_wide:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    elif (
        len(places) <= MOST_TICKS and min(np.diff(sorted(places)), default=1) >= np.ptp(places) / 12
    ):
        axes.set_xticks(places)
    return places


def _are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)
