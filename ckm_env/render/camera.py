"""The camera of the city view. The projection is parallel, so the scale is the same everywhere."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..world.grid import Grid

ELEVATIONS_DEG, ZOOMS = (10.0, 85.0), (0.5, 8.0)
DEG_PER_PX, ZOOM_PER_CLICK = 0.3, 1.15
MARGIN = 0.97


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


class Room(NamedTuple):
    """The size of the picture in pixels, and that of the colour bar in its top right corner."""

    width: int
    height: int
    bar_width: int
    bar_height: int


class Outline(NamedTuple):
    """A city as a camera sees it, in metres to the right of and above the middle of its ground."""

    width_m: float
    bottom_m: float
    top_m: float
    towers_m: np.ndarray  # (n, 2)

    @property
    def middle_m(self) -> float:
        """The height of its middle."""
        return (self.bottom_m + self.top_m) / 2

    def fit_in(self, room: Room) -> float:
        """Return the most pixels per metre at which it fits, with no tower behind the bar."""
        fit = min(room.width / self.width_m, room.height / (self.top_m - self.bottom_m))
        offsets_m = (self.towers_m - (0, self.middle_m)).clip(1e-9)
        free_px = np.array([room.width / 2 - room.bar_width, room.height / 2 - room.bar_height])
        return float((free_px / offsets_m).max(axis=1).min(initial=fit))


class Skyline(NamedTuple):
    """What a picture must show: the area up to ``least_top_m``, and the (n, 3) tops above that."""

    grid: Grid
    least_top_m: float
    towers_m: np.ndarray

    @property
    def middle_m(self) -> np.ndarray:
        """The (x, y) of the middle of the area."""
        return np.reshape(self.grid.edges_m, (2, 2)).mean(axis=1)

    def seen_by(self, camera: Camera) -> Outline:
        """Return its outline from a camera's direction."""
        bearing, tilt = np.radians([camera.bearing_deg, camera.elevation_deg])
        turn = np.array([[np.cos(bearing), np.sin(bearing)], [-np.sin(bearing), np.cos(bearing)]])
        width_m, depth_m = np.ptp(np.reshape(self.grid.edges_m, (2, 2)), axis=1) @ np.abs(turn)
        right_m, ahead_m = ((self.towers_m[:, :2] - self.middle_m) @ turn).T
        up_m = ahead_m * np.sin(tilt) + self.towers_m[:, 2] * np.cos(tilt)
        back_m = depth_m / 2 * np.sin(tilt)
        top_m = up_m.max(initial=back_m + self.least_top_m * np.cos(tilt))
        return Outline(width_m, -back_m, top_m, np.column_stack([right_m, up_m]))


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
    def of(cls, camera: Camera, skyline: Skyline, room: Room) -> "Projection":
        """Return the projection that shows the whole city at a zoom of 1, with all its towers.

        The scale is that of the usual direction, unless this one needs a smaller scale.
        """
        view = skyline.seen_by(camera)
        fit = MARGIN * min(skyline.seen_by(Camera()).fit_in(room), view.fit_in(room))
        scale = fit * camera.zoom
        bearing, tilt = np.radians([camera.bearing_deg, camera.elevation_deg])
        # The zoom keeps the middle of the streets in its place, however tall the towers are.
        streets_m = skyline.least_top_m * np.cos(tilt) / 2
        middle_row = room.height / 2 + scale * streets_m + fit * (view.middle_m - streets_m)
        middle = *skyline.middle_m, np.sin(bearing), np.cos(bearing)
        scales = scale, scale * np.sin(tilt), scale * np.cos(tilt)
        return cls(*map(float, (*middle, *scales, room.width / 2, middle_row)))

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
