"""The strip under the maps: each UAV's rate, and the sum rate over time."""

import math

import numpy as np
import pygame

from . import style
from .style import INK, MUTED, RULE, Pen

OPTIMUM_COLOUR = (0, 135, 85)
SHORTEST_AXIS_STEPS = 100


def draw_rates(surface: pygame.Surface, pen: Pen, room: pygame.Rect, rates: np.ndarray) -> None:
    """Draw one bar per UAV."""
    pen.text(surface, "Rate of each UAV (bit/s/Hz)", 15, bold=True, topleft=room.topleft)
    base, tallest = room.bottom - 24, room.height - 68
    slot, full = min(room.width / len(rates), 110), 20 * max(math.ceil(rates.max() / 20), 1)
    pygame.draw.line(surface, MUTED, (room.left, base), (room.left + slot * len(rates), base))
    for k, rate in enumerate(rates):
        middle, height = room.left + slot * (k + 0.5), round(rate / full * tallest)
        surface.fill(
            style.pair_colour(k), (middle - 0.35 * slot, base - height, 0.7 * slot, height)
        )
        if slot >= 28:
            size = 14 if slot > 40 else 11
            pen.text(surface, f"{rate:.1f}", size, midbottom=(middle, base - height - 2))
            name = f"UAV {k + 1}" if slot > 60 else str(k + 1)
            pen.text(surface, name, 13, MUTED, midtop=(middle, base + 5))


def draw_sum_rate(
    surface: pygame.Surface,
    pen: Pen,
    room: pygame.Rect,
    steps: np.ndarray,
    sum_rates: np.ndarray,
    optimum: float | None,
    label: str,
) -> None:
    """Draw the sum rate against the step, and the optimum as a dashed line."""
    heading = f"Sum rate {sum_rates[-1]:.2f} bit/s/Hz"
    if optimum:
        heading += f", {sum_rates[-1] / optimum:.0%} of the {label}"
    pen.text(surface, heading, 15, bold=True, topleft=room.topleft)
    plot = pygame.Rect(room.left + 34, room.top + 30, room.width - 90, room.height - 54)
    top = 1.25 * optimum if optimum and optimum >= sum_rates.max() / 1.2 else 0
    top = top or 10 * math.ceil(sum_rates.max() / 9 + 1e-9)
    first = int(steps[0])
    last = first + SHORTEST_AXIS_STEPS * max(
        math.ceil((steps[-1] - first) / SHORTEST_AXIS_STEPS), 1
    )
    for value in style.ticks(0, top, 5):
        y = plot.bottom - value / top * plot.height
        pygame.draw.line(surface, RULE if value else MUTED, (plot.left, y), (plot.right, y))
        pen.text(surface, f"{value:g}", 13, MUTED, midright=(plot.left - 6, y))
    for step in style.ticks(first, last, 6, whole=True):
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
    points = np.column_stack([xs, plot.bottom - sum_rates / top * plot.height]).tolist()
    if len(points) > 1:
        pygame.draw.lines(surface, INK, False, points, 2)
    pygame.draw.circle(surface, INK, points[-1], 4)
