"""The plane at the flight altitude, in whose cells rays are counted."""

from typing import NamedTuple

import numpy as np

from ...support.jit import inlined
from .walls import span_within


class Plane(NamedTuple):
    """The plane's south-west corner, which is not a cell's centre, and its square cells."""

    west_m: float
    south_m: float
    cell_m: float
    nx: int
    ny: int
    altitude_m: float

    @classmethod
    def around(cls, x: np.ndarray, y: np.ndarray, cell_m: float, altitude_m: float) -> "Plane":
        """Return the plane of the cells with these centres."""
        west_m, south_m = float(x[0] - cell_m / 2), float(y[0] - cell_m / 2)
        return cls(west_m, south_m, float(cell_m), len(x), len(y), float(altitude_m))

    def farthest_m(self, points_m: np.ndarray) -> np.ndarray:
        """Return the distance from each point to the farthest corner."""
        half_m = self.cell_m * np.array([self.nx, self.ny]) / 2
        off_m = np.abs(points_m - (self.west_m, self.south_m) - half_m) + half_m
        return np.hypot(*off_m.T)


@inlined
def span_over(
    plane: Plane, x_m: float, y_m: float, east: float, north: float
) -> tuple[float, float]:
    """Return the interval in which a line is over the cells. It is reversed if it is empty."""
    width_m, height_m = plane.nx * plane.cell_m, plane.ny * plane.cell_m
    return span_within(x_m - plane.west_m, y_m - plane.south_m, east, north, width_m, height_m)


@inlined
def cell_under(plane: Plane, x_m: float, y_m: float) -> np.uint64:
    """Return the number of the cell that holds a point, or of the nearest one."""
    per_m = 1 / plane.cell_m
    column = min(max(int((x_m - plane.west_m) * per_m), 0), plane.nx - 1)
    row = min(max(int((y_m - plane.south_m) * per_m), 0), plane.ny - 1)
    return np.uint64(row * plane.nx + column)
