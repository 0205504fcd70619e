"""Recognising that points lie on an even grid, in any order and despite rounding."""

from typing import NamedTuple

import numpy as np

from ..support.limits import MAX_VALUES

JITTER_SHARE = 0.1  # Of a step.
MAX_CELLS_PER_POINT, MAX_SPARSE_CELLS_PER_POINT = 4, 200
MAX_LINES = 100_000


class Lattice(NamedTuple):
    """An even grid, the cell of each point, and how many cells have a point."""

    x: np.ndarray
    y: np.ndarray
    cells: np.ndarray
    filled: int

    @property
    def shape(self) -> tuple[int, int]:
        """(ny, nx)."""
        return len(self.y), len(self.x)

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self.y) * len(self.x)


def find_lattice(points: np.ndarray, sparse: bool = False) -> Lattice | None:
    """Return the grid of (n, 2) finite points, or None. A ``sparse`` one may be mostly empty."""
    x, y = (even_axis(points[:, i], sparse) for i in range(2))
    most = len(points) * (MAX_SPARSE_CELLS_PER_POINT if sparse else MAX_CELLS_PER_POINT)
    if x is None or y is None or len(x) * len(y) > min(most, MAX_VALUES):
        return None
    cells = _indices(points[:, 1], y) * len(x) + _indices(points[:, 0], x)
    seen = np.zeros(len(x) * len(y), bool)
    seen[cells] = True
    return Lattice(x, y, cells, int(np.count_nonzero(seen)))


def even_axis(coordinates: np.ndarray, sparse: bool = False) -> np.ndarray | None:
    """Return the evenly spaced axis that the coordinates lie on, or None."""
    distinct = np.unique(coordinates[np.diff(coordinates, prepend=np.inf) != 0])
    if np.abs(distinct).max() > 1e12:
        return None
    if distinct[-1] - distinct[0] < 1e-9:
        return distinct[:1]
    gaps = np.diff(distinct)
    # Gaps far smaller than the largest are rounding within one grid line.
    starts = np.append(0, 1 + np.flatnonzero(gaps > gaps.max() / (1000 if sparse else 5)))
    lines = np.add.reduceat(distinct, starts) / np.diff(starts, append=len(distinct))
    steps = np.diff(lines)
    numbers = np.append(0, np.cumsum(np.rint(steps / np.median(steps[steps < 1.5 * steps.min()]))))
    if sparse and numbers[-1] > MAX_LINES:
        return None
    step, offset = np.polyfit(numbers, lines - lines[0], 1)
    axis = lines[0] + offset + step * np.arange(numbers[-1] + 1)
    jitter = np.abs(distinct - axis[_indices(distinct, axis)]).max()
    if jitter > JITTER_SHARE * step:
        return None
    for decimals in range(10):  # Choose the axis with the roundest numbers that fits the jitter.
        tidy = np.round(
            np.round(axis[0], decimals) + np.round(step, decimals) * np.arange(len(axis)), decimals
        )
        if np.abs(tidy - axis).max() <= max(jitter, 1e-9 * step):
            return tidy + 0.0
    return axis


def is_axis(values: np.ndarray) -> bool:
    """Return whether values, in their order, rise or fall in even steps."""
    if len(values) < 2 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.02)


def _indices(coordinates: np.ndarray, axis: np.ndarray) -> np.ndarray:
    per_metre = (len(axis) - 1) / (axis[-1] - axis[0]) if len(axis) > 1 else 0.0
    return ((coordinates - axis[0]) * per_metre + 0.5).astype(np.int64).clip(0, len(axis) - 1)
