"""The compiled part of the city view: it paints the buildings, and finds what they hide."""

import math
from typing import NamedTuple

import numpy as np

from ..grid import Grid
from ..support.jit import inlined, kernel
from .camera import Projection
from .relief import FACINGS, Relief

STEP_PX = 1.0
SUN_EAST, SUN_NORTH = -0.8, -0.6
DARKEST, LIGHTEST = 0.5, 0.86  # Of its roof's colour, a wall that faces away from the sun or to it.
WALL_M = 1.0  # A smaller rise is a slope.
SAMPLE_PX, MOST_SAMPLES = 3.0, 4000  # Along one straight piece of a line.
SLACK_PX = 2.0  # What lies on a surface is not hidden by it.
MOST_STROKES = 10_000  # Of one line.
ANY_HEIGHT_M = -math.inf


@kernel
def paint_city(
    view: Projection, relief: Relief, image: np.ndarray, depths_m: np.ndarray, tops_m: np.ndarray
) -> None:
    """Paint each column from near to far. Note how far ahead, and how tall, each pixel's thing is.

    A column shows one upright slice of the city, so whatever is farther can only show higher up.
    The cost goes by the picture's size, and not by the map's.
    """
    heights_m, colours, facings = relief.heights_m, relief.colours, relief.facings
    rows, columns = heights_m.shape
    half_x_m, half_y_m = columns / relief.per_m_x / 2, rows / relief.per_m_y / 2
    step_m = STEP_PX / view.px_per_m
    farthest_m = (view.middle_row + 1) / view.px_per_m_ahead
    for column in range(image.shape[1]):
        right_m = (column + 0.5 - view.middle_column) / view.px_per_m
        x_m, y_m = right_m * view.ahead_north, -right_m * view.ahead_east
        near_x_m, far_x_m = _crossings(x_m, view.ahead_east, half_x_m)
        near_y_m, far_y_m = _crossings(y_m, view.ahead_north, half_y_m)
        ahead_m, far_m = max(near_x_m, near_y_m), min(min(far_x_m, far_y_m), farthest_m)
        if ahead_m >= far_m:
            continue
        lowest = int(min(max(view.middle_row - ahead_m * view.px_per_m_ahead, 0.0), len(image)))
        last_m, from_side = 0.0, near_x_m > near_y_m
        last_j = -1
        while ahead_m < far_m and lowest > 0:
            i = int((y_m + ahead_m * view.ahead_north + half_y_m) * relief.per_m_y)
            j = int((x_m + ahead_m * view.ahead_east + half_x_m) * relief.per_m_x)
            i, j = min(max(i, 0), rows - 1), min(max(j, 0), columns - 1)
            height_m = heights_m[i, j]
            top = view.middle_row - ahead_m * view.px_per_m_ahead - height_m * view.px_per_m_high
            if int(top) < lowest:
                light = 1.0
                if height_m > last_m + WALL_M:
                    if last_j >= 0:
                        from_side = heights_m[i, last_j] != height_m
                    light = _light(view, facings[i, j], from_side)
                red, green, blue = colours[i, j, 0], colours[i, j, 1], colours[i, j, 2]
                lit = np.uint8(red * light), np.uint8(green * light), np.uint8(blue * light)
                for row in range(max(int(top), 0), lowest):
                    depths_m[row, column], tops_m[row, column] = ahead_m, height_m
                    image[row, column, 0], image[row, column, 1], image[row, column, 2] = lit
                lowest = max(int(top), 0)
            ahead_m, last_m, last_j = ahead_m + step_m, height_m, j


@inlined
def _crossings(at_m: float, rate: float, half_m: float) -> tuple[float, float]:
    """Return how far ahead a line enters and leaves a strip around 0."""
    if abs(rate) < 1e-9:
        return (-1e18, 1e18) if abs(at_m) < half_m else (1e18, -1e18)
    return -at_m / rate - half_m / abs(rate), -at_m / rate + half_m / abs(rate)


