"""Shapes with attributes: GeoJSON, whole or by lines; Shapefile and GeoPackage, by pyogrio."""

import json
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..support.errors import ScenarioError, check_choice, require
from ..support.geography import checked_crs, readable_crs
from ..support.limits import check_values
from .reading import read_head, read_text

SHAPEFILE, GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3"
DRIVERS = {SHAPEFILE: "ESRI Shapefile", GEOPACKAGE: "GPKG"}
MAX_FEATURES = 5_000_000


class Layer(NamedTuple):
    """Shapely geometries, their attributes, and their coordinate system if the file states one."""

    geometries: list[Any]
    attributes: list[dict[str, Any]]
    crs: str | None


def read_layer(path: Path, kind: str, name: str | None = None, crs: str | None = None) -> Layer:
    """Return the layer of this name, or else the only layer of "Point" or "Polygon" shapes.

    ``crs`` serves if the file states a coordinate system that cannot be read.
    """
    for start, driver in DRIVERS.items():
        if read_head(path).startswith(start):
            return _read_with_gdal(path, driver, kind, name, crs)
    return geojson_layer(json_documents(read_text(path)[0]), crs)


def json_documents(text: str) -> list[Any]:
    """Return the one JSON document in a text, or the many that follow each other."""
    decoder, documents, text, at = json.JSONDecoder(), [], text.replace("\x1e", " "), 0
    try:
        while (at := json.decoder.WHITESPACE.match(text, at).end()) < len(text):  # type: ignore[attr-defined]
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(f"is cut off or is not valid JSON: {error}") from None
    return documents


def geojson_layer(documents: list[Any], given_crs: str | None = None) -> Layer:
    """Return the features of GeoJSON documents. A broken or absent geometry is an empty polygon."""
    items, crs = [], None
    for document in documents:
        document = document if isinstance(document, dict) else {}
        own = document.get("features", [document] if "geometry" in document else None)
        if not isinstance(own, list):
            advice = "; convert it with `ogr2ogr -f GeoJSON`" * (document.get("type") == "Topology")
            raise ScenarioError(f"is JSON, but not a GeoJSON FeatureCollection{advice}")
        items += [item for item in own if isinstance(item, dict)]
        crs = _crs_in(document.get("crs"), given_crs) or crs
    attributes = [item.get("properties") for item in items]
    return Layer(
        [_shape(item.get("geometry")) for item in items],
        [one if isinstance(one, dict) else {} for one in attributes],
        crs,
    )


def _crs_in(member: Any, given_crs: str | None) -> str | None:
    about = member.get("properties") if isinstance(member, dict) else None
    name = (about.get("name") or about.get("code")) if isinstance(about, dict) else member
    return checked_crs(readable_crs(str(name), given_crs)) if name else None


def _shape(geometry: Any) -> Any:
    shapely = require("shapely", "maps")
    try:
        shape = shapely.geometry.shape(geometry)
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        shapely.errors.ShapelyError,
    ):
        return shapely.Polygon()
    return shape if np.isfinite(shapely.get_coordinates(shape)).all() else shapely.Polygon()


def _read_with_gdal(
    path: Path, driver: str, kind: str, name: str | None, given_crs: str | None
) -> Layer:
    pyogrio, shapely = require("pyogrio", "maps"), require("shapely", "maps")
    if driver == "ESRI Shapefile" and not any(
        path.with_suffix(s).is_file() for s in (".dbf", ".DBF")
    ):
        raise ScenarioError("has no .dbf file beside it, which holds its attributes")
    try:
        with warnings.catch_warnings():
            # GDAL warns if the file name is unusual for the format.
            warnings.simplefilter("ignore")
            layer = _chosen(pyogrio.list_layers(path.resolve()).tolist(), kind, name)
            about = pyogrio.read_info(path.resolve(), layer)
            if about["driver"] != driver:
                raise ScenarioError(
                    f"is a file of the kind {about['driver']}; convert it with `ogr2ogr -f GPKG`"
                )
            if about["features"] > MAX_FEATURES:
                raise ScenarioError(
                    f"has {about['features']:,} features, above the limit of {MAX_FEATURES:,}"
                )
            check_values((about["features"], len(about["fields"])), "its table")
            _, _, shapes, columns = pyogrio.raw.read(path.resolve(), layer)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise ScenarioError(f"cannot be opened as {driver}: {error}") from None
    if shapes is None or (driver == "ESRI Shapefile" and _is_cut(path)):
        raise ScenarioError("has no geometries, or is truncated")
    rows = (
        zip(*(column.tolist() for column in columns), strict=True)
        if len(columns)
        else [()] * len(shapes)
    )
    return Layer(
        [shape or shapely.Polygon() for shape in shapely.from_wkb(shapes, on_invalid="ignore")],
        [dict(zip(about["fields"], row, strict=True)) for row in rows],
        None if "Undefined" in (about["crs"] or "") else _crs_in(about["crs"], given_crs),
    )


def _is_cut(shapefile: Path) -> bool:
    """In a truncated file, GDAL silently returns the lost features without a geometry."""
    return 2 * int.from_bytes(read_head(shapefile)[24:28], "big") > shapefile.stat().st_size


def _chosen(layers: list[list], kind: str, name: str | None) -> str:
    names = [layer for layer, _ in layers]
    if name is not None:
        return check_choice("layer", name, names, ScenarioError)
    fitting = [layer for layer, shape in layers if kind in str(shape) or shape == "Unknown"]
    fitting = [one for one in fitting if kind == "Polygon" and "building" in one.lower()] or fitting
    if not fitting:
        hint = "; buildings become maps with `ckm scenario build`" * (kind == "Point")
        raise ScenarioError(f"has no layer of {kind.lower()}s{hint}")
    if len(fitting) > 1:
        option = "layer (--layer)" if kind == "Polygon" else "variable (--variable)"
        raise ScenarioError(f"has several layers: choose with {option} from {', '.join(fitting)}")
    return fitting[0]
