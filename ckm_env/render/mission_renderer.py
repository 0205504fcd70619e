"""The renderer of missions: it is handed a Picture, and draws it in one of the two views."""

import numpy as np
import pygame

from ..scenario import Scenario
from . import charts, style
from .city_painter import CityPainter
from .maps_view import Panels
from .picture import Layer, Line, Mark, Picture
from .relief import NO_FLY_ROOF
from .renderer import FOOTER_PX, HEADER_PX, MARGIN_PX, SMALL_PX
from .scene import Look
from .style import INK, MUTED, PAPER, Pen

CHARTS_PX, LEGEND_PX, LEGEND_RADIUS_PX = 420, 30, 9


class MissionRenderer:
    """Draws the layer when it changes, and each frame on a copy of that. It needs no display.

    Attributes:
        body: The one panel of the maps view, or the city.
    """

    def __init__(self, scenario: Scenario, view: str = "maps") -> None:
        self.scenario, self._pen = scenario, Pen()
        self.size = width, height = SMALL_PX
        bottom = height - FOOTER_PX - LEGEND_PX
        room = pygame.Rect(0, HEADER_PX, width - CHARTS_PX - MARGIN_PX, bottom - HEADER_PX)
        self._charts_room = pygame.Rect(room.right, room.top, CHARTS_PX, room.height)
        self.body: Panels | CityPainter
        if view == "city":
            self.body = CityPainter(scenario, room, self._pen)
        else:
            self.body = Panels(scenario, room, count=1)
            self._outlines = self.body.outlines()
        self._background = np.empty(0)
        self._layer: Layer | None = None  # The one that the background shows.

    def draw(self, picture: Picture, title: str, look: Look, hint: str = "") -> np.ndarray:
        """Return the picture as uint8 RGB, (H, W, 3)."""
        if self._layer is None or not _is_same(self._layer, picture.layer):
            self._background, self._layer = self._new_background(picture.layer), picture.layer
        frame, pen = self._background.copy(), self._pen
        surface = self._surface_of(frame)
        pen.text(surface, title or self.scenario.name, 19, bold=True, midleft=(MARGIN_PX, 26))
        if isinstance(self.body, CityPainter):
            self._draw_in_city(self.body, frame, picture, look)
        else:
            surface.set_clip(self.body.rects[0].inflate(2 * MARGIN_PX, 2 * MARGIN_PX))
            self._draw_lines_and_marks(surface, picture)
            surface.set_clip(None)
        self._draw_charts(surface, picture)
        self._draw_legend(surface, picture)
        if hint:
            pen.text(surface, hint, 11, MUTED, topright=(self.size[0] - MARGIN_PX, 1))
        return frame

    def pixels(self, points_m: np.ndarray) -> np.ndarray:
        """Return where (n, 3) points are in the picture. Those outside a map are at its edge."""
        if isinstance(self.body, CityPainter):
            return self.body.points(points_m) + self.body.rect.topleft
        rect = self.body.rects[0]
        return self.body.pixels(points_m[:, :2]).clip(0, rect.size) + rect.topleft

    def _new_background(self, layer: Layer) -> np.ndarray:
        background = np.full((*self.size[::-1], 3), PAPER, np.uint8)
        surface, pen, body = self._surface_of(background), self._pen, self.body
        if isinstance(body, Panels):
            colours = _colours_of(layer.values, layer)
            body.draw_panel(
                surface, pen, 0, colours, layer.title, MUTED, self._outlines, style.DARK_OUTLINE
            )
            body.draw_colour_bar(
                surface, pen, layer.lowest, layer.highest, layer.scale_title, layer.colours
            )
        pen.text(surface, self.scenario.credit, 11, MUTED, bottomleft=(MARGIN_PX, self.size[1] - 5))
        return background

    def _draw_in_city(
        self, city: CityPainter, frame: np.ndarray, picture: Picture, look: Look
    ) -> None:
        """Lines and marks are drawn over the buildings, which would hide much of a route."""
        surface, shown = self._surface_of(frame), city.sheet_cells
        layer, has_sheet = picture.layer, look.sheet != "none"
        values = np.where(
            shown.is_shown & has_sheet, layer.values.ravel()[shown.cells], layer.lowest
        )
        city.aim(look.camera)
        city.paint(frame, _colours_of(values, layer))
        surface.set_clip(city.rect)
        self._draw_posts(city, surface, picture)
        self._draw_lines_and_marks(surface, picture)
        surface.set_clip(None)
        city.draw_compass(surface.subsurface(city.rect))
        if has_sheet:
            title = f"{layer.scale_title} at {self.scenario.altitude_m:g} m"
            city.draw_colour_bar(surface, layer.lowest, layer.highest, title, layer.colours)

    def _draw_posts(self, city: CityPainter, surface: pygame.Surface, picture: Picture) -> None:
        """Draw a line down from each mark in the air, to the roof or the street below it."""
        for mark in picture.marks:
            in_air_m = mark.points_m[mark.points_m[:, 2] >= self.scenario.altitude_m]
            feet = self.pixels(city.below_m(in_air_m[:, :2])).tolist()
            for top, foot in zip(self.pixels(in_air_m).tolist(), feet, strict=True):
                pygame.draw.aaline(surface, MUTED, top, foot)
                style.draw_dot(surface, foot, mark.colour, INK, 3)

    def _draw_lines_and_marks(self, surface: pygame.Surface, picture: Picture) -> None:
        for line in picture.lines:
            for path_m in line.paths_m:
                if len(path_m) > 1:
                    points = self.pixels(path_m).tolist()
                    pygame.draw.lines(surface, line.colour, False, points, line.width_px)
        for mark in picture.marks:
            radii_px = np.broadcast_to(mark.radius_px, len(mark.points_m)).tolist()
            for at, radius_px in zip(self.pixels(mark.points_m).tolist(), radii_px, strict=True):
                style.draw_shape(surface, mark.shape, at, mark.colour, radius_px)

    def _draw_charts(self, surface: pygame.Surface, picture: Picture) -> None:
        room = self._charts_room.copy()
        room.height //= max(len(picture.charts), 1)
        ends = [curve.xs[-1] for chart in picture.charts for curve in chart.curves]
        for chart in picture.charts:
            charts.draw_chart(surface, self._pen, room.inflate(0, -12), chart, max(ends, default=0))
            room.top += room.height

    def _draw_legend(self, surface: pygame.Surface, picture: Picture) -> None:
        left, y = MARGIN_PX, self.size[1] - FOOTER_PX - LEGEND_PX // 2
        entries: list[Mark | Line] = [*picture.marks[::-1], *picture.lines[::-1]]
        for entry in (entry for entry in entries if entry.label):
            if isinstance(entry, Mark):
                radius_px = LEGEND_RADIUS_PX
                if isinstance(entry.radius_px, int):
                    radius_px = min(entry.radius_px, radius_px)
                style.draw_shape(surface, entry.shape, (left + 10, y), entry.colour, radius_px)
            else:
                pygame.draw.line(surface, entry.colour, (left, y), (left + 20, y), entry.width_px)
            left = self._pen.text(surface, entry.label, 14, midleft=(left + 26, y)).right + 18
        if not self.scenario.flyable.all():
            colour = NO_FLY_ROOF if isinstance(self.body, CityPainter) else style.NO_FLY
            surface.fill(colour, (left + 3, y - 8, 17, 17))
            self._pen.text(surface, "no-fly", 14, midleft=(left + 26, y))

    def _surface_of(self, frame: np.ndarray) -> pygame.Surface:
        return pygame.image.frombuffer(frame.data, self.size, "RGB")


def _is_same(layer: Layer, other: Layer) -> bool:
    return layer[1:] == other[1:] and np.array_equal(layer.values, other.values)


def _colours_of(values: np.ndarray, layer: Layer) -> np.ndarray:
    return style.colour_scale(layer.colours)[style.shades(values, layer.lowest, layer.highest)]
