"""Recorded tracks: an array or a table, as each user's place after each step."""

import os
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...maps.tracks.rows import MAX_BYTES
from ...maps.tracks.table import Fixes, read_fixes
from ...scenario import Scenario
from ...storage.numpy_files import read_npy
from ...storage.reading import read_head
from ...support.errors import ScenarioError, blaming
from ...support.frame import Frame
from ...support.geography import DEGREES, converter
from ...support.limits import MAX_EPISODE_STEPS, MAX_STATIONS
from ..missions.data_files import DataFile
from .streets import FAR_M

MAX_POSITIONS = 10_000_000  # The users times the steps.
MAX_ARRAY_BYTES = 16 * MAX_POSITIONS + 4096
LONG_GAP_S, LONG_GAP_INTERVALS = 60.0, 10  # A gap that is longer than both gets a warning.
TIME_ROUNDING = 1e-6  # Of a step.
TIED_SITES = 4
ARRAY_SHAPE = "an array of shape (steps + 1, users, 2), in metres"


def checked_tracks(given: object) -> DataFile:
    """Return the option ``tracks``, which is a path, an array, or the record of either."""
    if isinstance(given, DataFile):
        return given
    if isinstance(given, dict) and given.keys() == {"path", "fingerprint"}:
        return DataFile(**given)
    if isinstance(given, str | os.PathLike):
        path = Path(given)
        with blaming(path):
            limit = MAX_ARRAY_BYTES if _is_array(path) else MAX_BYTES
            if path.stat().st_size > limit:
                raise ScenarioError(f"is larger than the limit of {limit / 1e6:.0f} MB for tracks")
        return DataFile.of_path(path)
    return DataFile.of_array(_checked_array(given))


def tracks_in(tracks: DataFile, scenario: Scenario, step_s: float) -> np.ndarray:
    """Return tracks in a scenario's metres, (steps + 1, M, 2)."""
    if tracks.array is not None:
        return _on_the_map(tracks.array, scenario)
    path = tracks.checked_path()
    with blaming(path):
        if _is_array(path):
            return _on_the_map(_checked_array(read_npy(path)), scenario)
        frame = Frame.of(scenario.origin_latlon, scenario.source)
        fixes = read_fixes(path, prefers_degrees=frame.crs is not None)
        places_m = _in_metres(fixes, frame, scenario.name)
        return _on_the_map(_interpolated(fixes, places_m, step_s, path), scenario)


def nearest_sites(scenario: Scenario, tracks_m: np.ndarray) -> np.ndarray:
    """Return the site nearest to each place, and warn of users who are far from every site.

    Of equally near sites, it is the first.
    """
    from scipy.spatial import KDTree  # Slow to import, and no step needs it.

    places_m, sites = np.unique(scenario.gbs_xy, axis=0, return_index=True)
    tree, ranks = KDTree(places_m), list(range(1, min(TIED_SITES, len(sites)) + 1))
    nearest, farthest_m = np.empty(tracks_m.shape[:2], np.int16), np.zeros(tracks_m.shape[1])
    for user in range(tracks_m.shape[1] if len(tracks_m) else 0):
        away_m, near = tree.query(tracks_m[:, user], ranks)
        nearest[:, user] = np.where(away_m == away_m[:, :1], sites[near], MAX_STATIONS).min(axis=1)
        farthest_m[user] = away_m[:, 0].max()
    if (farthest_m > FAR_M).any():
        warnings.warn(
            f"{np.sum(farthest_m > FAR_M):,} of the {len(farthest_m):,} users go farther than"
            f" {FAR_M:g} m from every site of {scenario.name}, up to {farthest_m.max():.0f} m. They"
            " still have the gains of the nearest site, so their rates may be wrong",
            stacklevel=2,
        )
    return nearest


def _is_array(path: Path) -> bool:
    return read_head(path).startswith(b"\x93NUMPY")


def _checked_array(given: object) -> np.ndarray:
    try:
        values = np.asarray(given)
    except ValueError:  # Its rows differ in length.
        values = np.array(None)
    if values.size == 0:
        raise ScenarioError(f"the tracks are empty; give {ARRAY_SHAPE}")
    if values.dtype.kind not in "iuf" or values.ndim != 3 or values.shape[2] != 2:
        what = f"one of shape {values.shape}" if values.ndim else f"{given!r:.60}"
        raise ScenarioError(f"tracks must be the path of a table, or {ARRAY_SHAPE}, not {what}")
    if len(values) < 2:
        raise ScenarioError(f"the tracks have only a start, and no step; give {ARRAY_SHAPE}")
    _check_size(len(values) - 1, values.shape[1])
    tracks_m: np.ndarray = np.ma.filled(np.ma.array(given, float, copy=True), np.nan)
    for step, user, _ in np.argwhere(~np.isfinite(tracks_m))[:1]:
        raise ScenarioError(
            f"the tracks must be finite, but user {user} is at {tracks_m[step, user].tolist()} in"
            f" row {step}, both counted from 0"
        )
    return np.ascontiguousarray(tracks_m)


