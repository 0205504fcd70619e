"""The compiled part of the city view: it paints the buildings, and finds what they hide.

The inner loops use unsigned indices, for which Numba does not have to test for a negative one.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.jit import inlined, kernel, subroutine
from ..world.grid import Grid
from .camera import Projection
from .relief import Relief

STEP_PX = 1.0
WALL_LIGHT, WALL_CONTRAST = 0.72, 0.16  # A wall has this part of its roof's colour, plus or minus.
EDGE_SIXTEENTHS = 9  # The edge of a face has this part of the face's colour.
WHITE = 0x00FF_00FF_00FF
WALL_SLOPE = 4.0  # A smaller rise is a sloping roof.
BASE_PX = 6  # The thickness of the plate on which the city stands.
SKY, NO_CELL = -1, -1
SAMPLE_PX, MOST_SAMPLES = 3.0, 4000  # Along one straight piece of a line.
SLACK_PX = 2.0  # What lies on a surface is not hidden by it.
MOST_STROKES = 10_000  # Of one line.


class Painting(NamedTuple):
    """The city from one camera. Each array is (rows, columns)."""

    colours: np.ndarray  # Red, green and blue in 16 bits each, so that colours can be summed.
    depths_m: np.ndarray  # How far ahead the surface in each pixel is.
    faces: np.ndarray  # Twice the building's number, plus 1 on a wall; or SKY.
    cells: np.ndarray  # The cell above the ground or the roof in each pixel; or NO_CELL.

    @classmethod
    def blank(cls, *shape: int) -> "Painting":
        """Return a painting of the sky. The colours and the cells of the sky are never read."""
        depths_m, faces = np.full(shape, np.inf, np.float32), np.full(shape, SKY, np.int32)
        return cls(np.empty(shape, np.int64), depths_m, faces, np.empty(shape, np.int32))


@kernel
def paint_city(
    view: Projection, relief: Relief, grid: Grid, fine: Painting, painting: Painting
) -> None:
    """Paint the city with smooth edges. The cost depends on the picture's size, not on the map's.

    Each pixel is the mean of 2 x 2 finer pixels. The three rows of ``fine`` hold three columns of
    those: the two of the present pixel, and the one to their left. Both paintings must be blank.
    """
    for column in range(painting.faces.shape[1]):
        for i in range(fine.faces.shape[1]):
            fine.faces[0, i] = fine.faces[2, i]
        top, bottom = _paint_column(view, relief, grid, column + 0.25, fine, 1)
        other_top, other_bottom = _paint_column(view, relief, grid, column + 0.75, fine, 2)
        for row in range(min(top, other_top) // 2, (max(bottom, other_bottom) + 1) // 2):
            total = 0
            for slot in range(1, 3):
                total += _outlined(fine, slot, 2 * row) + _outlined(fine, slot, 2 * row + 1)
            painting.colours[row, column] = (total >> 6) & WHITE  # Four pixels, in sixteenths.
            painting.depths_m[row, column] = fine.depths_m[1, 2 * row]
            painting.faces[row, column] = max(fine.faces[1, 2 * row], 0)  # It may be partly sky.
            painting.cells[row, column] = fine.cells[1, 2 * row]


@inlined
def _outlined(fine: Painting, slot: int, row: int) -> int:
    """Return a fine pixel's colour in sixteenths. It is darker at the edge of a face."""
    here, above = np.uint64(row), np.uint64(max(row - 1, 0))
    face, left_face = fine.faces[slot, here], fine.faces[slot - 1, here]
    is_edge = (face != left_face) | (face != fine.faces[slot, above])
    return fine.colours[slot, here] * (EDGE_SIXTEENTHS if is_edge else 16)


@subroutine
def _paint_column(
    view: Projection, relief: Relief, grid: Grid, column: float, fine: Painting, slot: int
) -> tuple[int, int]:
    """Paint one vertical slice of the city from near to far, and return the range of its rows.

    Whatever is farther away can only appear higher up, so each pixel is painted once.
    """
    rows, columns = relief.heights_m.shape
    half_x_m, half_y_m = columns / relief.per_m_x / 2, rows / relief.per_m_y / 2
    right_m, step_m = (column - view.middle_column) / view.px_per_m, STEP_PX / view.px_per_m
    x_m, y_m = right_m * view.ahead_north, -right_m * view.ahead_east
    near_x_m, far_x_m = _crossings(x_m, view.ahead_east, half_x_m)
    near_y_m, far_y_m = _crossings(y_m, view.ahead_north, half_y_m)
    farthest_m = (view.middle_row + 1) / view.px_per_m_ahead
    ahead_m, far_m = max(near_x_m, near_y_m), min(min(far_x_m, far_y_m), farthest_m)
    front = 2 * (view.middle_row - ahead_m * view.px_per_m_ahead + BASE_PX)
    lowest = bottom = int(min(max(front, 0.0), fine.faces.shape[1]))
    last_m, wall_m = -math.inf, WALL_SLOPE * max(step_m, 1 / relief.per_m_x)
    while ahead_m < far_m and lowest > 0:
        east_m = x_m + ahead_m * view.ahead_east + half_x_m
        north_m = y_m + ahead_m * view.ahead_north + half_y_m
        i = np.uint64(min(max(int(north_m * relief.per_m_y), 0), rows - 1))
        j = np.uint64(min(max(int(east_m * relief.per_m_x), 0), columns - 1))
        height_m = relief.heights_m[i, j]
        top = view.middle_row - ahead_m * view.px_per_m_ahead - height_m * view.px_per_m_high
        highest = max(int(2 * top), 0)
        if highest < lowest:
            face, light, cell = 2 * relief.buildings[i, j], 256, NO_CELL
            if height_m - last_m > wall_m:
                face += 1
                light = int(256 * (WALL_LIGHT + WALL_CONTRAST * relief.sunshine[i, j]))
            elif height_m < relief.altitude_m:
                cell = _cell_at(grid, relief.west_m + east_m, relief.south_m + north_m)
            colour = 0
            for channel in range(3):
                colour = colour << 16 | relief.colours[i, j, channel]
            _fill(fine, slot, highest, lowest, (colour * light >> 8) & WHITE, ahead_m, face, cell)
            lowest = highest
        ahead_m, last_m = ahead_m + step_m, height_m
    _fill(fine, slot, 0, lowest, WHITE, math.inf, SKY, NO_CELL)
    _fill(fine, slot, bottom, fine.faces.shape[1], WHITE, math.inf, SKY, NO_CELL)
    return lowest, bottom


