"""Buildings as outlines with a height, in local metres."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..propagation.beams import Outline
from ..support.errors import ScenarioError, check_positive


class Building(NamedTuple):
    """A prism that stands on the ground."""

    outline: shapely.Polygon
    height_m: float


def roof_heights_m(buildings: Sequence[Building], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the tallest roof over each point of the grid, (ny, nx); 0 on open ground."""
    roofs_m = np.zeros((len(y), len(x)))
    for outline, height_m in buildings:
        west, south, east, north = outline.bounds
        rows, columns = slice(*y.searchsorted([south, north])), slice(*x.searchsorted([west, east]))
        inside = shapely.contains_xy(outline, x[None, columns], y[rows, None])
        roofs_m[rows, columns] = np.maximum(roofs_m[rows, columns], inside * height_m)
    return roofs_m


def polygons_in(shapes: Any) -> list[shapely.Polygon]:
    """Return the polygons in one or more shapes of any kind."""
    pieces = shapely.get_parts(shapely.get_parts(shapes))
    return [piece for piece in pieces if piece.geom_type == "Polygon"]


def corners_of(buildings: Sequence[Building]) -> np.ndarray:
    """Return the point at which each wall begins, (n, 2)."""
    rings = shapely.get_rings([building.outline for building in buildings])
    corners_m, owners = shapely.get_coordinates(rings, return_index=True)
    return corners_m[:-1][np.diff(owners) == 0]  # A ring's last point repeats its first.


def outlines_of(buildings: Sequence[Building]) -> list[Outline]:
    """Return the buildings' rings, as the built-in tracer takes them."""
    polygons = shapely.orient_polygons([building.outline for building in buildings])
    rings, owners = shapely.get_rings(polygons, return_index=True)
    corners_m = np.split(
        shapely.get_coordinates(rings), shapely.get_num_coordinates(rings).cumsum()
    )
    return [
        Outline(ring_m[:-1], buildings[owner].height_m)
        for ring_m, owner in zip(corners_m, owners.tolist(), strict=False)
    ]


def format_buildings(buildings: Sequence[Building]) -> str:
    """Return one line per building: its height, then its outline as well-known text (WKT)."""
    return "".join(
        f"{height_m:g} {shapely.to_wkt(outline, rounding_precision=2)}\n"
        for outline, height_m in buildings
    )


def parse_buildings(text: str) -> list[Building]:
    """Read what ``format_buildings`` writes."""
    buildings: list[Building] = []
    for line in filter(str.strip, str(text).splitlines()):
        try:
            height, wkt = line.split(maxsplit=1)
            building = Building(shapely.from_wkt(wkt), check_positive("its height", float(height)))
            outline = building.outline
            if outline.geom_type != "Polygon" or outline.is_empty or not outline.is_valid:
                raise ValueError("its outline must be one polygon that does not cross itself")
        except (ValueError, shapely.errors.ShapelyError) as error:
            raise ScenarioError(f"building {len(buildings) + 1}, {line!r:.60}: {error}") from None
        buildings.append(building)
    if not buildings:
        raise ScenarioError("buildings lists no building")
    return buildings


def are_indoors(buildings: Sequence[Building], places_m: np.ndarray, height_m: float) -> np.ndarray:
    """Return which places are inside a building at this height. One above a roof is not."""
    taller = [building.outline for building in buildings if building.height_m >= height_m]
    inside = shapely.STRtree(taller).query(shapely.points(places_m), "intersects")[0]
    return np.isin(np.arange(len(places_m)), inside)


def check_outdoors(buildings: Sequence[Building], gbs_xy: np.ndarray, gbs_height_m: float) -> None:
    """Refuse a station inside a building."""
    for k in np.flatnonzero(are_indoors(buildings, gbs_xy, gbs_height_m)):
        raise ScenarioError(
            f"station {k + 1}, at ({gbs_xy[k, 0]:.1f}, {gbs_xy[k, 1]:.1f}) m, is inside a building;"
            " move it to open ground"
        )
