"""The compiled step of a batch of envs. The single env is a batch of one."""

import math
from typing import NamedTuple

import numpy as np

from ..flight import MOVES, fly, hop
from ..grid import Grid, centre, nearest_flyable, row_and_column
from ..jit import inlined, kernel
from ..radio import Radio, rate_of
from .observation import CEILING_RATE, LEVEL_STEPS, SIGHT_CELLS
from .world import Tables

FLY, RESTART, HOLD = 0, 1, 2  # What ``advance`` is ordered to do with each env.
NUM_MOVES = len(MOVES)


class Rules(NamedTuple):
    """The settings, and the scales that bring positions and offsets into [-1, 1]."""

    discrete: bool
    start_hovering: bool
    max_step_m: float
    position_per_m_x: float
    position_per_m_y: float
    offset_per_m_x: float
    offset_per_m_y: float


class State(NamedTuple):
    """All that changes in N envs."""

    positions: np.ndarray  # (N, K, 2)
    cells: np.ndarray  # (N, K) rows of the tables
    cities: np.ndarray  # (N,) indices into the world
    keys: np.ndarray  # (N,) the state of each env's random stream


class Outcome(NamedTuple):
    """What a step reports for N envs."""

    vector: np.ndarray  # (N, K * (5 + K))
    rates: np.ndarray  # (N, K)
    sum_rate: np.ndarray  # (N,)
    blocked: np.ndarray  # (N, K)


@kernel
def first_bad_action(actions: np.ndarray, discrete: bool) -> int:
    """Return the first env whose action is not finite, or is no discrete move; or -1."""
    for env in range(actions.shape[0]):
        good = True
        for i in range(actions.shape[1]):
            value = actions[env, i]
            if discrete:
                good &= (value >= 0) & (value < NUM_MOVES) & (value == np.floor(value))
            else:
                good &= abs(value) < np.inf
        if not good:
            return env
    return -1


@kernel
def advance(
    core: tuple, report: tuple, actions: np.ndarray, orders: np.ndarray, first: int, last: int
) -> None:
    """Carry out the orders of envs ``first`` to ``last - 1``, and fill in their outcome.

    The arguments come as plain tuples, which Numba takes in much faster than named ones.
    """
    grid, radio, tables = Grid(*core[0]), Radio(*core[1]), Tables(*core[2])
    rules, state, outcome = Rules(*core[3]), State(*core[4]), Outcome(*report)
    for env in range(first, last):
        if orders[env] == FLY:
            _move(grid, tables, rules, state, actions, outcome.blocked, env)
        else:
            if orders[env] == RESTART:
                city = _draw(state.keys, env, len(tables.gbs_xy))
                start(grid, tables, rules, state, env, city)
            for k in range(state.cells.shape[1]):
                outcome.blocked[env, k] = False
                _place(grid, state, env, k, state.positions[env, k, 0], state.positions[env, k, 1])
    # In loops of their own, the lookups of many envs overlap while they wait for memory.
    for env in range(first, last):
        _observe(grid, tables, rules, state, outcome.vector, env)
    for env in range(first, last):
        _score(radio, tables, state, outcome, env)


