"""Heights above the sea: the ground is taken off where it is known, and otherwise warned of."""

import re
from dataclasses import replace

import numpy as np

from ..support.errors import ScenarioError
from .names import ABOVE_GROUND, ABOVE_SEA, joined_words
from .notes import Notes
from .options import Options, flag
from .raw_map import RawMap

HIGHEST_FLIGHT_M = 150.0  # A log from a real place that is higher seems to count from the sea.
OPEN_GROUND_M = 3.0  # Heights above the ground have open ground, which is nearer to 0 than this.


def above_ground(raw_map: RawMap, options: Options, notes: Notes) -> RawMap:
    """Return a raw map whose z counts from the ground, or else say that it seems not to."""
    name = joined_words(raw_map.z_name)
    if raw_map.z_m is None or re.search(ABOVE_GROUND, name) or np.isnan(raw_map.z_m).all():
        return raw_map
    z_m = raw_map.z_m[~np.isnan(raw_map.z_m)]
    is_high = raw_map.crs is not None and (z_m.min() > HIGHEST_FLIGHT_M or _takes_off_high(z_m))
    seems = is_high or bool(re.search(ABOVE_SEA, name))
    ground_m = raw_map.ground_m if seems else None
    if isinstance(options.ground_m, float) and (seems or options.heights is None):
        ground_m = options.use("ground_m")
    if ground_m is not None:
        level_m, gbs = np.nanmedian(ground_m), raw_map.gbs
        notes.add(f"The ground, at {level_m:g} m above the sea, was taken off the altitude.")
        if gbs is not None and len(gbs) == 3 and gbs[2] >= level_m:
            gbs = gbs - (0, 0, level_m)
        return replace(raw_map, z_m=raw_map.z_m - ground_m, gbs=gbs)
    if seems and z_m.min() - 1 <= (options.altitude_m or z_m[0]) <= z_m.max() + 1:
        notes.warn(
            f"The file's altitudes, {z_m.min():.0f} to {z_m.max():.0f} m, seem to be above sea"
            " level and so to include the ground, but were taken as above the ground. Give the"
            f" ground's height above the sea as {flag('ground_m')}; 0 keeps them as they are."
        )
    return replace(raw_map, is_above_sea=seems)


def _takes_off_high(z_m: np.ndarray) -> bool:
    """Return whether a log begins at its lowest, well above 0, and climbs from there in steps."""
    climb_m = z_m[: np.argmax(z_m > z_m[0] + 20) + 1]
    is_climb = len(climb_m) > 4 and np.diff(climb_m).max() < 10
    return bool(is_climb and z_m.min() > max(10, z_m[0] - 5))


def check_open_ground(heights_m: np.ndarray, altitude_m: float, notes: Notes) -> None:
    """Say so if heights, with NaN where they are missing, have no open ground near 0."""
    known_m = heights_m[~np.isnan(heights_m)]
    if 2 * known_m.size <= heights_m.size:  # Then the missing ones are the open ground.
        return
    if abs(lowest_m := np.percentile(known_m, 1)) > OPEN_GROUND_M:
        message = (
            f"The lowest heights are {lowest_m:.4g} m, so they seem to include the ground. Give its"
            f" height above the sea as {flag('ground_m')}: {lowest_m:.4g} if it is flat, or else a"
            " file of the terrain's heights"
        )
        if known_m.min() >= altitude_m:
            raise ScenarioError(f"no cell is flyable. {message}")
        notes.warn(f"{message}; 0 keeps them as they are.")
