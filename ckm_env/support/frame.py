"""A Frame: how a scenario's metres relate to a file's coordinates, and so to places on Earth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import geography
from .geography import DEGREES, checked_crs, converter, is_geographic, near_longitude

# The keys of a scenario's source that name the CRS of x and y, or the CRS whose axes they follow.
CRS_KEY, AXES_KEY = "crs", "axes_crs"


@dataclass(frozen=True)
class Frame:
    """A scenario's place in a file's coordinates. Without an origin, the two are the same.

    Attributes:
        crs: The file's coordinate system, where it is known.
        origin_latlon: Of the scenario's (0, 0), if coordinates are converted.
        zero, scale: The file's point that becomes (0, 0), and the metres to a unit along its axes,
            which need not point east and north. If ``zero`` is None, x is east and y is north.
    """

    crs: str | None = None
    origin_latlon: tuple[float, float] | None = None
    zero: np.ndarray | None = None
    scale: np.ndarray | None = None

    @classmethod
    def along_axes(cls, crs: str, zero: np.ndarray, origin_latlon: tuple[float, float]) -> "Frame":
        """Return the frame of metres along a system's own axes, from a point near the origin."""
        step = 1e-4 if is_geographic(crs) else 1.0
        lonlat = converter(crs, DEGREES)(zero + step * np.array([(1, 0), (0, 0), (0, 1)]))
        steps_m = np.diff(geography.to_metres(lonlat[:, ::-1], origin_latlon), axis=0)
        return cls(crs, origin_latlon, zero, np.hypot(*steps_m.T) / step)

    @classmethod
    def of(cls, origin_latlon: tuple[float, float] | None, source: Mapping[str, Any]) -> "Frame":
        """Return the frame of a scenario with this origin and this source."""
        if origin_latlon is None:
            return cls(checked_crs(source[CRS_KEY]) if CRS_KEY in source else None)
        if AXES_KEY not in source:
            return cls(DEGREES, origin_latlon)
        crs = checked_crs(source[AXES_KEY])
        zero = converter(DEGREES, crs)(np.array(origin_latlon[::-1]))
        return cls.along_axes(crs, zero, origin_latlon)

    def source(self) -> dict[str, str]:
        """Return what a scenario's source must hold for ``of``."""
        if self.crs is None or (self.origin_latlon is not None and self.zero is None):
            return {}
        return {CRS_KEY if self.origin_latlon is None else AXES_KEY: self.crs}

    def to_m(self, points: np.ndarray) -> np.ndarray:
        """Return (..., 2) points of the file as the scenario's."""
        if self.origin_latlon is None:
            return points
        if self.zero is None:
            return geography.to_metres(points[..., ::-1], self.origin_latlon)
        offsets = points - self.zero
        return (near_longitude(offsets, 0) if is_geographic(self.crs) else offsets) * self.scale

    def from_m(self, points_m: np.ndarray) -> np.ndarray:
        """Undo ``to_m``."""
        if self.origin_latlon is None:
            return points_m
        if self.zero is None:
            return geography.to_latlon(points_m, self.origin_latlon)[..., ::-1]
        return points_m / self.scale + self.zero

    def axes_m(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the axes of a file's grid as the scenario's."""
        if self.origin_latlon is None:
            return x, y
        ends = [(x[0], y.mean()), (x[-1], y.mean()), (x.mean(), y[0]), (x.mean(), y[-1])]
        west, east, south, north = self.to_m(np.array(ends))
        return np.linspace(west[0], east[0], len(x)), np.linspace(south[1], north[1], len(y))

    def to_latlon(self, points_m: np.ndarray) -> np.ndarray:
        """Return (..., 2) points of the scenario as (latitude, longitude) in WGS 84."""
        lonlat = converter(str(self.crs), DEGREES)(self.from_m(points_m))
        return np.stack([lonlat[..., 1], near_longitude(lonlat[..., 0], 0)], axis=-1)
