"""The range of the built-in tracer. Every check is fast."""

import numpy as np

from ...support.errors import ScenarioError
from .concrete import FREQUENCIES_HZ
from .plane import Plane

MAX_WALLS = 200_000
CELLS_M = (0.1, 100.0)
LEAST_RISE_M, MAX_ALTITUDE_M = 1.0, 10_000.0
MAX_CELLS_AWAY = 3000  # From a station to the farthest cell.
MAX_SPREAD_M = 100_000.0  # From the area to the farthest wall.


def check_settings(
    frequency_hz: float, cell_m: float, altitude_m: float, gbs_height_m: float
) -> None:
    """Refuse a frequency, a cell size or heights outside the tracer's range."""
    low_hz, high_hz = FREQUENCIES_HZ
    if not low_hz <= frequency_hz <= high_hz:
        raise ScenarioError(
            f"the beams model supports {low_hz / 1e9:g} to {high_hz / 1e9:g} GHz, where its"
            f" concrete is defined, not {frequency_hz / 1e9:g} GHz"
        )
    if not CELLS_M[0] <= cell_m <= CELLS_M[1]:
        raise ScenarioError(
            f"the beams model supports cells of {CELLS_M[0]:g} to {CELLS_M[1]:g} m, not {cell_m:g}"
            " m"
        )
    lower_m, upper_m = sorted([altitude_m, gbs_height_m])
    if not lower_m + LEAST_RISE_M <= upper_m <= MAX_ALTITUDE_M:
        raise ScenarioError(
            f"the beams model needs an altitude at least {LEAST_RISE_M:g} m above the stations or"
            f" below them, and heights up to {MAX_ALTITUDE_M:g} m, not {altitude_m:g} m with"
            f" stations at {gbs_height_m:g} m"
        )


def check_city(plane: Plane, corners_m: np.ndarray, gbs_xy: np.ndarray) -> None:
    """Refuse too many walls, and walls or stations too far off. ``corners_m`` has one per wall."""
    if len(corners_m) > MAX_WALLS:
        raise ScenarioError(
            f"{len(corners_m):,} walls are above the beams model's limit of {MAX_WALLS:,};"
            " use a smaller area"
        )
    if len(corners_m) and plane.farthest_m(corners_m).max() > MAX_SPREAD_M:
        raise ScenarioError(
            f"the beams model needs buildings within {MAX_SPREAD_M / 1000:g} km of the area; give"
            " their outlines in the area's own metres"
        )
    for k in np.flatnonzero(plane.farthest_m(gbs_xy) > MAX_CELLS_AWAY * plane.cell_m):
        raise ScenarioError(
            f"station {k + 1} is too far from the area: the beams model reaches"
            f" {MAX_CELLS_AWAY} cells, here {MAX_CELLS_AWAY * plane.cell_m:g} m"
        )
