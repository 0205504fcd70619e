"""Buildings in OpenStreetMap XML, PBF and GeoJSON files, with outlines in degrees."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..storage.reading import read_head, read_text
from ..support.errors import ScenarioError, require

OSM_CREDIT = "Buildings (c) OpenStreetMap contributors, ODbL 1.0."
OTHER_THINGS = ("landuse", "leisure", "natural", "highway", "amenity", "boundary", "waterway")
MAX_FILE_BYTES = 500_000_000
NOT_DEGREES = (
    "has projected coordinates, not longitude and latitude;"
    " convert it, for example with `ogr2ogr -t_srs EPSG:4326 out.geojson in.geojson`"
)


class Feature(NamedTuple):
    """A building or a part of one. An outline that could not be closed is empty."""

    outline: shapely.Geometry
    tags: dict[str, Any]


def read_features(path: Path) -> tuple[list[Feature], str]:
    """Return a file's buildings, and whom to credit for them."""
    head = read_head(path)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ScenarioError(
            f"is above the limit of {MAX_FILE_BYTES // 10**6} MB; cut it down with `osmium extract`"
        )
    if b"OSMHeader" in head[:32]:
        return _read_osm(require("osmium", "maps").io.File(str(path), "pbf")), OSM_CREDIT
    text = read_text(path)[0].lstrip()
    if text.startswith("<") and "<osm" in text[:5000]:
        # The text is decoded already, so what it declares of its encoding would mislead.
        data = re.sub(r"^<\?xml[^>]*>", "", text).encode()
        return _read_osm(require("osmium", "maps").io.FileBuffer(data, "osm")), OSM_CREDIT
    if text.startswith("{"):
        credit = OSM_CREDIT if "openstreetmap" in text[:2000].lower() else ""
        return _read_geojson(text), credit
    raise ScenarioError("is not OpenStreetMap XML, PBF or GeoJSON")


def _read_osm(source: Any) -> list[Feature]:
    """Read relations, ways and nodes in turn, since Overpass writes them in any order."""
    osmium = require("osmium", "maps")
    tagged = osmium.filter.KeyFilter("building", "building:part")

    def each(kind: Any, ids: set[int] | None = None) -> Iterator[Any]:
        items = osmium.FileProcessor(source, kind)
        if ids is None:
            return iter(items.with_filter(tagged))
        if ids and min(ids) > 0 and max(ids) < 2**36:  # An editor's new objects have negative ids.
            items = items.with_filter(osmium.filter.IdFilter(ids))
        return (item for item in (items if ids else ()) if item.id in ids)

    places: dict[int, tuple[float, float]] = {}

    def node_ids(way: Any) -> list[int]:
        nodes = [(node.ref, node.location) for node in way.nodes]
        places.update((ref, (at.lon, at.lat)) for ref, at in nodes if at.valid())
        return [ref for ref, _ in nodes]

    try:
        shapes = [
            (dict(relation.tags), [member.ref for member in relation.members if member.type == "w"])
            for relation in each(osmium.osm.RELATION)
            if relation.tags.get("type") != "building"  # That type only groups tagged ways.
        ]
        members = {way for _, ways in shapes for way in ways}
        ways = {way.id: node_ids(way) for way in each(osmium.osm.WAY, members)}
        for way in each(osmium.osm.WAY):
            if way.id not in members or "building:part" in way.tags:
                ways[way.id] = node_ids(way)
                shapes.append((dict(way.tags), [way.id]))
        for node in each(
            osmium.osm.NODE, {n for nodes in ways.values() for n in nodes} - places.keys()
        ):
            if node.location.valid():
                places[node.id] = node.lon, node.lat
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise ScenarioError(f"is cut off or damaged: {error}") from None
    return [
        Feature(
            _outline([[places[n] for n in ways.get(way, ()) if n in places] for way in ids]), tags
        )
        for tags, ids in shapes
    ]


def _outline(lines: list[list]) -> shapely.Geometry:
    if len(lines) == 1:
        return shapely.Polygon(lines[0] if len(lines[0]) >= 3 else None)
    edges = shapely.MultiLineString([line for line in lines if len(line) >= 2])
    return shapely.build_area(shapely.node(edges))


def _read_geojson(text: str) -> list[Feature]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(f"is cut off or is not valid JSON: {error}") from None
    items = content.get("features", [content] if "geometry" in content else None)
    if not isinstance(items, list):
        raise ScenarioError("is JSON, but not a GeoJSON FeatureCollection")
    if "crs" in content and not re.search(r"CRS84|4326|4258|4269|4979|None", str(content["crs"])):
        raise ScenarioError(NOT_DEGREES)
    features = []
    for item in (item for item in items if isinstance(item, dict)):
        geometry, tags = item.get("geometry"), item.get("properties")
        tags = tags if isinstance(tags, dict) else {}
        tags = tags | tags["tags"] if isinstance(tags.get("tags"), dict) else tags
        built = (
            tags.get("building")
            or tags.get("building:part")
            or not any(map(tags.get, OTHER_THINGS))
        )
        if built and isinstance(geometry, dict) and "polygon" in str(geometry.get("type")).lower():
            features.append(Feature(_shape(geometry), tags))
    corners = shapely.get_coordinates([feature.outline for feature in features])
    if (np.abs(corners) > 180).any():
        raise ScenarioError(NOT_DEGREES)
    return features


def _shape(geometry: dict) -> shapely.Geometry:
    try:
        outline = shapely.force_2d(shapely.geometry.shape(geometry))
    except (ValueError, TypeError, LookupError, OverflowError, shapely.errors.ShapelyError):
        return shapely.Polygon()
    return outline if np.isfinite(shapely.get_coordinates(outline)).all() else shapely.Polygon()
