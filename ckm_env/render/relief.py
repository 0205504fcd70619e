"""A scenario's buildings as a fine raster: heights, colours from above, and the way walls face."""

from typing import NamedTuple

import numpy as np
import pygame

from ..cities.rings import Footprint, footprints_of
from ..scenario import Scenario
from .style import BUILDING_M

SIDE = 1100  # About how many samples the longer side has.
GROUND = (214, 216, 212)
LOW_ROOF = (238, 232, 222)
HIGH_ROOF = (252, 250, 246)
TOWER = (176, 182, 198)
SHADOW, SUN_SLOPE = 0.8, 0.9  # The sun stands in the south-west; this is its rise over its run.
FACINGS = 180  # A wall's direction is kept in whole degrees.


class Relief(NamedTuple):
    """Samples over the whole area, south row first."""

    west_m: float
    south_m: float
    per_m_x: float  # Samples to the metre.
    per_m_y: float
    heights_m: np.ndarray  # (rows, columns)
    colours: np.ndarray  # (rows, columns, 3)
    facings: np.ndarray  # (rows, columns) 1 + the direction of a wall's normal; 0 along the axes


def relief_of(scenario: Scenario) -> Relief:
    """Return the relief: from footprints, or else from the height grid, or else flat."""
    grid, (west_m, east_m, south_m, north_m) = scenario.grid, scenario.grid.edges_m
    sides_m = np.array([east_m - west_m, north_m - south_m])
    repeats = np.maximum(np.rint(SIDE * grid.cell_m / sides_m.max()), 1).astype(int)
    per_m = repeats / grid.cell_m
    cells_m = np.zeros(scenario.flyable.shape) if scenario.heights is None else scenario.heights
    heights_m = cells_m.clip(0).astype(np.float32).repeat(repeats[1], 0).repeat(repeats[0], 1)
    facings = np.zeros(heights_m.shape, np.uint8)
    if footprints := footprints_of(scenario):
        in_samples = [
            Footprint(height_m, [(ring_m - (west_m, south_m)) * per_m - 0.5 for ring_m in rings_m])
            for height_m, rings_m in footprints
        ]
        heights_m, facings = _painted(in_samples, heights_m.shape[::-1])
    colours = _colours(heights_m, scenario.altitude_m, float(np.hypot(*1 / per_m)))
    return Relief(west_m, south_m, float(per_m[0]), float(per_m[1]), heights_m, colours, facings)


def _painted(footprints: list[Footprint], size: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    owners, facings = pygame.Surface(size, depth=32), pygame.Surface(size, depth=32)
    for number, (_, (outline, *courtyards)) in enumerate(footprints, 1):
        before = owners.copy() if courtyards else owners
        pygame.draw.polygon(owners, number, outline.tolist())
        for ring in courtyards:  # What stood there before shows again.
            box = pygame.draw.polygon(owners, 0, ring.tolist())
            now, then = (pygame.surfarray.pixels2d(one.subsurface(box)) for one in (owners, before))
            now[now == 0] = then[now == 0]
            del now, then
        for ring in (outline, *courtyards):
            normals_deg = np.degrees(np.arctan2(*np.diff(ring, axis=0).T[::-1])) + 90
            for start, end, normal_deg in zip(
                ring.tolist(), ring[1:].tolist(), normals_deg, strict=False
            ):
                pygame.draw.line(facings, 1 + round(normal_deg) % FACINGS, start, end, 5)
    heights_m = np.array([0.0, *(one.height_m for one in footprints)], np.float32)
    numbers, directions = (pygame.surfarray.array2d(one).T for one in (owners, facings))
    return np.ascontiguousarray(heights_m[numbers]), np.ascontiguousarray(directions, np.uint8)


def _colours(heights_m: np.ndarray, altitude_m: float, diagonal_m: float) -> np.ndarray:
    """Return the ground and the roofs, in sun or shade. What reaches the altitude stands out."""
    tall = (heights_m / altitude_m).clip(0, 1)
    colours = np.array(LOW_ROOF, np.float32) + tall[..., None] * np.subtract(
        HIGH_ROOF, LOW_ROOF, dtype=np.float32
    )
    colours[heights_m <= heights_m.min() + BUILDING_M] = GROUND
    colours[heights_m >= altitude_m] = TOWER
    shaded_m = heights_m.copy()
    for row in range(1, len(shaded_m)):
        shaded_m[row, 1:] = np.maximum(
            shaded_m[row, 1:], shaded_m[row - 1, :-1] - SUN_SLOPE * diagonal_m
        )
    colours[shaded_m > heights_m + BUILDING_M] *= SHADOW
    return colours.astype(np.uint8)
