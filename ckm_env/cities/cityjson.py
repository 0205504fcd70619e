"""Reading the buildings in CityJSON or CityJSON Lines, as prisms under their roofs."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from ..support import geography
from ..support.errors import ScenarioError
from ..support.geography import DEGREES, checked_crs, converter
from .district import MARGIN_M
from .footprints import polygons_in
from .osm import Feature
from .tags import lowered

BUILDINGS = ("Building", "BuildingPart")
ROOF_STEP_M = 2.0  # The faces whose tops lie within one such step make one flat roof.
LOWEST_M = 0.5  # A face that is no higher than this belongs to the ground.
SMALLEST_FACE_M2 = 0.01  # A face with a smaller area, as seen from above, is a wall.

Face = list[list[int]]  # Its rings, as the numbers of their vertices.


def read_cityjson(
    documents: list[Any], crs: str | None, centre: tuple[float, float], size_m: float
) -> tuple[list[Feature], int, str]:
    """Return the buildings in degrees, the number of other objects, and the file's CRS.

    A building's height is measured from its own lowest point, so it does not include the ground.
    """
    try:
        objects, vertices = _objects(documents)
        vertices_m, system = _in_metres(vertices, documents[0], crs, centre)
        families = defaultdict(list)
        for one in objects.values():
            if one["type"] in BUILDINGS:
                families[_root(one, objects)].append(one)
        features = [
            feature
            for root, members in families.items()
            for feature in _prisms(objects[root], members, vertices_m, size_m / 2 + 2 * MARGIN_M)
        ]
    except (TypeError, LookupError, AttributeError, ValueError, OverflowError) as error:
        if isinstance(error, ScenarioError):
            raise
        raise ScenarioError(f"is not valid CityJSON ({error!r:.200})") from None
    outlines = shapely.transform(
        np.array([feature.outline for feature in features], object),
        lambda xy_m: geography.to_latlon(xy_m, centre)[:, ::-1],
    )
    others = len(objects) - sum(map(len, families.values()))
    return list(map(Feature, outlines, (feature.tags for feature in features))), others, system


def _objects(documents: list[Any]) -> tuple[dict[str, dict], np.ndarray]:
    """Return all objects and all vertices. Each object records the index of its first vertex."""
    objects: dict[str, dict] = {}
    vertices: list[list[float]] = []
    for document in documents:
        for key, one in document["CityObjects"].items():
            objects[key] = one | {"key": key, "first_vertex": len(vertices)}
        vertices += document["vertices"]
    if not vertices:
        raise ScenarioError("holds no buildings")
    transform = documents[0].get("transform", {"scale": 1, "translate": 0})
    scale, shift = (np.array(transform[key], float) for key in ("scale", "translate"))
    return objects, np.array(vertices, float) * scale + shift


def _root(one: dict, objects: dict[str, dict]) -> str:
    """Return the key of the building that a part belongs to."""
    for _ in range(10):
        if one["type"] == "Building" or not (parents := objects.keys() & one.get("parents", ())):
            break
        one = objects[min(parents)]
    return one["key"]


def _in_metres(
    vertices: np.ndarray, header: dict, crs: str | None, centre: tuple[float, float]
) -> tuple[np.ndarray, str]:
    """Return the vertices as (east, north, up) in metres from the centre, and their CRS."""
    about = header.get("metadata", {})
    stated = about.get("referenceSystem") or about.get("crs", {}).get("epsg")
    if not (own := stated or crs):
        raise ScenarioError(
            "states no coordinate system; name it with crs (--crs), such as EPSG:32633"
        )
    system = checked_crs(own)
    if crs is not None and checked_crs(crs) != system:
        raise ScenarioError(f"its coordinates are in {system:.60}, so leave out crs (--crs)")

    def local_m(points: np.ndarray) -> np.ndarray:
        return geography.to_metres(converter(system, DEGREES)(points)[:, ::-1], centre)

    # Some systems list the northing or latitude first. Only some files follow that order.
    middle = np.median(vertices[:, :2], axis=0)
    off_m = np.hypot(*local_m(np.array([middle, middle[::-1]])).T)
    is_swapped = np.isfinite(off_m[1]) and not off_m[0] < 10 * off_m[1]
    points_m = local_m(vertices[:, 1::-1] if is_swapped else vertices[:, :2])
    if not np.isfinite(points_m).all() or not np.isfinite(vertices).all():
        raise ScenarioError(f"has coordinates that are not valid in {system:.60}")
    unit_m = geography.vertical_unit_m(own) or geography.horizontal_unit_m(system)
    return np.column_stack([points_m, vertices[:, 2] * unit_m]), system


def _prisms(
    building: dict, members: list[dict], vertices_m: np.ndarray, reach_m: float
) -> Iterator[Feature]:
    """Yield a part for each roof of a building; or its footprint, if it has no volume."""
    parts = [
        (vertices_m[one["first_vertex"] :], faces)
        for one in members
        if (faces := list(_faces(_best_boundaries(one))))
    ]
    if not parts:
        return
    used_m = (own_m[[n for face in faces for n in face[0]]] for own_m, faces in parts)
    corners_m = np.vstack(list(used_m))[:, :2]
    low_m, high_m = corners_m.min(axis=0), corners_m.max(axis=0)
    # A distant building is needed only for the bounds of the data.
    if max(*low_m, *-high_m) > reach_m:
        yield Feature(shapely.box(*low_m, *high_m), {})
        return
    shapes = [[[own_m[ring] for ring in face] for face in faces] for own_m, faces in parts]
    bottoms_m = [min(face[0][:, 2].min() for face in faces) for faces in shapes]
    rises_m = [np.ptp(np.concatenate([face[0][:, 2] for face in faces])) for faces in shapes]
    solids = [n for n, rise_m in enumerate(rises_m) if rise_m > LOWEST_M and len(shapes[n]) > 1]
    if not solids:
        outline = _seen_from_above([face for faces in shapes for face in faces])
        yield Feature(outline, lowered(building.get("attributes") or {}))
    ground_m = min((bottoms_m[n] for n in solids), default=0.0)
    for n in solids:
        roofs = defaultdict(list)
        for face in shapes[n]:
            if (top_m := face[0][:, 2].max()) > bottoms_m[n] + LOWEST_M and _is_roof(face):
                roofs[(top_m - ground_m) // ROOF_STEP_M].append((top_m - ground_m, face))
        for roof in roofs.values():
            heights_m, faces = zip(*roof, strict=True)
            tags = {"height": f"{max(heights_m):.2f} m", "building:part": "yes"}
            tags["min_height"] = f"{bottoms_m[n] - ground_m:.2f} m"
            yield Feature(_seen_from_above(faces), tags)


def _best_boundaries(one: dict) -> list:
    """Return the geometry with the most detail below level 3, which adds windows and eaves."""
    shapes = [
        shape for shape in one.get("geometry") or () if shape["type"].endswith(("Solid", "Surface"))
    ]
    levels = [float(shape.get("lod", 1)) for shape in shapes]
    best = max(levels, key=lambda level: (1 <= level < 3, level), default=None)
    return [s["boundaries"] for s, level in zip(shapes, levels, strict=True) if level == best]


def _faces(boundaries: list) -> Iterator[Face]:
    for item in filter(None, boundaries):
        if isinstance(item[0][0], list):
            yield from _faces(item)
        elif len(item[0]) > 2:
            yield [list(map(int, ring)) for ring in item if len(ring) > 2]


def _is_roof(face: list[np.ndarray]) -> bool:
    x_m, y_m, _ = (face[0] - face[0][0]).T
    return abs(x_m[:-1] @ y_m[1:] - x_m[1:] @ y_m[:-1]) / 2 > SMALLEST_FACE_M2


def _seen_from_above(faces: Any) -> shapely.Geometry:
    drawn = [shapely.Polygon(face[0][:, :2], [ring[:, :2] for ring in face[1:]]) for face in faces]
    return shapely.MultiPolygon(
        polygons_in(shapely.union_all(polygons_in(shapely.make_valid(drawn)), grid_size=0.001))
    )
