"""Routes around no-fly cells, for UAVs that get a new waypoint every few steps.

A route is a list of cells. The UAV heads straight for the farthest one that is in sight. Most
routes are the waypoint alone; the others come from the router's A* search.
"""

from typing import NamedTuple

import numpy as np

from ..support.jit import compiled, kernel
from .flight import ARRIVED_CELLS, cell_in_sight
from .grid import Grid, centre
from .router import search_route

KEPT_CELLS = 64  # A longer route is searched again when this much of it has been flown.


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
                length = search_route(grid, clearance[cities[env]], start, waypoint, route)
                routes.lengths[env, uav] = length
    moves_m = np.zeros(positions_m.shape)
    _follow(grid, clearance, routes, cities, positions_m, moves_m)
    return moves_m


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
