"""The compiled step of a batch of envs. The single env is a batch of one.

A step is a few passes over the batch, each with the loop over envs innermost. Continuous moves are
(N, K, 2) and discrete ones (N, K); Numba compiles only the branch of the kind that it is given.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ...radio.links import LinkModel
from ...radio.tables import Outcome, Power, Scales, Starts, State, Tables, clearance_at
from ...radio.users import no_users, users_of
from ...support.jit import kernel, subroutine
from ...support.streams import draw
from ...world.flight import continuous_move, discrete_move
from ...world.grid import Grid, centre, row_and_column
from .observations.vector import fill_levels, fill_positions

# What a step does in each env. RESTART_HERE keeps the current city.
FLY, RESTART, RESTART_HERE, HOLD = 0, 1, 2, 3
CHUNK = 128  # The arrays of this many envs stay in the L1 cache between two passes.


@cache
def step_kernel(model: type[LinkModel]) -> Callable[..., None]:
    """Return the step function of a LinkModel class: the common move, then the model's score."""
    score, some_users = model.scorer(), users_of if model.has_users else no_users

    def advance(
        core: tuple,
        objective: int | None,
        power: tuple | None,
        report: tuple,
        moves: np.ndarray,
        orders: np.ndarray,
        first: int,
        last: int,
    ) -> None:
        """Carry out the orders of envs ``first`` to ``last - 1``, and fill in their outcome.

        The arguments are plain tuples, which Numba reads much faster than named ones.
        ``objective`` is None for the sum rate, and ``power`` is None without power control; what
        they need is then not compiled. ``moves`` is overwritten.
        """
        grid, tables, starts, scales, whole_state, links, max_step_m = core
        grid, tables, scales = Grid(*grid), Tables(*tables), Scales(*scales)
        positions, cells, cities, keys, all_users = whole_state
        vector, rates, sum_rate, value, blocked = report
        for begin in range(first, last, CHUNK):
            envs = slice(begin, begin + CHUNK if begin + CHUNK < last else last)
            users = some_users(all_users, envs)
            state = State(positions[envs], cells[envs], cities[envs], keys[envs], users)
            outcome = Outcome(vector[envs], rates[envs], sum_rate[envs], value[envs], blocked[envs])
            _restart(grid, Starts(*starts), state, orders[envs])
            if moves.ndim == 3:
                to_metres(moves[envs], max_step_m)
            _move(grid, tables, state, moves[envs], orders[envs], outcome.blocked)
            fill_positions(scales, state, outcome.vector)
            if power is None:
                score(links, objective, scales, tables, state, None, outcome)
            else:
                own = Power(power[0], power[1][envs], power[2][envs], power[3][envs])
                _set_powers(own, orders[envs])
                score(links, objective, scales, tables, state, own.sent_mw, outcome)
                fill_levels(own, outcome.vector)

    advance.__name__ = advance.__qualname__ = f"step_kernel-{model.__name__}"  # For the cache.
    return kernel(advance)


@subroutine
def _restart(grid: Grid, starts: Starts, state: State, orders: np.ndarray) -> None:
    """Put the UAVs at their starts. The random stream advances equally if a city is given."""
    for env in range(len(orders)):
        if orders[env] != RESTART and orders[env] != RESTART_HERE:
            continue
        drawn = draw(state.keys, env, len(starts.counts))
        if orders[env] == RESTART:
            state.cities[env] = drawn
        city = state.cities[env]
        for k in range(state.cells.shape[1]):
            choice = draw(state.keys, env, starts.counts[city]) if starts.drawn else k
            cell = starts.cells[city, choice]
            x_m, y_m = centre(grid, cell // grid.nx, cell % grid.nx)
            state.positions[env, k, 0], state.positions[env, k, 1] = x_m, y_m


@subroutine
def to_metres(moves: np.ndarray, max_step_m: float) -> None:
    """Shorten each UAV's move to a length of at most 1, and scale it, in place."""
    flat = moves.flat
    for i in range(moves.size // 2):
        east, north = flat[2 * i], flat[2 * i + 1]
        # Otherwise the squares would overflow.
        shrink = 1e-200 if abs(east) + abs(north) > 1e150 else 1.0
        east, north = east * shrink, north * shrink
        step_m = max_step_m / math.sqrt(max(east * east + north * north, shrink * shrink))
        flat[2 * i], flat[2 * i + 1] = east * step_m, north * step_m


@subroutine
def _move(
    grid: Grid,
    tables: Tables,
    state: State,
    moves: np.ndarray,
    orders: np.ndarray,
    blocked: np.ndarray,
) -> None:
    """Move the UAVs of the envs that fly in this step, and find the cells of all UAVs."""
    for k in range(state.cells.shape[1]):
        for env in range(len(orders)):
            city = state.cities[env]
            x_m, y_m, cut_short = state.positions[env, k, 0], state.positions[env, k, 1], False
            if orders[env] == FLY:
                clearance = tables.clearance[city]
                if moves.ndim == 3:
                    room = clearance_at(tables.packed, state.cells[env, k])
                    east_m, north_m = moves[env, k, 0], moves[env, k, 1]
                    x_m, y_m, cut_short = continuous_move(
                        grid, clearance, room, x_m, y_m, east_m, north_m
                    )
                else:
                    x_m, y_m, cut_short = discrete_move(
                        grid, clearance, x_m, y_m, int(moves[env, k])
                    )
            row, column = row_and_column(grid, x_m, y_m)
            state.positions[env, k, 0], state.positions[env, k, 1] = x_m, y_m
            state.cells[env, k] = (city * grid.ny + row) * grid.nx + column
            blocked[env, k] = cut_short


@subroutine
def _set_powers(power: Power, orders: np.ndarray) -> None:
    """Set the power levels that the UAVs chose. An episode starts at the strongest level."""
    num_uavs, num_levels = power.level_mw.shape
    for env in range(len(orders)):
        flies = orders[env] == FLY
        for k in range(0 if orders[env] == HOLD else num_uavs):
            level = power.chosen[env, k] if flies else np.uint8(num_levels - 1)
            power.levels[env, k], power.sent_mw[env, k] = level, power.level_mw[k, level]
