"""Between latitude and longitude, metres east and north of an origin, and other systems."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .errors import ScenarioError, require

DEGREES = "EPSG:4326"
FOOT_M = 0.3048


def to_metres(latlon: np.ndarray, origin_latlon: tuple[float, float]) -> np.ndarray:
    """Return (..., 2) latitudes and longitudes as (x, y)."""
    return np.stack(_projection(origin_latlon)(latlon[..., 1], latlon[..., 0]), axis=-1)


def to_latlon(xy_m: np.ndarray, origin_latlon: tuple[float, float]) -> np.ndarray:
    """Return (..., 2) positions as (latitude, longitude)."""
    lon, lat = _projection(origin_latlon)(xy_m[..., 0], xy_m[..., 1], inverse=True)
    return np.stack([lat, lon], axis=-1)


def _projection(origin_latlon: tuple[float, float]) -> Any:
    lat, lon = origin_latlon
    return require("pyproj", "maps").Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")


def checked_crs(crs: Any) -> str:
    """Return a coordinate system as text, which is DEGREES for any of latitudes and longitudes."""
    pyproj = require("pyproj", "maps")
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ScenarioError(
            f"{crs!r:.80} is no coordinate system; name one such as EPSG:32633"
        ) from None
    if not (system.is_geographic or system.is_projected):
        raise ScenarioError(f"its coordinate system, {system.name}, has no place on Earth")
    return DEGREES if system.is_geographic else system.to_string()


def converter(from_crs: str, to_crs: str) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function between two systems, for (..., 2) points with the easting first."""
    if from_crs == to_crs:
        return lambda points: points
    transformer = require("pyproj", "maps").Transformer.from_crs(from_crs, to_crs, always_xy=True)
    return lambda points: np.stack(transformer.transform(points[..., 0], points[..., 1]), axis=-1)


def near_longitude(longitudes: Any, middle: float) -> Any:
    """Return longitudes within half a turn of ``middle``, with no jump at the antimeridian."""
    return longitudes - 360 * np.round((longitudes - middle) / 360)
