"""The motion rule: a UAV flies straight, and never leaves the area or enters a no-fly cell."""

import math

import numpy as np

from ..support.jit import inlined, subroutine
from .grid import Grid, centre, clip, row_and_column

# The discrete actions as (east, north) cells: stay, then anticlockwise from east.
MOVES = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)])
WALL_GAP_CELLS = 0.01
CORNER_CELLS = 1e-7
# Observed positions are rounded, so a line this near to a wall counts as blocked.
MARGIN_CELLS = 0.03
ARRIVED_CELLS = 1e-3


def move_numbers(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Return the discrete moves that go this many cells: -1, 0 or 1 along each axis."""
    numbers = np.zeros((3, 3), np.int64)
    numbers[MOVES[:, 0], MOVES[:, 1]] = range(len(MOVES))
    return numbers[east, north]


@subroutine
def open_share(
    grid: Grid, clearance: np.ndarray, x_m: float, y_m: float, to_x_m: float, to_y_m: float
) -> float:
    """Return the fraction of a straight flight that is free. Both ends must be in the area.

    It visits every cell that the line touches (Amanatides and Woo, 1987), so no step is long
    enough to jump a wall. Passing through a corner needs the cells on both sides of it.
    """
    row, column = row_and_column(grid, x_m, y_m)
    last_row, last_column = row_and_column(grid, to_x_m, to_y_m)
    east, north = (to_x_m - x_m) / grid.dx_m, (to_y_m - y_m) / grid.dy_m
    length = math.sqrt(east * east + north * north)
    step_j, step_i = (1 if east > 0 else -1), (1 if north > 0 else -1)
    u, v = (x_m - grid.west_m) / grid.dx_m, (y_m - grid.south_m) / grid.dy_m
    while max(abs(last_row - row), abs(last_column - column)) >= clearance[row * grid.nx + column]:
        at_side = (column + 0.5 * step_j - u) / east if column != last_column else np.inf
        at_top = (row + 0.5 * step_i - v) / north if row != last_row else np.inf
        corner = abs(at_side - at_top) * length < CORNER_CELLS
        next_column = column + step_j if corner or at_side < at_top else column
        next_row = row + step_i if corner or at_top < at_side else row
        if not (
            clearance[next_row * grid.nx + next_column]
            and clearance[row * grid.nx + next_column]
            and clearance[next_row * grid.nx + column]
        ):
            at_wall = min(min(at_side, at_top), 1.0)  # Rounding can put it past the end.
            share = max(at_wall - WALL_GAP_CELLS / length, 0.0)
            stop = row_and_column(grid, x_m + share * (to_x_m - x_m), y_m + share * (to_y_m - y_m))
            # Rounding can move a line that runs along a wall into it.
            return share if clearance[stop[0] * grid.nx + stop[1]] else 0.0
        row, column = next_row, next_column
    return 1.0


@inlined
def continuous_move(
    grid: Grid,
    clearance: np.ndarray,
    room: int,
    x_m: float,
    y_m: float,
    east_m: float,
    north_m: float,
) -> tuple[float, float, bool]:
    """Return where a continuous move ends, and whether anything cut it short.

    ``room`` is the clearance of the UAV's cell. A move well within it needs no further check.
    """
    to_x_m, to_y_m = clip(grid, x_m + east_m, y_m + north_m)
    if (abs(east_m) >= (room - 1) * grid.dx_m) | (abs(north_m) >= (room - 1) * grid.dy_m):
        share = open_share(grid, clearance, x_m, y_m, to_x_m, to_y_m)
        if share < 1.0:
            return (*_stop_or_slide(grid, clearance, x_m, y_m, to_x_m, to_y_m, share), True)
    # A float32 action aimed at the edge overshoots it by a few micrometres.
    lost_m = abs(x_m + east_m - to_x_m) + abs(y_m + north_m - to_y_m)
    return to_x_m, to_y_m, lost_m > 1e-3


@subroutine
def _stop_or_slide(
    grid: Grid,
    clearance: np.ndarray,
    x_m: float,
    y_m: float,
    to_x_m: float,
    to_y_m: float,
    share: float,
) -> tuple[float, float]:
    """Fly up to the wall, or fly only the move's x or y part, whichever goes farthest."""
    east_m, north_m = to_x_m - x_m, to_y_m - y_m
    along_x = open_share(grid, clearance, x_m, y_m, to_x_m, y_m)
    along_y = open_share(grid, clearance, x_m, y_m, x_m, to_y_m)
    ahead_x, ahead_y = along_x * east_m**2, along_y * north_m**2
    if share * (east_m**2 + north_m**2) >= max(ahead_x, ahead_y):
        return x_m + share * east_m, y_m + share * north_m
    if ahead_x >= ahead_y:
        return (to_x_m if along_x == 1.0 else x_m + along_x * east_m), y_m
    return x_m, (to_y_m if along_y == 1.0 else y_m + along_y * north_m)


@inlined
def discrete_move(
    grid: Grid, clearance: np.ndarray, x_m: float, y_m: float, move: int
) -> tuple[float, float, bool]:
    """Return where a discrete move ends: the next cell's centre or, if blocked, where it began."""
    if move == 0:
        return x_m, y_m, False
    row, column = row_and_column(grid, x_m, y_m)
    to_row, to_column = row + MOVES[move, 1], column + MOVES[move, 0]
    if 0 <= to_row < grid.ny and 0 <= to_column < grid.nx:
        to_x_m, to_y_m = centre(grid, to_row, to_column)
        in_the_open = clearance[row * grid.nx + column] > 1
        if in_the_open or open_share(grid, clearance, x_m, y_m, to_x_m, to_y_m) == 1.0:
            return to_x_m, to_y_m, False
    return x_m, y_m, True


@inlined
def cell_in_sight(grid: Grid, clearance: np.ndarray, x_m: float, y_m: float, cell: int) -> bool:
    """Return whether a UAV can fly straight to a cell's centre."""
    to_x_m, to_y_m = centre(grid, cell // grid.nx, cell % grid.nx)
    return in_sight(grid, clearance, x_m, y_m, to_x_m, to_y_m)


@inlined
def in_sight(
    grid: Grid, clearance: np.ndarray, x_m: float, y_m: float, to_x_m: float, to_y_m: float
) -> bool:
    """Return whether the lines to two points just either side of another point are open."""
    east, north = (to_x_m - x_m) / grid.dx_m, (to_y_m - y_m) / grid.dy_m
    length = math.sqrt(east * east + north * north)
    for side in (MARGIN_CELLS, -MARGIN_CELLS):
        shift_x_m, shift_y_m = -north / length * side * grid.dx_m, east / length * side * grid.dy_m
        end_x_m, end_y_m = clip(grid, to_x_m + shift_x_m, to_y_m + shift_y_m)
        start_x_m, start_y_m = clip(grid, x_m + shift_x_m / 10, y_m + shift_y_m / 10)
        start = row_and_column(grid, start_x_m, start_y_m)
        if not clearance[start[0] * grid.nx + start[1]]:
            return False
        if open_share(grid, clearance, start_x_m, start_y_m, end_x_m, end_y_m) < 1.0:
            return False
    return True
