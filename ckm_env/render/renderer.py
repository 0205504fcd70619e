"""The renderer: it is handed a scenario and a flight, and returns a picture."""

import numpy as np
import pygame

from ..radio.objective import OBJECTIVES
from ..scenario import Scenario
from . import charts, maps_view, style
from .city_view import CityView
from .maps_view import Panels
from .relief import NO_FLY_ROOF
from .scene import Flight, Look
from .style import INK, MUTED, PAPER, Pen
from .users import Served, draw_user, is_crowded

SMALL_PX, LARGE_PX = (1280, 720), (1600, 912)  # Video codecs prefer multiples of 16.
HEADER_PX, CHARTS_PX, FOOTER_PX, MARGIN_PX, SIDE_SHARE = 50, 172, 22, 28, 0.26
CROWDED_SIDE_SHARE = 0.38


class Renderer:
    """Draws what is static once, and each frame on a copy of that. It needs no display.

    Attributes:
        body: The panels of the maps view, or the city view.
    """

    def __init__(self, scenario: Scenario, with_charts: bool = True, view: str = "maps") -> None:
        self.scenario, self._pen = scenario, Pen()
        self._is_crowded = is_crowded(scenario)
        is_small = scenario.num_stations <= 4 or self._is_crowded
        self.size = width, height = SMALL_PX if is_small else LARGE_PX
        self._background = np.full((height, width, 3), PAPER, np.uint8)
        surface, layouts = self._surface_of(self._background), self._layouts(with_charts)
        self.body: Panels | CityView
        if view == "city":
            room, self._rates_room, self._values_room = layouts[-1]
            self.body = CityView(scenario, room, self._pen)
        else:
            best = max(layouts, key=lambda rooms: Panels(scenario, rooms[0]).px_per_m[0])
            room, self._rates_room, self._values_room = best
            self.body = self.panels = Panels(scenario, room)
            self.panels.draw(surface, self._pen)
        self._legend(surface, with_uavs=with_charts)
        self._pen.text(surface, scenario.credit, 11, MUTED, bottomleft=(MARGIN_PX, height - 5))

    def draw(
        self,
        flight: Flight | None = None,
        title: str = "",
        optimum: float | None = None,
        optimum_label: str = "optimum",
        look: Look = Look(),  # noqa: B008
        hint: str = "",
    ) -> np.ndarray:
        """Return the picture as uint8 RGB, (H, W, 3)."""
        frame, pen = self._background.copy(), self._pen
        surface = self._surface_of(frame)
        legend_left = self._legend_left
        if flight is not None and flight.waypoints_m is not None:
            label = pen.text(surface, "waypoint", 14, INK, midright=(legend_left, 26))
            style.draw_waypoint(surface, (label.left - 15, 26), (label.left - 15, 26), MUTED)
            legend_left = label.left - 41
        surface.set_clip((0, 0, legend_left, HEADER_PX))
        pen.text(surface, title or self.scenario.name, 19, bold=True, midleft=(MARGIN_PX, 26))
        surface.set_clip(None)
        served = None
        if flight is not None and self._is_crowded:
            served = Served.at(self.scenario, flight.positions[-1], flight.objective)
        if isinstance(self.body, CityView):
            self.body.draw(frame, surface, flight, look, served)
        elif self._is_crowded:
            maps_view.draw_crowd(surface, pen, self.body, flight, served)
        else:
            maps_view.draw_markers(surface, pen, self.body, flight)
        if flight is not None:
            if served is None:
                uavs, _ = self.scenario.link_ends(flight.positions[-1])
                charts.draw_rates(surface, pen, self._rates_room, flight, uavs)
            else:
                charts.draw_service(surface, pen, self._rates_room, flight.rates, served)
            curve = OBJECTIVES[flight.objective], flight.steps, flight.values
            charts.draw_values(surface, pen, self._values_room, *curve, optimum, optimum_label)
        if hint:  # At the top, since a credit may fill the footer.
            pen.text(surface, hint, 11, MUTED, topright=(self.size[0] - MARGIN_PX, 1))
        return frame

    def _layouts(self, with_charts: bool) -> list[tuple[pygame.Rect, pygame.Rect, pygame.Rect]]:
        """Return two layouts of the body and the two charts: charts below it, and beside it."""
        width, bottom = self.size[0], self.size[1] - FOOTER_PX
        top, split = bottom - (CHARTS_PX if with_charts else 0), int(0.38 * width)
        below = (
            pygame.Rect(0, HEADER_PX, width, top - HEADER_PX - 6),
            pygame.Rect(MARGIN_PX, top, split - 2 * MARGIN_PX, CHARTS_PX),
            pygame.Rect(split, top, width - split - MARGIN_PX, CHARTS_PX),
        )
        side_share = CROWDED_SIDE_SHARE if self._is_crowded else SIDE_SHARE
        left, middle = int((1 - side_share) * width), (HEADER_PX + bottom) // 2
        rates = pygame.Rect(
            left,
            HEADER_PX + MARGIN_PX,
            width - left - MARGIN_PX,
            middle - HEADER_PX - 2 * MARGIN_PX,
        )
        beside = (
            pygame.Rect(0, HEADER_PX, left, bottom - HEADER_PX - 6),
            rates,
            rates.move(0, middle - HEADER_PX - MARGIN_PX),
        )
        return [below, beside] if with_charts else [below]

    def _surface_of(self, frame: np.ndarray) -> pygame.Surface:
        """Return a surface that draws straight into the array."""
        return pygame.image.frombuffer(frame.data, self.size, "RGB")

    def _legend(self, surface: pygame.Surface, with_uavs: bool) -> None:
        scenario, right = self.scenario, self.size[0] - MARGIN_PX
        shown = {
            "no signal": np.isneginf(scenario.gain_db[:, scenario.flyable]).any(),
            "no-fly": not scenario.flyable.all(),
            "building": style.built_cells(scenario.heights) is not None,
            "UAV": with_uavs,
            "GBS": True,
        }
        if isinstance(self.body, CityView):
            shown = {
                "no-fly": shown["no-fly"],
                "building blocks interference": with_uavs and shown["building"],
                "interference": with_uavs,
                "link": with_uavs,
                "UAV": with_uavs,
                "GBS": True,
            }
        if self._is_crowded:
            shown |= dict.fromkeys(
                ["building blocks interference", "interference", "link", "GBS"], False
            )
            shown["no signal"] = not isinstance(self.body, CityView) and bool(
                np.isneginf(scenario.gain_db.max(axis=0)[scenario.flyable]).any()
            )
            shown |= {
                "no service": with_uavs,
                scenario.links.station_kind: True,
            }
        for name in filter(shown.__getitem__, shown):
            label = self._pen.text(surface, name, 14, INK, midright=(right, 26))
            box = pygame.Rect(label.left - 23, 18, 17, 17)
            if name in ("UAV", "GBS"):
                self._pen.marker(surface, name.lower(), -1, box.center, 13)
            elif name in ("user", "station", "no service"):
                draw_user(surface, box.center, None if name == "no service" else PAPER, 6)
            elif name == "no-fly" and isinstance(self.body, CityView):
                surface.fill(NO_FLY_ROOF, box)
            elif name == "building blocks interference":
                surface.fill(style.SHIELD_COLOUR, box.inflate(2, 2))
                style.draw_blocked_path(surface, box.center, box.center, PAPER)
            elif name == "link":
                style.draw_bar(surface, box.midleft, box.midright, MUTED, 5)
            elif name == "interference":
                style.draw_dashes(surface, (box.left - 8, box.centery), box.midright, MUTED)
            elif name == "building":
                surface.fill(style.PALE_COLOURS[1] if self._is_crowded else (40, 140, 140), box)
                pygame.draw.rect(
                    surface, MUTED if self._is_crowded else PAPER, box.inflate(-6, -6), 1
                )
            elif name == "no-fly":
                surface.fill(style.NO_FLY, box)
                pygame.draw.line(surface, style.HATCH, box.bottomleft, box.topright)
            else:
                surface.fill(style.NO_SIGNAL, box)
            right = box.left - 18
        self._legend_left = right
