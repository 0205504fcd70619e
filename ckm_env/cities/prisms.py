"""A building of CityJSON and its parts, as prisms under their roofs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from .district import COVERED_SHARE
from .footprints import polygons_in
from .osm import Feature
from .tags import Heights, is_underground

ROOF_STEP_M = 2.0  # The faces whose tops lie within one such step make one flat roof.
LOWEST_M = 0.5  # A face that is no higher than this belongs to the ground.
SMALLEST_FACE_M2 = 0.01  # A face with a smaller area, as seen from above, is a wall.
FINER_SHARE = 0.25  # Finer parts that cover less of their building are only an annex to it.
PART, UNDERGROUND = {"building:part": "yes"}, {"location": "underground"}

Face = list[np.ndarray]  # Its rings, as (n, 3) metres. The first is the outer one.


@dataclass
class Member:
    """A building or one of its parts, at its best level of detail."""

    lineage: list[str]  # Its own key, its parent's, and so on.
    attributes: list[dict[str, Any]]  # In the same order.
    level: float
    rings: list[list[list[int]]]  # Of each face, as the numbers of their vertices.
    vertices_m: np.ndarray

    @classmethod
    def of(
        cls, one: dict, lineage: list[str], attributes: list[dict], vertices_m: np.ndarray
    ) -> Self:
        """Take an object's geometry with the most detail below level 3, which adds windows."""
        shapes = [s for s in one.get("geometry") or () if s["type"].endswith(("Solid", "Surface"))]
        levels = [float(shape.get("lod", 1)) for shape in shapes]
        best = max(levels, key=lambda level: (1 <= level < 3, level), default=0.0)
        boundaries = [s["boundaries"] for s, own in zip(shapes, levels, strict=True) if own == best]
        return cls(lineage, attributes, best, list(_rings_of_faces(boundaries)), vertices_m)

    @cached_property
    def corners_m(self) -> np.ndarray:
        return self.vertices_m[[n for face in self.rings for n in face[0]]]

    @cached_property
    def faces(self) -> list[Face]:
        return [[self.vertices_m[ring] for ring in face] for face in self.rings]

    @cached_property
    def outline(self) -> shapely.Geometry:
        return _seen_from_above(self.faces)

    @cached_property
    def bottom_m(self) -> float:
        return float(self.corners_m[:, 2].min())

    @cached_property
    def top_m(self) -> float:
        return float(self.corners_m[:, 2].max())

    @cached_property
    def tags(self) -> dict[str, Any]:
        """Its own attributes, or those of the nearest parent that states a height."""
        with_height = (tags for tags in self.attributes if Heights().of(tags)[0] is not None)
        return next(with_height, self.attributes[-1] | self.attributes[0])

    @cached_property
    def is_solid(self) -> bool:
        """Whether its faces show its height. Those of a footprint show only the ground's slope."""
        if self.top_m - self.bottom_m <= LOWEST_M or len(self.faces) < 2:
            return False
        areas_m2 = [_area_from_above_m2(face) for face in self.faces]
        has_walls = min(areas_m2) <= SMALLEST_FACE_M2
        if self.level >= 1 and (has_walls or Heights().of(self.tags)[0] is None):
            return True
        covered_m2 = _seen_from_above(face[:1] for face in self.faces).area
        return bool(sum(areas_m2) > 1.5 * covered_m2)  # It has a roof over a floor.

    def parts_among(self, members: list[Self]) -> list[Self]:
        """Return its parts, and their parts."""
        return [one for one in members if self.lineage[0] in one.lineage[1:]]


def prisms_of(members: list[Member], reach_m: float) -> Iterator[Feature]:
    """Yield a part for each roof of a building, and the footprints that have no volume."""
    members = [member for member in members if member.rings]
    if not members:
        return
    corners_m = np.vstack([member.corners_m[:, :2] for member in members])
    low_m, high_m = corners_m.min(axis=0), corners_m.max(axis=0)
    # A distant building is needed only for the bounds of the data.
    if max(*low_m, *-high_m) > reach_m:
        yield Feature(shapely.box(*low_m, *high_m), {})
        return
    standing = []
    for member in members:
        part = PART if len(member.lineage) > 1 else {}
        if any(map(is_underground, member.attributes)):
            yield Feature(member.outline, UNDERGROUND | part)
        elif member.is_solid:
            standing.append(member)
        elif not _is_within_a_solid(member, members):
            yield Feature(member.outline, member.tags | part)
    solids = [one for one in standing if not _is_replaced(one, one.parts_among(members))]
    ground_m = _ground_m(solids) if solids else 0.0
    for solid in solids:
        if solid.top_m > ground_m + LOWEST_M:
            yield from _roofs(solid, ground_m)
        else:
            yield Feature(solid.outline, UNDERGROUND | PART)


