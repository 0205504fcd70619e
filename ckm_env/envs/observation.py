"""The layout and the scales of an observation. Every value lies in [-1, 1]."""

import numpy as np

from ..grid import Grid

FLOOR_DB, CEILING_DB = -160.0, -30.0
CEILING_RATE = 32.0  # bit/s/Hz
LEVEL_STEPS = 32767
# Cells from the UAV, along each axis, at which the maps are sampled: fine near by, coarse afar.
SIGHT_CELLS = np.array([-12, -6, -3, -1, 0, 1, 3, 6, 12])
SIGHT = len(SIGHT_CELLS)


def vector_size(num_uavs: int) -> int:
    """Return the length of: K positions, K offsets, K x K gains and K rates."""
    return num_uavs * (5 + num_uavs)


def map_size(num_uavs: int) -> int:
    """Return the length of one UAV's surroundings: K gain maps and the no-fly mask."""
    return (num_uavs + 1) * SIGHT * SIGHT


def gain_levels(gain_db: np.ndarray) -> np.ndarray:
    """Return gains as observed, times LEVEL_STEPS. Sixteen bits keep the table in the cache."""
    level = (gain_db - FLOOR_DB) * (2 / (CEILING_DB - FLOOR_DB)) - 1
    return np.rint(np.clip(level, -1, 1) * LEVEL_STEPS).astype(np.int16)


def half_size_m(grid: Grid) -> np.ndarray:
    """Return the distance from the middle of the area that is observed as 1, along x and y."""
    return np.maximum(grid.high_m - grid.low_m, grid.cell_m) / 2


def positions_m(grid: Grid, vectors: np.ndarray, num_uavs: int) -> np.ndarray:
    """Return the positions, (n, K, 2), that n vector observations stand for."""
    scaled = vectors[:, : 2 * num_uavs].reshape(-1, num_uavs, 2).astype(float)
    return (grid.low_m + grid.high_m) / 2 + scaled * half_size_m(grid)


def seen_from(uav: int, num_uavs: int) -> tuple[np.ndarray, np.ndarray]:
    """Return indices into the vector and into the map that put one UAV and its station first."""
    order = np.roll(np.arange(num_uavs), -uav)
    pairs = (2 * order[:, None] + [0, 1]).ravel()
    gains = (num_uavs * order[:, None] + order).ravel()
    rates = num_uavs * (4 + num_uavs) + order
    vector = np.concatenate([pairs, 2 * num_uavs + pairs, 4 * num_uavs + gains, rates])
    maps = np.arange(num_uavs * map_size(num_uavs)).reshape(num_uavs, num_uavs + 1, -1)
    return vector, maps[uav, [*order, num_uavs]].ravel()
