"""Colours, fonts, text and markers."""

import math
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import matplotlib
import numpy as np
import pygame
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.ticker import MaxNLocator

from ..support.reporting import printable

Colour = tuple[int, int, int]
Point = tuple[float, float]

PAPER, INK, MUTED, RULE = (255, 255, 255), (28, 30, 36), (100, 104, 114), (222, 224, 230)
NO_SIGNAL, NO_FLY, HATCH = (196, 198, 204), (40, 40, 44), (150, 150, 156)
# Most are from Okabe and Ito, and from Tol. Each differs as much as possible from the earlier ones,
# also for colour-blind readers.
PAIR_COLOURS = [
    (213, 94, 0),
    (86, 180, 233),
    (240, 228, 66),
    (51, 34, 136),
    (170, 255, 235),
    (102, 17, 0),
    (0, 114, 178),
    (230, 159, 0),
    (238, 51, 119),
    (187, 187, 187),
]
WAYPOINT_PX, DASH_PX, DOT_SPACING_PX, MOST_DOTS = 8, 8, 9, 500
COLOUR_MAP = "viridis"
PALE_COLOURS = (255, 255, 255), (214, 238, 196), (92, 180, 130)  # From low to high.
DARK_OUTLINE = 0  # The grey of the outlines of buildings, on a pale map.
SHEET_COLOUR, SHIELD_COLOUR = (50, 200, 130), (240, 165, 235)
OPTIMUM_COLOUR, LAYER_COLOUR = (0, 135, 85), (246, 170, 140)
ROUTE, BEST_ROUTE = (0, 94, 184), (110, 190, 150)  # Of a mission's flight, and of its plan.
SCALES = ("maps", "pale", "sheet", "layer")
SHAPES = {  # Their corners, with y downwards.
    "triangle": [(0, -1.2), (1.1, 0.7), (-1.1, 0.7)],
    "diamond": [(0, -1), (1, 0), (0, 1), (-1, 0)],
    "star": [
        (reach * math.sin(n * math.pi / 5), -reach * math.cos(n * math.pi / 5))
        for n, reach in enumerate([1, 0.45] * 5)
    ],
}
SHOWN_RANGE_DB = 100.0
BUILDING_M = 2.5  # Anything lower than this above the lowest ground is not a building.


def pair_colour(k: int) -> Colour:
    """Return the colour of UAV k and its station. They repeat after ten; the numbers do not."""
    return PAIR_COLOURS[k % len(PAIR_COLOURS)]


def darker(colour: Colour) -> Colour:
    """Return the shade of a colour in which a thin line stands out on a pale map."""
    red, green, blue = (int(0.6 * part) for part in colour)
    return red, green, blue


def draw_waypoint(surface: pygame.Surface, uav: Point, waypoint: Point, colour: Colour) -> None:
    """Draw a ring with a cross at a waypoint, and a dotted line to it from the UAV."""
    x, y = waypoint
    for dot in _points_along(uav, waypoint, WAYPOINT_PX)[:-1]:
        pygame.draw.circle(surface, PAPER, dot, 3)
        pygame.draw.circle(surface, colour, dot, 2)
    pygame.draw.circle(surface, PAPER, waypoint, WAYPOINT_PX + 1)
    pygame.draw.circle(surface, colour, waypoint, WAYPOINT_PX, 2)
    pygame.draw.line(surface, colour, (x - WAYPOINT_PX, y), (x + WAYPOINT_PX - 1, y), 2)
    pygame.draw.line(surface, colour, (x, y - WAYPOINT_PX), (x, y + WAYPOINT_PX - 1), 2)


def draw_bar(
    surface: pygame.Surface, start: Point, end: Point, colour: Colour, width: float
) -> None:
    """Draw a wide line with a smooth, dark edge."""
    if length := math.dist(start, end):
        (x0, y0), (x1, y1), scale = start, end, (width + 1) / 2 / length
        dx, dy = (y0 - y1) * scale, (x1 - x0) * scale
        corners = [(x0 + dx, y0 + dy), (x1 + dx, y1 + dy), (x1 - dx, y1 - dy), (x0 - dx, y0 - dy)]
        pygame.draw.polygon(surface, colour, corners)
        pygame.draw.aalines(surface, INK, True, corners)


def draw_dashes(surface: pygame.Surface, start: Point, end: Point, colour: Colour) -> None:
    """Draw a dashed line."""
    ends = _points_along(start, end, DASH_PX)
    for first, last in zip(ends[::2], ends[1::2], strict=False):
        pygame.draw.line(surface, INK, first, last, 5)
        pygame.draw.line(surface, colour, first, last, 3)


def draw_blocked_path(surface: pygame.Surface, start: Point, end: Point, colour: Colour) -> None:
    """Draw a dotted line that ends in a cross."""
    for dot in _points_along(start, end, DOT_SPACING_PX):
        draw_dot(surface, dot, colour, INK, 3)
    x, y = end
    for ink, width, arm in ((INK, 7, 7), (colour, 3, 5)):
        pygame.draw.line(surface, ink, (x - arm, y - arm), (x + arm, y + arm), width)
        pygame.draw.line(surface, ink, (x - arm, y + arm), (x + arm, y - arm), width)


