"""Best response: move one UAV at a time to its best cell, with the others held still."""

import numpy as np

from ckm_env.radio import UplinkParameters, fill_others, value_if_moved
from ckm_env.support import compiled, inlined, kernel

MAX_SWEEPS = 20


@inlined
def value_at(
    uplink: UplinkParameters, gain: np.ndarray, cells: np.ndarray, scratch: np.ndarray
) -> float:
    """Return the value of one placement. ``scratch`` is (2, K)."""
    uav = int(np.int64(0))  # The compiler must not see a constant, or it compiles the callee again.
    fill_others(uplink, gain, cells, uav, scratch)
    return value_if_moved(uplink, gain, cells[uav], uav, scratch)


@compiled
def scores_of(
    uplink: UplinkParameters, gain: np.ndarray, cells: np.ndarray, uav: int
) -> np.ndarray:
    """Return the value of a placement with ``uav`` moved to each cell of the table in turn."""
    scratch, scores = np.empty((2, len(cells))), np.empty(len(gain))
    fill_others(uplink, gain, cells, uav, scratch)
    for cell in range(len(gain)):
        scores[cell] = value_if_moved(uplink, gain, cell, uav, scratch)
    return scores


@kernel
def climb(
    uplink: UplinkParameters,
    gain: np.ndarray,
    pool: np.ndarray,
    spans: np.ndarray,
    cells: np.ndarray,
    scratch: np.ndarray,
) -> float:
    """Improve ``cells`` in place until no single move helps, and return their value.

    UAV j chooses among ``pool[spans[j, 0]:spans[j, 1]]``. ``scratch`` is (2, K).
    """
    count, settled = len(cells), 0
    for turn in range(MAX_SWEEPS * count):
        uav = turn % count
        fill_others(uplink, gain, cells, uav, scratch)
        best = value_if_moved(uplink, gain, cells[uav], uav, scratch)
        settled += 1
        for place in range(spans[uav, 0], spans[uav, 1]):
            cell = int(np.int64(pool[place]))
            score = value_if_moved(uplink, gain, cell, uav, scratch)
            if score > best:
                best, cells[uav], settled = score, cell, 1
        if settled == count:
            break
    return value_at(uplink, gain, cells, scratch)


def local_optima(
    uplink: UplinkParameters, gain: np.ndarray, candidates: list[np.ndarray], starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Run best response from each start. Return the local optima and values, best first."""
    pool, spans = pack(candidates)
    placements, scratch = starts.astype(np.int64), np.empty((2, len(candidates)))
    values = np.array([climb(uplink, gain, pool, spans, row, scratch) for row in placements])
    _, order = np.unique(-values, return_index=True)
    return placements[order], values[order]


def random_starts(candidates: list[np.ndarray], count: int, rng: np.random.Generator) -> np.ndarray:
    """Return ``count`` placements drawn from each UAV's candidates."""
    return np.stack([cells[rng.integers(len(cells), size=count)] for cells in candidates], axis=1)


def pack(candidates: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Concatenate K lists of cells, and also return where each starts and stops, (K, 2)."""
    ends = np.cumsum([0, *map(len, candidates)])
    return np.concatenate(candidates, dtype=np.int32), np.stack([ends[:-1], ends[1:]], axis=1)


@inlined
def copy_into(source: np.ndarray, target: np.ndarray) -> None:
    """Copy an array in a kernel, where NumPy's assignment would allocate."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]
