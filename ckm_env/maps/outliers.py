"""Position outliers in a log, as a GPS receiver gives before it has found its satellites."""

import numpy as np

from ..support.geography import is_geographic
from .notes import Notes
from .raw_map import RawMap

LEAST_POSITIONS = 10
OUTLIER_SHARE = 0.05  # At most this share of the positions, or two of them, can be outliers.
JUMP = 2.5  # An outlier is this many times as far from the middle as the next nearer position.


def without_outliers(raw_maps: list[RawMap], notes: Notes) -> list[RawMap]:
    """Return logs without the few positions that lie far beyond all others."""
    if any(one.points is None or one.is_traced for one in raw_maps):
        return raw_maps
    points = np.vstack([np.asarray(one.points) for one in raw_maps])
    if len(points) < LEAST_POSITIONS:
        return raw_maps
    east = np.cos(np.radians(np.median(points[:, 1]))) if is_geographic(raw_maps[0].crs) else 1.0
    places = np.unique(points @ [east, 1j])
    middle = np.median(places.real) + 1j * np.median(places.imag)
    radii = np.sort(np.abs(places - middle))[-1 - max(int(OUTLIER_SHARE * len(places)), 2) :]
    jumps = np.flatnonzero(radii[1:] > JUMP * radii[:-1])
    if len(places) < LEAST_POSITIONS or not len(jumps):
        return raw_maps
    kept = []
    for one in raw_maps:
        outlier = np.abs(np.asarray(one.points) @ [east, 1j] - middle) > JUMP * radii[jumps[0]]
        if outlier.any():
            notes.rows_went(one.file, one.rows_at(outlier), "with a stray fix")
            more = f", with {outlier.sum() - 1} more" if outlier.sum() > 1 else ""
            notes.warn(
                f"{one.place((outlier.argmax(),))} lies far from all other positions, so it was"
                f" left out as a stray fix{more}."
            )
        kept.append(one.only(~outlier))
    return kept
