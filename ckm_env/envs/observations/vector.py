"""``"vector"``, which every observation holds: the K positions, then the link model's sections.

With power control, the K levels follow, from -1 for the weakest to 1 for the strongest.
"""

import math
from typing import NamedTuple

import numpy as np

from ...links import LinkModel
from ...support.jit import subroutine
from ...tables import CEILING_DB, CEILING_RATE, FLOOR_DB, Power, Scales, State
from ..map_set import MapSet


class Reading(NamedTuple):
    """What an observation says, in its units. A batch adds a first axis to each."""

    positions_m: np.ndarray  # (K, 2)
    stations_m: np.ndarray  # (K, 2) where each UAV hovers; in the uplink, its own station
    gain_db: np.ndarray  # (M, K) from UAV j, the column, to station k; within -160 and -30 dB
    rates: np.ndarray  # (R,) up to 32 bit/s/Hz
    levels: np.ndarray  # (K,) each UAV's power level, from 0 for the weakest


def size(links: LinkModel, with_levels: bool) -> int:
    """Return the length of a vector."""
    return (2 + with_levels) * links.num_uavs + sum(map(math.prod, links.vector_shapes.values()))


def sections(links: LinkModel, vectors: np.ndarray) -> dict[str, np.ndarray]:
    """Return a view of each section of one vector, or of a batch. The levels may be empty."""
    views, start = {}, 0
    for name, shape in ({"positions": (links.num_uavs, 2)} | links.vector_shapes).items():
        stop = start + math.prod(shape)
        views[name], start = vectors[..., start:stop].reshape(*vectors.shape[:-1], *shape), stop
    return views | {"levels": vectors[..., start:]}


def own_indices(maps: MapSet, order: np.ndarray, with_levels: bool) -> np.ndarray:
    """Return the indices that put the UAVs in this order. Other sections stay as they are."""
    indices = np.arange(size(maps.links, with_levels))
    views, (map_order, link_order) = sections(maps.links, indices), maps.links.orders(order)
    for name in ("positions", "offsets", "levels") if with_levels else ("positions", "offsets"):
        views[name][:] = views[name][order]
    views["gains"][:] = views["gains"][map_order][:, order]
    views["rates"][:] = views["rates"][link_order]
    return indices


def mirrored(maps: MapSet, own: np.ndarray, axis: int) -> np.ndarray:
    """Return what UAVs would see with east and west (axis 0), or north and south, exchanged."""
    views = sections(maps.links, signs := np.ones(own.shape[-1], np.float32))
    views["positions"][:, axis] = views["offsets"][:, axis] = -1
    return own * signs


def read(maps: MapSet, vectors: np.ndarray, num_levels: int) -> Reading:
    """Return what one vector, or a batch of them, stands for."""
    views = sections(maps.links, vectors.astype(float))
    positions_m = (maps.grid.low_m + maps.grid.high_m) / 2 + views["positions"] * maps.half_size_m
    levels = views["levels"] if views["levels"].shape[-1] else np.ones(positions_m.shape[:-1])
    return Reading(
        positions_m=positions_m,
        stations_m=positions_m + views["offsets"] * maps.reach_m,
        gain_db=FLOOR_DB + (views["gains"] + 1) * (CEILING_DB - FLOOR_DB) / 2,
        rates=(views["rates"] + 1) * CEILING_RATE / 2,
        levels=np.rint((levels.clip(-1, 1) + 1) * (num_levels - 1) / 2).astype(int),
    )


@subroutine
def fill_positions(scales: Scales, state: State, vector: np.ndarray) -> None:
    """Write the positions at the start of every env's vector."""
    for j in range(state.cells.shape[1]):
        east, north = np.uint64(2 * j), np.uint64(2 * j + 1)
        for env in range(len(vector)):
            x_m, y_m = state.positions[env, j, 0], state.positions[env, j, 1]
            vector[env, east] = (x_m - scales.middle_x_m) * scales.position_per_m_x
            vector[env, north] = (y_m - scales.middle_y_m) * scales.position_per_m_y


@subroutine
def fill_levels(power: Power, vector: np.ndarray) -> None:
    """Write the levels at the end of every env's vector."""
    num_uavs, num_levels = power.level_mw.shape
    strongest, spacing = num_levels - 1, 2 / max(num_levels - 1, 1)
    for j in range(num_uavs):
        place = np.uint64(vector.shape[1] - num_uavs + j)
        for env in range(len(vector)):
            vector[env, place] = 1 - (strongest - power.levels[env, j]) * spacing
