"""Where an import's stations are, and how high its UAVs fly."""

import numpy as np

from ..scenario import Scenario
from ..support.errors import ScenarioError
from ..support.frame import Frame
from ..support.geography import DEGREES, is_geographic
from .altitudes import MAX_WOBBLE_M, SAME_HEIGHT_M
from .checks import Peaks
from .frames import in_frame
from .notes import Notes
from .options import Options, flag
from .raw_map import RawMap

AGREEING_M = 1.0


def stated_stations(raw_maps: list[RawMap], peaks: Peaks, frame: Frame, notes: Notes) -> list:
    """Return the stations that the files state. A square array is read to match the maps."""
    in_rows, in_columns = [one.gbs for one in raw_maps], [one.other_gbs for one in raw_maps]
    if any(place is None for place in in_columns):
        return in_rows
    rows_off, columns_off = (
        peaks.off(in_frame(np.array(places)[:, :2], frame, peaks.middle_m, Notes())).mean()
        for places in (in_rows, in_columns)
    )
    if not peaks.is_clearly_better(columns_off, rows_off):
        return in_rows
    notes.warn(
        "The stations were read from the columns of their array, which match the maps far better"
        f" than its rows; {flag('gbs_xy')} overrides that."
    )
    return in_columns


def stations_m(
    stated: list, peaks: Peaks, frame: Frame, options: Options, notes: Notes
) -> np.ndarray:
    """Return the stations' positions, (K, 2)."""
    own_m = None
    if all(place is not None for place in stated):
        datum = frame.crs if frame.crs and is_geographic(frame.crs) else DEGREES
        places = np.array([place[:2] for place in stated])
        own_m = in_frame(places, frame, peaks.middle_m, notes, datum)
        if options.gbs_xy is None:
            return own_m
    given_m = in_frame(options.gbs_xy, frame, peaks.middle_m, notes)
    if own_m is not None and (apart_m := np.hypot(*(given_m - own_m).T).max()) > AGREEING_M:
        notes.warn(f"{flag('gbs_xy')} was used, but is {apart_m:.0f} m from the file's station.")
    return given_m


def altitude_of(raw_maps: list[RawMap], options: Options, notes: Notes) -> float:
    """Return the altitude: the option's, or the level of the values."""
    stated = [(level, one) for one in raw_maps if (level := _sample_height_m(one)) is not None]
    if not stated:
        if options.altitude_m is None:
            notes.add(
                f"No altitude is stated, so it is {Scenario.altitude_m:g} m;"
                f" {flag('altitude_m')} changes that."
            )
        return options.altitude_m or Scenario.altitude_m
    stated.sort(key=lambda pair: pair[0])
    (low_m, low), (high_m, high) = stated[0], stated[-1]
    sampled_m = round(float(np.median([pair[0] for pair in stated])), 3)
    bottom_m, top_m = np.nanmin(np.asarray(low.z_m)), np.nanmax(np.asarray(low.z_m))
    is_log = options.interpolate is not None and not low.is_traced
    same_m = MAX_WOBBLE_M if is_log else SAME_HEIGHT_M
    follows_terrain = top_m - bottom_m > same_m
    # Over terrain, each station of a log is heard at other heights.
    if high_m - low_m > same_m and not (options.interpolate and follows_terrain):
        raise ScenarioError(
            f"{high.title}: its receivers are at a height of {high_m:g} m, which does not match"
            f" {low_m:g} m in {low.title}; all UAVs fly at one altitude"
        )
    if follows_terrain:
        (notes.warn if is_log else notes.add)(
            f"Z varies from {bottom_m:g} to {top_m:g} m, as over terrain, and all samples were"
            " taken as one map. The median stands for the altitude, unless"
            f" {flag('altitude_m')} gives the height above ground."
        )
    elif abs((options.altitude_m or sampled_m) - sampled_m) > top_m - bottom_m + SAME_HEIGHT_M:
        (notes.add if low.is_above_sea else notes.warn)(
            f"The values are at a height of {sampled_m:g} m, so {flag('altitude_m')} only states"
            f" that this height is {options.altitude_m:g} m above the ground."
        )
    if options.altitude_m is None and sampled_m <= 0:
        raise ScenarioError(
            f"{low.title}: Z is {sampled_m:g}; give the height above ground as {flag('altitude_m')}"
        )
    return options.altitude_m or sampled_m


def gbs_height_of(
    raw_maps: list[RawMap], stated: list, altitude_m: float, options: Options, notes: Notes
) -> float:
    """Return the stations' height. Their distance below the values is the same in any datum."""
    if options.gbs_height_m is not None:
        return options.gbs_height_m
    heights_m = []
    for one, place in zip(raw_maps, stated, strict=True):
        if place is not None and len(place) == 3:
            sampled_m = _sample_height_m(one)
            height_m = place[2] + (0.0 if sampled_m is None else altitude_m - sampled_m)
            counts_from_ground = one.is_above_sea and height_m < -MAX_WOBBLE_M
            heights_m.append(place[2] if counts_from_ground else height_m)
    if not heights_m:
        return Scenario.gbs_height_m
    if np.ptp(heights_m) > AGREEING_M:
        notes.add(
            f"The stations stand {min(heights_m):.1f} to {max(heights_m):.1f} m high; a scenario"
            " keeps their median, which only the los design uses."
        )
    return max(round(float(np.median(heights_m)), 2), 0.0)


def _sample_height_m(raw_map: RawMap) -> float | None:
    z_m = np.empty(0) if raw_map.z_m is None else raw_map.z_m[np.isfinite(raw_map.z_m)]
    return float(np.median(z_m)) if z_m.size else None
