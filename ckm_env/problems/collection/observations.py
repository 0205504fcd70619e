"""The spaces of data collection's observations, and the vector and the image.

The class DataCollection describes their entries.
"""

import numpy as np
from gymnasium import spaces

from ...support.jit import kernel
from ...world.grid import Grid
from ..missions.maps import MissionMaps
from ..placement.observations.image import LEAST_SIDE
from . import egocentric
from .levels import rate_and_data
from .records import Sortie, Tables

KINDS = ("egocentric", "vector", "image")
OWN_SIZE, SENSOR_SIZE = 6, 4
RATE_CHANNEL, NO_FLY_CHANNEL, DATA_CHANNEL, HOME_CHANNEL, UAV_CHANNEL = CHANNELS = range(5)


def space(kind: str, grid: Grid, num_sensors: int) -> spaces.Space:
    """Return the space of one env's observations."""
    if kind == "egocentric":
        return spaces.Box(-1.0, 1.0, (egocentric.SIZE,), np.float32)
    flat = spaces.Box(-1.0, 1.0, (OWN_SIZE + num_sensors * SENSOR_SIZE,), np.float32)
    if kind == "vector":
        return flat
    return spaces.Dict(image=spaces.Box(0, 255, _image_shape(grid), np.uint8), vector=flat)


def vector(maps: MissionMaps, sortie: Sortie, battery_j: float, max_bits: float) -> np.ndarray:
    """Return a batch's positions, homes, energies and sensors."""
    count, num_sensors = sortie.sites.shape
    vectors = np.empty((count, OWN_SIZE + num_sensors * SENSOR_SIZE), np.float32)
    _fill_vectors(
        tuple(maps.tables), tuple(sortie), maps.scaled_centres, battery_j, max_bits, vectors
    )
    return vectors


@kernel
def _fill_vectors(
    table_fields: tuple,
    sortie_fields: tuple,
    scaled_centres: np.ndarray,
    battery_j: float,
    max_bits: float,
    vectors: np.ndarray,
) -> None:
    tables, sortie = Tables(*table_fields), Sortie(*sortie_fields)
    for env in range(len(vectors)):
        seen, city, cell = vectors[env], sortie.city[env], sortie.cell[env]
        seen[0], seen[1] = scaled_centres[cell]
        seen[2], seen[3] = scaled_centres[sortie.home[env]]
        seen[4] = 1 - sortie.energy_j[env] / battery_j
        seen[5] = sortie.home_j[env, cell] / battery_j
        for sensor, site in enumerate(sortie.sites[env]):
            entry, data = OWN_SIZE + sensor * SENSOR_SIZE, sortie.data_bits[env, sensor] / max_bits
            seen[entry], seen[entry + 1] = tables.scaled_sites[city, site]
            seen[entry + 2] = 0.0 if sortie.is_read[env, sensor] else min(data, 1.0)
            seen[entry + 3] = tables.rates_bps[city, site, cell] / tables.peak_bps[city]


def image(maps: MissionMaps, sortie: Sortie, max_bits: float) -> np.ndarray:
    """Return a batch's images of the whole map."""
    tables, grid, count = maps.tables, maps.grid, len(sortie.cell)
    envs, city, is_unread = np.arange(count), sortie.city[:, None], ~sortie.is_read
    cells = np.zeros((count, len(CHANNELS), grid.ny * grid.nx), np.uint8)
    cells[:, RATE_CHANNEL], _ = rate_and_data(sortie.strongest)
    cells[:, NO_FLY_CHANNEL] = ~tables.open_moves[sortie.city, :, 0] * np.uint8(255)
    marks = np.ceil(255 * is_unread * np.minimum(sortie.data_bits / max_bits, 1)).astype(np.uint8)
    above = tables.cells_above[city, sortie.sites]
    np.maximum.at(cells[:, DATA_CHANNEL], (envs[:, None], above), marks)
    cells[envs, HOME_CHANNEL, sortie.home] = 255
    cells[envs, UAV_CHANNEL, sortie.cell] = 255
    images = np.zeros((count, *_image_shape(grid)), np.uint8)
    images[:, NO_FLY_CHANNEL] = 255  # This remains where a small map is padded.
    images[:, :, : grid.ny, : grid.nx] = cells.reshape(count, -1, grid.ny, grid.nx)
    return images


def _image_shape(grid: Grid) -> tuple[int, int, int]:
    return len(CHANNELS), max(grid.ny, LEAST_SIDE), max(grid.nx, LEAST_SIDE)
