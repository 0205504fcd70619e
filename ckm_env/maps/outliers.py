"""Wrong positions in a log, as a GPS receiver gives while it sees too few satellites."""

from itertools import pairwise

import numpy as np

from ..support.geography import is_geographic
from .notes import Notes
from .raw_map import RawMap

LEAST_POSITIONS = 10
OUTLIER_SHARE = 0.05  # At most this share of the positions, or two of them, can be outliers.
JUMP = 2.5  # An outlier is this many times as far from the middle as the next nearer position.
# The least speed of a jump, as a multiple of the usual speed, and its least length.
JUMP_SPEEDS, LEAST_JUMP_M = 5.0, 50.0
DEGREE_M = 111_000.0


def without_outliers(raw_maps: list[RawMap], notes: Notes) -> list[RawMap]:
    """Return logs without the few positions that lie far beyond all others, or off the route."""
    if any(one.points is None or one.is_traced for one in raw_maps):
        return raw_maps
    points = np.vstack([np.asarray(one.points) for one in raw_maps])
    if len(points) < LEAST_POSITIONS:
        return raw_maps
    in_degrees = is_geographic(raw_maps[0].crs)
    east = np.cos(np.radians(np.median(points[:, 1]))) if in_degrees else 1.0
    if len(places := np.unique(points @ [east, 1j])) < LEAST_POSITIONS:
        return raw_maps
    middle = np.median(places.real) + 1j * np.median(places.imag)
    radii = np.sort(np.abs(places - middle))[-1 - max(int(OUTLIER_SHARE * len(places)), 2) :]
    jumps = np.flatnonzero(radii[1:] > JUMP * radii[:-1])
    farthest = JUMP * radii[jumps[0]] if len(jumps) else np.inf
    kept = []
    for one in raw_maps:
        route = np.asarray(one.points) @ [east, 1j]
        is_far = np.abs(route - middle) > farthest
        one = _without(one, is_far, "lies far from all others", notes)
        jumped = _jumped(route[~is_far] * (DEGREE_M if in_degrees else 1.0), one.times)
        if one.times is None and jumped.any():  # Without times, it may be a true detour.
            notes.warn(
                f"{one.place((jumped.argmax(),))} leaves the route in one long step, and the route"
                " soon continues where it was left. If that is a wrong GPS position, delete those"
                " rows."
            )
        else:
            one = _without(one, jumped, "leaves the route far faster than it was travelled", notes)
        kept.append(one)
    return kept


def _without(raw_map: RawMap, stray: np.ndarray, why: str, notes: Notes) -> RawMap:
    if not stray.any():
        return raw_map
    notes.rows_went(raw_map.file, raw_map.rows_at(stray), "with a wrong GPS position")
    more = f", with {stray.sum() - 1} more" if stray.sum() > 1 else ""
    notes.warn(f"{raw_map.place((stray.argmax(),))} {why}, so it was left out{more}.")
    return raw_map.only(~stray)


def _jumped(route_m: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    """Return the rows between a jump away from a route and a jump back to it."""
    jumped, steps_m = np.zeros(len(route_m), bool), np.abs(np.diff(route_m))
    across_m = np.abs(route_m - np.roll(route_m, len(route_m) // 2))
    moves = np.flatnonzero(steps_m)
    if len(moves) < LEAST_POSITIONS or 2 * np.median(steps_m[moves]) > np.median(across_m):
        return jumped  # The rows are not in the order of travel.
    waits = np.ones(len(steps_m)) if times is None else np.abs(np.diff(times))
    speeds = steps_m / np.fmax(waits, np.median(waits[waits > 0]) if (waits > 0).any() else 1.0)
    is_fast = speeds[moves] > JUMP_SPEEDS * np.percentile(speeds[moves], 80)
    for nth, later in pairwise(np.flatnonzero(is_fast & (steps_m[moves] > LEAST_JUMP_M))):
        away, back = moves[nth], moves[later]
        goes_on = 2 * abs(route_m[back + 1] - route_m[away]) < steps_m[[away, back]].min()
        if goes_on and not jumped[away] and later - nth <= max(OUTLIER_SHARE * len(moves), 5):
            jumped[away + 1 : back + 1] = True
    return jumped