def _check_size(steps: int, num_users: int, advice: str = "") -> None:
    if num_users > MAX_STATIONS:
        raise ScenarioError(f"{num_users:,} users are above the limit of {MAX_STATIONS:,}")
    if steps > MAX_EPISODE_STEPS or (steps + 1) * num_users > MAX_POSITIONS:
        raise ScenarioError(
            f"the tracks have {steps:,} steps of {num_users:,} users, above the limit of"
            f" {MAX_EPISODE_STEPS:,} steps or {MAX_POSITIONS:,} positions{advice}"
        )


def _in_metres(fixes: Fixes, frame: Frame, name: str) -> np.ndarray:
    if not fixes.in_degrees:
        return fixes.places
    if frame.crs is None:
        raise ScenarioError(
            f"has degrees, but {name} has no origin_latlon, so its place on Earth is not known;"
            " give the scenario an origin, or give x and y in its metres"
        )
    return frame.to_m(converter(DEGREES, frame.crs)(fixes.places))


def _interpolated(fixes: Fixes, places_m: np.ndarray, step_s: float, path: Path) -> np.ndarray:
    """Return the places at every step from the first time of any user to the last."""
    last_s = fixes.times_s.max()
    steps = int(last_s / step_s + TIME_ROUNDING)
    if steps == 0:
        raise ScenarioError(f"lasts {last_s:g} s, which is less than one step of {step_s:g} s")
    advice = f". They last {last_s:,.0f} s: keep a shorter time, or raise step_s"
    _check_size(steps, len(fixes.names), advice)
    tracks_m = np.empty((steps + 1, len(fixes.names), 2))
    step_times_s = step_s * np.arange(steps + 1)
    bounds = np.searchsorted(fixes.users, np.arange(len(fixes.names) + 1))
    for user, (first, end) in enumerate(pairwise(bounds)):
        for axis in range(2):
            own = fixes.times_s[first:end], places_m[first:end, axis]
            tracks_m[:, user, axis] = np.interp(step_times_s, *own)
    _warn_of_gaps(fixes, bounds, step_s, path)
    return tracks_m


def _warn_of_gaps(fixes: Fixes, bounds: np.ndarray, step_s: float, path: Path) -> None:
    times_s, is_same_user = fixes.times_s, np.diff(fixes.users) == 0
    intervals_s = np.diff(times_s) * is_same_user
    usual_s = max(np.median(intervals_s[is_same_user]) if is_same_user.any() else 0.0, step_s)
    absent_s = np.maximum(times_s[bounds[:-1]], times_s.max() - times_s[bounds[1:] - 1])
    is_absent = absent_s > 2 * usual_s
    if is_absent.any():
        warnings.warn(
            f"{path}: {is_absent.sum():,} of the {len(absent_s):,} tracks begin late or end early,"
            f" by up to {absent_s.max():,.0f} s (user {fixes.names[absent_s.argmax()]!r}). Those"
            " users stand at their first or last place meanwhile, and are still served",
            stacklevel=2,
        )
    is_gap = intervals_s > max(LONG_GAP_S, LONG_GAP_INTERVALS * usual_s)
    if is_gap.any():
        name = fixes.names[fixes.users[intervals_s.argmax()]]
        warnings.warn(
            f"{path}: the tracks have {is_gap.sum():,} long gaps, of up to"
            f" {intervals_s.max():,.0f} s (user {name!r}). A user crosses a gap in a straight line",
            stacklevel=2,
        )


def _on_the_map(tracks_m: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Refuse tracks that never come onto the map or near a site, or that look like degrees."""
    west_m, east_m, south_m, north_m = scenario.grid.edges_m
    low_m = np.minimum(scenario.gbs_xy.min(axis=0) - FAR_M / 2, (west_m, south_m))
    high_m = np.maximum(scenario.gbs_xy.max(axis=0) + FAR_M / 2, (east_m, north_m))
    (x_low, y_low), (x_high, y_high) = tracks_m.min(axis=(0, 1)), tracks_m.max(axis=(0, 1))
    extent = f"x from {x_low:.8g} to {x_high:.8g} and y from {y_low:.8g} to {y_high:.8g}"
    if 0 < max(x_high - x_low, y_high - y_low) < 0.1 and np.abs(tracks_m).max() <= 180:
        raise ScenarioError(
            f"the tracks have {extent}, which look like degrees and not like metres; give a table"
            " with columns named latitude and longitude"
        )
    if not ((tracks_m >= low_m) & (tracks_m <= high_m)).all(axis=-1).any():
        raise ScenarioError(
            f"the tracks are wholly outside the map: they have {extent} m, and {scenario.name} has"
            f" x from {west_m:g} to {east_m:g} and y from {south_m:g} to {north_m:g} m. Check their"
            " place, their unit and the order of the coordinates"
        )
    return tracks_m
