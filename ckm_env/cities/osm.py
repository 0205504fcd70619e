"""OpenStreetMap's buildings, from PBF, XML or Overpass's JSON. Osmium assembles their areas.

It needs nodes, ways and relations in that order, with positive ids. Editors and Overpass follow
neither rule, and ``out geom`` writes no nodes at all, so XML and JSON are first put into that form.
"""

import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import shapely
from shapely.affinity import translate

from ..support.errors import ScenarioError, explaining_damage, require
from .tags import is_part

KEYS = ("building", "building:part")
Element = dict[str, Any]  # It has the form of an element in Overpass's JSON.


class Feature(NamedTuple):
    """A building or a part of one. An outline that could not be closed is empty."""

    outline: shapely.Geometry
    tags: dict[str, Any]


def read_pbf(path: Path, is_turned: bool = False) -> list[Feature]:
    """Return the buildings in a PBF file. ``is_turned`` is as for ``read_elements``."""
    # Python opens the file, because on Windows osmium cannot open a path that is not ASCII.
    source = require("osmium", "maps").io.FileBuffer(path.read_bytes(), "pbf")
    return read_elements(_pbf_elements(source), is_turned) if is_turned else _areas(source)


def read_elements(elements: Iterable[Any], is_turned: bool = False) -> list[Feature]:
    """Return the buildings among elements in any order.

    Osmium cannot assemble an area across the antimeridian. With ``is_turned``, it gets longitudes
    that are turned by 180 degrees, and the outlines then have longitudes from 0 to 360.
    """
    try:
        text = "".join(_as_opl(elements, is_turned))
    except (TypeError, LookupError, AttributeError, ValueError, OverflowError) as error:
        if isinstance(error, ScenarioError):
            raise
        raise ScenarioError(
            f"has an element that is not valid OpenStreetMap data ({error!r})"
        ) from None
    features = _areas(require("osmium", "maps").io.FileBuffer(text.encode(), "opl")) if text else []
    if is_turned:
        return [Feature(translate(outline, 180), tags) for outline, tags in features]
    return features


def _pbf_elements(source: Any) -> Iterator[Element]:
    osmium = require("osmium", "maps")
    no_nodes = osmium.filter.EntityFilter(osmium.osm.WAY | osmium.osm.RELATION)
    with explaining_damage("PBF file"):
        for item in osmium.FileProcessor(source).with_locations().with_filter(no_nodes):
            element: Element = {"id": item.id, "tags": dict(item.tags)}
            if item.is_way():
                places = [{"lon": n.lon, "lat": n.lat} for n in item.nodes if n.location.valid()]
                yield element | {"type": "way", "geometry": places}
            else:
                own = (member for member in item.members if member.type == "w")
                members = [{"type": "way", "ref": one.ref, "role": one.role} for one in own]
                yield element | {"type": "relation", "members": members}


def xml_elements(text: str) -> Iterator[Element]:
    """Yield the elements of OpenStreetMap XML, without those that an editor has deleted."""

    def places(item: ElementTree.Element) -> list[dict]:
        return [node.attrib for node in item.iter("nd") if "lat" in node.attrib]

    # The text is decoded already, so its declaration of an encoding must be removed.
    source = io.StringIO(re.sub(r"^<\?xml[^>]*>", "", text))
    try:
        for _, item in ElementTree.iterparse(source):
            if item.tag == "remark":
                check_remark(item.text)
            if item.tag not in ("node", "way", "relation"):
                continue
            element: Element = {"type": item.tag, **item.attrib}
            if item.tag != "node":
                element["tags"] = {tag.get("k", ""): tag.get("v", "") for tag in item.iter("tag")}
                element["nodes"] = [node.get("ref") for node in item.iter("nd")]
                element["geometry"] = places(item)
                element["members"] = [
                    m.attrib | {"geometry": places(m)} for m in item.iter("member")
                ]
            if item.get("action") != "delete" and item.get("visible") != "false":
                yield element
            item.clear()
    except ElementTree.ParseError as error:
        raise ScenarioError(f"is cut off or damaged: {error}") from None


def check_remark(remark: Any) -> None:
    """Refuse an answer that Overpass did not finish."""
    if "error" in str(remark).lower():
        raise ScenarioError(f"is incomplete, since Overpass reported: {str(remark).strip():.200}")


