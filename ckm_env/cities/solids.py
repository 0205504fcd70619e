"""Merging prisms into one solid, so that there are no walls or roofs inside it.

To a ray tracer, every prism is a shell of concrete. A block that is given floor by floor would have
a roof at each floor, and its corners would diffract once for each.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_array, csgraph

from .footprints import Building

SEAM_M = 0.015  # Corners are rounded to 1 cm, so parts that meet may seem this far apart.
LEAST_OVERLAP = 0.05  # Of the smaller footprint. A smaller overlap is a drawing error.


def as_one_solid(buildings: Sequence[Building]) -> list[Building]:
    """Return one prism for each flat roof that is visible from above."""
    outlines, heights_m = _columns(buildings)
    first, second = _neighbours(outlines)
    level = heights_m[first] == heights_m[second]
    groups = _groups(len(outlines), first[level], second[level])
    roofs = np.array([_joined(outlines[group]) for group in groups], object)
    heights_m = heights_m[[group[0] for group in groups]]
    roofs = _uncovered(roofs, heights_m)
    pieces, owners = shapely.get_parts(roofs, return_index=True)
    # Merging leaves extra points on the walls.
    pieces = shapely.simplify(shapely.normalize(pieces), SEAM_M)
    merged = map(Building, pieces, heights_m[owners].tolist())
    return [building for building in merged if not building.outline.is_empty]


def with_parts_merged(buildings: Sequence[Building], is_part: Sequence[bool]) -> list[Building]:
    """Merge parts that touch, and prisms that overlap. Neighbours keep their shared wall."""
    outlines, parts = _columns(buildings)[0], np.array(is_part, bool)
    first, second = _neighbours(outlines)
    areas_m2 = shapely.area(outlines)
    shared_m2 = shapely.area(shapely.intersection(outlines[first], outlines[second]))
    overlaps = shared_m2 > LEAST_OVERLAP * np.minimum(areas_m2[first], areas_m2[second])
    joins, merged = overlaps | (parts[first] & parts[second]), []
    for group in _groups(len(outlines), first[joins], second[joins]):
        own = [buildings[index] for index in group]
        merged += as_one_solid(own) if len(own) > 1 else own
    return merged


def without_hidden(buildings: Sequence[Building]) -> list[Building]:
    """Return the prisms that are not completely inside another. Of equal ones, keep the first."""
    outlines, heights_m = _columns(buildings)
    inner, outer = shapely.STRtree(outlines).query(outlines, "covered_by")
    is_equal = (heights_m[inner] == heights_m[outer]) & shapely.equals(
        outlines[inner], outlines[outer]
    )
    is_hidden = np.where(is_equal, outer < inner, heights_m[inner] <= heights_m[outer])
    hidden = set(inner[is_hidden].tolist())
    return [building for index, building in enumerate(buildings) if index not in hidden]


def _columns(buildings: Sequence[Building]) -> tuple[np.ndarray, np.ndarray]:
    """Return the outlines and the heights as arrays.

    Shapely rounds every result of an outline that has a precision, which would undo a margin as
    small as SEAM_M. So the precision is removed.
    """
    outlines = np.array([building.outline for building in buildings], object)
    if shapely.get_precision(outlines).any():
        outlines = shapely.set_precision(outlines, 0)
    return outlines, np.array([building.height_m for building in buildings], float)


def _neighbours(outlines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair of outlines that meet, once."""
    first, second = shapely.STRtree(outlines).query(outlines, "dwithin", SEAM_M)
    return first[first < second], second[first < second]


def _groups(count: int, first: np.ndarray, second: np.ndarray) -> list[list[int]]:
    """Return the groups of indices that these pairs connect, sorted by their first index."""
    pairs = coo_array((np.ones(len(first)), (first, second)), (count, count))
    groups = defaultdict(list)
    for index, group in enumerate(csgraph.connected_components(pairs)[1].tolist()):
        groups[group].append(index)
    return list(groups.values())


def _joined(outlines: np.ndarray) -> shapely.Geometry:
    if len(outlines) == 1:
        return outlines[0]
    return _grown(shapely.union_all(_grown(outlines, SEAM_M)), -SEAM_M)


def _uncovered(roofs: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
    """Return the part of each outline that no higher roof covers, without thin slivers."""
    pairs = np.array(shapely.STRtree(roofs).query(roofs, "intersects"))
    lower, upper = pairs[:, heights_m[pairs[0]] < heights_m[pairs[1]]]
    covers = shapely.intersects(_grown(roofs[lower], -SEAM_M), roofs[upper])
    rests = roofs.copy()
    for index in np.unique(lower[covers]):
        rest = roofs[index] - shapely.union_all(roofs[upper[covers & (lower == index)]])
        rests[index] = _grown(_grown(rest, -SEAM_M), SEAM_M)
    return rests


def _grown(outlines: Any, margin_m: float) -> Any:
    return shapely.buffer(outlines, margin_m, join_style="mitre")