def _is_within_a_solid(footprint: Member, members: list[Member]) -> bool:
    """Return whether a footprint's parent or one of its parts has a volume, which says more."""
    parents = [one for one in members if one.lineage[0] in footprint.lineage[1:]]
    return any(one.is_solid for one in parents + footprint.parts_among(members))


def _is_replaced(solid: Member, parts: list[Member]) -> bool:
    """Return whether a solid only encloses its parts. Otherwise it is the building's main body."""
    parts = [part for part in parts if part.is_solid]
    if not parts:
        return False
    covered = shapely.union_all([part.outline for part in parts]) & solid.outline
    covered_share = covered.area / max(solid.outline.area, SMALLEST_FACE_M2)
    if max(part.level for part in parts) > solid.level:
        return covered_share > FINER_SHARE
    reaches_top = max(part.top_m for part in parts) > solid.top_m - ROOF_STEP_M
    return covered_share > COVERED_SHARE and reaches_top


def _ground_m(solids: list[Member]) -> float:
    """Return the level at which a building meets the ground, which the file does not state.

    The building's top minus its stated height gives that level, if a solid begins there. Otherwise
    it is the lowest point of the solids that are not marked as partly underground.
    """
    tallest = max(solids, key=lambda solid: solid.top_m)
    height_m, basis = Heights().of(tallest.attributes[-1])
    for bottom_m in sorted(solid.bottom_m for solid in solids):
        if height_m and basis == "stated" and abs(tallest.top_m - height_m - bottom_m) < LOWEST_M:
            return bottom_m
    relations = [str(solid.attributes[0].get("relativetoterrain")).lower() for solid in solids]
    bottoms_m = [s.bottom_m for s, how in zip(solids, relations, strict=True) if "below" not in how]
    if bottoms_m:
        return min(bottoms_m)
    height_m = Heights().of(tallest.tags)[0] or np.inf
    return max(tallest.top_m - height_m, min(solid.bottom_m for solid in solids))


def _roofs(solid: Member, ground_m: float) -> Iterator[Feature]:
    roofs = defaultdict(list)
    for face in solid.faces:
        top_m = face[0][:, 2].max()
        is_up = top_m > max(solid.bottom_m, ground_m) + LOWEST_M
        if is_up and _area_from_above_m2(face) > SMALLEST_FACE_M2:
            roofs[(top_m - ground_m) // ROOF_STEP_M].append((top_m - ground_m, face))
    for roof in roofs.values():
        heights_m, faces = zip(*roof, strict=True)
        tags = {"height": f"{max(heights_m):.2f} m"} | PART
        tags["min_height"] = f"{max(solid.bottom_m - ground_m, 0):.2f} m"
        yield Feature(_seen_from_above(faces), tags)


def _rings_of_faces(boundaries: list) -> Iterator[list[list[int]]]:
    for item in filter(None, boundaries):
        if isinstance(item[0][0], list):
            yield from _rings_of_faces(item)
        elif len(item[0]) > 2:
            yield [list(map(int, ring)) for ring in item if len(ring) > 2]


def _area_from_above_m2(face: Face) -> float:
    x_m, y_m, _ = (face[0] - face[0][0]).T
    return float(abs(x_m[:-1] @ y_m[1:] - x_m[1:] @ y_m[:-1]) / 2)


def _seen_from_above(faces: Iterable[Face]) -> shapely.Geometry:
    drawn = [shapely.Polygon(face[0][:, :2], [ring[:, :2] for ring in face[1:]]) for face in faces]
    return shapely.MultiPolygon(
        polygons_in(shapely.union_all(polygons_in(shapely.make_valid(drawn)), grid_size=0.001))
    )
