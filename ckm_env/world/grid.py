"""The geometry of a map: where its cells are, and which of them can be flown over.

Cells are numbered row by row from the south-west: ``cell = i * nx + j`` is at ``(x[j], y[i])``.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..support.jit import inlined, kernel, subroutine


class Grid(NamedTuple):
    """Evenly spaced cell centres. The area is the rectangle that they span."""

    west_m: float
    south_m: float
    east_m: float
    north_m: float
    dx_m: float
    dy_m: float
    nx: int
    ny: int

    @classmethod
    def from_axes(cls, x: np.ndarray, y: np.ndarray) -> "Grid":
        """Return the grid of two even axes. An axis of one cell takes the other's cell size."""
        dx_m, dy_m = (float(np.ptp(axis)) / max(len(axis) - 1, 1) for axis in (x, y))
        corners = float(x[0]), float(y[0]), float(x[-1]), float(y[-1])
        return cls(*corners, dx_m or dy_m or 1.0, dy_m or dx_m or 1.0, len(x), len(y))

    @property
    def low_m(self) -> np.ndarray:
        """The south-west corner of the area."""
        return np.array([self.west_m, self.south_m])

    @property
    def high_m(self) -> np.ndarray:
        """The north-east corner of the area."""
        return np.array([self.east_m, self.north_m])

    @property
    def cell_m(self) -> np.ndarray:
        """The width and height of a cell."""
        return np.array([self.dx_m, self.dy_m])

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """Return the position of each numbered cell: (...) -> (..., 2)."""
        return self.low_m + np.stack(np.divmod(cells, self.nx)[::-1], axis=-1) * self.cell_m

    @property
    def edges_m(self) -> tuple[float, float, float, float]:
        """The outer edges of the cells, for drawing: west, east, south, north."""
        low, high = self.low_m - self.cell_m / 2, self.high_m + self.cell_m / 2
        return low[0], high[0], low[1], high[1]


def flyable_cells(heights: np.ndarray, altitude_m: float) -> np.ndarray:
    """Return the largest connected region below the altitude. Corners do not connect cells."""
    regions, count = ndimage.label(heights < altitude_m)
    if count == 0:
        return np.zeros(heights.shape, bool)
    return regions == 1 + np.bincount(regions.ravel())[1:].argmax()


def cell_heights_m(roofs_m: np.ndarray, altitude_m: float, samples: int) -> np.ndarray:
    """Reduce roof heights at ``samples`` points across each cell to one height per cell.

    The median keeps streets open. A cell that any tower reaches into takes the tower's height,
    so no part of a flyable cell lies inside a building.
    """
    ny, nx = (size // samples for size in roofs_m.shape)
    blocks_m = np.round(roofs_m.astype(float), 2).reshape(ny, samples, nx, samples)
    highest_m = blocks_m.max(axis=(1, 3))
    return np.where(highest_m >= altitude_m, highest_m, np.median(blocks_m, axis=(1, 3))) + 0.0


def clearance_cells(flyable: np.ndarray) -> np.ndarray:
    """Return each cell's Chebyshev distance to a no-fly cell, flattened and at most 255."""
    if flyable.all():
        return np.full(flyable.size, 255, np.uint8)
    distance = ndimage.distance_transform_cdt(flyable, metric="chessboard")
    return np.minimum(distance, 255).astype(np.uint8).ravel()


@inlined
def row_and_column(grid: Grid, x_m: float, y_m: float) -> tuple[int, int]:
    """Return the cell that holds a point of the area."""
    row = int((y_m - grid.south_m) * (1 / grid.dy_m) + 0.5)
    return row, int((x_m - grid.west_m) * (1 / grid.dx_m) + 0.5)


@inlined
def centre(grid: Grid, row: int, column: int) -> tuple[float, float]:
    """Return a cell's (x, y), which rounding cannot put outside the area."""
    return clip(grid, grid.west_m + column * grid.dx_m, grid.south_m + row * grid.dy_m)


@inlined
def clip(grid: Grid, x_m: float, y_m: float) -> tuple[float, float]:
    """Return the point of the area nearest to (x, y)."""
    x_m = x_m if x_m > grid.west_m else grid.west_m
    y_m = y_m if y_m > grid.south_m else grid.south_m
    return x_m if x_m < grid.east_m else grid.east_m, y_m if y_m < grid.north_m else grid.north_m


@subroutine
def nearest_flyable(grid: Grid, flyable: np.ndarray, x_m: float, y_m: float) -> int:
    """Return the flyable cell nearest to any point, by searching outward ring by ring."""
    inside_x, inside_y = clip(grid, x_m, y_m)
    row, column = row_and_column(grid, inside_x, inside_y)
    if flyable[row * grid.nx + column]:
        return row * grid.nx + column
    outside_m2 = (x_m - inside_x) ** 2 + (y_m - inside_y) ** 2
    best, best_m2 = -1, np.inf
    for ring in range(1, max(grid.nx, grid.ny)):
        if best >= 0 and outside_m2 + ((ring - 0.5) * min(grid.dx_m, grid.dy_m)) ** 2 > best_m2:
            break
        for i in range(max(row - ring, 0), min(row + ring + 1, grid.ny)):
            for j in range(
                column - ring, column + ring + 1, 1 if abs(i - row) == ring else 2 * ring
            ):
                if 0 <= j < grid.nx and flyable[i * grid.nx + j]:
                    cell_x, cell_y = centre(grid, i, j)
                    distance_m2 = (cell_x - x_m) ** 2 + (cell_y - y_m) ** 2
                    if best < 0 or distance_m2 < best_m2:
                        best, best_m2 = i * grid.nx + j, distance_m2
    return best


def locate(grid: Grid, flyable: np.ndarray, points_m: np.ndarray) -> np.ndarray:
    """Return the number of the flyable cell nearest to each point: (..., 2) -> (...)."""
    cells = np.empty(points_m.shape[:-1], np.int64)
    mask = flyable.ravel()
    mask.flags.writeable = False  # Numba would compile once more for an array that can change.
    _locate(grid, mask, np.array(points_m, float, order="C").reshape(-1, 2), cells.reshape(-1))
    return cells


@kernel
def _locate(grid: Grid, flyable: np.ndarray, points_m: np.ndarray, cells: np.ndarray) -> None:
    for n in range(len(points_m)):
        cells[n] = nearest_flyable(grid, flyable, points_m[n, 0], points_m[n, 1])
