"""Users' sites in a file: a table of latitudes and longitudes, or a layer of points."""

from pathlib import Path

import numpy as np

from ..maps.readers.columns import roles_in_header
from ..maps.readers.delimited import parse_table
from ..storage.reading import read_head, read_text
from ..storage.vector_files import DRIVERS, read_layer
from ..support.errors import ScenarioError, require
from ..support.geography import DEGREES, checked_crs, converter
from ..support.limits import check_stations


def read_places(path: Path, crs: str | None = None) -> np.ndarray:
    """Return a file's places as (latitude, longitude). ``crs`` is for a layer that states none."""
    if read_head(path).startswith(tuple(DRIVERS)):
        return _of_layer(path, crs)
    text = read_text(path)[0]
    return _of_layer(path, crs) if text.lstrip("\x1e \t\n").startswith("{") else _of_table(text)


def _of_table(text: str) -> np.ndarray:
    try:
        table = parse_table(text)
    except ScenarioError as error:
        raise ScenarioError(str(error).removesuffix(", so it is not a map")) from None
    check_stations(len(table.values))
    roles = roles_in_header(table)
    if table.names is None and table.values.shape[1] - table.ends_with_separator == 2:
        roles = {"lat": [0], "lon": [1]}
    if any(len(roles.get(role, ())) != 1 for role in ("lat", "lon")):
        raise ScenarioError(
            "needs one column named latitude and one named longitude; it has"
            f" {', '.join(map(repr, table.names or ())) or 'no header':.200}"
        )
    places = np.column_stack([table.column(roles[role][0]) for role in ("lat", "lon")])
    for row in np.flatnonzero(~np.isfinite(places).all(axis=1)):
        raise ScenarioError(f"{table.place(int(row))} has no latitude or no longitude")
    return places


def _of_layer(path: Path, crs: str | None) -> np.ndarray:
    shapely, layer = require("shapely", "maps"), read_layer(path, "Point")
    for n, shape in enumerate(layer.geometries):
        if shape.geom_type not in ("Point", "MultiPoint") or shape.is_empty:
            raise ScenarioError(f"feature {n + 1} is not a point, so it cannot be a user's site")
    if not len(points := shapely.get_coordinates(layer.geometries)):
        raise ScenarioError("holds no points")
    check_stations(len(points))
    are_degrees = (np.abs(points) <= (180, 90)).all()
    system = layer.crs or (DEGREES if are_degrees or crs is None else checked_crs(crs))
    return converter(system, DEGREES)(points)[:, ::-1]
