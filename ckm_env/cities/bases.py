"""Where buildings begin: on ground that is above the sea, or in the air, as a bridge does."""

import re
import warnings
from typing import Any

import numpy as np
import shapely

from .osm import Feature
from .tags import HEIGHT_KEYS, METRES_PER, Heights, bottom_m, is_part, lowered, number_in

# The name of a top, and the words that take the place of its first group in that of its base.
TOP = re.compile(r"(top|roof(?=.*(elev|alt|z$))|(?<=elev_)roof|(?<=z_)roof)(?!.*(floor|level|:))")
BASES = ("base", "bottom", "bot", "ground")
LIKE_A_BASE = re.compile("base|ground(?!.*(floor|stor))|bottom|terrain|maaiveld|z_?min|min_?z|hmin")
HIGH_GROUND_M = 5.0
LOWEST_ROOF_M, ENOUGH_ROOFS = 100.0, 5  # Of so many real buildings, one is lower than this.
CARRIED_SHARE, TOUCHING_M = 0.5, 1.0
LOWEST_BRIDGE = "of which the lowest begins at"


def with_ground_taken_off(
    features: list[Feature], heights: Heights
) -> tuple[list[Feature], list[str]]:
    """Return buildings whose tops count from the ground, and a note if that was not so.

    A tower that stands on a podium counts from the podium's base.
    """
    everything = [lowered(feature.tags) for feature in features]
    keys = dict.fromkeys(key for tags in everything for key in tags)
    if (pair := _top_and_base(list(keys), heights)) is None:
        return features, []
    top, base = pair
    unit_m = METRES_PER["ft" if top.endswith(("ft", "feet")) else heights.unit]
    tops_m, bases_m = (
        unit_m * np.array([number_in(tags.get(key)) for tags in everything]) for key in pair
    )
    if heights.base_field is None and np.sum(tops_m > bases_m) <= 10 * np.sum(tops_m < bases_m):
        return features, []  # The names misled: these tops count from the ground already.
    outlines = np.array([feature.outline for feature in features], object)
    upper, lower = shapely.STRtree(outlines).query(outlines, "intersects")
    shared_m2 = shapely.area(shapely.intersection(outlines[upper], outlines[lower]))
    stands = shared_m2 > CARRIED_SHARE * shapely.area(outlines[upper])
    ground_m = bases_m.copy()
    np.fmin.at(ground_m, upper[stands], bases_m[lower[stands]])
    if np.mean(bases_m == 0) >= 0.5:  # The bases count from the ground already.
        ground_m[:] = 0
    found, key = [], heights.field.lower() if heights.field else HEIGHT_KEYS[0]
    for outline, tags, top_m, base_m in zip(
        outlines, everything, tops_m - ground_m, bases_m - ground_m, strict=True
    ):
        own = {key: f"{top_m:.2f} m", "min_height": f"{base_m:.2f} m"} if top_m > 0 else {}
        found.append(Feature(outline, {k: v for k, v in tags.items() if k not in pair} | own))
    return found, [f"The heights are {top} less {base}, which was taken as the ground."]


def _top_and_base(keys: list[str], heights: Heights) -> tuple[str, str] | None:
    """Return the fields that are given, or two whose names differ as "top" does from "base"."""
    usual = [key for key in HEIGHT_KEYS if key in keys]
    tops = [heights.field.lower()] if heights.field else usual or keys
    if heights.base_field is not None:
        tops = tops if heights.field or usual else list(filter(TOP.search, keys))
        return (tops[0], base) if tops and (base := heights.base_field.lower()) != "none" else None
    pairs = ((top, TOP.sub(word, top, count=1)) for top in tops for word in BASES)
    return next((pair for pair in pairs if pair[0] != pair[1] and pair[1] in keys), None)


def possible_bases(features: list[Feature], top: str) -> list[str]:
    """Return the fields that could be the ground under the heights in this one."""
    everything = [lowered(feature.tags) for feature in features]
    tops, found = np.array([number_in(tags.get(top)) for tags in everything]), []
    for key in filter(LIKE_A_BASE.search, dict.fromkeys(k for tags in everything for k in tags)):
        bases = np.array([number_in(tags.get(key)) for tags in everything])
        if (known := (tops > 0) & ~np.isnan(bases)).any():
            is_under = np.mean(bases[known] < tops[known]) > 0.95
            found += [key] * bool(is_under and np.median(bases[known]) > HIGH_GROUND_M)
    return found


def warn_of_ground(features: list[Feature], heights: Heights) -> None:
    """Warn if the heights seem to count from the sea."""
    stated = [
        (m, key)
        for m, basis, key in map(heights.with_key, (f.tags for f in features))
        if m and key and basis == "stated"
    ]
    if not stated or heights.base_field is not None:
        return
    lowest_m, key = min(stated)
    bases = possible_bases(features, key) if heights.field else []
    if bases or (lowest_m > LOWEST_ROOF_M and len(stated) >= ENOUGH_ROOFS):
        which = f", which may be {' or '.join(bases)}" * bool(bases)
        warnings.warn(
            f"the heights in {key}, from {lowest_m:g} m, may be above sea level and so include the"
            f" ground. If they are, give base_field (--base-field){which}; if not, give it as none",
            stacklevel=4,
        )


def without_high_bridges(
    features: list[Feature], wholes: list[shapely.Geometry], heights: Heights, highest_m: float
) -> tuple[list[Feature], list[str]]:
    """Cut away what hangs in the air above ``highest_m``, and count what else hangs.

    Prisms stand on the ground, so a lower bridge becomes a wall. So does a part that nothing holds
    up, since the floors under it are then missing from the file. ``wholes`` are the outlines of
    buildings whose parts describe only some of them; they carry whatever lies within.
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
        notes.append(f"Extended to the ground: {below} bridges or other parts that hang above it.")
    return list(map(Feature, outlines, (feature.tags for feature in features))), notes


def warn_of_bridges(notes: Any, highest_m: float) -> None:
    """Warn if a recipe's notes tell of parts that were left out, and are now in the way."""
    found = re.search(rf"{LOWEST_BRIDGE} (\d+(\.\d+)?)", str(notes))
    if found and float(found[1]) <= highest_m:
        warnings.warn(
            f"this recipe lacks bridges or other parts that begin at {found[1]} m, since it was"
            " made for a lower altitude; build it again from the file of buildings",
            stacklevel=4,
        )
