"""From a file's coordinates to the scenario's metres."""

from dataclasses import dataclass, replace

import numpy as np

from ..support.errors import ScenarioError
from ..support.geography import (
    DEGREES,
    checked_crs,
    converter,
    near_longitude,
    to_latlon,
    to_metres,
)
from ..support.validation import latlon
from .notes import Notes
from .options import Options, flag
from .raw_map import RawMap

NEAR_DEGREES = 0.5
TRUE_SCALE = 0.01  # A projection this near to true metres keeps its own coordinates.


@dataclass(frozen=True)
class Frame:
    """Plain metres stay as they are, and so does a projection that is true to scale.

    Attributes:
        middle_latlon: Of the data, where that is known.
        origin_latlon: Of the scenario's (0, 0), if coordinates are converted.
        middle, scale: For a projection in feet, or stretched as Web Mercator is: the point that
            becomes (0, 0), and the metres to a unit along x and y.
    """

    crs: str | None = None
    middle_latlon: np.ndarray | None = None
    origin_latlon: tuple[float, float] | None = None
    middle: tuple[float, float] = (0.0, 0.0)
    scale: tuple[float, float] = (1.0, 1.0)

    def to_m(self, points: np.ndarray) -> np.ndarray:
        """Return (..., 2) points of the file as the scenario's."""
        if self.crs == DEGREES and self.origin_latlon:
            return to_metres(points[..., ::-1], self.origin_latlon)
        return (points - self.middle) * self.scale

    def from_m(self, points_m: np.ndarray) -> np.ndarray:
        """Undo ``to_m``."""
        if self.crs == DEGREES and self.origin_latlon:
            return to_latlon(points_m, self.origin_latlon)[..., ::-1]
        return points_m / self.scale + self.middle

    def axes_m(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a grid's axes. Over a few kilometres, a grid in degrees is one in metres too."""
        if self.origin_latlon is None:
            return x, y
        ends = [(x[0], y.mean()), (x[-1], y.mean()), (x.mean(), y[0]), (x.mean(), y[-1])]
        west, east, south, north = self.to_m(np.array(ends))
        return np.linspace(west[0], east[0], len(x)), np.linspace(south[1], north[1], len(y))

    def stations_m(self, places: np.ndarray, notes: Notes) -> np.ndarray:
        """Return stations that are given in degrees, in either order, or else as the file's are."""
        if self.crs is None or self.middle_latlon is None:
            return places
        orders = {"latitude, longitude": places, "longitude, latitude": places[:, ::-1]}
        for order, degrees in orders.items():
            longitudes = near_longitude(degrees[:, 1], self.middle_latlon[1])
            off = np.column_stack([degrees[:, 0], longitudes]) - self.middle_latlon
            if np.abs(off).max() < NEAR_DEGREES and np.abs(degrees).max() <= 360:
                notes.add(f"The stations were read as {order}.")
                return self.to_m(converter(DEGREES, self.crs)(degrees[:, ::-1]))
        if self.crs != DEGREES:
            return self.to_m(places)
        notes.warn(
            "gbs_xy is not near the samples in degrees, so it was read as metres from"
            f" {self.origin_latlon}."
        )
        return places


def with_crs(raw_map: RawMap, options: Options, notes: Notes) -> RawMap:
    """Return a raw map with its coordinate system: the file's, the option's, or plainly degrees."""
    if not raw_map.has_coordinates or not raw_map.values.size:
        return raw_map
    crs, corners = raw_map.crs, raw_map.corners()
    if (given := options.use("crs")) is not None:
        if crs not in (None, checked_crs(given)):
            raise ScenarioError(f"{raw_map.title}: states {crs:.60}, but {flag('crs')} is {given}")
        crs = checked_crs(given)
    elif crs is None and _looks_like_degrees(corners, options):
        crs = DEGREES
        notes.warn(
            "x and y span too little to be metres, so they were read as longitude and latitude;"
            f" if they are the other way round, name them in {flag('columns')}."
        )
    if crs == DEGREES and not (np.abs(corners) <= (360, 90)).all():
        raise ScenarioError(
            f"{raw_map.title}: longitudes of {corners[0, 0]:g} to {corners[1, 0]:g} and latitudes"
            f" of {corners[0, 1]:g} to {corners[1, 1]:g} are not on Earth; if they are swapped or"
            f" are metres, say so in {flag('columns')} or {flag('crs')}"
        )
    raw_map = replace(raw_map, crs=crs)
    if crs == DEGREES and np.ptp(corners[:, 0]) > 180:  # It lies across the antimeridian.
        if raw_map.points is None:
            return replace(raw_map, x=near_longitude(raw_map.x, 180))
        longitudes = near_longitude(raw_map.points[:, 0], 180)
        return replace(raw_map, points=np.column_stack([longitudes, raw_map.points[:, 1]]))
    return raw_map


def frame_of(raw_maps: list[RawMap], options: Options) -> Frame:
    """Return the frame that all files share."""
    if len({raw_map.crs for raw_map in raw_maps}) > 1:
        raise ScenarioError(
            "the files are in different coordinate systems, so their grids do not match"
        )
    if (crs := raw_maps[0].crs) is None:
        return Frame()
    corners = np.vstack([raw_map.corners() for raw_map in raw_maps])
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    steps = converter(crs, DEGREES)(middle + np.array([(0, 0), (1, 0), (0, 1)]))[:, ::-1]
    middle_latlon = np.round([steps[0, 0], near_longitude(steps[0, 1], 0)], 6)
    origin = latlon("the middle of the data", middle_latlon)
    if crs != DEGREES:
        scale = np.hypot(*np.diff(to_metres(steps[[1, 0, 2]], origin), axis=0).T)
        if np.abs(scale - 1).max() <= TRUE_SCALE:
            return Frame(crs, middle_latlon)
        return Frame(crs, middle_latlon, origin, tuple(middle), tuple(scale))
    if (given := options.use("origin")) is not None:
        if np.abs(given - middle_latlon).max() > NEAR_DEGREES:
            raise ScenarioError(
                f"{flag('origin')} must be a latitude and longitude near the samples,"
                f" at {middle_latlon}"
            )
        origin = latlon("origin", given)
    return Frame(crs, middle_latlon, origin)


def _looks_like_degrees(corners: np.ndarray, options: Options) -> bool:
    span, size = np.ptp(corners, axis=0).max(), np.abs(corners).max()
    is_finer = options.cell_m is not None and options.cell_m.max() < span
    return bool(0 < span < NEAR_DEGREES and 4 * span < size <= 360 and not is_finer)
