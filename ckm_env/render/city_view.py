"""``view="city"``: the flight among the buildings, which hide what is behind them."""

from collections.abc import Iterable

import numpy as np
import pygame

from ..scenario import Scenario
from . import style
from .camera import Camera, Projection
from .rasteriser import (
    ANY_HEIGHT_M,
    MOST_STROKES,
    SLACK_PX,
    Sight,
    find_sheet,
    find_strokes,
    lay_sheet,
    paint_city,
    shows,
)
from .relief import relief_of
from .scene import Flight, Look
from .sheet import Sheet
from .style import INK, MUTED, PAPER, Pen
from .users import Served, draw_users, is_crowded

BAR_PX, EDGE_PX, MARKER_PX = 80, 14, 20
MAST_SHARE = 0.03  # Of the area's side: a mast is drawn this far above the roofs around it.
STRONG_SHARE = 0.25  # Of a link's interference plus noise. It must also be at least the noise.


class CityView:
    """Draws the city anew only when the camera moves, and the flight over it for each frame."""

    def __init__(self, scenario: Scenario, room: pygame.Rect, pen: Pen) -> None:
        self.scenario, self._pen = scenario, pen
        self.rect = pygame.Rect(room.left, room.top, room.width - EDGE_PX, room.height)
        self._relief, self._sheet = relief_of(scenario), Sheet(scenario)
        self._altitude_m = float(scenario.altitude_m)
        self._antennas_m = _at_height(scenario.gbs_xy, scenario.gbs_height_m)
        reach_m = MAST_SHARE * np.ptp(np.reshape(scenario.grid.edges_m, (2, 2)), axis=1).max()
        around_m = scenario.gbs_xy[:, None] + reach_m * np.mgrid[-2:3, -2:3].reshape(2, -1).T
        roofs_m = self._ground_m(around_m).max(axis=1).clip(max=0.6 * scenario.altitude_m)
        self._mast_tops_m = _at_height(
            scenario.gbs_xy, np.maximum(roofs_m + reach_m, scenario.gbs_height_m)
        )
        self._is_crowded = is_crowded(scenario)
        if self._is_crowded:  # Its stations are dots.
            self._mast_tops_m = self._mast_tops_m[:0]
        self._strokes = np.empty((MOST_STROKES, 2, 2))
        self._camera: Camera | None = None
        self._laid: tuple[Look | None, np.ndarray | None] = None, None
        self._aim(Camera())

    def pixels(self, points_m: np.ndarray) -> np.ndarray:
        """Return where points (x, y, z) are in the latest picture."""
        return self._projection.project(np.asarray(points_m, float))[..., :2] + self.rect.topleft

    def metres(self, pixel: tuple[int, int]) -> np.ndarray | None:
        """Return the position at the altitude under a pixel, or None outside the area."""
        at_m = self._projection.position_m(
            np.subtract(pixel, self.rect.topleft), self.scenario.altitude_m
        )
        west_m, east_m, south_m, north_m = self.scenario.grid.edges_m
        return at_m if west_m <= at_m[0] <= east_m and south_m <= at_m[1] <= north_m else None

    def draw(
        self,
        frame: np.ndarray,
        surface: pygame.Surface,
        flight: Flight | None,
        look: Look,
        served: Served | None = None,
    ) -> None:
        """Draw into a frame, of which ``surface`` is a view. Users show through the buildings."""
        self._aim(look.camera)
        self._draw_city(frame, surface, flight, look)
        canvas = surface.subsurface(self.rect)
        for antenna_m, top_m in zip(self._antennas_m, self._mast_tops_m, strict=False):
            mast_m = np.array([antenna_m * (1, 1, 0), top_m])
            self._line(canvas, mast_m, MUTED, 1, through_roofs=True)
            self._line(canvas, mast_m, INK, 2)
        if flight is not None:
            self._draw_lines(canvas, flight)
        if self._is_crowded:
            uavs_m = flight and _at_height(flight.positions[-1], self._altitude_m)
            uavs = None if uavs_m is None else self._projection.project(uavs_m)[:, :2]
            draw_users(canvas, self._projection.project(self._antennas_m)[:, :2], uavs, served)
        self._draw_markers(canvas, flight)
        self._draw_compass(canvas)

    def _aim(self, camera: Camera) -> None:
        if camera == self._camera:
            return
        scenario, shape = self.scenario, self.rect.size[::-1]
        top_m = max(
            1.25 * scenario.altitude_m, min(self._relief.heights_m.max(), 1.6 * scenario.altitude_m)
        )
        self._camera = camera
        self._projection = Projection.of(camera, scenario.grid, top_m, self.rect.size)
        self._city = np.full((*shape, 3), PAPER[0], np.uint8)
        depths_m = np.full(shape, np.inf, np.float32, order="F")  # It is written by columns.
        tops_m = np.zeros_like(depths_m)
        paint_city(self._projection, self._relief, self._city, depths_m, tops_m)
        self._sight = Sight(depths_m, tops_m, SLACK_PX / self._projection.px_per_m_ahead)
        self._cells = np.empty(shape, np.int32)
        find_sheet(self._projection, self._sheet.grid, self._altitude_m, depths_m, self._cells)

    def _draw_city(
        self, frame: np.ndarray, surface: pygame.Surface, flight: Flight | None, look: Look
    ) -> None:
        area = np.s_[self.rect.top : self.rect.bottom, self.rect.left : self.rect.right]
        if look.sheet == "none":
            frame[area] = self._city
            return
        follows = look.sheet == "objective" and flight is not None
        scenario, links = self.scenario, self.scenario.links
        at_m = flight.positions[-1] if flight else links.hover_m(scenario.grid, scenario.gbs_xy)
        uavs, stations = scenario.link_ends(at_m)
        if flight and follows:
            uav = look.chosen if links.has_users else int(uavs[look.chosen])
            tinted = self._sheet.of_objective(flight, uav)
        elif links.has_users:
            tinted, follows = self._sheet.of_users(look.chosen, uavs), True
        else:
            tinted = self._sheet.of_gain(int(stations[look.chosen]))
        shown, image = self._laid
        if follows or look != shown or image is None:
            image = self._city.copy()
            lay_sheet(image, self._cells, tinted.tints)
            self._laid = None if follows else look, image
        frame[area] = image
        bar = pygame.Rect(self.rect.right - BAR_PX, self.rect.top + 16, 14, 230)
        surface.fill(PAPER, (bar.left - 8, self.rect.top, BAR_PX + 8, bar.height + 32))
        self._pen.colour_bar(surface, bar, tinted.low, tinted.high, tinted.title)

    def _draw_lines(self, canvas: pygame.Surface, flight: Flight) -> None:
        paths_m = _at_height(flight.positions, self.scenario.altitude_m)
        uavs_m = paths_m[-1]
        feet_m = _at_height(flight.positions[-1], self._ground_m(flight.positions[-1]))
        for uav, k in self._strong_interference(flight):
            path_m = np.array([uavs_m[uav], self._antennas_m[k]])
            self._line(canvas, path_m, style.pair_colour(uav), 2, dash=2)
        links = self._links_in_use(flight)
        for k, (uav_m, foot_m) in enumerate(zip(uavs_m, feet_m, strict=True)):
            colour = style.pair_colour(k)
            self._line(canvas, np.array([uav_m, foot_m]), MUTED, 1)
            self._draw_foot(canvas, foot_m, colour)
            self._line(canvas, paths_m[:, k], colour, 2)
            for _, station, rate in (link for link in links if link[0] == k):
                width = int(np.clip(2 + rate / 4, 2, 7))
                link_m = np.array([uav_m, self._antennas_m[station]])
                self._line(canvas, link_m, colour, 2, through_roofs=True)
                self._line(canvas, link_m, colour, width, edged=True)

    def _draw_markers(self, canvas: pygame.Surface, flight: Flight | None) -> None:
        """Draw the stations, any waypoints, the UAVs from far to near, and then the rates."""
        taken = []
        for k, top_m in enumerate(self._mast_tops_m):
            taken += self._marker(canvas, "gbs", k, top_m)
        if flight is None:
            return
        uavs_m = _at_height(flight.positions[-1], self.scenario.altitude_m)
        if flight.waypoints_m is not None:
            waypoints_m = _at_height(flight.waypoints_m, self.scenario.altitude_m)
            for k, ends_m in enumerate(np.stack([uavs_m, waypoints_m], axis=1)):
                uav, waypoint = self._projection.project(ends_m)[:, :2].tolist()
                style.draw_waypoint(canvas, uav, waypoint, style.pair_colour(k))
        for k in np.argsort(-self._projection.project(uavs_m)[:, 2]).tolist():
            taken += self._marker(canvas, "uav", k, uavs_m[k])
        for uav, station, rate in self._links_in_use(flight):
            self._draw_rate(canvas, uavs_m[uav], self._antennas_m[station], uav, rate, taken)

    def _links_in_use(self, flight: Flight) -> list[tuple[int, int, float]]:
        """Return the UAV, the station and the rate of each link whose UAV is not switched off."""
        if self._is_crowded:  # These links are too many to be drawn so.
            return []
        links = zip(*self.scenario.link_ends(flight.positions[-1]), flight.rates, strict=True)
        power_dbm = flight.power_dbm
        return [link for link in links if power_dbm is None or power_dbm[link[0]] > -np.inf]

    def _strong_interference(self, flight: Flight) -> Iterable[tuple[int, int]]:
        """Return the pairs (UAV, station) in which the UAV causes much of the interference."""
        links, noise_mw = self.scenario.links, self.scenario.radio.noise_mw
        gain = self.scenario.gains_at(self.scenario.cells_at(flight.positions[-1]))
        power_dbm = links.power_dbm if flight.power_dbm is None else flight.power_dbm
        caused_mw = links.interference_mw(gain, power_dbm)
        least_mw = np.maximum(STRONG_SHARE * (caused_mw.sum(axis=0) + noise_mw), noise_mw)
        uavs, disturbed = np.nonzero(caused_mw >= least_mw)
        return zip(uavs, links.ends(gain)[1][disturbed], strict=True)

    def _draw_foot(self, canvas: pygame.Surface, foot_m: np.ndarray, colour: style.Colour) -> None:
        column, row, depth_m = self._projection.project(foot_m).tolist()
        if shows(self._sight, column, row, depth_m, ANY_HEIGHT_M):
            squash = self._projection.px_per_m_ahead / self._projection.px_per_m
            box = pygame.Rect(0, 0, 14, max(round(14 * squash), 3))
            box.center = column, row
            pygame.draw.ellipse(canvas, colour, box)
            pygame.draw.ellipse(canvas, INK, box, 1)

    def _draw_rate(
        self,
        canvas: pygame.Surface,
        uav_m: np.ndarray,
        antenna_m: np.ndarray,
        k: int,
        rate: float,
        taken: list,
    ) -> None:
        """Write a link's rate beside the first part of it that shows, and that has room."""
        along = np.array([0.4, 0.55, 0.25, 0.7, 0.1])[:, None]
        places = self._projection.project(uav_m + along * (antenna_m - uav_m))
        boxes = [
            pygame.Rect(x + dx, y - 9, 38, 18)
            for offsets in ((7, -45), (24, -62))
            for x, y, depth_m in places.tolist()
            if shows(self._sight, x, y, depth_m, self._altitude_m)
            for dx in offsets
        ]
        if box := next(
            (box for box in boxes if box.collidelist(taken) < 0), boxes[0] if boxes else None
        ):
            pygame.draw.rect(canvas, PAPER, box, border_radius=5)
            pygame.draw.rect(canvas, style.pair_colour(k), box, 2, border_radius=5)
            self._pen.text(canvas, f"{rate:.1f}", 12, bold=True, center=box.center)
            taken.append(box)

    def _draw_compass(self, canvas: pygame.Surface) -> None:
        """Draw an arrow to the north, and the scale, which holds from left to right."""
        middle = np.array([62.0, canvas.height - 76])
        origin, *ends = self.pixels(np.array([(0, 0, 0), (0, 1, 0), (1, 0, 0)]))
        north, east = (30 * (end - origin) / self._projection.px_per_m for end in ends)
        corners = [north, 0.35 * east - 0.7 * north, -0.35 * north, -0.35 * east - 0.7 * north]
        pygame.draw.polygon(canvas, INK, (middle + corners).tolist())
        self._pen.text(
            canvas, "N", 14, bold=True, center=tuple(middle + north * (1 + 11 / np.hypot(*north)))
        )
        length_m = style.ticks(0, 130 / self._projection.px_per_m, 2)[1]
        start = np.array([28, canvas.height - 10])
        pygame.draw.line(
            canvas, INK, start, start + np.array([length_m * self._projection.px_per_m, 0]), 2
        )
        self._pen.text(canvas, f"{length_m:g} m", 13, bottomleft=(start[0], start[1] - 3))

    def _line(
        self,
        canvas: pygame.Surface,
        points_m: np.ndarray,
        colour: style.Colour,
        width: int,
        dash: int = 0,
        edged: bool = False,
        through_roofs: bool = False,
    ) -> None:
        """Draw the parts of a line through several points that no building hides.

        ``through_roofs`` lets it show through all that stays below the altitude.
        """
        hiding_m = self._altitude_m if through_roofs else ANY_HEIGHT_M
        corners = self._projection.project(points_m)
        count = find_strokes(self._sight, corners, hiding_m, dash, self._strokes)
        for start, end in self._strokes[:count].tolist():
            if edged:
                pygame.draw.line(canvas, INK, start, end, width + 2)
            pygame.draw.line(canvas, colour, start, end, width)

    def _marker(
        self, canvas: pygame.Surface, kind: str, k: int, at_m: np.ndarray
    ) -> list[pygame.Rect]:
        """Draw what shows of a marker, and return where it is, if that is in the picture."""
        column, row, depth_m = self._projection.project(at_m).tolist()
        if max(abs(column), abs(row)) > 2 * max(canvas.size):
            return []
        image = self._pen.marker_image(kind, k, MARKER_PX).copy()
        whole = image.get_rect(center=(column, row))
        box = whole.clip(canvas.get_rect())
        if not box:
            return []
        # Its lower half must not sink into the roof or the ground that it stands over.
        slack_m = (
            SLACK_PX / self._projection.px_per_m
            + np.maximum(np.arange(box.top, box.bottom) - row, 0) / self._projection.px_per_m_ahead
        )
        under = np.s_[box.top : box.bottom, box.left : box.right]
        is_shown = self._sight.depths_m[under] >= depth_m - slack_m[:, None]
        if kind == "gbs":  # It stands in a street, so only a tower may hide its sign.
            is_shown |= self._sight.tops_m[under] < self._altitude_m
        image = image.subsurface(box.move(-whole.left, -whole.top))
        pygame.surfarray.pixels_alpha(image)[~is_shown.T] = 0
        return [canvas.blit(image, box).inflate(-12, -12)]

    def _ground_m(self, positions_m: np.ndarray) -> np.ndarray:
        """Return the height of the ground or the roof under each position."""
        relief = self._relief
        samples = (positions_m - (relief.west_m, relief.south_m)) * (relief.per_m_x, relief.per_m_y)
        columns, rows = np.moveaxis(
            samples.clip(0, np.subtract(relief.heights_m.shape[::-1], 1)).astype(int), -1, 0
        )
        return relief.heights_m[rows, columns]


def _at_height(positions_m: np.ndarray, height_m: float | np.ndarray) -> np.ndarray:
    points_m = np.empty((*positions_m.shape[:-1], 3))
    points_m[..., :2], points_m[..., 2] = positions_m, height_m
    return points_m
