"""``view="maps"``: one heat map per station, or one for all users, with the UAVs drawn over it."""

from itertools import chain
from typing import Any

import numpy as np
import pygame
from contourpy import contour_generator
from scipy import ndimage

from ..cities.rings import footprints_of
from ..scenario import Scenario
from . import style
from .scene import Flight
from .style import INK, MUTED, PAPER, Pen
from .users import Served, draw_users, is_crowded, shown_maps

LEFT_PX, TOP_PX, BOTTOM_PX, GAP_PX, BAR_PX = 68, 26, 42, 16, 96

OUTLINE_OPACITY, CLEAR_PX_PER_CELL = 0.45, 5.0  # Outlines fade where cells are smaller than this.
SMOOTHING_CELLS = 0.8
MOST_FOR_ALL = 4  # With more maps, a panel has only its own trail and its own station.
# Where a marker may be moved, in marker sizes: its own place, above it, and then around it.
SPOTS = [0, *(ring * 1j ** (turn / 2 - 1) for ring in (1, 2, 3) for turn in range(8))]


class Panels:
    """Lays the maps out as large as they fit in ``room``, all at one scale and north up."""

    def __init__(self, scenario: Scenario, room: pygame.Rect, count: int | None = None) -> None:
        """``count`` is the number of panels. By default, they are those that ``draw`` fills."""
        self.scenario = scenario
        if count is None:
            count = 1 if is_crowded(scenario) else scenario.num_stations
        self.west_m, east_m, south_m, self.north_m = scenario.grid.edges_m
        size_m = np.array([east_m - self.west_m, self.north_m - south_m])

        def scale(columns: int) -> float:
            rows = -(-count // columns)
            width = (room.width - LEFT_PX - BAR_PX) / columns - GAP_PX
            return min(width / size_m[0], ((room.height - BOTTOM_PX) / rows - TOP_PX) / size_m[1])

        self.columns = max(range(1, count + 1), key=scale)
        width, height = np.maximum(size_m * scale(self.columns), 8).astype(int).tolist()
        self.px_per_m = np.array([width, -height]) / size_m
        rows = -(-count // self.columns)
        spare_px = room.width - LEFT_PX - BAR_PX - self.columns * (width + GAP_PX)
        left = room.left + LEFT_PX + spare_px // 2
        top = room.top + TOP_PX + (room.height - BOTTOM_PX - rows * (height + TOP_PX)) // 2
        self.rects = [
            pygame.Rect(left + j * (width + GAP_PX), top + i * (height + TOP_PX), width, height)
            for i, j in (divmod(k, self.columns) for k in range(count))
        ]
        self.marker_px = int(np.clip(max(width, height) / 17, 11, 20))

    def pixels(self, positions_m: np.ndarray) -> np.ndarray:
        """Return positions as pixels from a panel's top left corner."""
        return (positions_m - (self.west_m, self.north_m)) * self.px_per_m

    def metres(self, pixel: tuple[int, int]) -> np.ndarray | None:
        """Return the position under a pixel of the picture, or None outside the panels."""
        for rect in self.rects:
            if rect.collidepoint(pixel):
                corner_m = self.west_m, self.north_m
                return np.subtract(pixel, rect.topleft) / self.px_per_m + corner_m
        return None

    def draw(self, surface: pygame.Surface, pen: Pen) -> None:
        """Draw the gain maps, with their buildings, axes and colour bar."""
        scenario = self.scenario
        maps_db, titles = shown_maps(scenario)
        low_db, high_db = style.colour_range_db(maps_db[:, scenario.flyable])
        scale, grey = ("pale", style.DARK_OUTLINE) if is_crowded(scenario) else ("maps", 255)
        colours, outline = style.colour_scale(scale), self.outlines()
        for k, rect in enumerate(self.rects):
            cells = colours[style.shades(maps_db[k], low_db, high_db)]
            cells[np.isneginf(maps_db[k])] = style.NO_SIGNAL
            edge = MUTED if is_crowded(scenario) else style.pair_colour(k)
            title = titles[k] if rect.width > 130 else titles[k].removeprefix("Gain to ")
            self.draw_panel(surface, pen, k, cells, title, edge, outline, grey)
        self.draw_colour_bar(surface, pen, low_db, high_db, "channel gain (dB)", scale)

    def draw_panel(
        self,
        surface: pygame.Surface,
        pen: Pen,
        k: int,
        cells: np.ndarray,
        title: str,
        edge: style.Colour,
        outline: np.ndarray,
        outline_grey: int,
    ) -> None:
        """Fill panel k with the colours of the cells, (ny, nx, 3), under the given ``outlines``."""
        scenario, rect = self.scenario, self.rects[k]
        width, height = rect.size
        rows = ((np.arange(height)[::-1] + 0.5) * len(scenario.y) / height).astype(int)
        under = np.ix_(rows, ((np.arange(width) + 0.5) * len(scenario.x) / width).astype(int))
        no_fly, image = ~scenario.flyable[under], cells[under].astype(np.int16)
        hatch = no_fly & (np.add.outer(np.arange(height), np.arange(width)) % 6 == 0)
        image = (image + (outline_grey - image) * outline[..., None]).astype(np.uint8)
        image[no_fly], image[hatch] = style.NO_FLY, style.HATCH
        surface.blit(pygame.image.frombuffer(image.tobytes(), rect.size, "RGB"), rect)
        pygame.draw.rect(surface, edge, rect.inflate(4, 4), 2)
        pen.text(surface, title, 15, bold=True, midbottom=(rect.centerx, rect.top - 4))
        self._axes(surface, pen, k)

    def draw_colour_bar(
        self, surface: pygame.Surface, pen: Pen, low: float, high: float, title: str, scale: str
    ) -> None:
        """Draw the scale of all panels, to their right."""
        whole = self.rects[0].unionall(self.rects)
        bar = pygame.Rect(whole.right + GAP_PX + 4, 0, 16, max(whole.height, 120))
        bar.centery = whole.centery
        pen.colour_bar(surface, bar, low, high, title, scale)

    def marker_size(self, is_own: bool) -> int:
        """Return the size of a marker. A panel's own station and its UAVs are drawn larger."""
        return self.marker_px + (3 if is_own else -2)

    def outlines(self) -> np.ndarray:
        """Return the opacity of the buildings' outlines in each pixel of a panel.

        They follow the footprints, or else the smoothed cells.
        """
        scenario, size = self.scenario, self.rects[0].size
        lines = pygame.Surface(size)
        rings_m = [ring_m for footprint in footprints_of(scenario) for ring_m in footprint.rings_m]
        built = None if rings_m else style.built_cells(scenario.heights)
        if built is not None and min(built.shape) > 1:
            smooth = ndimage.gaussian_filter(built.astype(float), SMOOTHING_CELLS)
            contours: Any = contour_generator(scenario.x, scenario.y, smooth).lines(0.5)
            rings_m = contours
        for ring_m in rings_m:
            pygame.draw.aalines(lines, "white", False, self.pixels(ring_m).clip(-1e4, 1e4).tolist())
        cell_px = np.abs(self.px_per_m).min() * max(*scenario.grid.cell_m, 5.0)
        on_line = pygame.surfarray.array_red(lines).T / 255
        return on_line * OUTLINE_OPACITY * min(cell_px / CLEAR_PX_PER_CELL, 1)

    def _axes(self, surface: pygame.Surface, pen: Pen, k: int) -> None:
        rect, (west_m, east_m, south_m, north_m) = self.rects[k], self.scenario.grid.edges_m
        if k + self.columns >= len(self.rects):
            label_px = 22 + 9 * len(f"{max(abs(west_m), abs(east_m)):.0f}")
            for x_m in style.ticks(west_m, east_m, rect.width // label_px):
                x = rect.left + (x_m - west_m) * self.px_per_m[0]
                pygame.draw.line(surface, INK, (x, rect.bottom + 2), (x, rect.bottom + 6))
                if k % self.columns == 0 or x - rect.left > label_px - GAP_PX - 12:  # No collision.
                    pen.text(surface, f"{x_m:.10g}", 13, MUTED, midtop=(x, rect.bottom + 7))
            pen.text(surface, "x, east (m)", 13, midtop=(rect.centerx, rect.bottom + 24))
        if k % self.columns == 0:
            left = rect.left - 30
            for y_m in style.ticks(south_m, north_m, rect.height // 45):
                y = rect.top + (y_m - north_m) * self.px_per_m[1]
                pygame.draw.line(surface, INK, (rect.left - 6, y), (rect.left - 2, y))
                label = pen.text(surface, f"{y_m:.10g}", 13, MUTED, midright=(rect.left - 9, y))
                left = min(left, label.left)
            pen.text(surface, "y, north (m)", 13, turned=True, midright=(left - 4, rect.centery))


def draw_markers(surface: pygame.Surface, pen: Pen, panels: Panels, flight: Flight | None) -> None:
    """Draw the trails, the waypoints, the stations and the UAVs, each over what came before."""
    count, pairs = len(panels.rects), set()
    stations = _apart(panels.pixels(panels.scenario.gbs_xy) @ [1, 1j], [], panels)
    trails, uavs, waypoints = [], [], []
    if flight is not None:
        pixels = panels.pixels(flight.positions)
        moved = np.abs(np.diff(np.rint(pixels), axis=0, append=np.inf)).sum(axis=2) > 0
        true = pixels[-1] @ [1, 1j]
        trails = [pixels[moved[:, j], j] for j in range(len(true))]
        pairs = set(zip(*panels.scenario.link_ends(flight.positions[-1]), strict=True))
        uavs = list(zip(_apart(true, stations, panels), true.tolist(), strict=True))
        if flight.waypoints_m is not None:
            waypoints = (panels.pixels(flight.waypoints_m) @ [1, 1j]).tolist()
    for k, rect in enumerate(panels.rects):
        shown, corner = range(count) if count <= MOST_FOR_ALL else [k], complex(*rect.topleft)
        for j, trail in enumerate(trails):
            if count <= MOST_FOR_ALL or (j, k) in pairs:
                _draw_trail(surface, (trail + rect.topleft).tolist(), j, is_own=(j, k) in pairs)
        for j, waypoint in enumerate(waypoints):
            if count <= MOST_FOR_ALL or (j, k) in pairs:
                ends = _xy(corner + uavs[j][1]), _xy(corner + waypoint)
                style.draw_waypoint(surface, *ends, style.pair_colour(j))
        for j, (at, place) in enumerate(uavs):
            # The marker was moved, so a line leads to its true place.
            if abs(at - place) > panels.marker_px / 2:
                pygame.draw.line(surface, PAPER, _xy(corner + at), _xy(corner + place), 2)
                pygame.draw.circle(surface, INK, _xy(corner + place), 4)
                pygame.draw.circle(surface, style.pair_colour(j), _xy(corner + place), 3)
        for j in shown:
            pen.marker(surface, "gbs", j, _xy(corner + stations[j]), panels.marker_size(j == k))
        for j, (at, _) in enumerate(uavs):
            pen.marker(surface, "uav", j, _xy(corner + at), panels.marker_size((j, k) in pairs))


def draw_crowd(
    surface: pygame.Surface, pen: Pen, panels: Panels, flight: Flight | None, served: Served | None
) -> None:
    """Draw the trails, the users and the UAVs on the one panel. A user outside is at its edge."""
    rect = panels.rects[0]
    users = panels.pixels(panels.scenario.gbs_xy).clip(0, rect.size) + rect.topleft
    if flight is None:
        return draw_users(surface, users, None, None)
    pixels, corner = panels.pixels(flight.positions), complex(*rect.topleft)
    for j in range(pixels.shape[1]):
        _draw_trail(surface, (pixels[:, j] + rect.topleft).tolist(), j, is_own=True, edge=INK)
    draw_users(surface, users, uavs := pixels[-1] + rect.topleft, served)
    if flight.waypoints_m is not None:
        for j, waypoint in enumerate(panels.pixels(flight.waypoints_m) + rect.topleft):
            style.draw_waypoint(surface, uavs[j].tolist(), waypoint.tolist(), style.pair_colour(j))
    for j, at in enumerate(_apart(pixels[-1] @ [1, 1j], [], panels)):
        pen.marker(surface, "uav", j, _xy(corner + at), panels.marker_size(True))


def _draw_trail(
    surface: pygame.Surface, points: list, j: int, is_own: bool, edge: style.Colour = PAPER
) -> None:
    if len(points) > 1:
        pygame.draw.lines(surface, edge, False, points, 5 if is_own else 3)
        pygame.draw.lines(surface, style.pair_colour(j), False, points, 3 if is_own else 2)


def _xy(pixel: complex) -> tuple[float, float]:
    return pixel.real, pixel.imag


def _apart(places: np.ndarray, fixed: list[complex], panels: Panels) -> list[complex]:
    """Return for each marker the nearest spot that is within the panel and covers no other."""
    (width, height), taken = panels.rects[0].size, list(fixed)
    gap, rim = 1.3 * panels.marker_px, min(0.9 * panels.marker_px, width / 2, height / 2)
    for place in places.tolist():
        spots = (
            complex(min(max(spot.real, rim), width - rim), min(max(spot.imag, rim), height - rim))
            for spot in (place + 1.01 * gap * offset for offset in SPOTS)
        )
        nearest = next(spots)
        free = (
            spot
            for spot in chain([nearest], spots)
            if all(abs(spot - other) >= gap for other in taken)
        )
        taken.append(next(free, nearest))
    return taken[len(fixed) :]
