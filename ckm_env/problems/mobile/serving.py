"""Giving each user the gains of its site, so that the downlink can serve it."""

import math

import numpy as np

from ...radio.links import DownlinkParameters, Service, serve
from ...support.jit import inlined, subroutine
from ...world.grid import Grid, clip, row_and_column
from .records import MobileState, Tables

SPARE_ROWS = 4


def work_arrays(state: MobileState, more_rows: int = 0) -> tuple[np.ndarray, ...]:
    """Return the room in which one env after another is scored: rows, servers, loads, placement.

    The rows hold the K UAVs' gains, and then any more. The last four hold the noise, the weights,
    the rates and the interference.
    """
    num_uavs, num_users = state.loads.shape[1], state.users.shape[1]
    rows = np.empty((num_uavs + more_rows + SPARE_ROWS, num_users))
    return rows, np.empty(num_users, np.int32), np.empty(num_uavs, np.int64), np.arange(num_uavs)


@subroutine
def gather(
    grid: Grid, tables: Tables, state: MobileState, env: int, rows: np.ndarray
) -> DownlinkParameters:
    """Fill the first K rows with each UAV's gains to one env's users. Return their parameters."""
    city, users, num_uavs = state.city[env], state.users[env], state.loads.shape[1]
    for uav in range(num_uavs):
        cell = cell_at(grid, state.positions[env, uav, 0], state.positions[env, uav, 1])
        pick_users(tables.gain[city, cell], users, rows[uav])
    noise_gain, weights = rows[-4], rows[-3]
    pick_users(tables.noise_gain[city], users, noise_gain)
    pick_users(tables.weights[city], users, weights)
    return DownlinkParameters(noise_gain, weights, tables.overlap[city], tables.least_rate[city])


@inlined
def pick_users(by_site: np.ndarray, users: np.ndarray, by_user: np.ndarray) -> None:
    """Copy the value of each user's site."""
    for user in range(len(users)):
        by_user[user] = by_site[np.uint32(users[user])]  # It then needs no check of its sign.


@inlined
def cell_at(grid: Grid, x_m: float, y_m: float) -> int:
    """Return the cell that holds a point, or the nearest one."""
    row, column = row_and_column(grid, *clip(grid, x_m, y_m))
    return row * grid.nx + column


@subroutine
def serve_users(
    grid: Grid, tables: Tables, state: MobileState, env: int, objective: int, room: tuple
) -> None:
    """Fill in one env's servers, rates, objective and separation."""
    rows, _, _, placement = room
    downlink = gather(grid, tables, state, env, rows)
    servers, rates = state.servers[env], state.rates[env]
    service = Service(servers, state.loads[env], rates, rows[-1])
    state.value[env] = serve(downlink, objective, rows, placement, service)
    state.sum_rate[env], state.served_rates[env] = 0.0, 0.0
    for user in range(len(rates)):
        state.sum_rate[env] += downlink.weights[user] * rates[user]
        if servers[user] >= 0:
            state.served_rates[env, servers[user]] += rates[user]
    state.least_separation_m[env] = _least_separation_m(state.positions[env])


@inlined
def _least_separation_m(positions_m: np.ndarray) -> float:
    least_m = np.inf
    for one in range(len(positions_m)):
        x_m, y_m = positions_m[one]
        for other in range(one):
            least_m = min(
                least_m, math.hypot(positions_m[other, 0] - x_m, positions_m[other, 1] - y_m)
            )
    return least_m
