"""A fan: the rays of one azimuth at every elevation, and how concrete changes each ray.

Ray j reaches the altitude after a path of (j + 1/2) steps in the plane. The station has two fans:
its own, and that of its image in the ground.

The rays of every fan rise. The city has its image in the ground too, so a station above the
altitude is traced as its image, whose rays rise to the image of the altitude.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .concrete import slab

ANGLES = 64  # Of a ray against a wall in the plane, evenly spaced in their cosine.
COSINES = np.linspace(1e-6, 1, 257)


class Fan(NamedTuple):
    """Each array has a column per ray. All but ``weights`` hold shares of power."""

    source_m: float  # The height that its rays seem to come from,
    altitude_m: float  # and the one at which they are counted.
    step_m: float
    weights: np.ndarray  # The integral of 1 / distance^2 over its part of the plane, per radian.
    launched: np.ndarray
    unchanged: np.ndarray  # All ones.
    through_roof: np.ndarray
    off_wall: np.ndarray  # (ANGLES, rays)
    through_wall: np.ndarray  # (ANGLES, rays)
    most_through: float  # At any angle.


@lru_cache(maxsize=2)
def fan_of(
    gbs_height_m: float,
    mirrored: bool,
    altitude_m: float,
    step_m: float,
    rays: int,
    frequency_hz: float,
) -> Fan:
    """Return the fan of a vertically polarised station, or of its image in the ground."""
    source_m = -gbs_height_m if mirrored else gbs_height_m
    if source_m > altitude_m:
        source_m, altitude_m = -source_m, -altitude_m
    rise_m, edges_m = altitude_m - source_m, step_m * np.arange(rays + 1)
    elevations = np.arctan2(rise_m, edges_m[:-1] + step_m / 2)
    up, level = np.sin(elevations), np.cos(elevations)
    facing = (np.arange(ANGLES)[:, None] + 0.5) / ANGLES
    te_share = (1 - facing**2) / (up**2 + level**2 * (1 - facing**2))
    off, through = (np.abs(field) ** 2 for field in slab(COSINES, frequency_hz))

    def at_wall(shares: np.ndarray) -> np.ndarray:
        te, tm = (np.interp(facing * level, COSINES, one) for one in shares)
        return (te_share * te + (1 - te_share) * tm).astype(np.float32)

    def at_roof(shares: np.ndarray) -> np.ndarray:
        return np.interp(up, COSINES, shares[1]).astype(np.float32)

    return Fan(
        source_m=source_m,
        altitude_m=altitude_m,
        step_m=step_m,
        weights=np.diff(np.log(edges_m**2 + rise_m**2)) / 2,
        launched=at_roof(off) if mirrored else np.ones(rays, np.float32),
        unchanged=np.ones(rays, np.float32),
        through_roof=at_roof(through),
        off_wall=at_wall(off),
        through_wall=at_wall(through),
        most_through=float(through.max()),
    )
