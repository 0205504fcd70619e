"""``"vector"``, which every observation holds: the K positions, then the link model's sections.

With power control, the K levels follow, from -1 for the weakest to 1 for the strongest. One
UAV's own vector lacks the sections that grow with the number of users.
"""

import math
from typing import NamedTuple

import numpy as np

from ....radio.tables import CEILING_DB, CEILING_RATE, FLOOR_DB, Power, Scales, State
from ....support.jit import subroutine
from ...map_set import MapSet

Shapes = dict[str, tuple[int, ...]]


class Reading(NamedTuple):
    """The content of an observation in physical units. A batch adds a first axis to each."""

    positions_m: np.ndarray  # (K, 2)
    stations_m: np.ndarray  # (K, 2) each UAV's own station, or the middle of its users
    gain_db: np.ndarray  # (M, K) from UAV j, the column, to station k; within -160 and -30 dB
    rates: np.ndarray  # (R,) up to 32 bit/s/Hz
    levels: np.ndarray  # (K,) each UAV's power level, from 0 for the weakest


def size(shapes: Shapes, with_levels: bool) -> int:
    """Return the length of a vector."""
    num_levels = shapes["positions"][0] if with_levels else 0
    return sum(map(math.prod, shapes.values())) + num_levels


def sections(shapes: Shapes, vectors: np.ndarray) -> dict[str, np.ndarray]:
    """Return a view of each section of one vector, or of a batch. The levels may be empty."""
    views, start = {}, 0
    for name, shape in shapes.items():
        stop = start + math.prod(shape)
        views[name], start = vectors[..., start:stop].reshape(*vectors.shape[:-1], *shape), stop
    return views | {"levels": vectors[..., start:]}


def own_sections(maps: MapSet, order: np.ndarray, with_levels: bool) -> dict[str, np.ndarray]:
    """Return the indices of the first UAV's entries, if the UAVs are put in this order."""
    links, shapes = maps.links, maps.vector_shapes
    views = sections(shapes, np.arange(size(shapes, with_levels)))
    own = {name: view for name, view in views.items() if name not in links.user_sections}
    for name in links.uav_sections:
        own[name] = own[name][order]
    if with_levels:
        own["levels"] = own["levels"][order]
    if not links.user_sections:
        map_order, link_order = links.orders(order)
        own |= {"gains": own["gains"][map_order][:, order], "rates": own["rates"][link_order]}
    return own


def check_whole(vectors: np.ndarray, who: str) -> None:
    """Refuse vectors that were joined from single UAVs' vectors, which lack the users' parts."""
    if np.isnan(vectors[:, -1]).any():
        raise ValueError(
            f"{who} needs each user's gains and rate, which egocentric observations and those of"
            ' single UAVs do not hold; fly it in a Gymnasium env with observation="vector"'
        )


def mirrored(maps: MapSet, own: np.ndarray, axis: int) -> np.ndarray:
    """Return the observations mirrored east to west (axis 0), or north to south."""
    signs = np.ones(own.shape[-1], np.float32)
    views = sections(maps.vector_shapes, signs)
    views["positions"][:, axis] = views["offsets"][:, axis] = -1
    return own * signs


def read(maps: MapSet, vectors: np.ndarray, num_levels: int) -> Reading:
    """Return the content of one vector, or of a batch, in physical units."""
    views = sections(maps.vector_shapes, vectors.astype(float))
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
