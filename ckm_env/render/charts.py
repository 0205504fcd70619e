"""The strip under the maps: each link's rate, and the objective over time."""

import math

import numpy as np
import pygame

from ..power import OFF
from . import style
from .scene import Flight
from .style import INK, MUTED, RULE, Pen

OPTIMUM_COLOUR = (0, 135, 85)
SHORTEST_AXIS_STEPS = 100


def draw_rates(
    surface: pygame.Surface, pen: Pen, room: pygame.Rect, flight: Flight, uavs: np.ndarray
) -> None:
    """Draw one bar per link, and under it the link's UAV, with any power that it has chosen."""
    rates, power_dbm = flight.rates, flight.power_dbm
    heading = (
        "Rate of each link (bit/s/Hz)" if power_dbm is None else "Rates (bit/s/Hz) and powers (dBm)"
    )
    pen.text(surface, heading, 15, bold=True, topleft=room.topleft)
    base = room.bottom - (24 if power_dbm is None else 42)
    tallest = base - room.top - 44
    slot, full = min(room.width / len(rates), 110), 10 * max(math.ceil(rates.max() / 10), 1)
    pygame.draw.line(surface, MUTED, (room.left, base), (room.left + slot * len(rates), base))
    for link, (k, rate) in enumerate(zip(uavs.tolist(), rates, strict=True)):
        middle, height = room.left + slot * (link + 0.5), round(rate / full * tallest)
        bar = pygame.Rect(middle - 0.35 * slot, base - height, 0.7 * slot, height + 1)
        surface.fill(style.pair_colour(k), bar)
        pygame.draw.rect(surface, MUTED, bar, 1)
        if slot < 28:
            continue
        size = 14 if slot > 40 else 11
        pen.text(surface, f"{rate:.1f}", size, midbottom=(middle, base - height - 2))
        name = f"UAV {k + 1}" if slot > 60 else str(k + 1)
        pen.text(surface, name, 13, MUTED, midtop=(middle, base + 5))
        if power_dbm is not None:
            text = OFF if power_dbm[k] == -np.inf else f"{round(power_dbm[k], 1) + 0.0:g}"
            text += " dBm" * (slot > 70 and text != OFF)
            pen.text(surface, text, size, midtop=(middle, base + 22))


def draw_values(
    surface: pygame.Surface,
    pen: Pen,
    room: pygame.Rect,
    name: str,
    steps: np.ndarray,
    values: np.ndarray,
    optimum: float | None,
    label: str,
) -> None:
    """Draw the objective against the step, and the optimum as a dashed line."""
    heading = f"{name} {values[-1]:.2f} bit/s/Hz"
    if optimum:
        heading += f", {values[-1] / optimum:.0%} of the {label}"
    lines = [heading] if room.width > 500 else heading.split(", ")
    for n, line in enumerate(lines):
        pen.text(surface, line, 15, bold=True, topleft=(room.left, room.top + 20 * n))
    above = 10 + 20 * len(lines)
    plot = pygame.Rect(room.left + 34, room.top + above, room.width - 90, room.height - above - 24)
    top = 1.25 * optimum if optimum and optimum >= values.max() / 1.2 else 0
    top = top or 10 * math.ceil(values.max() / 9 + 1e-9)
    first = int(steps[0])
    last = first + SHORTEST_AXIS_STEPS * max(
        math.ceil((steps[-1] - first) / SHORTEST_AXIS_STEPS), 1
    )
    for value in style.ticks(0, top, 5):
        y = plot.bottom - value / top * plot.height
        pygame.draw.line(surface, RULE if value else MUTED, (plot.left, y), (plot.right, y))
        pen.text(surface, f"{value:g}", 13, MUTED, midright=(plot.left - 6, y))
    for step in style.ticks(first, last, min(plot.width // 50, 6), whole=True):
        x = plot.left + (step - first) / (last - first) * plot.width
        pen.text(surface, f"{step:.0f}", 13, MUTED, midtop=(x, plot.bottom + 5))
    pen.text(surface, "step", 13, topleft=(plot.right + 22, plot.bottom + 5))
    if optimum:
        y = plot.bottom - optimum / top * plot.height
        for x in range(plot.left, plot.right - 8, 14):
            pygame.draw.line(surface, OPTIMUM_COLOUR, (x, y), (x + 8, y), 2)
        pen.text(
            surface, f"{label} {optimum:.2f}", 13, OPTIMUM_COLOUR, bottomright=(plot.right, y - 3)
        )
    xs = plot.left + (steps - first) / (last - first) * plot.width
    points = np.column_stack([xs, plot.bottom - values / top * plot.height]).tolist()
    if len(points) > 1:
        pygame.draw.lines(surface, INK, False, points, 2)
    pygame.draw.circle(surface, INK, points[-1], 4)
