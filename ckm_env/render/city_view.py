"""``view="city"``: the UAVs and their links, among solid buildings."""

from typing import NamedTuple

import numpy as np
import pygame

from ..scenario import Scenario
from . import style
from .city_painter import CityPainter
from .interference import Path, interference_paths
from .picture import at_height
from .rasteriser import (
    MOST_STROKES,
    find_strokes,
    is_visible,
)
from .scene import Flight, Look
from .sheet import Sheet, Tinted
from .style import INK, PAPER, Pen
from .users import Served, draw_users, is_crowded

UAV_PX, STATION_PX = 22, 19
HIDDEN_OPACITY = 150  # Of 255, for a UAV behind a tower.
MOST_SHIELDED_UAVS = 3  # With more UAVs, shielding is shown for the chosen one only.


class Link(NamedTuple):
    """A link as it is drawn."""

    uav: int
    station: int
    rate: float


class CityView(CityPainter):
    """Draws a placement's flight over the city."""

    def __init__(self, scenario: Scenario, room: pygame.Rect, pen: Pen) -> None:
        super().__init__(scenario, room, pen)
        self._sheet = Sheet(scenario, self.sheet_cells)
        self._antennas_m = at_height(scenario.gbs_xy, scenario.gbs_height_m)
        self._is_crowded = is_crowded(scenario)
        self._strokes = np.empty((MOST_STROKES, 2, 2))

    def draw(
        self,
        frame: np.ndarray,
        surface: pygame.Surface,
        flight: Flight | None,
        look: Look,
        served: Served | None = None,
    ) -> None:
        """Draw into a frame, of which ``surface`` is a view.

        Stations, users and links are drawn over the buildings, which would hide most of them.
        """
        self.aim(look.camera)
        self._antennas = self.points(self._antennas_m)
        paths, tinted = self._interference(flight, look), self._tinted(flight, look)
        tints = self._sheet.blank if tinted is None else tinted.tints
        self.paint(frame, tints, [path.building for path in paths if path.building])
        canvas, links = surface.subsurface(self.rect), self._links_in_use(flight)
        if flight is not None:
            self._draw_lines(canvas, flight, links, paths)
        if self._is_crowded:
            uavs = flight and self.points(self._uavs_m(flight))
            draw_users(canvas, self._antennas, uavs, served)
        self._draw_markers(canvas, flight, links, paths)
        self.draw_compass(canvas)
        if tinted is not None:
            self.draw_colour_bar(surface, tinted.low, tinted.high, tinted.title, "sheet")

    def _interference(self, flight: Flight | None, look: Look) -> list[Path]:
        if flight is None or self._is_crowded:
            return []
        positions_m = flight.positions[-1]
        is_shown = np.full(len(positions_m), len(positions_m) <= MOST_SHIELDED_UAVS)
        is_shown[self.scenario.link_ends(positions_m)[0][look.chosen]] = True
        return interference_paths(
            self.scenario, self._relief, positions_m, flight.power_dbm, is_shown
        )

    def _tinted(self, flight: Flight | None, look: Look) -> Tinted | None:
        if look.sheet == "none":
            return None
        scenario, links = self.scenario, self.scenario.links
        at_m = flight.positions[-1] if flight else links.hover_m(scenario.grid, scenario.gbs_xy)
        uavs, stations = scenario.link_ends(at_m)
        if flight and look.sheet == "objective":
            uav = look.chosen if links.has_users else int(uavs[look.chosen])
            return self._sheet.of_objective(flight, uav)
        if links.has_users:
            return self._sheet.of_users(look.chosen, uavs)
        return self._sheet.of_gain(int(stations[look.chosen]))

    def _draw_lines(
        self, canvas: pygame.Surface, flight: Flight, links: list[Link], paths: list[Path]
    ) -> None:
        """Draw each UAV's trail and the place below it, then the interference, then the links."""
        positions_m, project = flight.positions[-1], self._projection.project
        trails = project(at_height(flight.positions.swapaxes(0, 1), self.scenario.altitude_m))
        for k, foot in enumerate(project(self.below_m(positions_m)).tolist()):
            self._visible_line(canvas, trails[k], style.pair_colour(k), 2)
            self._visible_line(canvas, np.array([trails[k, -1], foot]), INK, 1)
            if is_visible(self._sight, *foot):
                style.draw_dot(canvas, foot[:2], style.pair_colour(k), INK, 4)
        uavs = self.points(self._uavs_m(flight)).tolist()
        for path, end in zip(paths, self._ends(paths), strict=True):
            draw = style.draw_blocked_path if path.building else style.draw_dashes
            draw(canvas, uavs[path.uav], end, style.pair_colour(path.uav))
        for uav, station, rate in links:
            colour, width_px = style.pair_colour(uav), min(3 + rate / 3, 8)
            style.draw_bar(canvas, uavs[uav], self._antennas[station].tolist(), colour, width_px)

    def _draw_markers(
        self, canvas: pygame.Surface, flight: Flight | None, links: list[Link], paths: list[Path]
    ) -> None:
        """Draw the stations, any waypoints, the UAVs from far to near, and then the rates."""
        antennas = [] if self._is_crowded else self._antennas.tolist()
        for k, antenna in enumerate(antennas):
            self._pen.marker(canvas, "gbs", k, antenna, STATION_PX)
        if flight is None:
            return
        uavs_m = self._uavs_m(flight)
        uavs = self.points(uavs_m).tolist()
        if flight.waypoints_m is not None:
            waypoints = self.points(at_height(flight.waypoints_m, self.scenario.altitude_m))
            for k, waypoint in enumerate(waypoints.tolist()):
                style.draw_waypoint(canvas, uavs[k], waypoint, style.pair_colour(k))
        places = self._projection.project(uavs_m)
        for k in np.argsort(-places[:, 2]).tolist():
            self._draw_uav(canvas, k, places[k].tolist())
        taken = [
            pygame.Rect(x - 14, y - 14, 28, 28) for x, y in antennas + uavs + self._ends(paths)
        ]
        for link in links:
            taken.append(
                self._draw_rate(canvas, link, uavs[link.uav], antennas[link.station], taken)
            )

    def _links_in_use(self, flight: Flight | None) -> list[Link]:
        """Return the links whose UAVs are not switched off. Users' links are drawn elsewhere."""
        if flight is None or self._is_crowded:
            return []
        links = map(Link, *self.scenario.link_ends(flight.positions[-1]), flight.rates)
        power_dbm = flight.power_dbm
        return [link for link in links if power_dbm is None or power_dbm[link.uav] > -np.inf]

    def _draw_uav(self, canvas: pygame.Surface, k: int, place: list[float]) -> None:
        """Draw a UAV at its (column, row, depth). It is translucent if it is behind a tower."""
        column, row, depth_m = place
        if not canvas.get_rect().inflate(2 * UAV_PX, 2 * UAV_PX).collidepoint(column, row):
            return
        image = self._pen.marker_image("uav", k, UAV_PX)
        if not is_visible(self._sight, column, row, depth_m):
            image = image.copy()
            image.set_alpha(HIDDEN_OPACITY)
        canvas.blit(image, image.get_rect(center=(column, row)))

    def _draw_rate(
        self, canvas: pygame.Surface, link: Link, uav: list, antenna: list, taken: list
    ) -> pygame.Rect:
        """Write a link's rate on the link, or else beside it, where it covers no marker."""
        along = np.array([0.5, 0.4, 0.6, 0.3, 0.7])[:, None]
        places = (uav + along * np.subtract(antenna, uav)).tolist()
        boxes = [pygame.Rect(x + dx - 19, y - 9, 38, 18) for dx in (0, 40, -40) for x, y in places]
        box = next((box for box in boxes if box.collidelist(taken) < 0), boxes[0])
        pygame.draw.rect(canvas, PAPER, box, border_radius=5)
        pygame.draw.rect(canvas, style.pair_colour(link.uav), box, 2, border_radius=5)
        self._pen.text(canvas, f"{link.rate:.1f}", 12, bold=True, center=box.center)
        return box

    def _visible_line(
        self, canvas: pygame.Surface, corners: np.ndarray, colour: style.Colour, width: int
    ) -> None:
        """Draw the parts of a line through (column, row, depth) corners that no building hides."""
        count = find_strokes(self._sight, corners, self._strokes)
        for start, end in self._strokes[:count].tolist():
            pygame.draw.line(canvas, colour, start, end, width)

    def _ends(self, paths: list[Path]) -> list:
        return self.points(np.reshape([path.end_m for path in paths], (-1, 3))).tolist()

    def _uavs_m(self, flight: Flight) -> np.ndarray:
        return at_height(flight.positions[-1], self.scenario.altitude_m)
