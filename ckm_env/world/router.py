"""The router: which discrete moves are open, and the shortest routes that they make.

There are two searches on the one graph. ``first_moves`` finds the exact routes from every cell to
targets that stay for a whole episode. ``search_route`` finds one nearly shortest route quickly, for
a waypoint that changes every few steps. Its routes are a part of the waypoints' released dynamics.
"""

import heapq
import math
from typing import TYPE_CHECKING

import numpy as np

from ..support.jit import compiled, inlined, kernel
from .flight import MOVES, move_numbers
from .grid import Grid

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The weight of A*'s heuristic. A route may be this much longer than the shortest, but is found
# several times faster.
HASTE = 1.1
STEP_CELLS = 1e4  # Where steps count, each costs this many cells, so metres only break a tie.


def open_moves(grid: Grid, clearance: np.ndarray) -> np.ndarray:
    """Return whether each discrete move can be flown from each cell, (9, n).

    ``clearance``, (n,), is 0 in no-fly cells. A UAV may stay in any flyable cell.
    """
    is_open = np.empty((len(MOVES), len(clearance)), bool)
    _fill_open_moves(grid, clearance, is_open)
    return is_open


def cell_graph(grid: Grid, clearance: np.ndarray, added_m: float = 0.0) -> "csr_array":
    """Return the open moves as an undirected graph of the cells, with their lengths in metres.

    ``added_m`` is added to the length of every move.
    """
    from scipy.sparse import csr_array  # Slow to import, and no env needs it.

    is_open = open_moves(grid, clearance)
    starts, ends, lengths_m = [], [], []
    for move in range(1, 5):  # The other four are these, reversed.
        east, north = MOVES[move]
        cells = np.flatnonzero(is_open[move])
        starts.append(cells)
        ends.append(cells + north * grid.nx + east)
        length_m = math.hypot(east * grid.dx_m, north * grid.dy_m)
        lengths_m.append(np.full(len(cells), length_m + added_m))
    edges = np.concatenate(starts, dtype=np.int32), np.concatenate(ends, dtype=np.int32)
    return csr_array((np.concatenate(lengths_m), edges), shape=(len(clearance), len(clearance)))


def first_moves(
    grid: Grid, clearance: np.ndarray, targets: np.ndarray, in_steps: bool
) -> np.ndarray:
    """Return, for each of K target cells, the move that starts each cell's shortest route, (K, n).

    A route is shortest in metres or, with ``in_steps``, in steps.
    """
    from scipy.sparse.csgraph import dijkstra

    graph = cell_graph(grid, clearance, STEP_CELLS * max(grid.cell_m) if in_steps else 0.0)
    _, following = dijkstra(graph, directed=False, indices=targets, return_predecessors=True)
    here = np.arange(len(clearance))
    following = np.where(following < 0, here, following)
    east = following % grid.nx - here % grid.nx
    north = following // grid.nx - here // grid.nx
    return move_numbers(east, north)


@compiled
def search_route(grid: Grid, clearance: np.ndarray, start: int, end: int, route: np.ndarray) -> int:
    """Write the beginning of a short route into ``route``, and return its number of cells.

    The search runs backwards, so that each cell records the next cell of the route. All flyable
    cells are connected.
    """
    to_go_m, following = np.full(len(clearance), np.inf), np.empty(len(clearance), np.int64)
    to_go_m[end], queue, is_done = 0.0, [(0.0, end)], np.zeros(len(clearance), np.bool_)
    start_row, start_column = divmod(start, grid.nx)
    while True:
        _, cell = heapq.heappop(queue)
        if cell == start:
            break
        if is_done[cell]:
            continue
        is_done[cell] = True
        row, column = divmod(cell, grid.nx)
        for move in range(1, len(MOVES)):
            if not is_open_move(grid, clearance, row, column, move):
                continue
            east, north = MOVES[move, 0], MOVES[move, 1]
            other = cell + north * grid.nx + east
            length_m = to_go_m[cell] + _open_length_m(grid, east, north)
            if not is_done[other] and length_m < to_go_m[other]:
                to_go_m[other], following[other] = length_m, cell
                rest_m = _open_length_m(grid, column + east - start_column, row + north - start_row)
                heapq.heappush(queue, (length_m + HASTE * rest_m, other))
    for place in range(len(route)):
        route[place] = cell
        if cell == end:
            return place + 1
        cell = following[cell]
    return len(route)


@inlined
def _open_length_m(grid: Grid, east: int, north: int) -> float:
    """Return the length of a path between neighbouring cells, if there is no obstacle."""
    diagonal = min(abs(east), abs(north))
    straight_m = (abs(east) - diagonal) * grid.dx_m + (abs(north) - diagonal) * grid.dy_m
    return straight_m + diagonal * math.sqrt(grid.dx_m**2 + grid.dy_m**2)


@inlined
def is_open_move(grid: Grid, clearance: np.ndarray, row: int, column: int, move: int) -> bool:
    """Return whether a move from a flyable cell can be flown.

    It may not leave the area, enter a no-fly cell, or cut its corner.
    """
    to_row, to_column = row + MOVES[move, 1], column + MOVES[move, 0]
    if not (0 <= to_row < grid.ny and 0 <= to_column < grid.nx):
        return False
    return (
        clearance[to_row * grid.nx + to_column] > 0
        and clearance[row * grid.nx + to_column] > 0
        and clearance[to_row * grid.nx + column] > 0
    )


@kernel
def _fill_open_moves(grid: Grid, clearance: np.ndarray, is_open: np.ndarray) -> None:
    for move in range(len(MOVES)):
        for row in range(grid.ny):
            for column in range(grid.nx):
                cell = row * grid.nx + column
                is_flyable = clearance[cell] > 0
                is_open[move, cell] = is_flyable and is_open_move(
                    grid, clearance, row, column, move
                )
