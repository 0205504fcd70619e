"""The camera of the city view. The projection is parallel, so the scale is the same everywhere."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..world.grid import Grid

ELEVATIONS_DEG, ZOOMS = (10.0, 85.0), (0.5, 8.0)
DEG_PER_PX, ZOOM_PER_CLICK = 0.3, 1.15


@dataclass(frozen=True)
class Camera:
    """The city view's camera: its compass bearing, its angle above the ground, and its zoom."""

    bearing_deg: float = 20.0
    elevation_deg: float = 44.0
    zoom: float = 1.0

    def __post_init__(self) -> None:
        for name, (low, high) in (("elevation_deg", ELEVATIONS_DEG), ("zoom", ZOOMS)):
            if not low <= getattr(self, name) <= high:
                raise ValueError(
                    f"{name} must be from {low:g} to {high:g}, not {getattr(self, name)}"
                )
        if not math.isfinite(self.bearing_deg):
            raise ValueError(f"bearing_deg must be finite, not {self.bearing_deg}")

    def dragged(self, right_px: float, down_px: float) -> "Camera":
        """Return the camera after a drag, which pulls the near side of the city along."""
        elevation_deg = float(np.clip(self.elevation_deg + DEG_PER_PX * down_px, *ELEVATIONS_DEG))
        return Camera((self.bearing_deg + DEG_PER_PX * right_px) % 360, elevation_deg, self.zoom)

    def zoomed(self, clicks: float) -> "Camera":
        """Return the camera after the wheel has turned."""
        return replace(self, zoom=float(np.clip(self.zoom * ZOOM_PER_CLICK**clicks, *ZOOMS)))


class Projection(NamedTuple):
    """From metres to pixels. A depth is the distance ahead in metres, along the ground."""

    middle_x_m: float
    middle_y_m: float
    ahead_east: float
    ahead_north: float
    px_per_m: float  # Pixels to the right, for one metre to the right.
    px_per_m_ahead: float  # Pixels upwards, for one metre ahead.
    px_per_m_high: float  # Pixels upwards, for one metre of height.
    middle_column: float
    middle_row: float

    @classmethod
    def of(cls, camera: Camera, grid: Grid, top_m: float, size: tuple[int, int]) -> "Projection":
        """Return the projection that fits the area, up to ``top_m``, from the usual direction."""
        west_m, east_m, south_m, north_m = grid.edges_m
        sides_m = np.array([east_m - west_m, north_m - south_m])
        usual, tilt = np.radians([Camera.bearing_deg, Camera.elevation_deg])
        wide_m, deep_m = sides_m @ [[np.cos(usual), np.sin(usual)], [np.sin(usual), np.cos(usual)]]
        fit = min(size[0] / wide_m, size[1] / (deep_m * np.sin(tilt) + top_m * np.cos(tilt)))
        scale = 0.97 * fit * camera.zoom
        bearing, tilt = np.radians([camera.bearing_deg, camera.elevation_deg])
        middle = (west_m + east_m) / 2, (south_m + north_m) / 2, np.sin(bearing), np.cos(bearing)
        scales = scale, scale * np.sin(tilt), scale * np.cos(tilt)
        return cls(*map(float, (*middle, *scales, size[0] / 2, (size[1] + top_m * scales[2]) / 2)))

    def project(self, points_m: np.ndarray) -> np.ndarray:
        """Return (column, row, depth) of (x, y, z): (..., 3) -> (..., 3)."""
        east, north = self.ahead_east, self.ahead_north
        matrix = [
            [self.px_per_m * north, -self.px_per_m_ahead * east, east],
            [-self.px_per_m * east, -self.px_per_m_ahead * north, north],
            [0.0, -self.px_per_m_high, 0.0],
        ]
        offsets_m = points_m - (self.middle_x_m, self.middle_y_m, 0.0)
        return offsets_m @ matrix + (self.middle_column, self.middle_row, 0.0)

    def position_m(self, column: float, ahead_m: float) -> np.ndarray:
        """Return the (x, y) of the point in a column of the picture that is so far ahead."""
        right_m = (column - self.middle_column) / self.px_per_m
        east, north = self.ahead_east, self.ahead_north
        offset_m = right_m * np.array([north, -east]) + ahead_m * np.array([east, north])
        return offset_m + np.array([self.middle_x_m, self.middle_y_m])
