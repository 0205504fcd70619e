"""Between latitude and longitude, metres east and north of an origin, and other systems."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .errors import ScenarioError, require

DEGREES = "EPSG:4326"  # The latitudes and longitudes of WGS 84, which GPS gives.
FOOT_M, EQUATOR_M = 0.3048, 6_378_137.0
DATUM_ERROR_M = 3.0


class OtherCrsError(ScenarioError):
    """A file has its own coordinate system, and another one was given."""


def to_metres(latlon: np.ndarray, origin_latlon: tuple[float, float]) -> np.ndarray:
    """Return (..., 2) latitudes and longitudes as (x, y)."""
    return _applied(_projection(origin_latlon), latlon[..., ::-1])


def to_latlon(xy_m: np.ndarray, origin_latlon: tuple[float, float]) -> np.ndarray:
    """Return (..., 2) positions as (latitude, longitude)."""
    return _applied(partial(_projection(origin_latlon), inverse=True), xy_m)[..., ::-1].copy()


def _applied(conversion: Callable[[Any, Any], Any], points: np.ndarray) -> np.ndarray:
    """Convert (..., 2) points. Before NumPy 2.4, pyproj warns if it gets an array of one point."""
    if points.size == 2:
        return np.reshape(conversion(*points.ravel().tolist()), points.shape)
    return np.stack(conversion(points[..., 0], points[..., 1]), axis=-1)


def _projection(origin_latlon: tuple[float, float]) -> Any:
    lat, lon = origin_latlon
    return require("pyproj", "maps").Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")


def checked_crs(crs: Any) -> str:
    """Return the horizontal part of a coordinate system as text, which is DEGREES for WGS 84."""
    system = _system(crs)
    system = system.sub_crs_list[0] if system.is_compound else system
    if not (system.is_geographic or system.is_projected):
        raise ScenarioError(
            f"its coordinate system, {system.name}, is not tied to a place on Earth"
        )
    if system.is_geographic and system.to_2d().equals(DEGREES, ignore_axis_order=True):
        return DEGREES
    code = ":".join(system.to_authority() or ())  # One system then has one spelling.
    return code if code and system.equals(code, ignore_axis_order=True) else system.to_string()


def readable_crs(stated: Any, given: str | None) -> Any:
    """Return the system that a file states or, if that cannot be read, the one that is given."""
    try:
        checked_crs(stated)
    except ScenarioError:
        if given is None:
            raise ScenarioError(
                f"it states {stated!r:.80}, which is not a coordinate system with a known place on"
                " Earth; name the right one with crs (--crs), such as EPSG:32633"
            ) from None
        return given
    return stated


def _system(crs: Any) -> Any:
    pyproj = require("pyproj", "maps")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ScenarioError(
            f"{crs!r:.80} is not a coordinate system; name one such as EPSG:32633"
        ) from None


def is_geographic(crs: str | None) -> bool:
    """Return whether a system's coordinates are longitudes and latitudes, in any datum."""
    return crs == DEGREES or (crs is not None and _system(crs).is_geographic)


def horizontal_unit_m(crs: str) -> float:
    """Return the metres in the unit of a projection; 1 for longitudes and latitudes."""
    return 1.0 if is_geographic(crs) else _system(crs).axis_info[0].unit_conversion_factor


def vertical_unit_m(crs: Any) -> float | None:
    """Return the metres in a system's unit of height, if it has one."""
    upward = [axis for axis in _system(crs).axis_info if axis.direction == "up"]
    return upward[0].unit_conversion_factor if upward else None


def check_datum(
    crs: str, point: np.ndarray, note: Callable[[str], Any], warn: Callable[[str], Any]
) -> None:
    """Report it if PROJ cannot convert a point to WGS 84 to within DATUM_ERROR_M."""
    if crs == DEGREES:
        return
    pyproj, system = require("pyproj", "maps"), _system(crs)
    shift = _transformer(crs, DEGREES)
    if not np.isfinite(shift.transform(*point)).all():
        raise ScenarioError(
            f"the coordinates {point[0]:g}, {point[1]:g} are not valid in {crs:.60}"
        )
    # PROJ raises this if there was only one possible conversion.
    with suppress(pyproj.exceptions.ProjError):
        shift = shift.get_last_used_operation()
    datums = f"from the file's datum, {system.geodetic_crs.name}, to WGS 84"
    # Datums on the WGS 84 ellipsoid agree with WGS 84 to a metre or two. A sphere is not a datum.
    is_other = (
        system.ellipsoid.semi_major_metre != EQUATOR_M and system.ellipsoid.inverse_flattening
    )
    if "Ballpark" in shift.description and is_other:
        warn(f"PROJ knows no shift {datums}, so positions on Earth may be hundreds of metres off.")
    elif shift.accuracy > DATUM_ERROR_M:
        note(f"The shift {datums} is accurate to about {shift.accuracy:g} m.")


def converter(from_crs: str, to_crs: str) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function between two systems, for (..., 2) points with the easting first."""
    if from_crs == to_crs:
        return lambda points: points
    return partial(_applied, _transformer(from_crs, to_crs).transform)


@lru_cache(maxsize=16)
def _transformer(from_crs: str, to_crs: str) -> Any:
    """PROJ searches its database for each pair of systems, which can take a tenth of a second."""
    return require("pyproj", "maps").Transformer.from_crs(from_crs, to_crs, always_xy=True)


def near_longitude(longitudes: Any, middle: float) -> Any:
    """Return longitudes within half a turn of ``middle``, with no jump at the antimeridian."""
    return longitudes - 360 * np.round((longitudes - middle) / 360)