@inlined
def _fill(
    fine: Painting,
    slot: int,
    top: int,
    bottom: int,
    colour: int,
    depth_m: float,
    face: int,
    cell: int,
) -> None:
    for row in range(np.uint64(top), np.uint64(bottom)):
        fine.colours[slot, row], fine.depths_m[slot, row] = colour, depth_m
        fine.faces[slot, row], fine.cells[slot, row] = face, cell


@inlined
def _cell_at(grid: Grid, x_m: float, y_m: float) -> int:
    i = min(max(int((y_m - grid.south_m) * (1 / grid.dy_m) + 0.5), 0), grid.ny - 1)
    j = min(max(int((x_m - grid.west_m) * (1 / grid.dx_m) + 0.5), 0), grid.nx - 1)
    return i * grid.nx + j


@inlined
def _crossings(at_m: float, rate: float, half_m: float) -> tuple[float, float]:
    """Return how far ahead a line enters and leaves a strip around 0."""
    if abs(rate) < 1e-9:
        return (-1e18, 1e18) if abs(at_m) < half_m else (1e18, -1e18)
    return -at_m / rate - half_m / abs(rate), -at_m / rate + half_m / abs(rate)


@kernel
def tint_city(
    painting: Painting, tints: np.ndarray, is_marked: np.ndarray, mark: tuple, image: np.ndarray
) -> None:
    """Copy the city into an image, times the colour of each cell or of each marked building.

    Multiplying keeps all edges and shadows, which a translucent layer would weaken.
    """
    colours, _, faces, cells = painting
    for row in range(np.uint64(len(faces))):
        for column in range(np.uint64(faces.shape[1])):
            face, cell, colour = faces[row, column], cells[row, column], colours[row, column]
            if face == SKY:
                continue
            red = green = blue = 255
            if is_marked[np.uint64(face >> 1)]:
                red, green, blue = mark
            elif cell != NO_CELL:
                n = np.uint64(cell)
                red, green, blue = tints[n, 0], tints[n, 1], tints[n, 2]
            image[row, column, 0] = (colour >> 32) * (red + 1) >> 8
            image[row, column, 1] = (colour >> 16 & 255) * (green + 1) >> 8
            image[row, column, 2] = (colour & 255) * (blue + 1) >> 8


class Sight(NamedTuple):
    """How far ahead the surface in each pixel is."""

    depths_m: np.ndarray
    slack_m: float


@kernel
def is_visible(sight: Sight, column: float, row: float, depth_m: float) -> bool:
    """Return whether a point is in the picture, and is not behind a building."""
    if not (0 <= row < sight.depths_m.shape[0] and 0 <= column < sight.depths_m.shape[1]):
        return False
    return depth_m - sight.slack_m <= sight.depths_m[int(row), int(column)]


@kernel
def find_strokes(sight: Sight, corners: np.ndarray, strokes: np.ndarray) -> int:
    """Write the visible parts of a line through (column, row, depth) corners; return their count.

    Each part is stored as its first and its last pixel.
    """
    count = 0
    for n in range(len(corners) - 1):
        right, down = corners[n + 1, 0] - corners[n, 0], corners[n + 1, 1] - corners[n, 1]
        ahead_m, was_shown = corners[n + 1, 2] - corners[n, 2], False
        samples = int(min(math.hypot(right, down) / SAMPLE_PX, MOST_SAMPLES)) + 1
        for sample in range(samples + 1 if right or down else 0):
            share = sample / samples
            column, row = corners[n, 0] + share * right, corners[n, 1] + share * down
            is_shown = is_visible(sight, column, row, corners[n, 2] + share * ahead_m)
            if is_shown and not was_shown:
                if count == len(strokes):
                    return count
                strokes[count, 0, 0], strokes[count, 0, 1] = column, row
                count += 1
            if is_shown:
                strokes[count - 1, 1, 0], strokes[count - 1, 1, 1] = column, row
            was_shown = is_shown
    return count