def draw_dot(surface: pygame.Surface, at: Point, colour: Colour, edge: Colour, radius: int) -> None:
    """Draw a smooth dot with an edge."""
    surface.blit(_dot(colour, edge, radius), (int(at[0]) - radius, int(at[1]) - radius))


def draw_shape(surface: pygame.Surface, shape: str, at: Point, colour: Colour, radius: int) -> None:
    """Draw a smooth ``"circle"``, or one of the SHAPES, with a dark edge."""
    image = _dot(colour, INK, radius) if shape == "circle" else _shape(shape, colour, radius)
    surface.blit(image, image.get_rect(center=at))


@lru_cache(100)
def _shape(shape: str, colour: Colour, radius: int) -> pygame.Surface:
    """Draw it four times too large and shrink it."""
    image = pygame.Surface((12 * radius, 12 * radius), pygame.SRCALPHA)
    image.fill((*INK, 0))
    corners = (6 * radius + 4 * radius * np.array(SHAPES[shape])).tolist()
    pygame.draw.polygon(image, colour, corners)
    pygame.draw.polygon(image, INK, corners, 5)
    return pygame.transform.smoothscale(image, (3 * radius, 3 * radius))


def _points_along(start: Point, end: Point, spacing_px: float) -> list[Point]:
    """Return evenly spaced points, with both ends."""
    (x0, y0), (x1, y1) = start, end
    count = min(max(int(math.dist(start, end) / spacing_px), 1), MOST_DOTS)
    return [(x0 + (x1 - x0) * n / count, y0 + (y1 - y0) * n / count) for n in range(count + 1)]


@lru_cache(100)
def _dot(colour: Colour, edge: Colour, radius: int) -> pygame.Surface:
    """Draw it four times too large and shrink it. The original pygame has no smooth circle."""
    side = 2 * radius + 1
    image = pygame.Surface((4 * side, 4 * side), pygame.SRCALPHA)
    image.fill((*edge, 0))
    pygame.draw.circle(image, edge, (2 * side, 2 * side), 4 * radius + 1)
    pygame.draw.circle(image, colour, (2 * side, 2 * side), 4 * radius - 3)
    return pygame.transform.smoothscale(image, (side, side))


def ink_on(colour: Colour) -> Colour:
    """Return a text colour that is readable on a background colour."""
    return INK if np.dot(colour, (0.3, 0.59, 0.11)) > 140 else PAPER


def colour_scale(scale: str = "maps") -> np.ndarray:
    """Return the 256 colours of one of the SCALES, from low to high."""
    if scale == "pale":  # The UAVs' colours and dark outlines stand out on these.
        halves = [np.linspace(*ends, 128) for ends in pairwise(PALE_COLOURS)]
        return np.vstack(halves).astype(np.uint8)
    if scale == "sheet":  # Most of the city stays nearly white, and the best places stand out.
        strength = np.linspace(0, 1, 256)[:, None] ** 2.5
        return (PAPER + strength * np.subtract(SHEET_COLOUR, PAPER)).astype(np.uint8)
    if scale == "layer":  # Routes and markers stand out on these.
        return np.linspace(PAPER, LAYER_COLOUR, 256).astype(np.uint8)
    return matplotlib.colormaps[COLOUR_MAP](np.arange(256), bytes=True)[:, :3]


