"""Reading the buildings in a file of any supported format, with outlines in degrees."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..storage import vector_files
from ..storage.reading import read_head, read_text
from ..support.errors import ScenarioError
from ..support.geography import DEGREES, OtherCrsError, checked_crs, converter, is_geographic
from . import osm
from .cityjson import read_cityjson
from .footprints import polygons_in
from .osm import KEYS, Feature
from .tags import Heights, lowered

OSM_CREDIT = "Buildings (c) OpenStreetMap contributors, ODbL 1.0."
OTHER_THINGS = (
    *("landuse", "leisure", "natural", "highway", "amenity"),
    *("boundary", "waterway", "place", "admin_level"),
)
MAX_FILE_BYTES = 500_000_000
NEAR_ANTIMERIDIAN_DEG = 179.5
TO_GEOPACKAGE = "convert it with `ogr2ogr -f GPKG`"
NOT_READ = {
    b"PK": "a zip archive; unpack it first",
    (b"\x1f\x8b", b"BZh"): "a compressed file; unpack it first",
    b"PAR1": f"GeoParquet; {TO_GEOPACKAGE}",
    b"fgb\x03": f"FlatGeobuf; {TO_GEOPACKAGE}",
    b"\xff\xe0\x04o5": "o5m; convert it with `osmium cat -o OUT.osm.pbf`",
    (b"II*\0", b"MM\0*"): (
        "a raster, but a city is built from the outlines of its buildings. To mark no-fly cells"
        " in your own gain maps with it, run `ckm scenario import MAPS --heights RASTER`, and add"
        " --ground-m if its heights are above sea level"
    ),
}


class Geodata(NamedTuple):
    """A file's buildings, the number of its other features, its credit, and its CRS."""

    features: list[Feature]
    others: int = 0
    credit: str = ""
    crs: str = DEGREES


def read_features(
    path: Path,
    heights: Heights,
    crs: str | None,
    layer: str | None,
    centre: tuple[float, float],
    size_m: float,
) -> Geodata:
    """Return a file's buildings. For those far outside the square, the outline may be rough."""
    head = read_head(path)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ScenarioError(
            f"is above the limit of {MAX_FILE_BYTES // 10**6} MB;"
            " cut it down with `osmium extract` or `ogr2ogr -spat`"
        )
    if head.startswith(tuple(vector_files.DRIVERS)):
        return _buildings(vector_files.read_layer(path, "Polygon", layer, crs), heights, crs)
    if layer is not None:
        raise ScenarioError("has no layers, so leave out layer (--layer)")
    for start, what in NOT_READ.items():
        if head.startswith(start):  # type: ignore[arg-type]
            raise ScenarioError(f"is {what}")
    is_turned = abs(centre[1]) > NEAR_ANTIMERIDIAN_DEG
    if b"OSMHeader" in head[:32]:
        return _of_osm(osm.read_pbf(path, is_turned), crs)
    text = read_text(path)[0].lstrip("\x1e \t\n")
    if text.startswith("<") and "<osm" in text[:5000]:
        return _of_osm(osm.read_elements(osm.xml_elements(text), is_turned), crs)
    if text.startswith("<") and "citygml" in text[:5000].lower():
        raise ScenarioError("is CityGML; convert it with `citygml-tools to-cityjson`")
    if text.startswith("<"):
        raise ScenarioError(
            f"is XML, but not OpenStreetMap XML; if it is KML or GML, {TO_GEOPACKAGE}"
        )
    if not text.startswith("{"):
        raise ScenarioError(
            "is not OpenStreetMap XML or PBF, GeoJSON, CityJSON, a Shapefile or a GeoPackage"
        )
    documents = vector_files.json_documents(text)
    if "elements" in documents[0]:
        osm.check_remark(documents[0].get("remark"))
        return _of_osm(osm.read_elements(documents[0]["elements"], is_turned), crs)
    if "CityObjects" in documents[0]:
        features, others, system = read_cityjson(documents, crs, centre, size_m)
        return Geodata(features, others, crs=system)
    credit = OSM_CREDIT if "openstreetmap" in text[:2000].lower() else ""
    shapes = vector_files.geojson_layer(documents, crs)
    return _buildings(shapes, heights, crs)._replace(credit=credit)


def _of_osm(features: list[Feature], crs: str | None) -> Geodata:
    if crs is not None and not is_geographic(checked_crs(crs)):
        raise OtherCrsError(
            f"is an OpenStreetMap file, which is always in degrees, but crs (--crs) is {crs}"
        )
    return Geodata(features, credit=OSM_CREDIT)


def _buildings(layer: vector_files.Layer, heights: Heights, crs: str | None) -> Geodata:
    """Return a layer's buildings. If some polygons are tagged as buildings, others are not."""
    given = checked_crs(crs) if crs else None
    system = layer.crs or given or DEGREES
    if given not in (None, system) and not (is_geographic(given) and is_geographic(system)):
        raise OtherCrsError(f"its coordinates are in {system:.60}, so leave out crs (--crs)")
    everything = [
        Feature(_without_lines(shape), lowered(tags))
        for shape, tags in zip(layer.geometries, layer.attributes, strict=True)
        if shapely.get_dimensions(shape) == 2
    ]
    some_are_tagged = any(tags.get(key) for _, tags in everything for key in KEYS)

    def is_building(tags: dict[str, Any]) -> bool:
        if any(map(tags.get, KEYS)):
            return True
        is_bare = some_are_tagged and heights.of(tags)[0] is None
        return not is_bare and not any(map(tags.get, OTHER_THINGS))

    features = [feature for feature in everything if is_building(feature.tags)]
    outlines = np.array([feature.outline for feature in features], object)
    outlines = shapely.transform(outlines, converter(system, DEGREES))
    if not (np.abs(shapely.get_coordinates(outlines)) <= (360, 90)).all():
        raise ScenarioError(
            "has projected coordinates, not longitude and latitude; name their system with"
            " crs (--crs), such as EPSG:32633"
            if is_geographic(system)
            else f"has coordinates that are not valid in {system:.60}"
        )
    features = list(map(Feature, outlines, (feature.tags for feature in features)))
    return Geodata(features, len(layer.geometries) - len(features), crs=system)


def _without_lines(shape: shapely.Geometry) -> shapely.Geometry:
    is_mixed = shape.geom_type == "GeometryCollection"
    return shapely.MultiPolygon(polygons_in(shape)) if is_mixed else shape
