"""Buildings whose tops and bases are given above sea level."""

import re
import warnings

import numpy as np
import shapely

from .osm import Feature
from .tags import HEIGHT_KEYS, METRES_PER, Heights, lowered, number_in

# It matches the name of a roof elevation. Replacing its first group by one of the words below gives
# the name of the base elevation.
TOP = re.compile(r"(top|roof(?=.*(elev|alt|z$))|(?<=elev_)roof|(?<=z_)roof)(?!.*(floor|level|:))")
BASES = ("base", "bottom", "bot", "ground")
LIKE_A_BASE = re.compile("base|ground(?!.*(floor|stor))|bottom|terrain|maaiveld|z_?min|min_?z|hmin")
HIGH_GROUND_M = 5.0
# Among this many real buildings, at least one is lower than this height.
LOWEST_ROOF_M, ENOUGH_ROOFS = 100.0, 5
CARRIED_SHARE = 0.5  # A footprint stands on whatever lies under at least this share of its area.


def with_ground_taken_off(
    features: list[Feature], heights: Heights
) -> tuple[list[Feature], list[str]]:
    """Return buildings with heights above the ground, and a note if they were converted.

    The height of a tower on a podium is measured from the podium's base.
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
        return features, []  # Despite the names, these tops are heights above the ground.
    outlines = np.array([feature.outline for feature in features], object)
    upper, lower = shapely.STRtree(outlines).query(outlines, "intersects")
    shared_m2 = shapely.area(shapely.intersection(outlines[upper], outlines[lower]))
    stands = shared_m2 > CARRIED_SHARE * shapely.area(outlines[upper])
    ground_m = bases_m.copy()
    np.fmin.at(ground_m, upper[stands], bases_m[lower[stands]])
    if np.mean(bases_m == 0) >= 0.5:  # The bases are heights above the ground already.
        ground_m[:] = 0
    found, key = [], heights.field.lower() if heights.field else HEIGHT_KEYS[0]
    for outline, tags, top_m, base_m in zip(
        outlines, everything, tops_m - ground_m, bases_m - ground_m, strict=True
    ):
        own = {key: f"{top_m:.2f} m", "min_height": f"{base_m:.2f} m"} if top_m > 0 else {}
        found.append(Feature(outline, {k: v for k, v in tags.items() if k not in pair} | own))
    return found, [f"The heights are {top} minus {base}, which was taken as the ground."]


def _top_and_base(keys: list[str], heights: Heights) -> tuple[str, str] | None:
    """Return the given fields, or find a pair with names like top_height and base_height."""
    usual = [key for key in HEIGHT_KEYS if key in keys]
    tops = [heights.field.lower()] if heights.field else usual or keys
    if heights.base_field is not None:
        tops = tops if heights.field or usual else list(filter(TOP.search, keys))
        return (tops[0], base) if tops and (base := heights.base_field.lower()) != "none" else None
    pairs = ((top, TOP.sub(word, top, count=1)) for top in tops for word in BASES)
    return next((pair for pair in pairs if pair[0] != pair[1] and pair[1] in keys), None)


def possible_bases(features: list[Feature], top: str) -> list[str]:
    """Return the fields that could hold the ground elevation for this height field."""
    everything = [lowered(feature.tags) for feature in features]
    tops, found = np.array([number_in(tags.get(top)) for tags in everything]), []
    for key in filter(LIKE_A_BASE.search, dict.fromkeys(k for tags in everything for k in tags)):
        bases = np.array([number_in(tags.get(key)) for tags in everything])
        if (known := (tops > 0) & ~np.isnan(bases)).any():
            is_under = np.mean(bases[known] < tops[known]) > 0.95
            found += [key] * bool(is_under and np.median(bases[known]) > HIGH_GROUND_M)
    return found


def warn_of_ground(features: list[Feature], heights: Heights) -> None:
    """Warn if the heights seem to be above sea level."""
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