@kernel
def start(grid: Grid, tables: Tables, rules: Rules, state: State, env: int, city: int) -> None:
    """Put an env's UAVs at their starts in a city."""
    state.cities[env] = city
    for k in range(state.cells.shape[1]):
        if rules.start_hovering:
            x_m, y_m = tables.gbs_xy[city, k, 0], tables.gbs_xy[city, k, 1]
            cell = nearest_flyable(grid, tables.clearance[city], x_m, y_m)
        else:
            cell = tables.flyable[city, 1 + _draw(state.keys, env, tables.flyable[city, 0])]
        x_m, y_m = centre(grid, cell // grid.nx, cell % grid.nx)
        _place(grid, state, env, k, x_m, y_m)


@kernel
def look_around(grid: Grid, tables: Tables, state: State, maps: np.ndarray) -> None:
    """Fill ``maps``, (N, K, K + 1, S, S), with each UAV's surroundings."""
    num_uavs, size = state.cells.shape[1], grid.nx * grid.ny
    for env in range(len(maps)):
        city = state.cities[env]
        for uav in range(num_uavs):
            row, column = divmod(state.cells[env, uav] - city * size, grid.nx)
            for a in range(len(SIGHT_CELLS)):
                for b in range(len(SIGHT_CELLS)):
                    i, j = row + SIGHT_CELLS[a], column + SIGHT_CELLS[b]
                    seen = 0 <= i < grid.ny and 0 <= j < grid.nx
                    seen = seen and tables.clearance[city, i * grid.nx + j] > 0
                    maps[env, uav, num_uavs, a, b] = 0.0 if seen else 1.0
                    for k in range(num_uavs):
                        cell = city * size + i * grid.nx + j
                        level = tables.level[cell, k] if seen else -LEVEL_STEPS
                        maps[env, uav, k, a, b] = level * (1 / LEVEL_STEPS)


@inlined
def _draw(keys: np.ndarray, env: int, count: int) -> int:
    """Return a uniform integer below ``count`` from an env's stream, by SplitMix64."""
    keys[env] += np.uint64(0x9E3779B97F4A7C15)
    bits = keys[env]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) % np.uint64(count)))


@inlined
def _place(grid: Grid, state: State, env: int, k: int, x_m: float, y_m: float) -> None:
    row, column = row_and_column(grid, x_m, y_m)
    state.positions[env, k, 0], state.positions[env, k, 1] = x_m, y_m
    state.cells[env, k] = (state.cities[env] * grid.ny + row) * grid.nx + column


@inlined
def _move(
    grid: Grid,
    tables: Tables,
    rules: Rules,
    state: State,
    actions: np.ndarray,
    blocked: np.ndarray,
    env: int,
) -> None:
    clearance = tables.clearance[state.cities[env]]
    for k in range(state.cells.shape[1]):
        x_m, y_m = state.positions[env, k, 0], state.positions[env, k, 1]
        if rules.discrete:
            x_m, y_m, blocked[env, k] = hop(grid, clearance, x_m, y_m, int(actions[env, k]))
        else:
            east, north = actions[env, 2 * k], actions[env, 2 * k + 1]
            length = math.sqrt(max(east * east + north * north, 1.0))
            if length == np.inf:  # The squares overflowed.
                east, north = east / 2, north / 2
                length = math.hypot(east, north)
            step_m = rules.max_step_m / length
            x_m, y_m, blocked[env, k] = fly(
                grid, clearance, x_m, y_m, east * step_m, north * step_m
            )
        _place(grid, state, env, k, x_m, y_m)


@inlined
def _observe(
    grid: Grid, tables: Tables, rules: Rules, state: State, vector: np.ndarray, env: int
) -> None:
    num_uavs, city = state.cells.shape[1], state.cities[env]
    middle_x_m, middle_y_m = (grid.west_m + grid.east_m) / 2, (grid.south_m + grid.north_m) / 2
    for j in range(num_uavs):
        x_m, y_m = state.positions[env, j, 0], state.positions[env, j, 1]
        vector[env, 2 * j] = (x_m - middle_x_m) * rules.position_per_m_x
        vector[env, 2 * j + 1] = (y_m - middle_y_m) * rules.position_per_m_y
        offset = 2 * (num_uavs + j)
        vector[env, offset] = (tables.gbs_xy[city, j, 0] - x_m) * rules.offset_per_m_x
        vector[env, offset + 1] = (tables.gbs_xy[city, j, 1] - y_m) * rules.offset_per_m_y
        cell = state.cells[env, j]
        for k in range(num_uavs):
            vector[env, (4 + k) * num_uavs + j] = tables.level[cell, k] * (1 / LEVEL_STEPS)


@inlined
def _score(radio: Radio, tables: Tables, state: State, outcome: Outcome, env: int) -> None:
    num_uavs, total = state.cells.shape[1], 0.0
    for k in range(num_uavs):
        rate = rate_of(radio, tables.gain, state.cells[env], k)
        outcome.rates[env, k] = rate
        outcome.vector[env, (4 + num_uavs) * num_uavs + k] = min(rate * (2 / CEILING_RATE) - 1, 1)
        total += radio.weights[k] * rate
    outcome.sum_rate[env] = total
