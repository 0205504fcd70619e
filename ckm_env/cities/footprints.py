"""Buildings as outlines with a height, in local metres."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ..errors import ScenarioError, check_positive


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


def format_buildings(buildings: Sequence[Building]) -> str:
    """Return one line per building: its height, then its outline as well-known text (WKT)."""
    return "".join(
        f"{height_m:g} {shapely.to_wkt(outline, rounding_precision=2)}\n"
        for outline, height_m in buildings
    )


def parse_buildings(text: str) -> list[Building]:
    """Read what ``format_buildings`` writes."""
    buildings = []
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
    return buildings
