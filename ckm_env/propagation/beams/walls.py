"""A city's walls, listed in a grid of squares so that a ray meets only those along its way."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.jit import inlined, subroutine

SHORTEST_M = 1e-4  # A shorter wall is a repeated vertex.
WALLS_PER_SQUARE = 2.0
MAX_SQUARES_PER_SIDE = 512
FAR_M = 1e12


class Outline(NamedTuple):
    """A closed ring of walls, with the building on its left: a courtyard's runs clockwise."""

    corners_m: np.ndarray  # (n, 2)
    top_m: float


class Walls(NamedTuple):
    """The walls, and the grid. Square q lists ``members[firsts[q] : firsts[q + 1]]``."""

    ends_m: np.ndarray  # (n, 4): from x, y to x, y
    tops_m: np.ndarray  # (n,)
    headings: np.ndarray  # (n, 2) unit vectors along them; the outside is on the right
    before: np.ndarray  # (n,) the wall that ends where each begins
    west_m: float
    south_m: float
    side_m: float
    columns: int
    rows: int
    firsts: np.ndarray
    members: np.ndarray
    highest_m: np.ndarray  # Of each square's walls.
    summit_m: float  # Of all walls.


def walls_of(outlines: Sequence[Outline]) -> Walls:
    """Return the walls of these outlines."""
    sizes = np.array([len(outline.corners_m) for outline in outlines], np.int64)
    corners_m = np.concatenate([np.empty((0, 2)), *(outline.corners_m for outline in outlines)])
    rings = np.repeat(np.arange(len(outlines)), sizes)
    kept = np.hypot(*(corners_m[_following(rings)] - corners_m).T) >= SHORTEST_M
    kept &= np.bincount(rings[kept], minlength=len(outlines))[rings] >= 3
    corners_m, rings = corners_m[kept], rings[kept]
    following = _following(rings)
    along_m = corners_m[following] - corners_m
    ends_m = np.hstack([corners_m, corners_m[following]])
    tops_m = np.array([outline.top_m for outline in outlines], float)[rings]
    low_m, high_m = (corners_m.min(0), corners_m.max(0)) if len(rings) else np.zeros((2, 2))
    low_m, size_m = low_m - 1, high_m - low_m + 2
    side_m = math.sqrt(WALLS_PER_SQUARE * size_m.prod() / max(len(rings), 1))
    side_m = max(side_m, float(size_m.max()) / MAX_SQUARES_PER_SIDE)
    columns, rows = (size_m // side_m + 1).astype(int).tolist()
    squares, members = _squares_touched((ends_m - np.tile(low_m, 2)) / side_m, columns)
    highest_m = np.zeros(columns * rows)
    np.maximum.at(highest_m, squares, tops_m[members])
    order = np.lexsort((-tops_m[members], squares))  # The tallest of a square come first.
    return Walls(
        ends_m=ends_m,
        tops_m=tops_m,
        headings=along_m / np.maximum(np.hypot(*along_m.T), SHORTEST_M)[:, None],
        before=np.argsort(following),
        west_m=float(low_m[0]),
        south_m=float(low_m[1]),
        side_m=side_m,
        columns=columns,
        rows=rows,
        firsts=np.searchsorted(squares[order], np.arange(columns * rows + 1)).astype(np.uint32),
        members=members[order].astype(np.uint32),
        highest_m=highest_m,
        summit_m=float(tops_m.max(initial=0.0)),
    )


def roofs_over(walls: Walls, x_m: float, y_m: float) -> list[float]:
    """Return the height of each building whose footprint holds a point."""
    from_x_m, from_y_m, to_x_m, to_y_m = walls.ends_m.T
    spans = np.flatnonzero((from_y_m > y_m) != (to_y_m > y_m))
    share = (y_m - from_y_m[spans]) / (to_y_m - from_y_m)[spans]
    eastward = spans[from_x_m[spans] + share * (to_x_m - from_x_m)[spans] > x_m]
    leaves = to_y_m[eastward] > from_y_m[eastward]
    left, entered = (Counter(walls.tops_m[eastward[one]].tolist()) for one in (leaves, ~leaves))
    return list((left - entered).elements())


def pieces_of(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For items cut into these numbers of pieces, return each piece's item and its number."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _following(rings: np.ndarray) -> np.ndarray:
    """Return each corner's next in its ring, where ``rings`` ascends."""
    following = np.arange(1, len(rings) + 1)
    is_last = following == np.searchsorted(rings, rings, "right")
    return np.where(is_last, np.searchsorted(rings, rings), following)


def _squares_touched(ends: np.ndarray, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs of a square and a wall that may touch it. ``ends`` are in squares."""
    starts, along = ends[:, :2], ends[:, 2:] - ends[:, :2]
    counts = np.ceil(2 * np.abs(along).max(axis=1, initial=0)).astype(np.int64) + 1
    walls, pieces = pieces_of(counts)
    step = along[walls] / counts[walls, None]
    begins = starts[walls] + pieces[:, None] * step
    # A piece is under half a square long, so the corners of its box find all that it touches.
    low, high = np.minimum(begins, begins + step) - 1e-6, np.maximum(begins, begins + step) + 1e-6
    pairs = [
        (y[:, 1].astype(np.int64) * columns + x[:, 0].astype(np.int64)) * len(ends) + walls
        for x in (low, high)
        for y in (low, high)
    ]
    return np.divmod(np.unique(pairs), max(len(ends), 1))


class Walk(NamedTuple):
    """A ray's place in the grid. Distances count from where the ray starts."""

    column: int
    row: int
    entered_m: float
    next_column_m: float
    next_row_m: float


@inlined
def start_walk(walls: Walls, x_m: float, y_m: float, east: float, north: float) -> Walk:
    """Return the first square of a ray with this unit heading, or one off the grid."""
    x_m, y_m = x_m - walls.west_m, y_m - walls.south_m
    side_m = walls.side_m
    begin_m, end_m = span_within(x_m, y_m, east, north, walls.columns * side_m, walls.rows * side_m)
    begin_m = max(begin_m, 0.0)
    if begin_m >= end_m:
        return Walk(-1, -1, FAR_M, FAR_M, FAR_M)
    column = min(max(int((x_m + begin_m * east) / side_m), 0), walls.columns - 1)
    row = min(max(int((y_m + begin_m * north) / side_m), 0), walls.rows - 1)
    next_column_m = ((column + (east > 0)) * side_m - x_m) / east if east else FAR_M
    next_row_m = ((row + (north > 0)) * side_m - y_m) / north if north else FAR_M
    return Walk(column, row, begin_m, next_column_m, next_row_m)


@inlined
def walk_on(walls: Walls, walk: Walk, east: float, north: float) -> Walk:
    """Return the ray's next square."""
    column, row, _, next_column_m, next_row_m = walk
    if next_column_m < next_row_m:
        after_m = next_column_m + walls.side_m / abs(east)
        return Walk(column + (1 if east > 0 else -1), row, next_column_m, after_m, next_row_m)
    after_m = next_row_m + walls.side_m / abs(north)
    return Walk(column, row + (1 if north > 0 else -1), next_row_m, next_column_m, after_m)


@inlined
def is_on_grid(walls: Walls, walk: Walk) -> bool:
    """Return whether there are still squares on a ray's way."""
    return 0 <= walk.column < walls.columns and 0 <= walk.row < walls.rows


@inlined
def span_within(
    x_m: float, y_m: float, east: float, north: float, width_m: float, height_m: float
) -> tuple[float, float]:
    """Return the interval in which a line is in a box at (0, 0). It is reversed if empty."""
    per_x, per_y = 1 / (east if east else 1e-30), 1 / (north if north else 1e-30)
    west_m, east_m = -x_m * per_x, (width_m - x_m) * per_x
    south_m, north_m = -y_m * per_y, (height_m - y_m) * per_y
    begin_m = max(min(west_m, east_m), min(south_m, north_m))
    return begin_m, min(max(west_m, east_m), max(south_m, north_m))


@inlined
def distance_to(
    walls: Walls, wall: int, x_m: float, y_m: float, east: float, north: float
) -> float:
    """Return the distance at which a line crosses a wall, or -FAR_M. Corners have no gaps."""
    from_x_m, from_y_m = walls.ends_m[wall, 0] - x_m, walls.ends_m[wall, 1] - y_m
    to_x_m, to_y_m = walls.ends_m[wall, 2] - x_m, walls.ends_m[wall, 3] - y_m
    from_left_m, to_left_m = east * from_y_m - north * from_x_m, east * to_y_m - north * to_x_m
    if (from_left_m > 0) == (to_left_m > 0):
        return -FAR_M
    return (from_x_m * to_y_m - from_y_m * to_x_m) / (to_left_m - from_left_m)


@subroutine
def horizon(
    walls: Walls,
    ray: tuple[float, float, float, float],
    come_m: float,
    from_z_m: float,
    slope: float,
    length_m: float,
    ceiling_m: float,
    any_will_do: bool,
) -> float:
    """Return the least slope, from ``slope`` up, with which a ray clears all walls on its way.

    ``ray`` is (x, y, east, north). It left the height ``from_z_m`` a distance ``come_m`` before
    that point, and goes on for ``length_m``. Walls count as far up as ``ceiling_m``.
    """
    x_m, y_m, east, north = ray
    summit_m = min(walls.summit_m, ceiling_m)
    walk = start_walk(walls, x_m, y_m, east, north)
    while is_on_grid(walls, walk) and walk.entered_m < length_m:
        lowest_at_m = walk.entered_m if slope >= 0 else min(walk.next_column_m, walk.next_row_m)
        lowest_m = from_z_m + slope * (come_m + lowest_at_m)
        if slope >= 0 and lowest_m >= summit_m:
            break
        square = np.uint64(walk.row * walls.columns + walk.column)
        if walls.highest_m[square] > lowest_m:
            for member in range(walls.firsts[square], walls.firsts[square + np.uint64(1)]):
                wall = walls.members[member]
                if walls.tops_m[wall] <= lowest_m:
                    break
                at_m = distance_to(walls, wall, x_m, y_m, east, north)
                rise_m = min(walls.tops_m[wall], ceiling_m) - from_z_m
                if 0 < at_m < length_m and rise_m > slope * (come_m + at_m):
                    slope = rise_m / (come_m + at_m)
                    if any_will_do:
                        return slope
        walk = walk_on(walls, walk, east, north)
    return slope


@inlined
def is_in_sight(
    walls: Walls, here_m: tuple[float, float, float], there_m: tuple[float, float, float]
) -> bool:
    """Return whether no wall stands between two points."""
    east_m, north_m = there_m[0] - here_m[0], there_m[1] - here_m[1]
    length_m = math.sqrt(east_m * east_m + north_m * north_m)
    if length_m < SHORTEST_M:
        return True
    ray = here_m[0], here_m[1], east_m / length_m, north_m / length_m
    slope = (there_m[2] - here_m[2]) / length_m
    return horizon(walls, ray, 0.0, here_m[2], slope, length_m, FAR_M, True) <= slope
