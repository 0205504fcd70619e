"""Measurements as the points of a GeoJSON file, a Shapefile or a GeoPackage."""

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
    layer = read_layer(request.path, "Point", name if name is None else np.ravel(name)[0])
    rows = [n for n, shape in enumerate(layer.geometries) if shape.geom_type == "Point" and shape]
    if not rows:
        raise ScenarioError("holds no points; buildings become maps with `ckm scenario build`")
    x, y, z = shapely.get_coordinates([layer.geometries[n] for n in rows], include_z=True).T
    keys = dict.fromkeys(key for n in rows for key in layer.attributes[n])
    columns = {"x": x, "y": y}
    for key in (key for key in keys if role_of(key) not in POSITIONS):
        columns[key] = np.fromiter((layer.attributes[n].get(key) for n in rows), object)
    if np.nan_to_num(z).any() and "z" not in map(role_of, keys):
        columns["z"] = z
    if others := len(layer.geometries) - len(rows):
        request.notes.add(f"Left out, since they are not points: {others} of the features.")
    raw_maps = table_maps(request, table_of(columns))
    in_degrees = np.abs(x).max() <= 180 and np.abs(y).max() <= 90 and request.options.crs is None
    for raw_map in raw_maps:
        raw_map.crs = layer.crs or (DEGREES if in_degrees else None)
    return raw_maps
