"""A step of moving users: the UAVs move, the users move, and the downlink serves them.

Numba compiles these loops. A step is one call, since passing the arrays takes longer than the work.
The functions that Python calls take plain tuples, which Numba unpacks faster.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.jit import kernel, subroutine
from ...world.grid import Grid
from ..missions.motion import fly_moves
from ..reward_terms import USUAL_ROTOR, rotor_power_w
from .records import MobileState, Tables
from .serving import serve_users
from .walking import walk


class Settings(NamedTuple):
    """The options that a step depends on."""

    objective: int
    num_groups: int
    user_step_m: float
    step_s: float
    max_step_m: float


@kernel
def step(
    fields: tuple, clearance: np.ndarray, setting_fields: tuple, moves: np.ndarray, room: tuple
) -> None:
    """Step a batch. ``fields`` are those of the grid, the tables and the state."""
    grid, tables, state = Grid(*fields[0]), Tables(*fields[1]), MobileState(*fields[2])
    settings = Settings(*setting_fields)
    for env in range(len(moves)):
        _move_uavs(grid, clearance[state.city[env]], state, env, settings, moves[env])
        state.steps[env] += 1
        _move_users(tables, state, env, settings.num_groups, settings.user_step_m)
        serve_users(grid, tables, state, env, settings.objective, room)


@kernel
def settle(fields: tuple, setting_fields: tuple, room: tuple) -> None:
    """Work out all that follows from the places of a batch's UAVs and users, without a step."""
    grid, tables, state = Grid(*fields[0]), Tables(*fields[1]), MobileState(*fields[2])
    settings = Settings(*setting_fields)
    for env in range(len(state.city)):
        _move_users(tables, state, env, settings.num_groups, 0 * settings.user_step_m)
        serve_users(grid, tables, state, env, settings.objective, room)


@subroutine
def _move_uavs(
    grid: Grid,
    clearance: np.ndarray,
    state: MobileState,
    env: int,
    settings: Settings,
    moves: np.ndarray,
) -> None:
    """A UAV's energy is that of flying straight to its new position, at one speed."""
    positions_m, step_s = state.positions[env], settings.step_s
    for uav in range(len(positions_m)):
        own, (x_m, y_m) = slice(uav, uav + 1), positions_m[uav]
        fly_moves(
            grid,
            clearance,
            positions_m[own],
            moves[own],
            settings.max_step_m,
            state.blocked[env, own],
        )
        speed_mps = math.hypot(positions_m[uav, 0] - x_m, positions_m[uav, 1] - y_m) / step_s
        state.step_energy_j[env, uav] = rotor_power_w(speed_mps, USUAL_ROTOR) * step_s
        state.energy_j[env, uav] += state.step_energy_j[env, uav]


@subroutine
def _move_users(
    tables: Tables, state: MobileState, env: int, num_groups: int, step_m: float
) -> None:
    tracks_m, sites = tables.tracks_m[state.city[env]], tables.track_sites[state.city[env]]
    if not len(tracks_m):
        walk(tables, state, env, num_groups, step_m)
        return
    row = min(state.steps[env], len(tracks_m) - 1)
    for user in range(sites.shape[1]):
        state.users[env, user] = sites[row, user]
        for axis in range(2):
            state.user_positions[env, user, axis] = tracks_m[row, user, axis]
