"""A scenario's buildings as a fine raster of heights and colours, which the city view draws."""

from typing import NamedTuple

import numpy as np
import pygame
from scipy import ndimage

from ..cities.rings import Footprint, footprints_of
from ..scenario import Scenario
from .roofs import Roofs, bundled_roofs
from .style import BUILDING_M

SIDE = 1100  # About how many samples the longer side has.
GROUND, ROOF, NO_FLY_ROOF = (200, 201, 202), (252, 250, 244), (168, 184, 218)
# The sun stands in the south-west. Its slope is the tangent of its elevation.
SHADOW, SUN_SLOPE = 0.84, 1.2
SLOPE_CONTRAST = 0.16  # How much darker a roof is when it faces away from the sun.
WALL_BLUR = 2.0  # In samples. The direction of a wall is that of the blurred heights' gradient.
HEIGHT_BANDS = 8  # In a grid of heights, a building is a connected region within one band.
TOP_SAMPLES = 8


class Relief(NamedTuple):
    """Samples over the whole area, with the south row first."""

    west_m: float
    south_m: float
    per_m_x: float  # Samples per metre.
    per_m_y: float
    altitude_m: float
    heights_m: np.ndarray  # (rows, columns)
    buildings: np.ndarray  # (rows, columns) The number of the building; 0 is the ground.
    colours: np.ndarray  # (rows, columns, 3) As seen from above.
    sunshine: np.ndarray  # (rows, columns) For a wall: 1 faces the sun, and -1 faces away.

    def samples_at(self, positions_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and the columns of the samples nearest to (..., 2) positions."""
        samples = (positions_m - (self.west_m, self.south_m)) * (self.per_m_x, self.per_m_y)
        last = np.subtract(self.heights_m.shape[::-1], 1)
        columns, rows = np.moveaxis(samples.clip(0, last).astype(int), -1, 0)
        return rows, columns

    def tops_above(self, height_m: float) -> np.ndarray:
        """Return the top, (x, y, z), of each small square of samples that is higher than this."""
        rows, columns = (np.arange(0, size, TOP_SAMPLES) for size in self.heights_m.shape)
        tops_m = np.maximum.reduceat(np.maximum.reduceat(self.heights_m, rows), columns, axis=1)
        row, column = np.nonzero(tops_m > height_m)
        x_m = self.west_m + (columns[column] + TOP_SAMPLES / 2) / self.per_m_x
        y_m = self.south_m + (rows[row] + TOP_SAMPLES / 2) / self.per_m_y
        return np.column_stack([x_m, y_m, tops_m[row, column]])


def relief_of(scenario: Scenario) -> Relief:
    """Return the relief of the bundled roofs, or else of the footprints, or else of the cells."""
    grid, (west_m, east_m, south_m, north_m) = scenario.grid, scenario.grid.edges_m
    longer_m = max(east_m - west_m, north_m - south_m)
    repeats = np.maximum(np.rint(SIDE * grid.cell_m / longer_m), 1).astype(int)
    per_m, shape = repeats / grid.cell_m, tuple(repeats[::-1] * scenario.flyable.shape)

    def in_samples(points_m: np.ndarray) -> np.ndarray:
        return (points_m[..., :2] - (west_m, south_m)) * per_m - 0.5

    light = None
    if roofs := bundled_roofs(scenario):
        heights_m, buildings, light = _of_roofs(roofs, in_samples(roofs.triangles_m), shape)
    elif footprints := footprints_of(scenario):
        scaled = [one._replace(rings_m=list(map(in_samples, one.rings_m))) for one in footprints]
        heights_m, buildings = _of_footprints(scaled, shape)
    else:
        heights_m, buildings = (
            cells.repeat(repeats[1], 0).repeat(repeats[0], 1) for cells in _of_cells(scenario)
        )
    colours = _colours(heights_m, buildings, scenario.altitude_m, np.hypot(*1 / per_m), light)
    place = float(west_m), float(south_m), float(per_m[0]), float(per_m[1])
    sunshine = _sunshine(heights_m)
    return Relief(*place, float(scenario.altitude_m), heights_m, buildings, colours, sunshine)


def _of_roofs(roofs: Roofs, corners: np.ndarray, shape: tuple) -> tuple[np.ndarray, ...]:
    """Return the height, the building and the light of the highest triangle over each sample."""
    heights_m, light = np.zeros(shape, np.float32), np.ones(shape, np.float32)
    buildings, triangles_m = np.zeros(shape, np.int32), roofs.triangles_m
    normals = np.cross(*np.moveaxis(triangles_m[:, 1:] - triangles_m[:, :1], 1, 0))
    normals *= np.sign(normals[:, 2:]) / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-9)
    lights = 1 - SLOPE_CONTRAST * (1 - normals[:, 2] + (normals[:, :2] @ (1, 0.6)).clip(0))
    # Each matrix turns (column, row, 1) into the weights of the three corners.
    to_weights = np.linalg.pinv(np.insert(corners, 2, 1.0, axis=2))
    firsts = np.ceil(corners.min(axis=1)).clip(0, shape[::-1]).astype(int).tolist()
    ends = np.ceil(corners.max(axis=1)).clip(0, shape[::-1]).astype(int).tolist()
    for n, ((left, bottom), (right, top)) in enumerate(zip(firsts, ends, strict=True)):
        box, (per_column, per_row, constant) = np.s_[bottom:top, left:right], to_weights[n]
        weights = np.arange(left, right)[:, None] * per_column + constant
        weights = weights + np.arange(bottom, top)[:, None, None] * per_row
        roof_m = weights @ triangles_m[n, :, 2]
        is_top = (weights > -1e-6).all(axis=2) & (roof_m > heights_m[box])
        heights_m[box][is_top] = roof_m[is_top]
        buildings[box][is_top], light[box][is_top] = roofs.buildings[n], lights[n]
    return heights_m, buildings, light


def _of_footprints(footprints: list[Footprint], shape: tuple) -> tuple[np.ndarray, np.ndarray]:
    numbers = pygame.Surface(shape[::-1], depth=32)
    for number, (_, (outline, *courtyards)) in enumerate(footprints, 1):
        before = numbers.copy() if courtyards else numbers
        pygame.draw.polygon(numbers, number, outline.tolist())
        for ring in courtyards:  # Lower buildings in a courtyard must show again.
            box = pygame.draw.polygon(numbers, 0, ring.tolist())
            now, then = (
                pygame.surfarray.pixels2d(one.subsurface(box)) for one in (numbers, before)
            )
            now[now == 0] = then[now == 0]
            del now, then
    buildings = np.ascontiguousarray(pygame.surfarray.array2d(numbers).T, np.int32)
    return np.array([0, *(one.height_m for one in footprints)], np.float32)[buildings], buildings


def _of_cells(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    buildings = np.zeros(scenario.flyable.shape, np.int32)
    if scenario.heights is None:
        return buildings.astype(np.float32), buildings
    heights_m = scenario.heights.clip(0).astype(np.float32)
    limits_m = np.linspace(heights_m.min() + BUILDING_M, scenario.altitude_m, HEIGHT_BANDS)
    bands = np.searchsorted(np.sort(limits_m), heights_m)
    for band in range(1, HEIGHT_BANDS + 1):
        regions, _ = ndimage.label(bands == band)
        buildings += np.where(regions, regions + buildings.max(), 0)
    return heights_m, buildings


def _colours(
    heights_m: np.ndarray,
    buildings: np.ndarray,
    altitude_m: float,
    diagonal_m: float,
    light: np.ndarray | None,
) -> np.ndarray:
    """Return the colours of the ground and the roofs, in the sun or in a shadow."""
    kinds = np.where(heights_m >= altitude_m, 2, buildings > 0)
    shadow_top_m = heights_m.copy()
    for row in range(1, len(heights_m)):
        shadow_top_m[row, 1:] = np.maximum(
            shadow_top_m[row, 1:], shadow_top_m[row - 1, :-1] - SUN_SLOPE * diagonal_m
        )
    brightness = np.where(shadow_top_m > heights_m + BUILDING_M, np.float32(SHADOW), np.float32(1))
    if light is not None:
        brightness = np.minimum(brightness, light)
    colours = np.array([GROUND, ROOF, NO_FLY_ROOF], np.uint8)[kinds]
    return (colours * brightness[..., None]).astype(np.uint8)


def _sunshine(heights_m: np.ndarray) -> np.ndarray:
    """Return the cosine between each wall's normal and the direction of the sun on the ground."""
    north, east = (
        ndimage.gaussian_filter(heights_m, WALL_BLUR, order, mode="constant", cval=-1.0)
        for order in ((1, 0), (0, 1))
    )
    # The sun is nearer to the west than to the south, so that two sides of a box differ.
    return (0.95 * east + 0.3 * north) / np.hypot(east, north).clip(1e-6)
