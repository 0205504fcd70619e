"""Where an import's stations are, and how high its UAVs fly."""

from dataclasses import replace

import numpy as np

from ..scenario import Scenario
from ..support.errors import ScenarioError
from ..support.geography import to_metres
from ..support.validation import latlon
from .options import Options, flag
from .raw_map import Notes, RawMap

LEVEL_M = 0.5  # Heights that differ by less are one height.
MAX_LEVELS = 50
NEAR_DEGREES = 0.5


def at_one_level(raw_map: RawMap, options: Options) -> RawMap:
    """Return the samples at the wanted altitude, if the same positions recur at several."""
    if raw_map.points is None or raw_map.z_m is None or not np.ptp(raw_map.z_m) > LEVEL_M:
        return raw_map
    levels_m = np.unique(np.round(raw_map.z_m, 1))
    if len(levels_m) > MAX_LEVELS or len(np.unique(raw_map.points @ [1, 1j])) > 0.6 * len(
        raw_map.points
    ):
        return raw_map
    rows = np.abs(raw_map.z_m - (options.altitude_m or np.inf)) <= LEVEL_M
    if not rows.any():
        choices = ", ".join(f"{level_m:g}" for level_m in levels_m)
        raise ScenarioError(
            f"{raw_map.title}: has several heights; choose with {flag('altitude_m')} from {choices}"
        )
    lines = None if raw_map.lines is None else raw_map.lines[rows]
    return replace(
        raw_map,
        values=raw_map.values[rows],
        points=raw_map.points[rows],
        z_m=raw_map.z_m[rows],
        lines=lines,
    )


def geographic_origin(raw_maps: list[RawMap], options: Options) -> tuple[float, float] | None:
    """Return the latitude and longitude of (0, 0): the option's, or the middle of the samples."""
    if len({raw_map.geographic for raw_map in raw_maps}) > 1:
        raise ScenarioError(
            "some files are in metres and some in degrees, so their grids do not match"
        )
    if not raw_maps[0].geographic:
        return None
    points = np.vstack([np.asarray(raw_map.points) for raw_map in raw_maps])
    middle = np.round((points.min(axis=0) + points.max(axis=0))[::-1] / 2, 6)
    if options.origin is not None and np.abs(options.origin - middle).max() > NEAR_DEGREES:
        raise ScenarioError(
            f"{flag('origin')} must be a latitude and longitude near the samples, at {middle}"
        )
    return latlon("origin", middle if options.origin is None else options.origin)


def stations_m(
    raw_maps: list[RawMap], options: Options, origin: tuple[float, float] | None, notes: Notes
) -> np.ndarray:
    """Return the stations' positions, (K, 2)."""
    if options.gbs_xy is None:
        return np.array([np.asarray(raw_map.gbs)[:2] for raw_map in raw_maps])
    if origin is not None:
        for order, degrees in (
            ("latitude, longitude", options.gbs_xy),
            ("longitude, latitude", options.gbs_xy[:, ::-1]),
        ):
            if np.abs(degrees - origin).max() < NEAR_DEGREES:
                notes.add(f"gbs_xy was read as {order}.")
                return to_metres(degrees, origin)
        notes.warn(
            f"gbs_xy is not near the samples in degrees, so it was read as metres from {origin}."
        )
    return options.gbs_xy


def heights_m(raw_maps: list[RawMap], options: Options, notes: Notes) -> tuple[float, float]:
    """Return the altitude and the stations' height."""
    levels_m = [_level_m(raw_map) for raw_map in raw_maps]
    stated = [
        (z_m, raw_map) for z_m, raw_map in zip(levels_m, raw_maps, strict=True) if z_m is not None
    ]
    altitude_m = options.altitude_m
    if stated:
        (low_m, low), (high_m, high) = (
            min(stated, key=lambda s: s[0]),
            max(stated, key=lambda s: s[0]),
        )
        if high_m - low_m > LEVEL_M and options.interpolate is None:
            raise ScenarioError(
                f"{high.title}: its receivers are at a height of {high_m:g} m, which does not match"
                f" {low_m:g} m in {low.title}; all UAVs fly at one altitude"
            )
        z_m = np.asarray(low.z_m)
        if np.nanmax(z_m) - np.nanmin(z_m) > LEVEL_M:
            notes.add(
                f"Z varies from {np.nanmin(z_m):g} to {np.nanmax(z_m):g} m, as over terrain."
                " Its median stands for"
                f" the altitude, unless {flag('altitude_m')} gives the height above ground."
            )
        altitude_m = altitude_m or round(float(np.median([level for level, _ in stated])), 3)
        if altitude_m <= 0:
            raise ScenarioError(
                f"{low.title}: Z is {altitude_m:g}; give the height above ground as"
                f" {flag('altitude_m')}"
            )
    if altitude_m is None:
        altitude_m = Scenario.altitude_m
        notes.add(
            f"No altitude is stated, so it is {altitude_m:g} m; {flag('altitude_m')} changes that."
        )
    if options.gbs_height_m is not None:
        return altitude_m, options.gbs_height_m
    # Keeping each station as far below the receivers as the file has it suits any datum.
    depths_m = [
        z_m - raw_map.gbs[2]
        for z_m, raw_map in stated
        if raw_map.gbs is not None and len(raw_map.gbs) == 3
    ]
    if not depths_m:
        return altitude_m, Scenario.gbs_height_m
    return altitude_m, max(round(altitude_m - float(np.median(depths_m)), 2), 0.0)


def _level_m(raw_map: RawMap) -> float | None:
    z_m = np.empty(0) if raw_map.z_m is None else raw_map.z_m[np.isfinite(raw_map.z_m)]
    return float(np.median(z_m)) if z_m.size else None
