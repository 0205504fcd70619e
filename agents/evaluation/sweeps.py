"""A sweep: the values of some of an env's options, at each of which all agents are flown."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ckm_env import Scenario
from ckm_env.support import name_of, unique_label

MAX_POINTS = 1000
ROW_KEYS = ("agent", "versus", "metric", "mean", "low", "high")
NOT_SWEPT = {
    "seed": "all agents fly the same episodes. To pool an agent's seeds, give them as a list",
    "episodes": "all agents fly the same episodes",
    **dict.fromkeys(ROW_KEYS, "the rows of the table use that name"),
}

Sweep = Mapping[str, Iterable[Any]]
"""The values of each swept option."""


class Point(NamedTuple):
    """One value of each swept option: as it was given, and as rows and messages show it."""

    options: dict[str, Any]
    shown: dict[str, Any]

    def __str__(self) -> str:
        return options_text(self.shown)


def options_text(values: dict[str, Any]) -> str:
    """Return some options as a program would give them, such as ``threshold_db=5``."""
    return ", ".join(f"{key}={value_text(value)}" for key, value in values.items())


def value_text(value: Any) -> str:
    """Return a plain value as text. A whole number has no decimal."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def points_of(sweep: Sweep | None, fixed: Iterable[str] = ()) -> list[Point]:
    """Return every combination of the values. ``fixed`` are the options that are given once."""
    if sweep is None:
        sweep = {}
    if not isinstance(sweep, Mapping):
        raise ValueError(
            f'sweep must be a dict, as in {{"power_dbm": [10, 20]}}, not {sweep!r:.60}'
        )
    given = {key: _listed(key, values) for key, values in sweep.items()}
    for key in given:
        if key in NOT_SWEPT:
            raise ValueError(f"{key} cannot be swept, since {NOT_SWEPT[key]}")
        if key in fixed:
            raise ValueError(f"{key} is given both in the sweep and by itself; leave out one")
    if math.prod(map(len, given.values())) > MAX_POINTS:
        raise ValueError(f"the sweep has more than the limit of {MAX_POINTS} combinations")
    shown = {key: _shown_values(key, values) for key, values in given.items()}
    return [Point(*pair) for pair in zip(_combined(given), _combined(shown), strict=True)]


@contextmanager
def naming(point: Point) -> Iterator[None]:
    """Put the point of a sweep in front of any error of bad input in the block."""
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        if not point.options:
            raise
        raise ValueError(f"at {point}: {error}") from error


def plain_value(value: Any) -> Any:
    """Return a swept value as a number, a text, None or a list, which every format can hold."""
    if isinstance(value, np.ndarray) and value.ndim > 1:  # Such as tracks, which are too long.
        return "array"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain_value(one) for one in value]
    if isinstance(value, Scenario):
        return value.name
    if value is None or isinstance(value, int | float | str):
        return value
    return os.fspath(value) if isinstance(value, os.PathLike) else name_of(value)


def _listed(key: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise ValueError(f"the sweep of {key} must be a list of values, not {values!r:.60}")
    listed = list(itertools.islice(values, MAX_POINTS + 1))
    if not listed:
        raise ValueError(f"the sweep of {key} has no values")
    return listed


def _shown_values(key: str, values: list[Any]) -> list[Any]:
    shown: list[Any] = []
    for value in values:
        plain = plain_value(value)
        if isinstance(value, Scenario | np.ndarray) and isinstance(plain, str):
            plain = unique_label(plain, shown)  # Different ones may have the same name.
        if plain in shown:
            raise ValueError(f"the sweep of {key} has the value {plain} twice")
        shown.append(plain)
    return shown


def _combined(values: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(values, one, strict=True)) for one in itertools.product(*values.values())]
