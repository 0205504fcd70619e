"""The egocentric and the waypoint observations of the downlink. docs/waypoints.md defines them."""

import numpy as np

from .....radio.margins import NUM_SQUARES
from .....support.jit import inlined, kernel, subroutine, summing
from ..candidates import (
    DISTANCES,
    GO_ON,
    HORIZON_STEPS,
    LEVEL,
    MARGIN,
    NUM_CANDIDATES,
    PLANNED,
    RATE_FLOOR,
    UNCERTAINTY,
    end_context,
    fill_distances,
    finish_cells,
    mask_repeats,
    to_shortfalls,
    transpose,
)
from ..context import NUM_ROWS, ROW_SIZE, fill_room, fill_way
from ..egocentric import STAY, fill_changes, own_parts
from ..scales import FULL_BITS, HALF_RATE, to_changes
from .known import Known, enter, fill_expected_gains, known_of, present_value, value_with
from .margins import fill_margins, fill_peaks, fill_pixel_sums, fill_squares


@kernel
def observe_squares(fields: tuple, observations: np.ndarray) -> None:
    """Fill each UAV's context and squares."""
    known, num_uavs = known_of(fields), observations.shape[1]
    room, now = known.room, int(np.int64(0))
    cells, margins, values = room.cells[: 1 + NUM_SQUARES], room.features[0], room.features[1]
    for env in range(len(observations)):
        scale = enter(known, env)
        for uav in range(num_uavs):
            context, squares = own_parts(observations[env, uav])
            _look_around(known, env, uav, context)
            _expect(known, env, uav, cells)
            for n, cell in enumerate(cells):
                margins[n] = room.margins[cell]
                values[n] = scale * value_with(known, now, uav, 2 * num_uavs + n)
            fill_changes(margins[: len(cells)], values[: len(cells)], squares)


@kernel
def observe_candidates(
    fields: tuple,
    waypoints: np.ndarray,
    steps_left: np.ndarray,
    max_step_m: float,
    cells: np.ndarray,
    observations: tuple,
) -> None:
    """Fill the candidates' ``cells``, (N, K, C), and the three parts of the observations."""
    known, num_uavs, (contexts, candidates, masks) = known_of(fields), cells.shape[1], observations
    room, features = known.room, known.room.features
    # With a constant, Numba would compile the callee again.
    now, stay, go_on = int(np.int64(0)), int(np.int64(STAY)), int(np.int64(GO_ON))
    for env in range(len(cells)):
        scale, left = enter(known, env), min(steps_left[env], HORIZON_STEPS)
        fill_expected_gains(known, env, waypoints[env], num_uavs)
        for uav in range(num_uavs):
            context = contexts[env, uav]
            _look_around(known, env, uav, context)
            fill_peaks(known, known.now.cells[env, uav])
            room.cells[GO_ON], reach_m = waypoints[env, uav], steps_left[env] * max_step_m
            finish_cells(known.grid, known.measurements, env, uav, reach_m, room.cells)
            mask_repeats(room.cells, room.is_taken, cells[env, uav], masks[env, uav])
            _expect(known, env, uav, room.cells)
            value = _fill_outcomes(known, scale, now, uav, stay, features)
            planned = _fill_outcomes(known, scale, num_uavs, uav, go_on, features[PLANNED:])
            for n, cell in enumerate(room.cells):
                features[MARGIN, n] = room.margins[cell]
                features[UNCERTAINTY, n] = room.uncertainty[n]
            to_shortfalls(features[MARGIN])
            fill_distances(known.grid, room.cells, max_step_m, left, features[DISTANCES:])
            transpose(features, candidates[env, uav])
            end_context(context, left, value, planned)
            context[LEVEL] = 0.0


@subroutine
def _look_around(known: Known, env: int, uav: int, context: np.ndarray) -> None:
    """Fill a UAV's context, its margins and its squares. The env's UAVs must come in order."""
    present_value(known)
    if uav == 0:
        fill_pixel_sums(known, env)
    _fill_context(known, env, uav, context)
    fill_margins(known, env, uav)
    fill_squares(known, known.now.cells[env, uav])


