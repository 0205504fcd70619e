"""The charts: each link's rate or the users' service, the objective, and those of missions."""

import math
from typing import Any

import numpy as np
import pygame

from ..radio.objective import Objective, decimals_for
from ..radio.power import OFF
from . import style
from .picture import Chart
from .scene import Flight
from .style import INK, MUTED, OPTIMUM_COLOUR, RULE, Pen
from .users import UNSERVED, Served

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
            if slot > 70 and text != OFF:
                text += " dBm"
            pen.text(surface, text, size, midtop=(middle, base + 22))


def draw_service(
    surface: pygame.Surface, pen: Pen, room: pygame.Rect, rates: np.ndarray, served: Served
) -> None:
    """Draw each UAV's load as its part of one bar, and under it the distribution of the rates."""
    pen.text(surface, "Users of each UAV", 15, bold=True, topleft=room.topleft)
    left, counts = float(room.left), [*served.loads.tolist(), len(rates) - served.loads.sum()]
    for k, count in enumerate(counts):
        colour = style.pair_colour(k) if k < len(served.loads) else UNSERVED
        width = room.width * count / len(rates)
        bar = pygame.Rect(round(left), room.top + 22, round(left + width) - round(left), 20)
        surface.fill(colour, bar)
        whose = f"UAV {k + 1}: " if k < len(served.loads) else "none: "
        if bar.width > 9 * len(str(count)):
            text = f"{whose}{count}" if bar.width > 90 else str(count)
            pen.text(surface, text, 13, style.ink_on(colour), bold=True, center=bar.center)
        left += width
    heading = "CDF of the users' rates"
    pen.text(surface, heading, 15, bold=True, topleft=(room.left, room.top + 50))
    plot = pygame.Rect(room.left + 44, room.top + 78, room.width - 120, room.height - 102)
    most = _round_above(rates.max())
    for share in (0, 0.5, 1):
        y = plot.bottom - share * plot.height
        pygame.draw.line(surface, RULE if share else MUTED, (plot.left, y), (plot.right, y))
        pen.text(surface, f"{share:.0%}", 13, MUTED, midright=(plot.left - 6, y))
    for rate in style.ticks(0, most, plot.width // 60):
        x = plot.left + rate / most * plot.width
        pen.text(surface, f"{rate:g}", 13, MUTED, midtop=(x, plot.bottom + 5))
    pen.text(surface, "bit/s/Hz", 13, topleft=(plot.right + 22, plot.bottom + 5))
    xs = plot.left + np.r_[0, np.sort(rates).repeat(2), most] / most * plot.width
    ys = plot.bottom - np.linspace(0, 1, len(rates) + 1).repeat(2) * plot.height
    pygame.draw.lines(surface, INK, False, np.column_stack([xs, ys]).tolist(), 2)


def _round_above(value: float) -> float:
    """Return the least of 1, 2 and 5 times a power of ten that reaches a value."""
    power = 10.0 ** math.floor(math.log10(value or 1))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)


def draw_values(
    surface: pygame.Surface,
    pen: Pen,
    room: pygame.Rect,
    objective: Objective,
    steps: np.ndarray,
    values: np.ndarray,
    optimum: float | None,
    label: str,
) -> None:
    """Draw the objective against the step, and the optimum as a dashed line."""
    decimals = decimals_for(optimum or values.max())
    heading = f"{objective.title} {values[-1]:.{decimals}f}{objective.unit}"
    if optimum:
        heading += f", {values[-1] / optimum:.0%} of the {label}"
    lines = [heading] if room.width > 500 else heading.split(", ")
    for n, line in enumerate(lines):
        pen.text(surface, line, 15, bold=True, topleft=(room.left, room.top + 20 * n))
    above = 10 + 20 * len(lines)
    plot = pygame.Rect(room.left + 34, room.top + above, room.width - 90, room.height - above - 24)
    top = 1.25 * optimum if optimum and optimum >= values.max() / 1.2 else 0
    unit = min(10.0 ** math.ceil(math.log10(values.max() or 10)), 10)
    top = top or unit * math.ceil(values.max() / (0.9 * unit) + 1e-9)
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
            surface,
            f"{label} {optimum:.{decimals}f}",
            13,
            OPTIMUM_COLOUR,
            bottomright=(plot.right, y - 3),
        )
    xs = plot.left + (steps - first) / (last - first) * plot.width
    points = np.column_stack([xs, plot.bottom - values / top * plot.height]).tolist()
    if len(points) > 1:
        pygame.draw.lines(surface, INK, False, points, 2)
    pygame.draw.circle(surface, INK, points[-1], 4)


def draw_chart(
    surface: pygame.Surface, pen: Pen, room: pygame.Rect, chart: Chart, last_x: float
) -> None:
    """Draw a mission's chart, with an x axis from 0 to at least ``last_x``."""
    pen.text(surface, chart.title, 15, bold=True, topleft=room.topleft)
    plot = pygame.Rect(room.left + 40, room.top + 34, room.width - 50, room.height - 76)
    levels = [0.0] if chart.level is None else [0.0, chart.level]
    ys = np.concatenate([levels, *(curve.ys for curve in chart.curves)])
    # Round ends change seldom during a flight.
    step = _round_above(np.ptp(ys) / 4)
    low, high = step * math.floor(ys.min() / step), step * (math.floor(ys.max() / step + 0.3) + 1)
    x_step = _round_above(last_x / 5)
    right = x_step * max(math.ceil(last_x / x_step), 1)

    def row_of(y: Any) -> Any:
        return plot.bottom - (y - low) / (high - low) * plot.height

    for value in style.ticks(low, high, 6):
        y = row_of(value)
        pygame.draw.line(surface, RULE if value else MUTED, (plot.left, y), (plot.right, y))
        pen.text(surface, f"{value:g}", 13, MUTED, midright=(plot.left - 6, y))
    for value in style.ticks(0, right, 6):
        x = plot.left + value / right * plot.width
        pen.text(surface, f"{value:g}", 13, MUTED, midtop=(x, plot.bottom + 5))
    pen.text(surface, chart.x_label, 13, midtop=(plot.centerx, plot.bottom + 22))
    for curve in chart.curves:
        columns = plot.left + curve.xs / right * plot.width
        points = np.column_stack([columns, row_of(curve.ys)]).tolist()
        if len(points) > 1:
            pygame.draw.lines(surface, curve.colour, False, points, 2)
        pygame.draw.circle(surface, curve.colour, points[-1], 4)
    if chart.level is not None:
        y = row_of(chart.level)
        for x in range(plot.left, plot.right - 8, 14):
            pygame.draw.line(surface, chart.level_colour, (x, y), (x + 8, y), 2)
        corner = plot.right, plot.bottom + 22  # No curve can cover it here.
        label = pen.text(surface, chart.level_label, 13, chart.level_colour, topright=corner)
        for x in (label.left - 28, label.left - 14):
            ends = (x, label.centery), (x + 8, label.centery)
            pygame.draw.line(surface, chart.level_colour, *ends, 2)
