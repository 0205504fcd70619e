"""The arrays that the compiled step reads and writes."""

from typing import Any, NamedTuple

import numpy as np

from ..support.jit import inlined
from ..world.grid import clearance_cells
from .units import DB_PER_BIT, ONE, from_db, short_log2

FLOOR_DB, CEILING_DB = -160.0, -30.0  # The gains that are observed as -1 and 1.
CEILING_RATE = 32.0  # The rate that is observed as 1, in bit/s/Hz.
WHITE = 255  # In an image: the ceiling, a no-fly cell, or a UAV.
OBSERVED_STEPS = 32767
PER_STEP = np.float32(1 / OBSERVED_STEPS)
PER_FLOOR = np.float32(10 ** (-FLOOR_DB / 10))
PER_BIT = np.float32(2 * DB_PER_BIT / (CEILING_DB - FLOOR_DB))


class Tables(NamedTuple):
    """The M maps of each of C scenarios of n cells. Cell c of scenario s is row ``s * n + c``.

    ``gain`` and ``packed`` are views of one block, so that a UAV's new cell costs one memory
    access. Only this module knows how ``packed`` is laid out.
    """

    gain: np.ndarray  # Each row begins with the M linear gains.
    packed: np.ndarray  # Each row ends with int16s: the observed gains, last first, and clearance.
    clearance: np.ndarray  # (C, n) cells to the nearest no-fly one
    hover_m: np.ndarray  # (C, K, 2) where each UAV hovers; in the uplink, at its own station


class Scales(NamedTuple):
    """What brings positions, and offsets to the hover positions, into [-1, 1]."""

    middle_x_m: float
    middle_y_m: float
    position_per_m_x: float
    position_per_m_y: float
    offset_per_m_x: float
    offset_per_m_y: float


class Starts(NamedTuple):
    """The cells in which an episode may start: the first ``counts[s]`` of ``cells[s]``."""

    cells: np.ndarray
    counts: np.ndarray
    drawn: bool  # Whether each UAV draws one. If not, UAV k takes the k-th.


class State(NamedTuple):
    """All that changes in N envs."""

    positions: np.ndarray  # (N, K, 2)
    cells: np.ndarray  # (N, K) rows of the tables
    cities: np.ndarray  # (N,) indices into the map set
    keys: np.ndarray  # (N,) the state of each env's random stream
    users: Any = None  # Their Users, if the link model has any


class Power(NamedTuple):
    """The transmit powers of N envs with power control. A level is an index, weakest first."""

    level_mw: np.ndarray  # (K, L) the power of each level for each UAV
    chosen: np.ndarray  # (N, K) the levels that the latest actions ask for
    levels: np.ndarray  # (N, K) those in use
    sent_mw: np.ndarray  # (N, K) and their powers


class Outcome(NamedTuple):
    """What a step reports for N envs."""

    vector: np.ndarray  # (N, its length)
    rates: np.ndarray  # (N, R)
    sum_rate: np.ndarray  # (N,)
    value: np.ndarray  # (N,) of the objective; the same array, if that is the sum rate
    blocked: np.ndarray  # (N, K)


def empty_tables(
    count: int, num_cells: int, num_maps: int, num_uavs: int, gain_type: type
) -> Tables:
    """Return empty tables for ``count`` scenarios."""
    packed_bytes = np.dtype(np.int16).itemsize * (num_maps + 1)
    spare_columns = -(-packed_bytes // np.dtype(gain_type).itemsize)
    block: np.ndarray = np.zeros((count * num_cells, num_maps + spare_columns), gain_type)
    return Tables(
        gain=block,
        packed=block.view(np.int16),
        clearance=np.empty((count, num_cells), np.uint8),
        hover_m=np.empty((count, num_uavs, 2)),
    )


def fill_tables(tables: Tables, index: int, gain_db: np.ndarray, flyable: np.ndarray) -> None:
    """Put a scenario's maps, (M, ny, nx), in their place."""
    size, num_maps = flyable.size, len(gain_db)
    rows, by_cell_db = slice(index * size, (index + 1) * size), gain_db.reshape(num_maps, -1).T
    observed = (by_cell_db - FLOOR_DB) * (2 / (CEILING_DB - FLOOR_DB)) - 1
    quantised = np.rint(np.clip(observed, -1, 1) * OBSERVED_STEPS)
    tables.clearance[index] = clearance_cells(flyable)
    tables.gain[rows, :num_maps] = from_db(np.ascontiguousarray(by_cell_db))
    tables.packed[rows, -num_maps - 1 : -1] = quantised[:, ::-1]
    tables.packed[rows, -1] = tables.clearance[index]


def pictures_of(tables: Tables, num_maps: int) -> np.ndarray:
    """Return each scenario's gains and no-fly cells as pixels, (C, M + 1, n)."""
    count, size = tables.clearance.shape
    pictures = np.empty((count, num_maps + 1, size), np.uint8)
    for index, packed in enumerate(tables.packed.reshape(count, size, -1)):
        observed, no_fly = packed[:, -2 : -num_maps - 2 : -1].T * PER_STEP, packed[:, -1] == 0
        pictures[index, :num_maps] = np.where(no_fly, 0, np.rint((observed + 1) * (WHITE / 2)))
        pictures[index, num_maps] = WHITE * no_fly
    return pictures


@inlined
def observed_gain(packed: np.ndarray, row: int, k: int) -> np.float32:
    """Return a cell's gain to station k as it is observed, in [-1, 1]."""
    # With an unsigned index, Numba needs no check for a negative one.
    return np.float32(packed[row, np.uint64(packed.shape[1] - 2 - k)]) * PER_STEP


@inlined
def observed_linear(gain: np.float32) -> np.float32:
    """Return a linear gain as it is observed. This is faster than reading ``packed``."""
    observed = short_log2(gain * PER_FLOOR if gain * PER_FLOOR > ONE else ONE) * PER_BIT - ONE
    return observed if observed < ONE else ONE


@inlined
def observed_rate(rate: float) -> float:
    """Return a rate as it is observed, in [-1, 1]."""
    return min(rate * (2 / CEILING_RATE) - 1, 1.0)


@inlined
def clearance_at(packed: np.ndarray, row: int) -> int:
    """Return a cell's clearance, which is in the same cache line as its gains."""
    return packed[row, np.uint64(packed.shape[1] - 1)]
