"""The places that a UAV may choose as its waypoint, its power levels, and the features of both.

docs/waypoints.md defines each feature. What is planned holds once the other UAVs have reached their
present waypoints.
"""

import math

import numpy as np

from ...grid import Grid
from ...links import UplinkParameters
from ...margins import NUM_PEAKS, NUM_SQUARES
from ...support.jit import inlined, kernel, subroutine
from .context import CONTEXT_SIZE, fill_context
from .egocentric import STAY, fill_options, fill_squares
from .knowledge import Known, fill_expected_gains, known_of
from .measurements import NUM_BEST
from .scales import FULL_BITS, HALF_RATE, HALF_SHORTFALL_BITS, rough_log2, to_changes
from .what_if import Options, fill_margin_bits, fill_sent, fill_what_if

# After staying and the squares come the present waypoint, the best measured cells and the peaks.
GO_ON = 1 + NUM_SQUARES
FIRST_MEASURED, FIRST_PEAK = GO_ON + 1, GO_ON + 1 + NUM_BEST
NUM_CANDIDATES = FIRST_PEAK + NUM_PEAKS

# No feature says how loud a UAV is, or which level it has. A learner takes to those first, sends
# everything at full power from where it is loudest, and never finds out that balance pays more.
OUTCOMES = "value", "harmonic_mean", "imbalance"
LEVEL_FEATURES = (*OUTCOMES, *(f"planned_{name}" for name in OUTCOMES))
CANDIDATE_FEATURES = (
    *LEVEL_FEATURES,
    *("margin", "uncertainty"),
    *("distance", "flight_share", "is_waypoint"),
)
PLANNED, MARGIN, UNCERTAINTY, DISTANCES = map(
    CANDIDATE_FEATURES.index, ("planned_value", "margin", "uncertainty", "distance")
)
# The context goes on with the steps left, the present and the planned value, and the level.
STEPS_LEFT, WAYPOINT_CONTEXT_SIZE = CONTEXT_SIZE, CONTEXT_SIZE + 4
HORIZON_STEPS = 100  # More steps than this, to fly or in the episode, are observed as this many.
WEAKEST_SHARE = 1e-4  # A level below this, such as off, is observed as this.
MOST_SHARE = 100.0
RATE_FLOOR = 0.01  # Keeps one dead link from hiding all others.


def room_for(grid: Grid, num_uavs: int, level_shares: np.ndarray) -> tuple:
    """Return the arrays that ``observe_candidates`` works in, for any levels."""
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
        _transpose(sent, at_waypoints)
        fill_sent(known, env, known.now.gain[env], sent)
        fill_sent(known, env, at_waypoints, planned)
        for uav in range(cells.shape[1]):
            reach_m = steps_left[env] * max_step_m
            _fill_cells(known, env, uav, waypoints[env, uav], reach_m, places.cells)
            _mask_repeats(places.cells, is_taken, cells[env, uav], masks[env, uav])
            fill_options(known, env, uav, places)
            value = _fill_outcomes(uplink, sent, uav, places, STAY, features)
            if len(levels.shares):
                _keep_signal(uav, places)
            planned_value = _fill_outcomes(uplink, planned, uav, places, GO_ON, features[PLANNED:])
            fill_margin_bits(uplink, uav, places.gain, features[MARGIN])
            to_changes(features[MARGIN], _best_of(features[MARGIN]), HALF_SHORTFALL_BITS)
            _fill_distances(known.grid, places.cells, max_step_m, left, features[DISTANCES:])
            for n in range(NUM_CANDIDATES):
                features[UNCERTAINTY, n] = places.uncertainty[n]
            _transpose(features, candidates[env, uav])

            context, level = contexts[env, uav], known.now.levels[env, uav]
            fill_context(known, env, uav, sent, context)
            context[STEPS_LEFT] = max(left, 0) / HORIZON_STEPS
            context[STEPS_LEFT + 1] = min(value / FULL_BITS, 1.0)
            context[STEPS_LEFT + 2] = min(planned_value / FULL_BITS, 1.0)
            context[STEPS_LEFT + 3] = _observed_level(known.level_shares[level])

            if len(levels.shares):
                _put_all_at(known.now.gain[env, uav], levels)
                _fill_outcomes(uplink, sent, uav, levels, level, level_features)
                _put_all_at(at_waypoints[uav], levels)
                _fill_outcomes(uplink, planned, uav, levels, level, level_features[PLANNED:])
                _transpose(level_features, level_parts[env, uav])


