"""A UAV's context: three rows that its link model fills, and the free space around the UAV."""

import math

import numpy as np

from ....support.jit import inlined
from ....world.flight import MOVES
from ....world.grid import Grid

NUM_ROWS, ROW_SIZE, NUM_DIRECTIONS = 3, 6, len(MOVES) - 1
CONTEXT_SIZE = NUM_ROWS * ROW_SIZE + NUM_DIRECTIONS
HALF_WAY_M = 100.0  # A place this far away is observed as 0.5.
FREE_CELLS = 8  # How far a UAV looks for a no-fly cell or the edge.


@inlined
def fill_way(position_m: np.ndarray, x_m: float, y_m: float, row: np.ndarray) -> None:
    """Write the offset from a position to a place at the start of a row."""
    east_m, north_m = x_m - position_m[0], y_m - position_m[1]
    scale_m = math.sqrt(east_m**2 + north_m**2) + HALF_WAY_M
    row[0], row[1] = east_m / scale_m, north_m / scale_m


@inlined
def fill_room(grid: Grid, clearance: np.ndarray, cell: int, context: np.ndarray) -> None:
    """Write how far a UAV can fly in each direction at the end of its context."""
    for direction in range(NUM_DIRECTIONS):
        free = _free_cells(grid, clearance, cell, MOVES[1 + direction, 0], MOVES[1 + direction, 1])
        context[NUM_ROWS * ROW_SIZE + direction] = free / FREE_CELLS


@inlined
def _free_cells(grid: Grid, clearance: np.ndarray, cell: int, east: int, north: int) -> int:
    row, column = divmod(cell, grid.nx)
    for free in range(FREE_CELLS):
        row, column = row + north, column + east
        inside = 0 <= row < grid.ny and 0 <= column < grid.nx
        if not inside or not clearance[row * grid.nx + column]:
            return free
    return FREE_CELLS
