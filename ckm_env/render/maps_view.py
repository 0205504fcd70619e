"""``view="maps"``: the UAVs and their trails on each station's map."""

from itertools import chain

import numpy as np
import pygame

from . import style
from .panels import Panels
from .scene import Flight
from .style import INK, PAPER, Pen

MOST_FOR_ALL = 4  # With more UAVs, a panel has only its own trail and its own station.
# Where a marker may go, in markers from its place: there, above it, and then all round.
SPOTS = [0, *(ring * 1j ** (turn / 2 - 1) for ring in (1, 2, 3) for turn in range(8))]


def draw_markers(surface: pygame.Surface, pen: Pen, panels: Panels, flight: Flight | None) -> None:
    """Draw the trails, the stations and the UAVs, each over what came before."""
    count = len(panels.rects)
    stations = _apart(panels.pixels(panels.scenario.gbs_xy) @ [1, 1j], [], panels)
    trails, uavs = [], []
    if flight is not None:
        pixels = panels.pixels(flight.positions)
        moved = np.abs(np.diff(np.rint(pixels), axis=0, append=np.inf)).sum(axis=2) > 0
        trails, true = [pixels[moved[:, j], j] for j in range(count)], pixels[-1] @ [1, 1j]
        uavs = list(zip(_apart(true, stations, panels), true.tolist(), strict=True))
    for k, rect in enumerate(panels.rects):
        shown, corner = range(count) if count <= MOST_FOR_ALL else [k], complex(*rect.topleft)
        for j in shown if trails else ():
            _draw_trail(surface, (trails[j] + rect.topleft).tolist(), j, is_own=j == k)
        for j, (at, place) in enumerate(uavs):
            if abs(at - place) > panels.marker_px / 2:  # It made room, and is tied to its place.
                pygame.draw.line(surface, PAPER, _xy(corner + at), _xy(corner + place), 2)
                pygame.draw.circle(surface, INK, _xy(corner + place), 4)
                pygame.draw.circle(surface, style.pair_colour(j), _xy(corner + place), 3)
        for j in shown:
            pen.marker(surface, "gbs", j, _xy(corner + stations[j]), panels.marker_size(j, k))
        for j, (at, _) in enumerate(uavs):
            pen.marker(surface, "uav", j, _xy(corner + at), panels.marker_size(j, k))


def _draw_trail(surface: pygame.Surface, points: list, j: int, is_own: bool) -> None:
    if len(points) > 1:
        pygame.draw.lines(surface, PAPER, False, points, 5 if is_own else 3)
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
