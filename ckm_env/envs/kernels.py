"""The compiled step of a batch of envs. The single env is a batch of one.

A step is a few passes over the batch, each with the loop over envs innermost.
"""

import math
from typing import NamedTuple

import numpy as np

from ..flight import MOVES, fly, hop
from ..grid import Grid, centre, nearest_flyable, row_and_column
from ..radio import Radio, fill_rates
from ..support.jit import inlined, kernel, subroutine
from .map_set import Tables
from .observation import CEILING_RATE, LEVEL_STEPS, SIGHT_CELLS

FLY, RESTART, HOLD = 0, 1, 2  # What ``advance`` is ordered to do with each env.
ANY_CITY = -1
NUM_MOVES = len(MOVES)
CHUNK = 128  # Envs whose arrays stay in the fastest cache from one pass to the next.
PER_LEVEL = np.float32(1 / LEVEL_STEPS)
ONE = np.uint64(1)  # Unsigned indices spare Numba its check for negative ones.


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
    cities: np.ndarray  # (N,) indices into the map set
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
    flat = actions.flat
    faults = 0
    for i in range(actions.size):  # Counting without branching runs several values at a time.
        faults += not _is_action(flat[i], discrete)
    for i in range(actions.size if faults else 0):
        if not _is_action(flat[i], discrete):
            return i // actions.shape[1]
    return -1


@kernel
def advance(
    core: tuple, report: tuple, actions: np.ndarray, orders: np.ndarray, first: int, last: int
) -> None:
    """Carry out the orders of envs ``first`` to ``last - 1``, and fill in their outcome.

    The arguments come as plain tuples, which Numba takes in much faster than named ones.
    ``actions`` is overwritten.
    """
    grid, radio, tables, rules = Grid(*core[0]), Radio(*core[1]), Tables(*core[2]), Rules(*core[3])
    positions, cells, cities, keys = core[4]
    vector, rates, sum_rate, blocked = report
    for begin in range(first, last, CHUNK):
        envs = slice(begin, min(begin + CHUNK, last))
        state = State(positions[envs], cells[envs], cities[envs], keys[envs])
        outcome = Outcome(vector[envs], rates[envs], sum_rate[envs], blocked[envs])
        if not rules.discrete:
            _to_metres(actions[envs], rules.max_step_m)
        _move(grid, tables, rules, state, actions[envs], orders[envs], outcome.blocked)
        fill_rates(radio, tables.gain, state.cells, outcome.rates)
        _observe(grid, tables, rules, state, outcome.vector)
        _score(radio, outcome)


@kernel
def start(grid: Grid, tables: Tables, rules: Rules, state: State, env: int, city: int) -> None:
    """Put an env's UAVs at their starts in a city; the stream moves alike if it is given."""
    drawn = _draw(state.keys, env, len(tables.gbs_xy))
    city = drawn if city < 0 else city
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
                        level = tables.level[cell, k - num_uavs - 1] if seen else -LEVEL_STEPS
                        maps[env, uav, k, a, b] = np.float32(level) * PER_LEVEL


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
def _is_action(value: float, discrete: bool) -> bool:
    if discrete:
        return (value >= 0) & (value < NUM_MOVES) & (value == np.floor(value))
    return abs(value) < np.inf


@subroutine
def _to_metres(actions: np.ndarray, max_step_m: float) -> None:
    """Shorten each UAV's move to a length of at most 1, and scale it, in place."""
    flat = actions.flat
    for i in range(actions.size // 2):
        east, north = flat[2 * i], flat[2 * i + 1]
        shrink = 1e-200 if abs(east) + abs(north) > 1e150 else 1.0  # Or the squares overflow.
        east, north = east * shrink, north * shrink
        step_m = max_step_m / math.sqrt(max(east * east + north * north, shrink * shrink))
        flat[2 * i], flat[2 * i + 1] = east * step_m, north * step_m


@subroutine
def _move(
    grid: Grid,
    tables: Tables,
    rules: Rules,
    state: State,
    moves: np.ndarray,
    orders: np.ndarray,
    blocked: np.ndarray,
) -> None:
    for env in range(len(orders)):
        if orders[env] == RESTART:
            start(grid, tables, rules, state, env, ANY_CITY)
    last = np.uint64(tables.level.shape[1] - 1)
    for k in range(state.cells.shape[1]):
        east = np.uint64(2 * k)
        for env in range(len(orders)):
            clearance = tables.clearance[state.cities[env]]
            x_m, y_m, cut_short = state.positions[env, k, 0], state.positions[env, k, 1], False
            if orders[env] == FLY and rules.discrete:
                x_m, y_m, cut_short = hop(grid, clearance, x_m, y_m, int(moves[env, k]))
            elif orders[env] == FLY:
                room = tables.level[state.cells[env, k], last]
                east_m, north_m = moves[env, east], moves[env, east + ONE]
                x_m, y_m, cut_short = fly(grid, clearance, room, x_m, y_m, east_m, north_m)
            _place(grid, state, env, k, x_m, y_m)
            blocked[env, k] = cut_short


@subroutine
def _observe(grid: Grid, tables: Tables, rules: Rules, state: State, vector: np.ndarray) -> None:
    count, num_uavs = state.cells.shape
    middle_x_m, middle_y_m = (grid.west_m + grid.east_m) / 2, (grid.south_m + grid.north_m) / 2
    for j in range(num_uavs):
        place, offset = np.uint64(2 * j), np.uint64(2 * (num_uavs + j))
        for env in range(count):
            x_m, y_m = state.positions[env, j, 0], state.positions[env, j, 1]
            city = state.cities[env]
            vector[env, place] = (x_m - middle_x_m) * rules.position_per_m_x
            vector[env, place + ONE] = (y_m - middle_y_m) * rules.position_per_m_y
            vector[env, offset] = (tables.gbs_xy[city, j, 0] - x_m) * rules.offset_per_m_x
            vector[env, offset + ONE] = (tables.gbs_xy[city, j, 1] - y_m) * rules.offset_per_m_y
        for k in range(num_uavs):
            place = np.uint64((4 + k) * num_uavs + j)
            column = np.uint64(tables.level.shape[1] - 1 - num_uavs + k)
            for env in range(count):
                level = tables.level[state.cells[env, j], column]
                vector[env, place] = np.float32(level) * PER_LEVEL


@subroutine
def _score(radio: Radio, outcome: Outcome) -> None:
    count, num_uavs = outcome.rates.shape
    for env in range(count):
        outcome.sum_rate[env] = 0.0
    for k in range(num_uavs):
        place, weight = np.uint64((4 + num_uavs) * num_uavs + k), radio.weights[k]
        for env in range(count):
            rate = outcome.rates[env, k]
            outcome.vector[env, place] = min(rate * (2 / CEILING_RATE) - 1, 1.0)
            outcome.sum_rate[env] += weight * rate