def shades(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return each value's place on that scale."""
    return (255 * np.clip((values - low) / (high - low), 0, 1)).astype(int)


def colour_range_db(gain_db: np.ndarray) -> tuple[float, float]:
    """Return the ends of the colour scale, which a few very weak cells do not stretch."""
    heard_db = gain_db[np.isfinite(gain_db)]
    if not heard_db.size:
        return -SHOWN_RANGE_DB, 0.0
    top_db = 5 * np.ceil(heard_db.max() / 5)
    bottom_db = 5 * np.floor(np.percentile(heard_db, 2) / 5)
    return float(np.clip(bottom_db, top_db - SHOWN_RANGE_DB, top_db - 10)), float(top_db)


def built_cells(heights: np.ndarray | None) -> np.ndarray | None:
    """Return the cells to outline as buildings, or None if there are none."""
    if heights is None or np.ptp(heights) <= BUILDING_M:
        return None
    return heights > heights.min() + BUILDING_M


@lru_cache(100)
def ticks(low: float, high: float, most: int, whole: bool = False) -> tuple[float, ...]:
    """Return round values between the two ends."""
    values = MaxNLocator(max(most, 1), steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
    return tuple(round(value, 9) + 0.0 for value in values if low <= value <= high)


class Pen:
    """Writes text and draws markers."""

    def __init__(self) -> None:
        self._fonts: dict[tuple[int, Path], pygame.font.Font] = {}
        self._text_image = lru_cache(1000)(self._new_text)
        self._strips = {
            scale: pygame.image.frombytes(colour_scale(scale)[::-1].tobytes(), (1, 256), "RGB")
            for scale in SCALES
        }
        self._markers: dict[tuple[str, int, int], pygame.Surface] = {}

    def text(
        self,
        surface: pygame.Surface,
        text: str,
        size: int = 14,
        colour: Colour = INK,
        bold: bool = False,
        turned: bool = False,
        **anchor: tuple[float, float],
    ) -> pygame.Rect:
        """Write one line at an anchor such as ``midtop=(x, y)``, and return where it went."""
        image = self._text_image(text, size, colour, bold, turned)
        return surface.blit(image, image.get_rect(**anchor))

    def marker(self, surface: pygame.Surface, kind: str, k: int, at: tuple, size: int) -> None:
        """Draw pair k's numbered ``"uav"`` triangle or ``"gbs"`` diamond; k = -1 is a legend's."""
        image = self.marker_image(kind, k, size)
        surface.blit(image, image.get_rect(center=at))

    def marker_image(self, kind: str, k: int, size: int) -> pygame.Surface:
        """Return such a marker, twice ``size`` across."""
        if (kind, k, size) not in self._markers:
            self._markers[kind, k, size] = self._new_marker(kind, k, size)
        return self._markers[kind, k, size]

    def colour_bar(
        self,
        surface: pygame.Surface,
        bar: pygame.Rect,
        low: float,
        high: float,
        title: str,
        scale: str = "maps",
    ) -> None:
        """Draw a colour scale in ``bar``, with its values and a title to its right."""
        surface.blit(pygame.transform.scale(self._strips[scale], bar.size), bar)
        pygame.draw.rect(surface, RULE, bar, 1)
        for value in ticks(low, high, min(bar.height // 35, 8)):
            y = bar.bottom - 1 - (value - low) / (high - low) * (bar.height - 1)
            pygame.draw.line(surface, INK, (bar.right, y), (bar.right + 4, y))
            self.text(surface, f"{value:g}", 13, MUTED, midleft=(bar.right + 7, y))
        self.text(surface, title, 13, turned=True, midleft=(bar.right + 44, bar.centery))

    def _new_text(
        self, text: str, size: int, colour: Colour, bold: bool, turned: bool
    ) -> pygame.Surface:
        line = printable(text).replace("\n", " ")[:200]
        image = self._font(size, font_for(line, bold)).render(line, True, colour)
        return pygame.transform.rotate(image, 90) if turned else image

    def _new_marker(self, kind: str, k: int, size: int) -> pygame.Surface:
        """Draw it four times too large and shrink it, for smooth edges."""
        image = pygame.Surface((8 * size, 8 * size), pygame.SRCALPHA)
        image.fill((*INK, 0))
        corners = np.array(SHAPES["triangle" if kind == "uav" else "diamond"])
        for colour, scale in ((INK, 3.0), (PAPER, 2.7), (MUTED if k < 0 else pair_colour(k), 2.2)):
            pygame.draw.polygon(image, colour, (size * (4 + scale * corners)).tolist())
        if k >= 0:
            points = int(size * (2.3 if k < 9 else 1.7))
            self.text(
                image,
                str(k + 1),
                points,
                ink_on(pair_colour(k)),
                bold=True,
                center=(4 * size, 4 * size),
            )
        return pygame.transform.smoothscale(image, (2 * size, 2 * size))

    def _font(self, size: int, path: Path) -> pygame.font.Font:
        if not pygame.font.get_init():  # Also after a pygame.quit() elsewhere in the process.
            pygame.font.init()
        try:
            self._fonts[size, path].get_height()
        except (KeyError, pygame.error):
            self._fonts[size, path] = pygame.font.Font(path, size)
        return self._fonts[size, path]


def font_for(text: str, bold: bool = False) -> Path:
    """Return the font that has most of a text's characters; Matplotlib's own, if that has all."""
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    best, wanted = Path(matplotlib.get_data_path(), "fonts", "ttf", name), set(text) - set(" \n")
    if text.isascii() or not (fewest := _lacking(best, wanted)):
        return best
    for path in sorted(map(Path, font_manager.findSystemFonts()), key=_plainest_first):
        if (lacking := _lacking(path, wanted)) < fewest:
            best, fewest = path, lacking
        if not fewest:
            break
    return best


def _lacking(path: Path, characters: set[str]) -> int:
    with suppress(OSError, RuntimeError):  # A font that cannot be read has no characters.
        font = FT2Font(str(path))
        if font.scalable and "lastresort" not in path.name.lower():  # That one draws only boxes.
            return sum(not font.get_char_index(ord(character)) for character in characters)
    return len(characters)


def _plainest_first(path: Path) -> tuple[bool, bool, str]:
    name = path.name.lower()
    return "sans" not in name, "regular" not in name, name
