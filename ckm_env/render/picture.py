"""What a mission asks to have drawn. Both views draw the same Picture.

Points are (x, y, height) in metres. The maps view looks from above, and ignores the height.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .style import MUTED, Colour


class Layer(NamedTuple):
    """The colours under everything else. Drawing is slower in the frames where they change."""

    values: np.ndarray  # (ny, nx), from ``lowest`` to ``highest``
    title: str
    scale_title: str
    highest: float = 1.0
    lowest: float = 0.0
    colours: str = "layer"  # From white to salmon, or "pale", from white to green.


class Line(NamedTuple):
    """Some lines of one kind. They have one entry in the legend, unless the label is empty."""

    label: str
    paths_m: Sequence[np.ndarray]  # Each is (n, 3).
    colour: Colour
    width_px: int


class Mark(NamedTuple):
    """Some markers of one kind. They have one entry in the legend, unless the label is empty."""

    label: str
    points_m: np.ndarray  # (n, 3)
    shape: str  # "circle", "diamond", "triangle" or "star"
    colour: Colour
    radius_px: int | np.ndarray  # One for all, or one for each.


class Curve(NamedTuple):
    """One line of a chart."""

    xs: np.ndarray
    ys: np.ndarray
    colour: Colour


class Chart(NamedTuple):
    """Some curves, and a dashed horizontal line at any ``level``. All charts share their x axis."""

    title: str
    x_label: str
    curves: Sequence[Curve]
    level: float | None = None
    level_label: str = ""
    level_colour: Colour = MUTED


class Picture(NamedTuple):
    """One frame of a mission. Later lines and marks are drawn over earlier ones."""

    layer: Layer
    lines: Sequence[Line]
    marks: Sequence[Mark]
    charts: Sequence[Chart]


def at_height(positions_m: np.ndarray, height_m: float | np.ndarray) -> np.ndarray:
    """Return positions as points: (..., 2) -> (..., 3)."""
    points_m = np.empty((*positions_m.shape[:-1], 3))
    points_m[..., :2], points_m[..., 2] = positions_m, height_m
    return points_m
