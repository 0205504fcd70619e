"""The renderer: it is handed a scenario and a flight, and returns a picture."""

from typing import NamedTuple

import numpy as np
import pygame

from ..objective import DEFAULT_OBJECTIVE, OBJECTIVES
from ..scenario import Scenario
from . import charts, style
from .panels import Panels
from .style import INK, MUTED, PAPER, Pen

SMALL_PX, LARGE_PX = (1280, 720), (1600, 912)  # Multiples of 16, as video codecs like.
HEADER_PX, CHARTS_PX, FOOTER_PX, MARGIN_PX = 50, 172, 22, 28
TRAIL_POINTS = 60


class Flight(NamedTuple):
    """An episode so far."""

    steps: np.ndarray  # (T,)
    positions: np.ndarray  # (T, K, 2)
    rates: np.ndarray  # (K,) at the last step
    values: np.ndarray  # (T,) of the objective
    power_dbm: np.ndarray | None = None  # (K,) at the last step, with power control
    objective: str = DEFAULT_OBJECTIVE


class Renderer:
    """Draws what is static once, and each frame on a copy of that. It needs no display."""

    def __init__(self, scenario: Scenario, with_charts: bool = True) -> None:
        self.scenario, self._pen = scenario, Pen()
        self.size = width, height = SMALL_PX if scenario.num_stations <= 4 else LARGE_PX
        self._charts_top = height - FOOTER_PX - (CHARTS_PX if with_charts else 0)
        self.panels = Panels(
            scenario, pygame.Rect(0, HEADER_PX, width, self._charts_top - HEADER_PX - 6)
        )
        self._background = np.full((height, width, 3), PAPER, np.uint8)
        surface = self._surface_of(self._background)
        self.panels.draw(surface, self._pen)
        self._legend(surface, with_uavs=with_charts)
        self._pen.text(surface, scenario.credit, 11, MUTED, bottomleft=(MARGIN_PX, height - 5))

    def draw(
        self,
        flight: Flight | None = None,
        title: str = "",
        optimum: float | None = None,
        optimum_label: str = "optimum",
    ) -> np.ndarray:
        """Return the picture as uint8 RGB, (H, W, 3)."""
        frame = self._background.copy()
        surface = self._surface_of(frame)
        surface.set_clip((0, 0, self._legend_left, HEADER_PX))
        self._pen.text(surface, title or self.scenario.name, 19, bold=True, midleft=(MARGIN_PX, 26))
        surface.set_clip(None)
        if flight is not None:
            self._uavs(surface, flight.positions)
            split = int(0.38 * self.size[0])
            left = pygame.Rect(MARGIN_PX, self._charts_top, split - 2 * MARGIN_PX, CHARTS_PX)
            right = pygame.Rect(
                split, self._charts_top, self.size[0] - split - MARGIN_PX, CHARTS_PX
            )
            charts.draw_rates(surface, self._pen, left, flight.rates, flight.power_dbm)
            name = OBJECTIVES[flight.objective].title
            curve = name, flight.steps, flight.values
            charts.draw_values(surface, self._pen, right, *curve, optimum, optimum_label)
        return frame

    def _surface_of(self, frame: np.ndarray) -> pygame.Surface:
        """Return a surface that draws straight into the array."""
        return pygame.image.frombuffer(frame.data, self.size, "RGB")

    def _uavs(self, surface: pygame.Surface, positions: np.ndarray) -> None:
        pixels, count = self.panels.pixels(positions), positions.shape[1]
        moved = np.abs(np.diff(pixels, axis=0, append=np.inf)).sum(axis=2) > 0
        trails = [pixels[moved[:, j], j][-TRAIL_POINTS:] for j in range(count)]
        for k, rect in enumerate(self.panels.rects):
            for j in range(count) if count <= 4 else [k]:  # More trails would hide the map.
                if len(trails[j]) > 1:
                    points = (trails[j] + rect.topleft).tolist()
                    pygame.draw.lines(surface, PAPER, False, points, 5 if j == k else 3)
                    pygame.draw.lines(
                        surface, style.pair_colour(j), False, points, 3 if j == k else 2
                    )
            for j in (*range(k + 1, count), *range(k + 1)):  # A panel's own UAV comes on top.
                at = tuple(pixels[-1, j] + rect.topleft)
                self._pen.marker(surface, "uav", j, at, self.panels.marker_size(j, k))

    def _legend(self, surface: pygame.Surface, with_uavs: bool) -> None:
        scenario, right = self.scenario, self.size[0] - MARGIN_PX
        shown = {
            "no signal": np.isneginf(scenario.gain_db[:, scenario.flyable]).any(),
            "no-fly": not scenario.flyable.all(),
            "building": style.built_cells(scenario.heights) is not None,
            "UAV": with_uavs,
            "GBS": True,
        }
        for name in filter(shown.__getitem__, shown):
            label = self._pen.text(surface, name, 14, INK, midright=(right, 26))
            box = pygame.Rect(label.left - 23, 18, 17, 17)
            if name in ("UAV", "GBS"):
                self._pen.marker(surface, name.lower(), -1, box.center, 13)
            elif name == "building":
                surface.fill((40, 140, 140), box)
                pygame.draw.rect(surface, PAPER, box.inflate(-6, -6), 1)
            elif name == "no-fly":
                surface.fill(style.NO_FLY, box)
                pygame.draw.line(surface, style.HATCH, box.bottomleft, box.topright)
            else:
                surface.fill(style.NO_SIGNAL, box)
            right = box.left - 18
        self._legend_left = right
