"""Heights above sea level: subtracting the ground if it is known, or else warning."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..support.errors import ScenarioError
from .names import ABOVE_GROUND, ABOVE_SEA, joined_words
from .notes import Notes
from .options import Options, flag
from .raw_map import RawMap

# A real flight that is higher than this is probably measured from sea level.
HIGHEST_FLIGHT_M = 150.0
OPEN_SHARE, OPEN_GROUND_M = 0.1, 3.0  # At least this share of a city is within this height of 0 m.


def above_ground(raw_map: RawMap, options: Options, notes: Notes) -> RawMap:
    """Return a raw map whose z is above the ground. Warn if z seems to be above sea level."""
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
        notes.add(
            f"The ground, at {level_m:g} m above sea level, was subtracted from the altitude."
        )
        if gbs is not None and len(gbs) == 3 and gbs[2] >= level_m:
            gbs = gbs - (0, 0, level_m)
        return replace(raw_map, z_m=raw_map.z_m - ground_m, gbs=gbs)
    if seems and z_m.min() - 1 <= (options.altitude_m or z_m[0]) <= z_m.max() + 1:
        notes.warn(
            f"The file's altitudes, up to {z_m.max():.0f} m, seem to be above sea level and so to"
            " include the ground, but were read as heights above the ground. Give the ground's"
            f" height above sea level as {flag('ground_m')}; 0 keeps them as they are."
        )
    elif raw_map.crs is not None and options.altitude_m is None:
        notes.add(f"The altitude was taken as above the ground; {flag('ground_m')} changes that.")
    return replace(raw_map, is_above_sea=seems)


def _takes_off_high(z_m: np.ndarray) -> bool:
    """Return whether a log begins at its lowest height, far above 0, and climbs from there."""
    climb_m = z_m[: np.argmax(z_m > z_m[0] + 20) + 1]
    is_climb = len(climb_m) > 4 and np.diff(climb_m).max() < 10
    return bool(is_climb and z_m.min() > max(10, z_m[0] - 5))


def without_ground(
    heights_m: np.ndarray, ground_m: Any, altitude_m: float, options: Options, notes: Notes
) -> np.ndarray:
    """Return heights above the ground. Warn if they seem to include it. NaN is missing."""
    if not (known := ~np.isnan(heights_m)).any():
        return heights_m

    def off_m(values_m: np.ndarray) -> float:
        return abs(np.quantile(values_m[known], OPEN_SHARE))  # The open ground's distance from 0.

    # A single number may be meant only for the altitudes, if the heights are above the ground
    # already.
    if ground_m is not None and off_m(heights_m - ground_m) <= off_m(heights_m):
        notes.add(f"The ground, at {np.median(ground_m):.4g} m, was subtracted from the heights.")
        options.use("ground_m")
        return np.maximum(heights_m - ground_m, 0)
    if known.mean() > 0.5 and off_m(heights_m) > OPEN_GROUND_M:  # Otherwise, NaN means open ground.
        lowest_m = np.percentile(heights_m[known & (heights_m != 0)], 1)
        message = (
            f"The lowest heights are {lowest_m:.4g} m, so they seem to include the ground. Give"
            f" its height above sea level as {flag('ground_m')}: {lowest_m:.4g} if it is flat, or"
            " else a file of the terrain's heights"
        )
        if (heights_m >= altitude_m).all():
            raise ScenarioError(f"no cell is flyable. {message}")
        notes.warn(f"{message}; 0 keeps them as they are.")
    return heights_m
