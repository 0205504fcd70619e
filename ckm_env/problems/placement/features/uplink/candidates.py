"""The candidates and the power levels of a UAV in the uplink, and their features."""

import numpy as np

from .....radio.links import UplinkParameters
from .....radio.margins import NUM_PEAKS
from .....radio.units import rough_log2
from .....support.jit import inlined, kernel, subroutine
from .....world.grid import Grid
from ..candidates import (
    CANDIDATE_FEATURES,
    DISTANCES,
    FIRST_PEAK,
    GO_ON,
    HORIZON_STEPS,
    LEVEL,
    LEVEL_FEATURES,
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
from ..egocentric import STAY
from ..scales import HALF_RATE, to_changes
from .context import fill_context
from .known import Known, fill_expected_gains, known_of
from .squares import fill_options, fill_squares
from .what_if import Options, fill_margin_bits, fill_sent, fill_what_if

WEAKEST_SHARE = 1e-4  # A weaker level, such as off, is observed as this.
MOST_SHARE = 100.0


def room_for_candidates(grid: Grid, num_uavs: int, level_shares: np.ndarray) -> tuple:
    """Return the work arrays of ``observe_candidates``."""
    num_levels = len(level_shares)
    return (
        tuple(Options.empty(NUM_CANDIDATES, num_uavs)),
        tuple(Options.empty(num_levels, num_uavs)._replace(shares=level_shares)),
        np.empty((len(CANDIDATE_FEATURES), NUM_CANDIDATES)),
        np.empty((len(LEVEL_FEATURES), num_levels)),
        np.empty((3, num_uavs, num_uavs)),
        np.zeros(grid.nx * grid.ny, bool),
    )


@kernel
def observe_candidates(
    fields: tuple,
    room: tuple,
    waypoints: np.ndarray,
    steps_left: np.ndarray,
    max_step_m: float,
    cells: np.ndarray,
    observations: tuple,
) -> None:
    """Fill the candidates' ``cells``, (N, K, C), and the four parts of the observations."""
    known, places, levels = known_of(fields), Options(*room[0]), Options(*room[1])
    features, level_features, gains, is_taken = room[2:]
    uplink, sent, planned, at_waypoints = known.uplink, gains[0], gains[1], gains[2]
    contexts, candidates, masks, level_parts = observations
    for env in range(len(cells)):
        left = min(steps_left[env], HORIZON_STEPS)
        fill_expected_gains(known, env, waypoints[env], sent, places.uncertainty)
        transpose(sent, at_waypoints)
        fill_sent(known, env, known.now.gain[env], sent)
        fill_sent(known, env, at_waypoints, planned)
        for uav in range(cells.shape[1]):
            reach_m = steps_left[env] * max_step_m
            _fill_cells(known, env, uav, waypoints[env, uav], reach_m, places.cells)
            mask_repeats(places.cells, is_taken, cells[env, uav], masks[env, uav])
            fill_options(known, env, uav, places)
            value = _fill_outcomes(uplink, sent, uav, places, STAY, features)
            if len(levels.shares):
                _keep_signal(uav, places)
            planned_value = _fill_outcomes(uplink, planned, uav, places, GO_ON, features[PLANNED:])
            fill_margin_bits(uplink, uav, places.gain, features[MARGIN])
            to_shortfalls(features[MARGIN])
            fill_distances(known.grid, places.cells, max_step_m, left, features[DISTANCES:])
            for n in range(NUM_CANDIDATES):
                features[UNCERTAINTY, n] = places.uncertainty[n]
            transpose(features, candidates[env, uav])

            context, level = contexts[env, uav], known.now.levels[env, uav]
            fill_context(known, env, uav, sent, context)
            end_context(context, left, value, planned_value)
            context[LEVEL] = _observed_level(known.level_shares[level])

            if len(levels.shares):
                _put_all_at(known.now.gain[env, uav], levels)
                _fill_outcomes(uplink, sent, uav, levels, level, level_features)
                _put_all_at(at_waypoints[uav], levels)
                _fill_outcomes(uplink, planned, uav, levels, level, level_features[PLANNED:])
                transpose(level_features, level_parts[env, uav])


@inlined
def _fill_cells(
    known: Known, env: int, uav: int, waypoint: int, reach_m: float, cells: np.ndarray
) -> None:
    fill_squares(known, env, uav, cells)
    for n in range(NUM_PEAKS):
        cells[FIRST_PEAK + n] = known.margins.peaks[known.now.cities[env], uav, n]
    cells[GO_ON] = waypoint
    finish_cells(known.grid, known.measurements, env, uav, reach_m, cells)


@subroutine
def _fill_outcomes(
    uplink: UplinkParameters,
    sent: np.ndarray,
    uav: int,
    options: Options,
    present: int,
    features: np.ndarray,
) -> float:
    """Write the three OUTCOMES, and return the value of the current option."""
    values, harmonic, imbalance = features[0], features[1], features[2]
    fill_what_if(uplink, sent, uav, options, values)
    value, rates = values[present], options.rates
    to_changes(values, present, HALF_RATE)
    inverses, totals = harmonic, imbalance  # The two rows hold these sums first.
    inverses[:], totals[:] = 0.0, 0.0
    for k in range(len(rates)):
        for n in range(len(values)):
            inverses[n] += 1 / (rates[k, n] + RATE_FLOOR)
            totals[n] += rates[k, n]
    before = inverses[present]
    for n in range(len(values)):
        own, mean = rates[uav, n], totals[n] * (1 / len(rates))
        harmonic[n] = (before - inverses[n]) / (before + inverses[n])
        imbalance[n] = abs(own - mean) / (own + mean + RATE_FLOOR)
    return value


@subroutine
def _keep_signal(uav: int, options: Options) -> None:
    """Give each option the power that keeps the received signal as at the current waypoint.

    That may be more than the full power, since the others could reduce their power instead.
    """
    signal = options.shares[GO_ON] * options.gain[uav, GO_ON]
    for n in range(len(options.shares)):
        options.shares[n] = signal / max(options.gain[uav, n], signal / MOST_SHARE, 1e-300)


@inlined
def _observed_level(share: float) -> float:
    return -rough_log2(max(share, WEAKEST_SHARE)) / rough_log2(WEAKEST_SHARE)


@inlined
def _put_all_at(gain: np.ndarray, options: Options) -> None:
    for k in range(len(gain)):
        options.gain[k, :] = gain[k]
