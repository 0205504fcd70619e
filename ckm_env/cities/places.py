"""Users' sites in a file: a table of latitudes and longitudes or of points in WKT, or a layer."""

import re
import warnings
from pathlib import Path

import numpy as np

from ..maps.names import words_of
from ..maps.notes import lines_text
from ..maps.readers.columns import roles_in_header
from ..maps.readers.delimited import parse_table
from ..maps.readers.fields import Table, is_text
from ..maps.readers.lines import FAULTS, SKIPPED, warnings_of
from ..maps.readers.positions import positions_in
from ..storage.reading import read_head, read_text
from ..storage.vector_files import DRIVERS, read_layer
from ..support.errors import ScenarioError, require
from ..support.geography import DEGREES, checked_crs, converter
from .sites import Site

WORDS_OF_ROLES = {"lat": {"lat", "latitude"}, "lon": {"lon", "lng", "long", "longitude"}}
SRID = re.compile(r"^SRID=(\d+)", re.I)
NO_POSITION = "has no latitude or no longitude"


def read_sites(path: Path, crs: str | None = None) -> list[Site]:
    """Return a site for each row or point, usable or not. ``crs`` serves if none is stated."""
    if read_head(path).startswith(tuple(DRIVERS)):
        return _of_layer(path, crs)
    text = read_text(path)[0]
    if text.lstrip("\x1e \t\n").startswith("{"):
        return _of_layer(path, crs)
    try:
        table = parse_table(text, drops_misfits=True)
    except ScenarioError as error:
        advice = "; give columns named latitude and longitude, or one of points in WKT"
        raise ScenarioError(str(error).replace(", so it is not a map", advice)) from None
    sites = _of_table(table, crs)
    for warning in warnings_of(table):
        warnings.warn(f"{path}: {warning}", stacklevel=3)
    if table.skipped:
        warnings.warn(f"{path}: {SKIPPED.format(lines_text(sorted(table.skipped)))}", stacklevel=3)
    return sites


def _of_table(table: Table, crs: str | None) -> list[Site]:
    """Return the sites in the order of their lines. Lines with a fault leave ``table.dropped``."""
    assert table.lines is not None
    columns, places = _places_in(table, crs)
    names = next((texts for n, texts in table.texts.items() if n not in columns), None)
    sites = {}
    for row, line in enumerate(table.lines.tolist()):
        if _is_blank(table, row):
            table.skipped.append(line)
            continue
        name, fault = names[row] if names else "", ""
        if not np.isfinite(places[row]).all():
            fields = (table.texts[n][row] for n in columns if n in table.texts)
            written = " and ".join(f"{text!r:.60}" for text in fields if text)
            fault = f"{NO_POSITION} in decimal numbers, but {written}" if written else NO_POSITION
        sites[line] = Site(places[row], f"line {line}", name, fault)
    if not sites:
        raise ScenarioError("holds no points")
    for reason in FAULTS:
        for line in table.dropped.pop(reason, []):
            sites[line] = Site(np.full(2, np.nan), f"line {line}", "", f"is a row {reason}")
    return [sites[line] for line in sorted(sites)]


def _is_blank(table: Table, row: int) -> bool:
    """Return whether each field of a row is empty, or is a mark such as a dash."""
    has_text = any(is_text(texts[row]) for texts in table.texts.values())
    return not has_text and bool(np.isnan(table.values[row]).all())


def _places_in(table: Table, crs: str | None) -> tuple[list[int], np.ndarray]:
    """Return the columns of the position, and each row's latitude and longitude."""
    roles = roles_in_header(table)
    for role, words in WORDS_OF_ROLES.items():  # Such as stop_lat, if no column has a usual name.
        named = [n for n, name in enumerate(table.names or ()) if words & set(words_of(name))]
        roles.setdefault(role, named)
    if table.names is None and table.width - table.ends_with_separator == 2:
        roles = {} if positions_in(table) else {"lat": [0], "lon": [1]}
    latitudes, longitudes = roles.get("lat", []), roles.get("lon", [])
    if len(latitudes) == len(longitudes) == 1 and latitudes != longitudes:
        columns = [*latitudes, *longitudes]
        return columns, table.values[:, columns]
    found = positions_in(table)
    if found is not None and found.is_wkt:
        codes = {code for text in table.texts[found.column] for code in SRID.findall(text)}
        if len(codes) > 1:
            raise ScenarioError(f"its points are in {len(codes)} different coordinate systems")
        stated = checked_crs(f"EPSG:{codes.pop()}") if codes else None
        return [found.column], _as_latlon(found.values[:, :2], stated, crs)
    if found is not None:  # If the order is wrong, the sites are outside the square.
        return [found.column], found.values[:, [1, 0] if found.roles == ["lon", "lat"] else [0, 1]]
    raise ScenarioError(
        "needs one column named latitude and one named longitude, or one of points in WKT; it has"
        f" {', '.join(map(repr, table.names or ())) or 'no header':.200}"
        + "".join(f"; {warning}" for warning in table.warnings)
    )


def _of_layer(path: Path, crs: str | None) -> list[Site]:
    shapely, layer = require("shapely", "maps"), read_layer(path, "Point", crs=crs)
    shapes = [one if one.geom_type.endswith("Point") else None for one in layer.geometries]
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    if not shapes:
        raise ScenarioError("holds no points")
    places = _as_latlon(points, layer.crs, crs)
    bounds = np.searchsorted(owners, np.arange(len(shapes) + 1))
    sites = []
    for n, attributes in enumerate(layer.attributes):
        name = next((str(v) for key, v in attributes.items() if key.lower() == "name" and v), "")
        own = [Site(place, f"feature {n + 1}", name) for place in places[bounds[n] : bounds[n + 1]]]
        sites += own or [Site(np.full(2, np.nan), f"feature {n + 1}", name, "is not a point")]
    return sites


def _as_latlon(points: np.ndarray, stated: str | None, crs: str | None) -> np.ndarray:
    """Convert points that have the easting first. Without a system, they must be degrees."""
    known = points[np.isfinite(points).all(axis=1)]
    are_degrees = 2 * (np.abs(known) <= (360, 90)).all(axis=1).sum() >= len(known)
    if stated is None and crs is None and not are_degrees:
        raise ScenarioError(
            "its points are not longitudes and latitudes; name their system with crs (--crs), such"
            " as EPSG:32633"
        )
    system = stated or (DEGREES if are_degrees else checked_crs(crs))
    return converter(system, DEGREES)(points)[:, ::-1]
