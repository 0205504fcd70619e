"""Scoring a step: the downlink serves the users, and the UAVs spend energy."""

import math

import numpy as np

from ...radio.links import DownlinkParameters, Service, serve
from ...support.jit import inlined, kernel, subroutine
from ...world.grid import Grid, clip, row_and_column
from ..reward_terms import USUAL_ROTOR, rotor_power_w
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


@kernel
def serve_users(
    grid_fields: tuple, table_fields: tuple, state_fields: tuple, objective: int, room: tuple
) -> None:
    """Fill in the servers, the rates, the objective and the separation of a batch."""
    grid, tables, state = Grid(*grid_fields), Tables(*table_fields), MobileState(*state_fields)
    rows, _, _, uavs = room
    for env in range(len(state.city)):
        downlink, servers, rates = (
            gather(grid, tables, state, env, rows),
            state.servers[env],
            state.rates[env],
        )
        service = Service(servers, state.loads[env], rates, rows[-1])
        state.value[env] = serve(downlink, objective, rows, uavs, service)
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
        for other in range(one):
            least_m = min(least_m, _distance_m(positions_m[one], positions_m[other]))
    return least_m


@inlined
def _distance_m(one_m: np.ndarray, other_m: np.ndarray) -> float:
    return math.hypot(one_m[0] - other_m[0], one_m[1] - other_m[1])


@kernel
def spend_energy(
    before_m: np.ndarray,
    after_m: np.ndarray,
    step_s: float,
    step_energy_j: np.ndarray,
    energy_j: np.ndarray,
) -> None:
    """Count the energy of a step in which each UAV flew straight, at one speed."""
    for env in range(len(after_m)):
        for uav in range(after_m.shape[1]):
            speed_mps = _distance_m(before_m[env, uav], after_m[env, uav]) / step_s
            step_energy_j[env, uav] = rotor_power_w(speed_mps, USUAL_ROTOR) * step_s
            energy_j[env, uav] += step_energy_j[env, uav]
