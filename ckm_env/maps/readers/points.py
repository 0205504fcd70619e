"""Measurements as the points of a GeoJSON file, a Shapefile or a GeoPackage."""

from itertools import compress

import numpy as np

from ...storage.vector_files import read_layer
from ...support.errors import ScenarioError, require
from ...support.geography import DEGREES
from ..raw_map import RawMap, Request
from .columns import POSITIONS, role_of
from .fields import table_of
from .tables import table_maps


def point_maps(request: Request) -> list[RawMap]:
    """Return the raw maps in a layer's attributes, at its points."""
    shapely, name = require("shapely", "maps"), request.options.use("variable")
    name = name if name is None else np.ravel(name)[0]
    layer = read_layer(request.path, "Point", name, request.options.crs)
    is_point = [shape.geom_type == "Point" and not shape.is_empty for shape in layer.geometries]
    if not any(is_point):
        raise ScenarioError("holds no points; buildings become maps with `ckm scenario build`")
    # Any other feature is a row without a position, so that it is counted.
    x, y, z = coordinates = np.full((3, len(is_point)), np.nan)
    points = list(compress(layer.geometries, is_point))
    coordinates[:, is_point] = shapely.get_coordinates(points, include_z=True).T
    rows = [own if kept else {} for own, kept in zip(layer.attributes, is_point, strict=True)]
    keys = dict.fromkeys(key for row in rows for key in row)
    columns = {"x": x, "y": y}
    for key in (key for key in keys if role_of(key) not in POSITIONS):
        columns[key] = np.fromiter((row.get(key) for row in rows), object)
    if np.nan_to_num(z).any() and "z" not in map(role_of, keys):
        columns["z"] = z
    if others := len(rows) - len(points):
        request.notes.add(f"Left out, since they are not points: {others} of the features.")
    raw_maps = table_maps(request, table_of(columns))
    in_degrees = np.nanmax(np.abs(x)) <= 180 and np.nanmax(np.abs(y)) <= 90
    in_degrees = in_degrees and request.options.crs is None
    for raw_map in raw_maps:
        raw_map.crs = layer.crs or (DEGREES if in_degrees else None)
    return raw_maps
