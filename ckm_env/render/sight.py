"""What the buildings hide in the city view, and what shows in front of them."""

import math
from typing import NamedTuple

import numpy as np

from ..support.jit import kernel

SAMPLE_PX, MOST_SAMPLES = 3.0, 4000  # Along one straight piece of a line.
SLACK_PX = 2.0  # What lies on a surface is not hidden by it.
MOST_STROKES = 10_000  # Of one line.
ANY_HEIGHT_M = -math.inf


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