@inlined
def _expect(known: Known, env: int, uav: int, cells: np.ndarray) -> None:
    """Write the candidates' gains. Staying has the current gains, which may be measured."""
    gain, first = known.room.gain, 2 * len(known.room.rows)
    fill_expected_gains(known, env, cells, first)
    for m in range(gain.shape[1]):
        gain[first + STAY, m] = gain[uav, m]


@summing
def _fill_outcomes(
    known: Known, scale: float, first: int, uav: int, present: int, features: np.ndarray
) -> float:
    """Write the three OUTCOMES, with the other UAVs at rows ``first`` on. Return the value."""
    values, harmonic, imbalance = features[0], features[1], features[2]
    _, loads, rates, _ = known.service
    even_load = len(rates) / len(loads)
    for n in range(NUM_CANDIDATES):
        values[n] = scale * value_with(known, first, uav, 2 * len(loads) + n)
        inverses = 0.0
        for m in range(len(rates)):
            inverses += 1 / (rates[m] * even_load + RATE_FLOOR)
        harmonic[n] = inverses
        imbalance[n] = abs(loads[uav] - even_load) / (loads[uav] + even_load)
    value, before = values[present], harmonic[present]
    to_changes(values, present, HALF_RATE)
    for n in range(NUM_CANDIDATES):
        harmonic[n] = (before - harmonic[n]) / (before + harmonic[n])
    return value


@inlined
def _fill_context(known: Known, env: int, uav: int, context: np.ndarray) -> None:
    """Write three rows: one for this UAV, and one for each of the two nearest others."""
    positions_m = known.now.positions_m[env]
    nearest, second = _two_nearest(positions_m, uav)
    context[: NUM_ROWS * ROW_SIZE] = 0.0
    for place, whose in enumerate((uav, nearest, second)):
        if whose >= 0:
            _fill_row(known, env, uav, whose, context[place * ROW_SIZE :])
    fill_room(known.grid, known.tables.clearance[0], known.now.cells[env, uav], context)


@inlined
def _fill_row(known: Known, env: int, uav: int, whose: int, row: np.ndarray) -> None:
    """Describe the users of the UAV ``whose``, relative to the position of ``uav``."""
    room, (servers, loads, rates, interference) = known.room, known.service
    load, positions_m = loads[whose], known.now.positions_m[env]
    x_m = y_m = total = caused = 0.0
    least, unserved = np.inf, 0
    for m, site in enumerate(known.users[env]):
        unserved += servers[m] < 0
        if servers[m] == whose:
            x_m, y_m = x_m + known.sites.places_m[site, 0], y_m + known.sites.places_m[site, 1]
            total, least = total + rates[m], min(least, rates[m] * load)
            disturbance = room.noise_gain[m] + interference[m]
            caused += known.downlink.overlap * room.gain[uav, m] / disturbance
    if not load:
        fill_way(positions_m[uav], positions_m[whose, 0], positions_m[whose, 1], row)
    else:
        fill_way(positions_m[uav], x_m / load, y_m / load, row)
        row[2], row[5] = load / len(rates), caused / load
        row[3], row[4] = min(total / FULL_BITS, 1.0), min(least / FULL_BITS, 1.0)
    if whose == uav:
        row[5] = unserved / len(rates)


@inlined
def _two_nearest(positions_m: np.ndarray, uav: int) -> tuple[int, int]:
    """Return the two other UAVs that are nearest to one; -1 where there is none."""
    first, second, first_m2, second_m2 = -1, -1, np.inf, np.inf
    for other in range(len(positions_m)):
        east_m = positions_m[other, 0] - positions_m[uav, 0]
        north_m = positions_m[other, 1] - positions_m[uav, 1]
        apart_m2 = east_m**2 + north_m**2 if other != uav else np.inf
        if apart_m2 < first_m2:
            first, first_m2, second, second_m2 = other, apart_m2, first, first_m2
        elif apart_m2 < second_m2:
            second, second_m2 = other, apart_m2
    return first, second