@inlined
def _light(view: Projection, facing: int, from_side: bool) -> float:
    angle = (facing - 1) * math.pi / FACINGS if facing else 0.0 if from_side else math.pi / 2
    east, north = math.cos(angle), math.sin(angle)
    towards = -1.0 if east * view.ahead_east + north * view.ahead_north > 0 else 1.0
    sunny = towards * (east * SUN_EAST + north * SUN_NORTH)
    return DARKEST + (LIGHTEST - DARKEST) * (sunny + 1) / 2


@kernel
def find_sheet(
    view: Projection, grid: Grid, altitude_m: float, depths_m: np.ndarray, cells: np.ndarray
) -> None:
    """Fill in the cell that each pixel shows at the altitude; -1 outside, or behind a tower."""
    for row in range(len(cells)):
        ahead_m = (
            view.middle_row - row - 0.5 - altitude_m * view.px_per_m_high
        ) / view.px_per_m_ahead
        x_m = view.middle_x_m + ahead_m * view.ahead_east - grid.west_m
        y_m = view.middle_y_m + ahead_m * view.ahead_north - grid.south_m
        for column in range(cells.shape[1]):
            right_m = (column + 0.5 - view.middle_column) * (1 / view.px_per_m)
            j = (x_m + right_m * view.ahead_north) * (1 / grid.dx_m) + 0.5
            i = (y_m - right_m * view.ahead_east) * (1 / grid.dy_m) + 0.5
            shows = 0 <= i < grid.ny and 0 <= j < grid.nx and ahead_m < depths_m[row, column]
            cells[row, column] = int(i) * grid.nx + int(j) if shows else -1


@kernel
def lay_sheet(image: np.ndarray, cells: np.ndarray, tints: np.ndarray) -> None:
    """Tint each pixel of an image by its cell's red, green, blue and opacity."""
    for row in range(len(cells)):
        for column in range(cells.shape[1]):
            cell = cells[row, column]
            if cell >= 0:
                opacity = np.int32(tints[cell, 3])
                for channel in range(3):
                    under = np.int32(image[row, column, channel])
                    added = (np.int32(tints[cell, channel]) - under) * opacity >> 8
                    image[row, column, channel] = under + added


class Sight(NamedTuple):
    """How far ahead, and how tall, the thing in each pixel is."""

    depths_m: np.ndarray
    tops_m: np.ndarray
    slack_m: float


@kernel
def shows(sight: Sight, column: float, row: float, depth_m: float, hiding_m: float) -> bool:
    """Return whether a point is in the picture, and behind nothing as tall as ``hiding_m``."""
    if not (0 <= row < sight.depths_m.shape[0] and 0 <= column < sight.depths_m.shape[1]):
        return False
    i, j = int(row), int(column)
    return depth_m - sight.slack_m <= sight.depths_m[i, j] or sight.tops_m[i, j] < hiding_m


@kernel
def find_strokes(
    sight: Sight, corners: np.ndarray, hiding_m: float, dash: int, strokes: np.ndarray
) -> int:
    """Write what shows of a line through (column, row, depth) corners, and return how many strokes.

    A stroke is its first and its last pixel. With ``dash``, that many samples are drawn and as
    many left out, in turn.
    """
    count = 0
    for n in range(len(corners) - 1):
        right, down = corners[n + 1, 0] - corners[n, 0], corners[n + 1, 1] - corners[n, 1]
        ahead_m, was_shown = corners[n + 1, 2] - corners[n, 2], False
        samples = int(min(math.hypot(right, down) / SAMPLE_PX, MOST_SAMPLES)) + 1
        for sample in range(samples + 1 if right or down else 0):
            share = sample / samples
            column, row = corners[n, 0] + share * right, corners[n, 1] + share * down
            is_shown = shows(sight, column, row, corners[n, 2] + share * ahead_m, hiding_m)
            is_shown &= dash == 0 or sample // max(dash, 1) % 2 == 0
            if is_shown and not was_shown:
                if count == len(strokes):
                    return count
                strokes[count, 0, 0], strokes[count, 0, 1] = column, row
                count += 1
            if is_shown:
                strokes[count - 1, 1, 0], strokes[count - 1, 1, 1] = column, row
            was_shown = is_shown
    return count
