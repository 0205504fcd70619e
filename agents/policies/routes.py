"""Shortest flyable routes, and the actions that follow them."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ckm_env.flight import MOVES, open_share
from ckm_env.grid import Grid, centre, clip, nearest_flyable, row_and_column
from ckm_env.support.jit import inlined, kernel, subroutine

LOOKAHEAD_CELLS = 64
MARGIN_CELLS = 0.03  # Observed positions are rounded, so a line that grazes a wall is not trusted.
ARRIVED_CELLS = 1e-3


def route_moves(grid: Grid, flyable: np.ndarray, goals: np.ndarray, in_steps: bool) -> np.ndarray:
    """Return, per goal cell, the discrete move that starts each cell's shortest route, (K, n).

    A route is shortest in metres, or in steps with metres as the tie-break.
    """
    padded, cells = np.pad(flyable, 1), np.arange(flyable.size).reshape(flyable.shape)

    def open_at(east: int, north: int) -> np.ndarray:
        return padded[1 + north :, 1 + east :][: grid.ny, : grid.nx]

    sources, targets, lengths = [], [], []
    for east, north in MOVES[1:5]:  # The other four are these, reversed.
        start = cells[flyable & open_at(east, north) & open_at(east, 0) & open_at(0, north)]
        length_m = math.hypot(east * grid.dx_m, north * grid.dy_m)
        sources.append(start)
        targets.append(start + north * grid.nx + east)
        lengths.append(np.full(len(start), length_m + in_steps * 1e4 * max(grid.cell_m)))
    ends = np.concatenate(sources, dtype=np.int32), np.concatenate(targets, dtype=np.int32)
    graph = csr_array((np.concatenate(lengths), ends), shape=(flyable.size,) * 2)
    _, following = dijkstra(graph, directed=False, indices=goals, return_predecessors=True)
    here = cells.ravel()
    following = np.where(following < 0, here, following)
    move_of = np.zeros((3, 3), np.int8)
    move_of[MOVES[:, 0], MOVES[:, 1]] = range(len(MOVES))
    return move_of[following % grid.nx - here % grid.nx, following // grid.nx - here // grid.nx]


@kernel
def steer(
    grid: Grid,
    clearance: np.ndarray,
    moves: np.ndarray,
    goals: np.ndarray,
    cities: np.ndarray,
    positions_m: np.ndarray,
    max_step_m: float,
    actions: np.ndarray,
) -> None:
    """Fill ``actions``, (n, 2K) continuous or (n, K) discrete, to bring each UAV to its goal."""
    num_uavs = positions_m.shape[1]
    for env in range(len(cities)):
        city = cities[env]
        for k in range(num_uavs):
            x_m, y_m = clip(grid, positions_m[env, k, 0], positions_m[env, k, 1])
            cell = nearest_flyable(grid, clearance[city], x_m, y_m)
            if actions.shape[1] == num_uavs:
                actions[env, k] = moves[city, k, cell]
                continue
            aim = _aim(grid, clearance[city], moves[city, k], goals[city, k], cell, x_m, y_m)
            aim_x_m, aim_y_m = centre(grid, aim // grid.nx, aim % grid.nx)
            distance_m = math.sqrt((aim_x_m - x_m) ** 2 + (aim_y_m - y_m) ** 2)
            arrived = distance_m < ARRIVED_CELLS * min(grid.dx_m, grid.dy_m)
            scale = 0.0 if arrived else 1 / max(distance_m, max_step_m)
            actions[env, 2 * k] = (aim_x_m - x_m) * scale
            actions[env, 2 * k + 1] = (aim_y_m - y_m) * scale


@subroutine
def _aim(
    grid: Grid,
    clearance: np.ndarray,
    moves: np.ndarray,
    goal: int,
    cell: int,
    x_m: float,
    y_m: float,
) -> int:
    """Return a cell in plain sight that is far along the route; at worst the UAV's own."""
    if cell == goal or _in_sight(grid, clearance, x_m, y_m, goal):
        return goal
    aim = ahead = cell
    for hops in range(1, LOOKAHEAD_CELLS + 1):
        ahead += MOVES[moves[ahead], 1] * grid.nx + MOVES[moves[ahead], 0]
        if ahead == goal:
            break
        if (hops <= 4 or hops % 4 == 0) and _in_sight(grid, clearance, x_m, y_m, ahead):
            aim = ahead
    return aim


@inlined
def _in_sight(grid: Grid, clearance: np.ndarray, x_m: float, y_m: float, cell: int) -> bool:
    """Return whether the lines to two points just either side of a cell's centre are open."""
    to_x_m, to_y_m = centre(grid, cell // grid.nx, cell % grid.nx)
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