def _as_opl(elements: Iterable[Element], is_turned: bool) -> Iterator[str]:
    """Yield the buildings in osmium's OPL format. A node is identified by its position."""
    places: dict[str, tuple] = {}
    ways: dict[str, Element] = {}
    relations: dict[str, Element] = {}
    for element in elements:
        kind, key = element["type"], str(element.get("id"))
        if kind == "node" and "lat" in element:
            places[key] = element["lon"], element["lat"]
        elif kind == "way":
            ways[key] = ways.get(key, {}) | {name: part for name, part in element.items() if part}
        elif kind == "relation" and _is_building(element):
            relations[key] = element
    nodes: dict[tuple[float, float], int] = {}
    lines: list[str] = []
    numbers: dict[str, int] = {}

    def add_way(key: str, way: Element) -> int:
        if key not in numbers:
            points = [(at["lon"], at["lat"]) for at in way.get("geometry") or () if at]
            points = points or [places[n] for n in map(str, way.get("nodes", ())) if n in places]
            refs = (nodes.setdefault((float(x), float(y)), len(nodes) + 1) for x, y in points)
            numbers[key] = len(numbers) + 1
            lines.append(f"w{numbers[key]} T{_opl_tags(way)} N{','.join(f'n{n}' for n in refs)}\n")
        return numbers[key]

    for key, way in ways.items():
        if _is_building(way):
            add_way(key, way)
    relation_lines = []
    for number, relation in enumerate(relations.values(), 1):
        members = []
        for member in (one for one in relation.get("members", ()) if one["type"] == "way"):
            key, role = str(member["ref"]), "inner" if member.get("role") == "inner" else "outer"
            members.append(f"w{add_way(key, ways.get(key, member))}@{role}")
        relation_lines.append(f"r{number} T{_opl_tags(relation)} M{','.join(members)}\n")
    for (lon, lat), number in nodes.items():
        yield f"n{number} x{lon % 360 - 180 if is_turned else lon:.7f} y{lat:.7f}\n"
    yield from lines + relation_lines


def _is_building(element: Element) -> bool:
    return any(key in element.get("tags", ()) for key in KEYS)


def _opl_tags(element: Element) -> str:
    def escaped(text: Any) -> str:
        return re.sub(r"[^A-Za-z0-9]", lambda c: f"%{ord(c[0]):x}%", str(text)[:200])

    return ",".join(f"{escaped(k)}={escaped(v)}" for k, v in element.get("tags", {}).items() if k)


def _areas(source: Any) -> list[Feature]:
    """Return what osmium assembles, and the outlines that it finds broken, for repair."""
    osmium = require("osmium", "maps")
    found: dict[tuple[bool, int], Feature] = {}  # The key is (whether it is a way, its id).
    rims, factory = set(), osmium.geom.WKBFactory()
    items = osmium.FileProcessor(source).with_areas(osmium.filter.KeyFilter(*KEYS))
    try:
        for item in items.with_filter(osmium.filter.KeyFilter(*KEYS)):
            tags = dict(item.tags)
            if item.is_area() and item.num_rings()[0]:
                outline = shapely.from_wkb(factory.create_multipolygon(item))
                found[item.from_way(), item.orig_id()] = Feature(outline, tags)
            elif item.is_way():
                points = [(node.lon, node.lat) for node in item.nodes if node.location.valid()]
                outline = shapely.Polygon(points if len(points) >= 3 else None)
                found.setdefault((True, item.id), Feature(outline, tags))
            # A relation of the type building only groups ways.
            elif item.is_relation() and tags.get("type") != "building":
                found.setdefault((False, item.id), Feature(shapely.Polygon(), tags))
                rims |= {
                    (item.id, m.ref) for m in item.members if m.type == "w" and m.role != "inner"
                }
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise ScenarioError(f"is cut off or damaged: {error}") from None
    # An outer way that repeats its relation's tags would fill the courtyard. But a building's
    # outline may also be the ring of one of its parts, and then it stays.
    for relation, way in sorted(rims):
        outline, tags = found[False, relation]
        if (True, way) in found and not outline.is_empty:
            own = found[True, way].tags
            if "building:part" not in own and ("building" in tags or not is_part(tags)):
                found[False, relation] = Feature(outline, found.pop((True, way)).tags | tags)
    return [found[key] for key in sorted(found)]
