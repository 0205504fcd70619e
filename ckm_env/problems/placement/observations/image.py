"""``"image"``: the whole maps, as uint8 of (M + 1 + K, rows, columns), south row first.

The channels are the M gain maps, the no-fly cells, and the cell of each of the K UAVs.
"""

import numpy as np
from gymnasium import spaces

from ....radio.tables import CEILING_DB, FLOOR_DB, WHITE, State
from ....world.grid import Grid
from ...map_set import MapSet

LEAST_SIDE = 36  # SB3's network takes nothing smaller. The north and east are padded as no-fly.


def space(maps: MapSet) -> spaces.Box:
    """Return the space of one env's images."""
    return spaces.Box(
        0, WHITE, padded_shape(maps.grid, maps.num_maps + 1 + maps.num_uavs), np.uint8
    )


def own_space(maps: MapSet) -> spaces.Box:
    """Return the space of one UAV's images, which hold the same channels in another order."""
    return space(maps)


def own_indices(maps: MapSet, order: np.ndarray) -> np.ndarray:
    """Return the channels that put the UAVs in this order."""
    return np.r_[maps.links.orders(order)[0], maps.num_maps, order + maps.num_maps + 1]


def observe(maps: MapSet, state: State) -> np.ndarray:
    """Return every env's image."""
    return with_uavs(maps.grid, maps.pictures[state.cities], state)


def with_uavs(grid: Grid, pictures: np.ndarray, state: State) -> np.ndarray:
    """Return images made of these channels, which end with the no-fly cells, and the UAVs."""
    (count, num_uavs), num_maps = state.cells.shape, pictures.shape[1] - 1
    images = np.zeros((count, *padded_shape(grid, num_maps + 1 + num_uavs)), np.uint8)
    images[:, num_maps] = WHITE
    images[:, : num_maps + 1, : grid.ny, : grid.nx] = pictures
    rows, columns = np.divmod(state.cells % (grid.nx * grid.ny), grid.nx)
    images[np.arange(count)[:, None], num_maps + 1 + np.arange(num_uavs), rows, columns] = WHITE
    return images


def image_gain_db(pixels: np.ndarray) -> np.ndarray:
    """Return the gains that pixels of the first M channels stand for."""
    return FLOOR_DB + pixels * np.float32((CEILING_DB - FLOOR_DB) / WHITE)


def padded_shape(grid: Grid, channels: int) -> tuple[int, int, int]:
    """Return the shape of an image with so many channels."""
    least = max(LEAST_SIDE, channels + 1)  # SB3 assumes that the shortest axis holds the channels.
    return channels, max(grid.ny, least), max(grid.nx, least)
