"""Following the router's shortest routes to targets that stay for a whole episode."""

import math

import numpy as np

from ckm_env.support import kernel, subroutine
from ckm_env.world import (
    ARRIVED_CELLS,
    MOVES,
    Grid,
    cell_in_sight,
    centre,
    clearance_cells,
    clip,
    first_moves,
)

LOOKAHEAD_CELLS = 64


class Routes:
    """Each UAV's route to its target from every cell, in ``count`` scenarios on one grid."""

    def __init__(self, grid: Grid, count: int, num_uavs: int, discrete: bool) -> None:
        self._grid, self._discrete = grid, discrete
        self._clearance = np.zeros((count, grid.nx * grid.ny), np.uint8)
        self._targets = np.zeros((count, num_uavs), np.int64)
        self._moves = np.zeros((count, num_uavs, grid.nx * grid.ny), np.int8)

    def plan(self, city: int, flyable: np.ndarray, targets: np.ndarray) -> None:
        """Find the routes to K target cells in the scenario at this index."""
        self._clearance[city], self._targets[city] = clearance_cells(flyable), targets
        self._moves[city] = first_moves(self._grid, self._clearance[city], targets, self._discrete)

    def next_moves_m(
        self, cities: np.ndarray, cells: np.ndarray, positions_m: np.ndarray
    ) -> np.ndarray:
        """Return the (n, K, 2) displacements to where UAVs in these cells should head."""
        if self._discrete:
            numbers = self._moves[cities[:, None], np.arange(positions_m.shape[1]), cells]
            return MOVES[numbers] * self._grid.cell_m
        moves_m = np.empty(positions_m.shape)
        routes = self._clearance, self._moves, self._targets
        _steer(self._grid, *routes, cities, cells, positions_m, moves_m)
        return moves_m


@kernel
def _steer(
    grid: Grid,
    clearance: np.ndarray,
    moves: np.ndarray,
    targets: np.ndarray,
    cities: np.ndarray,
    cells: np.ndarray,
    positions_m: np.ndarray,
    moves_m: np.ndarray,
) -> None:
    """Fill ``moves_m`` with straight short cuts along the routes; 0 for a UAV that has arrived."""
    for env in range(len(cities)):
        city = cities[env]
        for k in range(cells.shape[1]):
            x_m, y_m = clip(grid, positions_m[env, k, 0], positions_m[env, k, 1])
            target, cell = targets[city, k], cells[env, k]
            aim = _aim(grid, clearance[city], moves[city, k], target, cell, x_m, y_m)
            aim_x_m, aim_y_m = centre(grid, aim // grid.nx, aim % grid.nx)
            distance_m = math.sqrt((aim_x_m - x_m) ** 2 + (aim_y_m - y_m) ** 2)
            arrived = distance_m < ARRIVED_CELLS * min(grid.dx_m, grid.dy_m)
            moves_m[env, k, 0] = 0.0 if arrived else aim_x_m - x_m
            moves_m[env, k, 1] = 0.0 if arrived else aim_y_m - y_m


@subroutine
def _aim(
    grid: Grid,
    clearance: np.ndarray,
    moves: np.ndarray,
    target: int,
    cell: int,
    x_m: float,
    y_m: float,
) -> int:
    """Return a cell far along the route that a straight flight reaches, or else the UAV's own."""
    if cell == target or cell_in_sight(grid, clearance, x_m, y_m, target):
        return target
    aim = ahead = cell
    for hops in range(1, LOOKAHEAD_CELLS + 1):
        ahead += MOVES[moves[ahead], 1] * grid.nx + MOVES[moves[ahead], 0]
        if ahead == target:
            break
        if (hops <= 4 or hops % 4 == 0) and cell_in_sight(grid, clearance, x_m, y_m, ahead):
            aim = ahead
    return aim
