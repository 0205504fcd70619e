"""Position outliers in a log, as a GPS receiver gives before it has found its satellites."""

import numpy as np

from ..support.geography import DEGREES
from .notes import Notes
from .raw_map import RawMap

LEAST_POSITIONS = 10
STRAY_SHARE = 0.05  # Of the positions, or two of them: more are a place of their own.
JUMP = 2.5  # How many times as far from the middle as the position before it a stray lies.


def without_strays(raw_maps: list[RawMap], notes: Notes) -> list[RawMap]:
    """Return logs without the few positions that lie far beyond all others."""
    if any(one.points is None or one.is_traced for one in raw_maps):
        return raw_maps
    points = np.vstack([np.asarray(one.points) for one in raw_maps])
    if len(points) < LEAST_POSITIONS:
        return raw_maps
    east = np.cos(np.radians(np.median(points[:, 1]))) if raw_maps[0].crs == DEGREES else 1.0
    places = np.unique(points @ [east, 1j])
    middle = np.median(places.real) + 1j * np.median(places.imag)
    radii = np.sort(np.abs(places - middle))[-1 - max(int(STRAY_SHARE * len(places)), 2) :]
    jumps = np.flatnonzero(radii[1:] > JUMP * radii[:-1])
    if len(places) < LEAST_POSITIONS or not len(jumps):
        return raw_maps
    kept = []
    for one in raw_maps:
        stray = np.abs(np.asarray(one.points) @ [east, 1j] - middle) > JUMP * radii[jumps[0]]
        if stray.any():
            notes.rows_went(one.file, one.rows_at(stray), "with a stray fix")
            notes.warn(
                f"{one.place((stray.argmax(),))} lies far from all other positions, so it was left"
                f" out as a stray fix{f', with {stray.sum() - 1} more' * int(stray.sum() > 1)}."
            )
        kept.append(one.only(~stray))
    return kept
