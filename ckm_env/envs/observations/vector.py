"""``"vector"``, which every observation holds: K positions, K offsets, K x K gains and K rates.

With power control, the K levels follow, from -1 for the weakest to 1 for the strongest.
"""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from ...support.jit import subroutine
from ...tables import CEILING_DB, FLOOR_DB, Power, State, Tables, observed_gain
from ..map_set import MapSet

CEILING_RATE = 32.0  # bit/s/Hz
ONE = np.uint64(1)  # Unsigned indices spare Numba its check for negative ones.


class Reading(NamedTuple):
    """What an observation says, in its units. A batch adds a first axis to each."""

    positions_m: np.ndarray  # (K, 2)
    stations_m: np.ndarray  # (K, 2)
    gain_db: np.ndarray  # (K, K) from UAV j, the column, to station k; within -160 and -30 dB
    rates: np.ndarray  # (K,) up to 32 bit/s/Hz
    levels: np.ndarray  # (K,) each UAV's power level, from 0 for the weakest


class Scales(NamedTuple):
    """What brings positions, and offsets to stations, into [-1, 1]."""

    middle_x_m: float
    middle_y_m: float
    position_per_m_x: float
    position_per_m_y: float
    offset_per_m_x: float
    offset_per_m_y: float

    @classmethod
    def of(cls, maps: MapSet) -> "Scales":
        """Return the scales of a map set."""
        pairs = (maps.grid.low_m + maps.grid.high_m) / 2, 1 / maps.half_size_m, 1 / maps.reach_m
        return cls(*np.concatenate(pairs).tolist())


def size(num_uavs: int, with_levels: bool = False) -> int:
    """Return the length of a vector."""
    return num_uavs * (5 + num_uavs + with_levels)


def space(maps: MapSet, with_levels: bool) -> spaces.Box:
    """Return the space of one env's vectors. A UAV's own hold the same values in another order."""
    return spaces.Box(-1.0, 1.0, (size(maps.num_uavs, with_levels),), np.float32)


def own_indices(maps: MapSet, order: np.ndarray, with_levels: bool) -> np.ndarray:
    """Return the indices that put the links in this order."""
    indices = np.arange(size(maps.num_uavs, with_levels))
    places, offsets, gains, rates, levels = _sections(indices, maps.num_uavs)
    reordered = places[order], offsets[order], gains[order][:, order], rates[order]
    return np.concatenate([*reordered, levels[order] if with_levels else levels], axis=None)


def mirrored(maps: MapSet, own: np.ndarray, axis: int) -> np.ndarray:
    """Return what UAVs would see with east and west (axis 0), or north and south, exchanged."""
    signs = np.ones(own.shape[-1], np.float32)
    for pairs in _sections(signs, maps.num_uavs)[:2]:
        pairs[:, axis] = -1
    return own * signs


def read(maps: MapSet, vectors: np.ndarray, num_levels: int) -> Reading:
    """Return what one vector, or a batch of them, stands for."""
    places, offsets, gains, rates, levels = _sections(vectors.astype(float), maps.num_uavs)
    positions_m = (maps.grid.low_m + maps.grid.high_m) / 2 + places * maps.half_size_m
    levels = levels if levels.shape[-1] else np.ones(rates.shape)
    return Reading(
        positions_m=positions_m,
        stations_m=positions_m + offsets * maps.reach_m,
        gain_db=FLOOR_DB + (gains + 1) * (CEILING_DB - FLOOR_DB) / 2,
        rates=(rates + 1) * CEILING_RATE / 2,
        levels=np.rint((levels.clip(-1, 1) + 1) * (num_levels - 1) / 2).astype(int),
    )


@subroutine
def fill_vectors(
    scales: Scales, tables: Tables, state: State, rates: np.ndarray, vector: np.ndarray
) -> None:
    """Write every env's vector."""
    count, num_uavs = state.cells.shape
    for j in range(num_uavs):
        place, offset = np.uint64(2 * j), np.uint64(2 * (num_uavs + j))
        for env in range(count):
            x_m, y_m = state.positions[env, j, 0], state.positions[env, j, 1]
            city = state.cities[env]
            vector[env, place] = (x_m - scales.middle_x_m) * scales.position_per_m_x
            vector[env, place + ONE] = (y_m - scales.middle_y_m) * scales.position_per_m_y
            vector[env, offset] = (tables.gbs_xy[city, j, 0] - x_m) * scales.offset_per_m_x
            vector[env, offset + ONE] = (tables.gbs_xy[city, j, 1] - y_m) * scales.offset_per_m_y
        for k in range(num_uavs):
            place = np.uint64((4 + k) * num_uavs + j)
            for env in range(count):
                vector[env, place] = observed_gain(tables.packed, state.cells[env, j], k)
        place = np.uint64((4 + num_uavs) * num_uavs + j)
        for env in range(count):
            vector[env, place] = min(rates[env, j] * (2 / CEILING_RATE) - 1, 1.0)


@subroutine
def fill_levels(power: Power, vector: np.ndarray) -> None:
    """Write the levels at the end of every env's vector."""
    num_uavs, num_levels = power.level_mw.shape
    strongest, spacing = num_levels - 1, 2 / max(num_levels - 1, 1)
    for j in range(num_uavs):
        place = np.uint64(vector.shape[1] - num_uavs + j)
        for env in range(len(vector)):
            vector[env, place] = 1 - (strongest - power.levels[env, j]) * spacing


def _sections(vectors: np.ndarray, num_uavs: int) -> tuple[np.ndarray, ...]:
    """Return views of the positions, offsets, gains, rates and any levels, with a row per link."""
    ends = np.array([2, 4, 4 + num_uavs, 5 + num_uavs]) * num_uavs
    *tables, rates, levels = np.split(vectors, ends, axis=-1)
    return *(table.reshape(*rates.shape, -1) for table in tables), rates, levels
