"""The city in three dimensions, as a camera sees it. Placements and missions draw over it."""

from collections.abc import Sequence

import numpy as np
import pygame

from ..scenario import Scenario
from . import style
from .camera import Camera, Projection, Room, Skyline
from .picture import at_height
from .rasteriser import SLACK_PX, Painting, Sight, paint_city, tint_city
from .relief import relief_of
from .sheet import SheetCells
from .style import INK, PAPER, Pen

BAR_PX, EDGE_PX = 80, 14
BAR_ROOM_PX = (BAR_PX + 8, 262)  # The white box of the colour bar.
FAR_PX = 1e4  # Drawing is slow or wrong for points much farther outside the picture.


class CityPainter:
    """Paints the buildings again only when the camera moves."""

    def __init__(self, scenario: Scenario, room: pygame.Rect, pen: Pen) -> None:
        self.scenario, self._pen = scenario, pen
        self.rect = pygame.Rect(room.left, room.top, room.width - EDGE_PX, room.height)
        self._relief, self.sheet_cells = relief_of(scenario), SheetCells(scenario)
        altitude_m = scenario.altitude_m
        top_m = np.clip(self._relief.heights_m.max(), 1.25 * altitude_m, 1.4 * altitude_m)
        self._skyline = Skyline(scenario.grid, float(top_m), self._relief.tops_above(top_m))
        self._num_buildings = int(self._relief.buildings.max())
        self._camera: Camera | None = None
        self.aim(Camera())

    def pixels(self, points_m: np.ndarray) -> np.ndarray:
        """Return where points (x, y, z) are in the latest picture."""
        return self._projection.project(np.asarray(points_m, float))[..., :2] + self.rect.topleft

    def metres(self, pixel: tuple[int, int]) -> np.ndarray | None:
        """Return the (x, y) of the street, roof or wall in a pixel, or None outside the city."""
        if not self.rect.collidepoint(pixel):
            return None
        column, row = np.subtract(pixel, self.rect.topleft)
        depth_m = float(self._sight.depths_m[int(row), int(column)])
        return self._projection.position_m(column, depth_m) if np.isfinite(depth_m) else None

    def below_m(self, positions_m: np.ndarray) -> np.ndarray:
        """Return the points of the roofs or streets below (n, 2) positions."""
        return at_height(positions_m, self._relief.heights_m[self._relief.samples_at(positions_m)])

    def aim(self, camera: Camera) -> None:
        """Look through a camera."""
        if camera == self._camera:
            return
        self._camera = camera
        self._projection = Projection.of(camera, self._skyline, Room(*self.rect.size, *BAR_ROOM_PX))
        self._painting = Painting.blank(self.rect.height, self.rect.width)
        fine = Painting.blank(3, 2 * self.rect.height)
        paint_city(self._projection, self._relief, self.sheet_cells.grid, fine, self._painting)
        self._sight = Sight(self._painting.depths_m, SLACK_PX / self._projection.px_per_m_ahead)

    def paint(self, frame: np.ndarray, tints: np.ndarray, shields: Sequence[int] = ()) -> None:
        """Draw the city into a frame, with a colour for each cell of the sheet.

        ``shields`` are the numbers of the buildings that block some interference.
        """
        is_shield = np.zeros(self._num_buildings + 1, bool)
        is_shield[list(shields)] = True
        image = frame[self.rect.top :, self.rect.left :]
        tint_city(self._painting, tints, is_shield, style.SHIELD_COLOUR, image)

    def draw_colour_bar(
        self, surface: pygame.Surface, low: float, high: float, title: str, scale: str
    ) -> None:
        """Draw the scale of the sheet, at the top right."""
        bar = pygame.Rect(self.rect.right - BAR_PX, self.rect.top + 16, 14, 230)
        surface.fill(PAPER, (bar.left - 8, self.rect.top, *BAR_ROOM_PX))
        self._pen.colour_bar(surface, bar, low, high, title, scale)

    def draw_compass(self, canvas: pygame.Surface) -> None:
        """Draw an arrow to the north, and the scale, which holds from left to right."""
        middle = np.array([62.0, self.rect.height - 76])
        origin, *ends = self.pixels(np.array([(0, 0, 0), (0, 1, 0), (1, 0, 0)]))
        north, east = (30 * (end - origin) / self._projection.px_per_m for end in ends)
        corners = [north, 0.35 * east - 0.7 * north, -0.35 * north, -0.35 * east - 0.7 * north]
        pygame.draw.polygon(canvas, INK, (middle + corners).tolist())
        self._pen.text(
            canvas, "N", 14, bold=True, center=tuple(middle + north * (1 + 11 / np.hypot(*north)))
        )
        length_m = style.ticks(0, 130 / self._projection.px_per_m, 2)[1]
        x, y = 28, self.rect.height - 10
        pygame.draw.line(canvas, INK, (x, y), (x + length_m * self._projection.px_per_m, y), 2)
        self._pen.text(canvas, f"{length_m:g} m", 13, bottomleft=(x, y - 3))

    def points(self, points_m: np.ndarray) -> np.ndarray:
        """Return the pixels of points within ``rect``. A very distant one is moved nearer."""
        pixels = self._projection.project(points_m)[..., :2]
        return pixels / np.maximum(np.abs(pixels).max(axis=-1, keepdims=True) / FAR_PX, 1)
