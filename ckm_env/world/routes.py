"""Routes around no-fly cells, for UAVs that get a new waypoint every few steps.

A route is a list of cells. The UAV heads straight for the farthest one that is in sight. Most
routes are the waypoint alone; the others come from an A* search.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from ..support.jit import compiled, inlined, kernel
from .flight import ARRIVED_CELLS, MOVES, cell_in_sight
from .grid import Grid, centre

KEPT_CELLS = 64  # A longer route is searched again when this much of it has been flown.
# The weight of A*'s heuristic. A route may be this much longer than the shortest, but is found
# several times faster.
HASTE = 1.1


class Routes(NamedTuple):
    """The routes of K UAVs in each of N envs."""

    waypoints: np.ndarray  # (N, K) the cells where they end
    cells: np.ndarray  # (N, K, KEPT_CELLS)
    lengths: np.ndarray  # (N, K) how many of those cells are in use; 0 for a UAV that stays
    aims: np.ndarray  # (N, K) which of them the UAV heads for

    @classmethod
    def empty(cls, num_envs: int, num_uavs: int) -> "Routes":
        """Return the routes of UAVs that all stay."""
        waypoints, lengths, aims = np.zeros((3, num_envs, num_uavs), np.int64)
        return cls(waypoints, np.zeros((num_envs, num_uavs, KEPT_CELLS), np.int64), lengths, aims)

    def send(self, envs: np.ndarray, cells: np.ndarray, waypoints: np.ndarray) -> None:
        """Give waypoints to the UAVs of the masked envs. A UAV that gets its own cell stays."""
        stays = envs[:, None] & (waypoints == cells)
        is_new = envs[:, None] & ((waypoints != self.waypoints) | (self.lengths == 0))
        self.waypoints[is_new], self.cells[is_new, 0] = waypoints[is_new], cells[is_new]
        self.lengths[is_new], self.aims[is_new] = 1, 0
        self.lengths[stays] = 0


@compiled
def steer(
    grid_fields: tuple,
    clearance: np.ndarray,
    route_fields: tuple,
    cities: np.ndarray,
    cells: np.ndarray,
    positions_m: np.ndarray,
) -> np.ndarray:
    """Return the displacement, (N, K, 2), from each UAV to the cell that it should head for."""
    grid, routes = Grid(*grid_fields), Routes(*route_fields)
    for env in range(len(cities)):
        for uav in range(cells.shape[1]):
            aim, waypoint = routes.aims[env, uav], routes.waypoints[env, uav]
            if aim + 1 != routes.lengths[env, uav] or routes.cells[env, uav, aim] == waypoint:
                continue
            start, route = cells[env, uav], routes.cells[env, uav]
            x_m, y_m = positions_m[env, uav, 0], positions_m[env, uav, 1]
            routes.aims[env, uav] = 0
            if start == waypoint or cell_in_sight(grid, clearance[cities[env]], x_m, y_m, waypoint):
                route[0], routes.lengths[env, uav] = waypoint, 1
            else:
                length = _search(grid, clearance[cities[env]], start, waypoint, route)
                routes.lengths[env, uav] = length
    moves_m = np.zeros(positions_m.shape)
    _follow(grid, clearance, routes, cities, positions_m, moves_m)
    return moves_m


@compiled
def _search(grid: Grid, clearance: np.ndarray, start: int, end: int, route: np.ndarray) -> int:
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
        is_done[cell], (row, column) = True, divmod(cell, grid.nx)
        for move in range(1, len(MOVES)):
            east, north = MOVES[move, 0], MOVES[move, 1]
            if not (0 <= row + north < grid.ny and 0 <= column + east < grid.nx):
                continue
            other = cell + north * grid.nx + east
            length_m = to_go_m[cell] + _open_length_m(grid, east, north)
            is_open = clearance[other] and clearance[cell + east] and clearance[other - east]
            if is_open and not is_done[other] and length_m < to_go_m[other]:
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


@kernel
def _follow(
    grid: Grid,
    clearance: np.ndarray,
    routes: Routes,
    cities: np.ndarray,
    positions_m: np.ndarray,
    moves_m: np.ndarray,
) -> None:
    for env in range(len(cities)):
        for uav in range(positions_m.shape[1]):
            route, aim = routes.cells[env, uav], routes.aims[env, uav]
            x_m, y_m = positions_m[env, uav, 0], positions_m[env, uav, 1]
            while aim + 1 < routes.lengths[env, uav] and cell_in_sight(
                grid, clearance[cities[env]], x_m, y_m, route[aim + 1]
            ):
                aim += 1
            routes.aims[env, uav] = aim
            aim_x_m, aim_y_m = centre(grid, route[aim] // grid.nx, route[aim] % grid.nx)
            off_cells = max(abs(aim_x_m - x_m) / grid.dx_m, abs(aim_y_m - y_m) / grid.dy_m)
            if routes.lengths[env, uav] and off_cells > ARRIVED_CELLS:
                moves_m[env, uav, 0], moves_m[env, uav, 1] = aim_x_m - x_m, aim_y_m - y_m
