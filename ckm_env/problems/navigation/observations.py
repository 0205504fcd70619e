"""The three observations of navigation. The class Navigation describes their entries."""

import math

import numpy as np
from gymnasium import spaces
from scipy import ndimage

from ...support.jit import kernel
from ...world.flight import MOVES
from ...world.grid import Grid
from ..missions.maps import MissionMaps
from ..placement.observations.image import LEAST_SIDE
from .records import TRAIL_STEPS, Trip

KINDS = ("egocentric", "vector", "image")

# The egocentric observation.
WINDOW_CELLS = (1, 3, 9)  # The side of the square that one entry of each window is the mean of.
REACH = 3  # A window has this many entries to each side of the UAV.
LINE_CELLS = (2, 5, 12)
GOAL_CELLS, FARTHEST_CELLS, MOST_VISITS = (5, 15), 100, 4
COVERED, NO_FLY = -0.5, 1.0  # What these cells read. The outage adds to the first.
LEVELS = 80  # The means are stored as whole multiples of 1 / LEVELS.
BORDER = REACH * max(WINDOW_CELLS)
EGOCENTRIC_SHAPES = {
    "windows": (len(WINDOW_CELLS), 2 * REACH + 1, 2 * REACH + 1),
    "lines": (len(LINE_CELLS), len(MOVES) - 1),
    "visits": (len(MOVES),),
    "goal": (1 + len(GOAL_CELLS), 2),
    "distance": (1,),
}
EGOCENTRIC_SIZE = sum(math.prod(shape) for shape in EGOCENTRIC_SHAPES.values())

VECTOR_SIZE, SINR_RANGE_DB = 5, 40.0
OUTAGE_CHANNEL, NO_FLY_CHANNEL, GOAL_CHANNEL, UAV_CHANNEL = CHANNELS = range(4)


def space(kind: str, grid: Grid) -> spaces.Space:
    """Return the space of one env's observations."""
    size = EGOCENTRIC_SIZE if kind == "egocentric" else VECTOR_SIZE
    flat = spaces.Box(-1.0, 1.0, (size,), np.float32)
    if kind != "image":
        return flat
    return spaces.Dict(image=spaces.Box(0, 255, _image_shape(grid), np.uint8), vector=flat)


def window_means(outage: np.ndarray, flyable: np.ndarray) -> np.ndarray:
    """Return the mean around each cell for each window, with a border of no-fly cells."""
    values = np.pad(np.where(flyable, COVERED + outage, NO_FLY), BORDER, constant_values=NO_FLY)
    means = [ndimage.uniform_filter(values, side, mode="nearest") for side in WINDOW_CELLS]
    return np.rint(LEVELS * np.array(means)).astype(np.int8)


def egocentric(maps: MissionMaps, trip: Trip) -> np.ndarray:
    """Return a batch's egocentric observations."""
    observations = np.empty((len(trip.cell), EGOCENTRIC_SIZE), np.float32)
    places = trip.city, trip.cell, trip.goal, trip.trail
    _fill_egocentric(maps.grid.nx, maps.tables.means, *places, observations)
    return observations


@kernel
def _fill_egocentric(
    nx: int,
    means: np.ndarray,
    cities: np.ndarray,
    cells: np.ndarray,
    goals: np.ndarray,
    trails: np.ndarray,
    observations: np.ndarray,
) -> None:
    """Write the entries in the order of EGOCENTRIC_SHAPES. Numba compiles these loops."""
    for env in range(len(cells)):
        own, seen, entry = means[cities[env]], observations[env], 0
        row, column = cells[env] // nx, cells[env] % nx
        i, j = row + BORDER, column + BORDER

        for window, side in enumerate(WINDOW_CELLS):
            for north in range(-REACH, REACH + 1):
                for east in range(-REACH, REACH + 1):
                    seen[entry] = own[window, i + north * side, j + east * side] * (1 / LEVELS)
                    entry += 1

        for length in LINE_CELLS:
            for move in range(1, len(MOVES)):
                total = 0
                for ahead in range(1, length + 1):
                    total += own[0, i + ahead * MOVES[move, 1], j + ahead * MOVES[move, 0]]
                seen[entry] = total / (length * LEVELS)
                entry += 1

        for move in range(len(MOVES)):
            to_row, to_column = row + MOVES[move, 1], column + MOVES[move, 0]
            visits = 0
            if to_row >= 0 and 0 <= to_column < nx:
                for age in range(TRAIL_STEPS):
                    visits += trails[env, age] == to_row * nx + to_column
            seen[entry] = min(visits / MOST_VISITS, 1.0)
            entry += 1

        east, north = goals[env] % nx - column, goals[env] // nx - row
        distance = math.sqrt(east * east + north * north)
        seen[entry], seen[entry + 1] = east / max(distance, 1.0), north / max(distance, 1.0)
        entry += 2
        for limit in GOAL_CELLS:
            seen[entry] = max(-1.0, min(east / limit, 1.0))
            seen[entry + 1] = max(-1.0, min(north / limit, 1.0))
            entry += 2
        seen[entry] = min(distance / FARTHEST_CELLS, 1.0)


def vector(maps: MissionMaps, trip: Trip) -> np.ndarray:
    """Return a batch's positions, goals and SINRs."""
    vectors = np.empty((len(trip.cell), VECTOR_SIZE), np.float32)
    vectors[:, 0:2] = maps.scaled_centres[trip.cell]
    vectors[:, 2:4] = maps.scaled_centres[trip.goal]
    vectors[:, 4] = np.minimum(np.maximum(trip.sinr_db / SINR_RANGE_DB, -1.0), 1.0)
    return vectors


def map_pixels(outage: np.ndarray, flyable: np.ndarray) -> np.ndarray:
    """Return the two channels of an image that are the same in every step."""
    return np.rint(255 * np.array([outage * flyable, ~flyable])).astype(np.uint8)


def image(maps: MissionMaps, trip: Trip) -> np.ndarray:
    """Return a batch's images of the whole map."""
    grid, count = maps.grid, len(trip.cell)
    images = np.zeros((count, *_image_shape(grid)), np.uint8)
    images[:, NO_FLY_CHANNEL] = 255  # This remains where a small map is padded.
    inside = images[:, :, : grid.ny, : grid.nx]
    inside[:, :GOAL_CHANNEL] = maps.tables.pixels[trip.city]
    inside[np.arange(count), GOAL_CHANNEL, *np.divmod(trip.goal, grid.nx)] = 255
    inside[np.arange(count), UAV_CHANNEL, *np.divmod(trip.cell, grid.nx)] = 255
    return images


def _image_shape(grid: Grid) -> tuple[int, int, int]:
    return len(CHANNELS), max(grid.ny, LEAST_SIDE), max(grid.nx, LEAST_SIDE)
