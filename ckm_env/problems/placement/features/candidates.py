"""The candidates for a UAV's waypoint, its power levels, and the features of both.

docs/waypoints.md defines each feature. The "planned" features assume that the other UAVs have
reached their current waypoints.
"""

import math

import numpy as np

from ....radio.margins import NUM_PEAKS, NUM_SQUARES
from ....support.jit import inlined, subroutine
from ....world.grid import Grid
from .context import CONTEXT_SIZE
from .egocentric import STAY
from .measurements import NUM_BEST, Measurements
from .scales import FULL_BITS, HALF_SHORTFALL_BITS, to_changes

# The order of the candidates is: staying, the squares, the current waypoint, the best measured
# cells, and the peaks.
GO_ON = 1 + NUM_SQUARES
FIRST_MEASURED, FIRST_PEAK = GO_ON + 1, GO_ON + 1 + NUM_BEST
NUM_CANDIDATES = FIRST_PEAK + NUM_PEAKS

# No feature gives a UAV's signal strength or its power level. With such features, PPO learns to
# send at full power from the cell with the strongest signal, and never discovers that balanced
# rates give a higher reward.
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
# After the context come the steps left, the current and the planned value, and the level.
STEPS_LEFT, LEVEL, WAYPOINT_CONTEXT_SIZE = CONTEXT_SIZE, CONTEXT_SIZE + 3, CONTEXT_SIZE + 4
HORIZON_STEPS = 100  # A flight time or a remaining time above this is observed as this.
RATE_FLOOR = 0.01  # Without it, one link with a rate of 0 would hide all others.


@inlined
def finish_cells(
    grid: Grid, measured: Measurements, env: int, uav: int, reach_m: float, cells: np.ndarray
) -> None:
    """Add the measured cells. Missing or unreachable candidates get the UAV's own cell."""
    own, has_prior = cells[STAY], len(measured.sums) > 0
    for n in range(NUM_BEST):
        exists = has_prior and measured.best_margins[env, uav, n] >= 0
        cells[FIRST_MEASURED + n] = measured.best_cells[env, uav, n] if exists else own
    for n in range(FIRST_PEAK, NUM_CANDIDATES):
        if cells[n] == grid.nx * grid.ny or _apart_m(grid, own, cells[n]) > reach_m:
            cells[n] = own


@subroutine
def mask_repeats(
    found: np.ndarray, is_taken: np.ndarray, cells: np.ndarray, mask: np.ndarray
) -> None:
    """Mask each candidate that repeats an earlier one. Choosing it makes the UAV stay."""
    for n in range(len(found)):
        is_new, is_taken[found[n]] = not is_taken[found[n]], True
        mask[n], cells[n] = is_new, found[n * is_new]
    for n in range(len(found)):
        is_taken[found[n]] = False


@subroutine
def fill_distances(
    grid: Grid, cells: np.ndarray, max_step_m: float, steps_left: float, features: np.ndarray
) -> None:
    """Fill the last three features of the candidates at these cells."""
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
def to_shortfalls(margin_bits: np.ndarray) -> None:
    """Replace each candidate's margin by its distance below the best margin."""
    best = 0
    for n in range(len(margin_bits)):
        best = n if margin_bits[n] > margin_bits[best] else best
    to_changes(margin_bits, best, HALF_SHORTFALL_BITS)


@inlined
def end_context(context: np.ndarray, steps_left: float, value: float, planned: float) -> None:
    """Write the steps left, and the current and the planned value as equivalent rates."""
    context[STEPS_LEFT] = max(steps_left, 0) / HORIZON_STEPS
    context[STEPS_LEFT + 1] = min(value / FULL_BITS, 1.0)
    context[STEPS_LEFT + 2] = min(planned / FULL_BITS, 1.0)


@inlined
def _apart_m(grid: Grid, cell: int, other: int) -> float:
    """Return the distance between two cells. It divides floats, which is faster than integers."""
    number, other_number = float(np.int32(cell)), float(np.int32(other))
    rows = np.floor((other_number + 0.5) * (1 / grid.nx)) - np.floor((number + 0.5) * (1 / grid.nx))
    columns = other_number - number - rows * grid.nx
    return math.sqrt((columns * grid.dx_m) ** 2 + (rows * grid.dy_m) ** 2)


@subroutine
def transpose(matrix: np.ndarray, transposed: np.ndarray) -> None:
    """Copy the transpose of a matrix into another array."""
    for column in range(matrix.shape[1]):
        for row in range(matrix.shape[0]):
            transposed[column, row] = matrix[row, column]