@inlined
def _fill_cells(
    known: Known, env: int, uav: int, waypoint: int, reach_m: float, cells: np.ndarray
) -> None:
    """A candidate that does not exist, or a peak that is out of reach, is the UAV's own cell."""
    fill_squares(known, env, uav, cells)
    own, grid, measured = cells[STAY], known.grid, known.measurements
    cells[GO_ON] = waypoint
    for n in range(NUM_BEST):
        exists = known.has_prior and measured.best_margins[env, uav, n] >= 0
        cells[FIRST_MEASURED + n] = measured.best_cells[env, uav, n] if exists else own
    for n in range(NUM_PEAKS):
        cells[FIRST_PEAK + n] = peak = known.margins.peaks[known.now.cities[env], uav, n]
        if peak == grid.nx * grid.ny or _apart_m(grid, own, peak) > reach_m:
            cells[FIRST_PEAK + n] = own


@subroutine
def _mask_repeats(
    found: np.ndarray, is_taken: np.ndarray, cells: np.ndarray, mask: np.ndarray
) -> None:
    """Mask each cell that an earlier candidate has. Choosing it then leads to the UAV's own."""
    for n in range(len(found)):
        is_new, is_taken[found[n]] = not is_taken[found[n]], True
        mask[n], cells[n] = is_new, found[n * is_new]
    for n in range(len(found)):
        is_taken[found[n]] = False


@subroutine
def _fill_outcomes(
    uplink: UplinkParameters,
    sent: np.ndarray,
    uav: int,
    options: Options,
    present: int,
    features: np.ndarray,
) -> float:
    """Fill the three OUTCOMES, and return the value of the present option."""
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
    """Give each option the power with which its station hears it as from the present waypoint.

    That may be more than the full power, since the others could turn theirs down instead.
    """
    signal = options.shares[GO_ON] * options.gain[uav, GO_ON]
    for n in range(len(options.shares)):
        options.shares[n] = signal / max(options.gain[uav, n], signal / MOST_SHARE, 1e-300)


@subroutine
def _fill_distances(
    grid: Grid, cells: np.ndarray, max_step_m: float, steps_left: float, features: np.ndarray
) -> None:
    distance, flight_share, is_waypoint = features[0], features[1], features[2]
    own, waypoint, per_m, per_step = (
        cells[STAY],
        cells[GO_ON],
        1 / max_step_m,
        1 / max(steps_left, 1),
    )
    for n in range(len(cells)):
        steps = _apart_m(grid, own, cells[n]) * per_m
        distance[n] = min(math.sqrt(steps * (1 / HORIZON_STEPS)), 1.0)
        flight_share[n], is_waypoint[n] = min(steps * per_step, 1.0), cells[n] == waypoint


@inlined
def _best_of(values: np.ndarray) -> int:
    best = 0
    for n in range(len(values)):
        best = n if values[n] > values[best] else best
    return best


@inlined
def _observed_level(share: float) -> float:
    return -rough_log2(max(share, WEAKEST_SHARE)) / rough_log2(WEAKEST_SHARE)


@inlined
def _put_all_at(gain: np.ndarray, options: Options) -> None:
    for k in range(len(gain)):
        options.gain[k, :] = gain[k]


@inlined
def _apart_m(grid: Grid, cell: int, other: int) -> float:
    """The processor divides whole numbers one at a time, so the rows are found with floats."""
    number, other_number = float(np.int32(cell)), float(np.int32(other))
    rows = np.floor((other_number + 0.5) * (1 / grid.nx)) - np.floor((number + 0.5) * (1 / grid.nx))
    columns = other_number - number - rows * grid.nx
    return math.sqrt((columns * grid.dx_m) ** 2 + (rows * grid.dy_m) ** 2)


@subroutine
def _transpose(matrix: np.ndarray, transposed: np.ndarray) -> None:
    for column in range(matrix.shape[1]):
        for row in range(matrix.shape[0]):
            transposed[column, row] = matrix[row, column]
