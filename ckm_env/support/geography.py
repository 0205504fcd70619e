"""Between latitude and longitude, and metres east and north of an origin."""

from typing import Any

import numpy as np

from .errors import require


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
