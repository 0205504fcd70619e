"""``"map"``: the M gain maps and the no-fly mask around each UAV, (K, M + 1, 9, 9), flattened."""

import math

import numpy as np
from gymnasium import spaces

from ....radio.tables import CEILING_DB, FLOOR_DB, State, Tables, observed_gain
from ....support.jit import kernel
from ....world.grid import Grid
from ...map_set import MapSet

# The offsets in cells at which the maps are sampled, along each axis. They are dense near the UAV
# and sparse far from it.
SIGHT_CELLS = np.array([-12, -6, -3, -1, 0, 1, 3, 6, 12])


def space(maps: MapSet) -> spaces.Box:
    """Return the space of all UAVs' surroundings."""
    return spaces.Box(-1.0, 1.0, (maps.num_uavs * math.prod(_own_shape(maps)),), np.float32)


def own_space(maps: MapSet) -> spaces.Box:
    """Return the space of one UAV's surroundings."""
    return spaces.Box(-1.0, 1.0, (math.prod(_own_shape(maps)),), np.float32)


def own_indices(maps: MapSet, order: np.ndarray) -> np.ndarray:
    """Return the indices of the first UAV's surroundings, if the UAVs are put in this order."""
    indices = np.arange(spaces.flatdim(space(maps))).reshape(-1, *_own_shape(maps))
    return indices[order[0], [*maps.links.orders(order)[0], maps.num_maps]].ravel()


def observe(maps: MapSet, state: State) -> np.ndarray:
    """Return every env's surroundings."""
    seen = np.empty((*state.cells.shape, *_own_shape(maps)), np.float32)
    _look_around(maps.grid, maps.tables, state, seen)
    return seen.reshape(len(seen), -1)


def mirrored(maps: MapSet, own: np.ndarray, axis: int) -> np.ndarray:
    """Return the observations mirrored east to west (axis 0), or north to south."""
    return np.flip(own.reshape(-1, *_own_shape(maps)), -1 - axis).reshape(own.shape)


def add_gain_noise(
    num_maps: int, own: np.ndarray, most_db: float, rng: np.random.Generator
) -> None:
    """Add noise with at most this standard deviation to the observed gains, in place."""
    gains = own.reshape(len(own), num_maps + 1, -1)[:, :num_maps]
    deviations = rng.random((len(own), 1, 1), np.float32) * most_db * 2 / (CEILING_DB - FLOOR_DB)
    gains += rng.standard_normal(gains.shape, np.float32) * deviations * (gains > -1)


def _own_shape(maps: MapSet) -> tuple[int, int, int]:
    return maps.num_maps + 1, len(SIGHT_CELLS), len(SIGHT_CELLS)


@kernel
def _look_around(grid: Grid, tables: Tables, state: State, seen: np.ndarray) -> None:
    num_uavs, num_maps, size = seen.shape[1], seen.shape[2] - 1, grid.nx * grid.ny
    for env in range(len(seen)):
        city = state.cities[env]
        for uav in range(num_uavs):
            row, column = divmod(state.cells[env, uav] - city * size, grid.nx)
            for a in range(len(SIGHT_CELLS)):
                for b in range(len(SIGHT_CELLS)):
                    i, j = row + SIGHT_CELLS[a], column + SIGHT_CELLS[b]
                    inside = 0 <= i < grid.ny and 0 <= j < grid.nx
                    flyable = inside and tables.clearance[city, i * grid.nx + j] > 0
                    seen[env, uav, num_maps, a, b] = 0.0 if flyable else 1.0
                    cell = city * size + i * grid.nx + j
                    for k in range(num_maps):
                        seen[env, uav, k, a, b] = (
                            observed_gain(tables.packed, cell, k) if flyable else np.float32(-1)
                        )
