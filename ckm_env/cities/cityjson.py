"""Reading the buildings in CityJSON or CityJSON Lines: its tiles, objects and coordinates."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from ..support import geography
from ..support.errors import ScenarioError
from ..support.geography import DEGREES, OtherCrsError, checked_crs, converter, readable_crs
from .district import MARGIN_M
from .osm import Feature
from .prisms import Member, prisms_of
from .tags import lowered

BUILDINGS = ("Building", "BuildingPart")
DEEPEST_PART = 10


def read_cityjson(
    documents: list[Any], crs: str | None, centre: tuple[float, float], size_m: float
) -> tuple[list[Feature], int, str]:
    """Return the buildings in degrees, the number of other objects, and the file's CRS.

    A building's height is measured from where it meets the ground, and not from sea level.
    """
    features: list[Feature] = []
    others, systems = 0, []
    try:
        for objects, vertices, stated in _tiles(documents):
            vertices_m, system = _in_metres(vertices, stated, crs, centre)
            families = _families(objects, vertices_m)
            for members in families:
                features += prisms_of(members, size_m / 2 + 2 * MARGIN_M)
            others += len(objects) - sum(map(len, families))
            systems.append(system)
    except (TypeError, LookupError, AttributeError, ValueError, OverflowError) as error:
        if isinstance(error, ScenarioError):
            raise
        raise ScenarioError(f"is not valid CityJSON ({error!r:.200})") from None
    if not systems:
        raise ScenarioError("holds no buildings")
    outlines = shapely.transform(
        np.array([feature.outline for feature in features], object),
        lambda xy_m: geography.to_latlon(xy_m, centre)[:, ::-1],
    )
    return list(map(Feature, outlines, (one.tags for one in features))), others, systems[0]


def _tiles(documents: list[Any]) -> Iterator[tuple[dict[str, dict], np.ndarray, Any]]:
    """Yield each tile's objects, its true vertices, and the coordinate system that it states.

    A tile is a header with the features that follow it. Each object records its first vertex.
    """
    tiles: list[list[dict]] = []
    for document in documents:
        if not tiles or document.get("type") == "CityJSON" or "transform" in document:
            tiles.append([])
        tiles[-1].append(document)
    stated = None
    for tile in tiles:
        about = tile[0].get("metadata") or {}
        stated = about.get("referenceSystem") or about.get("crs", {}).get("epsg") or stated
        objects: dict[str, dict] = {}
        vertices: list[list[float]] = []
        for number, document in enumerate(tile):
            own = document["CityObjects"]
            for key, one in own.items():  # Two features may use the same keys.
                parents = [f"{number} {name}" for name in one.get("parents") or () if name in own]
                placed = {"parents": parents, "first_vertex": len(vertices)}
                objects[f"{number} {key}"] = one | placed
            vertices += document["vertices"]
        transform = tile[0].get("transform", {"scale": 1, "translate": 0})
        scale, shift = (np.array(transform[key], float) for key in ("scale", "translate"))
        if vertices:
            yield objects, np.array(vertices, float) * scale + shift, stated


def _families(objects: dict[str, dict], vertices_m: np.ndarray) -> list[list[Member]]:
    """Return each building together with its parts."""
    families = defaultdict(list)
    for key, one in objects.items():
        if one["type"] in BUILDINGS:
            lineage = _lineage(key, objects)
            attributes = [lowered(objects[name].get("attributes") or {}) for name in lineage]
            own_m = vertices_m[one["first_vertex"] :]
            families[lineage[-1]].append(Member.of(one, lineage, attributes, own_m))
    return list(families.values())


def _lineage(key: str, objects: dict[str, dict]) -> list[str]:
    """Return the keys of an object, of its parent, and so on up to its building."""
    lineage = [key]
    while len(lineage) <= DEEPEST_PART:
        one = objects[lineage[-1]]
        if one["type"] == "Building" or not one["parents"]:
            break
        lineage.append(min(one["parents"]))
    return lineage


def _in_metres(
    vertices: np.ndarray, stated: Any, crs: str | None, centre: tuple[float, float]
) -> tuple[np.ndarray, str]:
    """Return the vertices as (east, north, up) in metres from the centre, and their CRS."""
    own = readable_crs(stated, crs) if stated else crs
    if not own:
        raise ScenarioError(
            "states no coordinate system; name it with crs (--crs), such as EPSG:32633"
        )
    system = checked_crs(own)
    if crs is not None and checked_crs(crs) != system:
        raise OtherCrsError(f"its coordinates are in {system:.60}, so leave out crs (--crs)")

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
