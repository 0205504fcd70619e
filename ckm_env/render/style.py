"""Colours, text and markers."""

from pathlib import Path

import matplotlib
import numpy as np
import pygame
from matplotlib.ticker import MaxNLocator

from ..support.text import printable

Colour = tuple[int, int, int]

PAPER, INK, MUTED, RULE = (255, 255, 255), (28, 30, 36), (100, 104, 114), (222, 224, 230)
NO_SIGNAL, NO_FLY, HATCH = (196, 198, 204), (40, 40, 44), (150, 150, 156)
# Chosen to stand out both on the viridis maps and on white.
PAIR_COLOURS = [
    (230, 45, 55),
    (255, 140, 0),
    (225, 70, 215),
    (0, 160, 255),
    (150, 90, 40),
    (140, 105, 255),
    (0, 175, 120),
    (255, 135, 165),
    (120, 130, 145),
    (170, 160, 0),
]
COLOUR_MAP = "viridis"
SHOWN_RANGE_DB = 100.0
BUILDING_M = 2.5  # What rises less above the lowest ground is not outlined.


def pair_colour(k: int) -> Colour:
    """Return the colour of UAV k and its station. They repeat after ten; the numbers do not."""
    return PAIR_COLOURS[k % len(PAIR_COLOURS)]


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


def ticks(low: float, high: float, most: int, whole: bool = False) -> list[float]:
    """Return round values between the two ends."""
    values = MaxNLocator(max(most, 1), steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
    return [round(value, 9) + 0.0 for value in values if low <= value <= high]


class Pen:
    """Writes text and draws markers."""

    def __init__(self) -> None:
        self._fonts: dict[tuple[int, bool], pygame.font.Font] = {}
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
        line = printable(text).replace("\n", " ")[:200]
        image = self._font(size, bold).render(line, True, colour)
        image = pygame.transform.rotate(image, 90) if turned else image
        return surface.blit(image, image.get_rect(**anchor))

    def marker(self, surface: pygame.Surface, kind: str, k: int, at: tuple, size: int) -> None:
        """Draw pair k's numbered ``"uav"`` triangle or ``"gbs"`` diamond; k = -1 is a legend's."""
        if (kind, k, size) not in self._markers:
            self._markers[kind, k, size] = self._new_marker(kind, k, size)
        image = self._markers[kind, k, size]
        surface.blit(image, image.get_rect(center=at))

    def _new_marker(self, kind: str, k: int, size: int) -> pygame.Surface:
        """Draw it four times too large and shrink it, for smooth edges."""
        image = pygame.Surface((8 * size, 8 * size), pygame.SRCALPHA)
        image.fill((*INK, 0))
        triangle, diamond = [(0, -1.2), (1.1, 0.7), (-1.1, 0.7)], [(0, -1), (1, 0), (0, 1), (-1, 0)]
        corners = np.array(triangle if kind == "uav" else diamond)
        for colour, scale in ((INK, 3.0), (PAPER, 2.7), (MUTED if k < 0 else pair_colour(k), 2.2)):
            pygame.draw.polygon(image, colour, (size * (4 + scale * corners)).tolist())
        if k >= 0:
            points = int(size * (2.3 if k < 9 else 1.7))
            self.text(image, str(k + 1), points, PAPER, bold=True, center=(4 * size, 4 * size))
        return pygame.transform.smoothscale(image, (2 * size, 2 * size))

    def _font(self, size: int, bold: bool) -> pygame.font.Font:
        if not pygame.font.get_init():  # Also after a pygame.quit() elsewhere in the process.
            pygame.font.init()
        try:
            self._fonts[size, bold].get_height()
        except (KeyError, pygame.error):
            name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
            path = Path(matplotlib.get_data_path(), "fonts", "ttf", name)
            self._fonts[size, bold] = pygame.font.Font(path, size)
        return self._fonts[size, bold]
