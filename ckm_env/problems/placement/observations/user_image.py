"""``"image"`` where there are users: uint8 of (2K + 2, rows, columns), south row first.

The channels are the mean gain to each UAV's users, the users' places, the no-fly cells, and the
cell of each of the K UAVs.
"""

import numpy as np
from gymnasium import spaces

from ....radio.tables import WHITE, State
from ....support.jit import compiled, subroutine
from ....world.grid import Grid, clip, row_and_column
from ...map_set import MapSet
from .image import padded_shape, with_uavs

PER_USER = 85  # What a user adds to the pixel of its cell.


def space(maps: MapSet) -> spaces.Box:
    """Return the space of one env's images."""
    return spaces.Box(0, WHITE, padded_shape(maps.grid, 2 * maps.num_uavs + 2), np.uint8)


own_space = space


def own_indices(maps: MapSet, order: np.ndarray) -> np.ndarray:
    """Return the channels that put the UAVs in this order."""
    count = maps.num_uavs
    return np.r_[order, count, count + 1, order + count + 2]


def observe(maps: MapSet, state: State) -> np.ndarray:
    """Return every env's image."""
    grid, users, count = maps.grid, state.users, len(state.cells)
    by_site = maps.pictures.reshape(maps.num_maps + 1, -1)
    pictures = np.zeros((count, maps.num_uavs + 2, by_site.shape[1]), np.uint8)
    _fill_pictures(grid, by_site, maps.gbs_xy, users.sites, users.servers, users.loads, pictures)
    pictures[:, -1] = by_site[-1]
    return with_uavs(grid, pictures.reshape(count, -1, grid.ny, grid.nx), state)


@subroutine
def add_pixels(pixels: np.ndarray, least: int, sums: np.ndarray) -> None:
    """Add one site's image to a sum of images. Pixels below ``least`` count as ``least``."""
    for cell in range(len(sums)):
        sums[cell] += max(pixels[cell], np.uint8(least))


@compiled
def _fill_pictures(
    grid: Grid,
    by_site: np.ndarray,
    sites_m: np.ndarray,
    sites: np.ndarray,
    servers: np.ndarray,
    loads: np.ndarray,
    pictures: np.ndarray,
) -> None:
    num_uavs, size = loads.shape[1], by_site.shape[1]
    sums = np.empty((num_uavs, size), np.int32)
    for env in range(len(sites)):
        sums[:] = 0
        for m, site in enumerate(sites[env]):
            if servers[env, m] >= 0:
                add_pixels(by_site[site], 0, sums[servers[env, m]])
            row, column = row_and_column(grid, *clip(grid, sites_m[site, 0], sites_m[site, 1]))
            cell = row * grid.nx + column
            pictures[env, num_uavs, cell] = min(pictures[env, num_uavs, cell] + PER_USER, WHITE)
        for uav in range(num_uavs):
            share = 1 / max(loads[env, uav], 1)
            for cell in range(size):
                pictures[env, uav, cell] = np.int32(sums[uav, cell] * share + 0.5)
