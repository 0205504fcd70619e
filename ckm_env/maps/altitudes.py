"""Choosing the samples of one altitude, from a stack of grids or from the log of a flight."""

from typing import NamedTuple

import numpy as np

from ..support.errors import ScenarioError
from .lattice import find_lattice
from .notes import Notes
from .options import Options, flag
from .raw_map import RawMap

SAME_HEIGHT_M = 0.5  # Heights that differ by less are one height.
MAX_ALTITUDES = 50
# The ground area that a log covers is counted for each band of height.
BAND_M, GROUND_SQUARES = 2.0, 40
BUSY_SHARE = 0.2  # Relative to the band that covers the most ground.
MAX_WOBBLE_M = 20.0  # How much the height may vary in a flight at one altitude.


class Altitude(NamedTuple):
    """An altitude at which an area was surveyed, and how far from it a sample may be."""

    z_m: float
    within_m: float


def at_one_altitude(raw_maps: list[RawMap], options: Options, notes: Notes) -> list[RawMap]:
    """Return the samples at the wanted altitude, without other flights, take-off and landing."""
    sampled = [one for one in raw_maps if one.points is not None and one.z_m is not None]
    if len(sampled) < len(raw_maps):
        return raw_maps
    z_m = np.concatenate([np.asarray(one.z_m) for one in sampled])
    known = np.isfinite(z_m)
    if not known.any() or np.ptp(z_m[known]) <= SAME_HEIGHT_M:
        return raw_maps
    if all(map(_is_one_surface, sampled)):
        return raw_maps
    points, z_m = np.vstack([np.asarray(one.points) for one in sampled])[known], z_m[known]
    if not (altitudes := _stacked_altitudes(points, z_m) or _flown_altitudes(points, z_m)):
        return raw_maps
    altitude = _chosen(altitudes, raw_maps[0].file, options)
    kept = []
    for one in sampled:
        off_m = np.abs(np.asarray(one.z_m) - altitude.z_m)
        here = (off_m <= altitude.within_m) | (np.isnan(off_m) & (len(altitudes) == 1))
        notes.rows_went(one.file, one.rows_at(~here), f"not at the level of {altitude.z_m:g} m")
        kept.append(one.only(here))
    return kept


def _is_one_surface(raw_map: RawMap) -> bool:
    """Return whether each place has one sample, as on a grid that follows the terrain."""
    points = np.asarray(raw_map.points)
    if raw_map.is_traced:
        return len(np.unique(points @ [1, 1j])) == len(points)
    lattice = find_lattice(points) if len(points) else None
    return lattice is not None and lattice.filled == len(points)


def _stacked_altitudes(points: np.ndarray, z_m: np.ndarray) -> list[Altitude]:
    """Return the exact heights at which most positions recur."""
    altitudes_m, owners = np.unique(np.round(z_m, 1), return_inverse=True)
    if len(altitudes_m) > MAX_ALTITUDES or (np.diff(altitudes_m) <= SAME_HEIGHT_M).any():
        return []
    places = np.unique(points @ [1, 1j], return_inverse=True)[1]
    counts = np.bincount(np.unique(places * len(altitudes_m) + owners) % len(altitudes_m))
    if counts.min() <= 0.6 * (places.max() + 1):
        return []
    return [Altitude(float(altitude_m), SAME_HEIGHT_M) for altitude_m in altitudes_m]


def ground_squares(points: np.ndarray) -> np.ndarray:
    """Return the square of ground that each point is in, so that a long wait counts only once."""
    low, high = np.percentile(points, (2, 98), axis=0)
    return np.rint((points - low) / (np.max(high - low) / GROUND_SQUARES or 1.0))


def _flown_altitudes(points: np.ndarray, z_m: np.ndarray) -> list[Altitude]:
    """Return the altitudes at which a large area was surveyed. A drifting height gives none."""
    places = np.unique(ground_squares(points) @ [1, 1j], return_inverse=True)[1]
    bands, ground = np.unique(
        np.unique(np.floor(z_m / BAND_M) + 1j * places).real, return_counts=True
    )
    busy = bands[ground >= max(BUSY_SHARE * ground.max(), min(3, ground.max()))]
    altitudes = []
    for run in np.split(busy, 1 + np.flatnonzero(np.diff(busy) > 2)):
        if (np.ptp(run) + 1) * BAND_M > MAX_WOBBLE_M:
            return []
        own_m = z_m[(z_m >= run[0] * BAND_M) & (z_m <= (run[-1] + 1) * BAND_M)]
        middle_m = float(round(np.median(own_m)))
        within_m = max(4 * own_m.std(), np.abs(own_m - middle_m).max(), BAND_M)
        altitudes.append(Altitude(middle_m, float(within_m)))
    apart_m = np.diff([altitude.z_m for altitude in altitudes]).min(initial=np.inf)
    return [Altitude(altitude.z_m, min(altitude.within_m, apart_m / 2)) for altitude in altitudes]


def _chosen(altitudes: list[Altitude], file: str, options: Options) -> Altitude:
    if (wanted_m := options.altitude_m) is not None:
        nearest = min(altitudes, key=lambda altitude: abs(altitude.z_m - wanted_m))
        if abs(nearest.z_m - wanted_m) <= nearest.within_m:
            return nearest
    if len(altitudes) == 1:  # A given altitude that differs much is measured from another zero.
        return altitudes[0]
    choices = ", ".join(f"{altitude.z_m:g}" for altitude in altitudes)
    raise ScenarioError(
        f"{file}: has several heights; choose with {flag('altitude_m')} from {choices}"
    )
