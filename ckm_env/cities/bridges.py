"""Bridges and other parts that do not reach the ground. Every prism of a city must reach it."""

import re
import warnings
from typing import Any

import numpy as np
import shapely

from .bases import CARRIED_SHARE
from .osm import Feature
from .tags import Heights, bottom_m, is_part

TOUCHING_M = 1.0
LOWEST_BRIDGE = "of which the lowest begins at"


def without_high_bridges(
    features: list[Feature], wholes: list[shapely.Geometry], heights: Heights, highest_m: float
) -> tuple[list[Feature], list[str]]:
    """Remove overhanging parts above ``highest_m``, and count the other overhanging parts.

    Prisms stand on the ground, so a lower bridge becomes a wall. So does a part that nothing holds
    up, since the floors under it are then missing from the file. ``wholes`` are the outlines of
    buildings whose parts describe only some of them; they support every part inside them.
    """
    bottoms_m = np.array([bottom_m(feature.tags) for feature in features])
    outlines = np.array([feature.outline for feature in features], object)
    tree, whole_tree = shapely.STRtree(outlines), shapely.STRtree(wholes)
    outlines, above_m, below = outlines.copy(), [], 0
    for n in sorted(np.flatnonzero(bottoms_m > 0), key=bottoms_m.__getitem__):
        near = tree.query(outlines[n], "dwithin", TOUCHING_M)
        lower = near[bottoms_m[near] < bottoms_m[n]]
        around = whole_tree.geometries[whole_tree.query(outlines[n])]
        carried = outlines[n] & shapely.union_all([*outlines[lower], *around, shapely.Polygon()])
        if carried.area >= CARRIED_SHARE * outlines[n].area:
            continue
        held_up_to_m = max((heights.of(features[i].tags)[0] or 0 for i in lower), default=0)
        may_hang = is_part(features[n].tags) or features[n].tags.get("building") == "bridge"
        if may_hang and highest_m < bottoms_m[n] <= held_up_to_m + TOUCHING_M:
            outlines[n] = carried
            above_m.append(bottoms_m[n])
        else:
            below += 1
    notes = []
    if above_m:
        notes.append(
            f"Left out, since the UAVs pass under them: {len(above_m)} bridges or other parts,"
            f" {LOWEST_BRIDGE} {min(above_m):g} m."
        )
    if below:
        notes.append(
            f"Extended to the ground: {below} bridges or other parts that do not reach it."
        )
    return list(map(Feature, outlines, (feature.tags for feature in features))), notes


def warn_of_bridges(notes: Any, highest_m: float) -> None:
    """Warn if a recipe's notes list parts that were left out, but now block a signal or a UAV."""
    found = re.search(rf"{LOWEST_BRIDGE} (\d+(\.\d+)?)", str(notes))
    if found and float(found[1]) <= highest_m:
        warnings.warn(
            f"this recipe lacks bridges or other parts that begin at {found[1]} m, since it was"
            " made for a lower altitude; build it again from the file of buildings",
            stacklevel=4,
        )
