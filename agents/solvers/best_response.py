"""Best response: move one UAV at a time to its best cell, with the others held still."""

import math

import numpy as np

from ckm_env.objective import MAX_MIN, SUM_RATE, empty_tally, tally_with, total_of, value_of_tally
from ckm_env.radio import BITS_PER_NAT, link_rate
from ckm_env.support import compiled, inlined, kernel, subroutine

from .candidates import Problem

MAX_SWEEPS = 20
LARGEST_PRODUCT = 1e200


@inlined
def score_with(
    problem: Problem,
    gain: np.ndarray,
    cell: int,
    uav: int,
    signal_mw: np.ndarray,
    rest_mw: np.ndarray,
) -> float:
    """Return the value with ``uav`` at ``cell``, given all that the other UAVs contribute.

    ``signal_mw[k]`` is link k's signal, and ``rest_mw[k]`` its noise and interference without
    this UAV's. Links of equal weight share one logarithm where they can, which makes a search
    twice as fast as calling ``fill_rates``; whatever a solver reports is scored by that.
    Pass ``cell`` and ``uav`` as int64: any other type, or a constant, compiles it once more.
    """
    if problem.objective != SUM_RATE:
        return _fair_score_with(problem, gain, cell, uav, signal_mw, rest_mw)
    last, total, product = len(rest_mw) - 1, 0.0, 1.0
    for k in range(last + 1):
        received_mw = problem.power_mw[uav] * gain[cell, k]
        if k == uav:
            product *= 1.0 + received_mw / rest_mw[k]
        else:
            product *= 1.0 + signal_mw[k] / (rest_mw[k] + received_mw)
        if k == last or problem.weights[k + 1] != problem.weights[k] or product > LARGEST_PRODUCT:
            total, product = total + problem.weights[k] * math.log(product), 1.0
    return BITS_PER_NAT * total


@subroutine
def _fair_score_with(
    problem: Problem,
    gain: np.ndarray,
    cell: int,
    uav: int,
    signal_mw: np.ndarray,
    rest_mw: np.ndarray,
) -> float:
    last, tally, least = len(rest_mw) - 1, empty_tally(problem.objective), np.inf
    for k in range(last + 1):
        received_mw, weight = problem.power_mw[uav] * gain[cell, k], problem.weights[k]
        sinr = received_mw / rest_mw[k] if k == uav else signal_mw[k] / (rest_mw[k] + received_mw)
        least = min(least, sinr)
        if problem.objective != MAX_MIN or k == last or problem.weights[k + 1] != weight:
            tally, least = tally_with(problem.objective, tally, weight, link_rate(least)), np.inf
    return value_of_tally(problem.objective, tally, total_of(problem.weights))


@inlined
def others(
    problem: Problem,
    gain: np.ndarray,
    cells: np.ndarray,
    uav: int,
    signal: np.ndarray,
    rest: np.ndarray,
) -> None:
    """Fill in the two arrays that ``score_with`` needs, from a placement."""
    for k in range(len(cells)):
        signal[k], rest[k] = problem.power_mw[k] * gain[cells[k], k], problem.noise_mw[k]
        for j in range(len(cells)):
            if j != k and j != uav:
                rest[k] += problem.power_mw[j] * gain[cells[j], k]


@inlined
def value_at(problem: Problem, gain: np.ndarray, cells: np.ndarray, scratch: np.ndarray) -> float:
    """Return the value of one placement. ``scratch`` is (2, K)."""
    uav = int(np.int64(0))  # Not a constant, to the compiler.
    others(problem, gain, cells, uav, scratch[0], scratch[1])
    return score_with(problem, gain, cells[uav], uav, scratch[0], scratch[1])


@compiled
def scores_of(problem: Problem, gain: np.ndarray, cells: np.ndarray, uav: int) -> np.ndarray:
    """Return the value of a placement with ``uav`` moved to each cell of the table in turn."""
    signal_mw, rest_mw, scores = np.empty(len(cells)), np.empty(len(cells)), np.empty(len(gain))
    others(problem, gain, cells, uav, signal_mw, rest_mw)
    for cell in range(len(gain)):
        scores[cell] = score_with(problem, gain, cell, uav, signal_mw, rest_mw)
    return scores


@kernel
def climb(
    problem: Problem,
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
    signal_mw, rest_mw = scratch[0], scratch[1]
    for turn in range(MAX_SWEEPS * count):
        uav = turn % count
        others(problem, gain, cells, uav, signal_mw, rest_mw)
        best = score_with(problem, gain, cells[uav], uav, signal_mw, rest_mw)
        settled += 1
        for place in range(spans[uav, 0], spans[uav, 1]):
            cell = int(np.int64(pool[place]))
            score = score_with(problem, gain, cell, uav, signal_mw, rest_mw)
            if score > best:
                best, cells[uav], settled = score, cell, 1
        if settled == count:
            break
    return value_at(problem, gain, cells, scratch)


def local_optima(
    problem: Problem, gain: np.ndarray, candidates: list[np.ndarray], starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Climb from each start; return the distinct summits and their values, best first."""
    pool, spans = pack(candidates)
    placements, scratch = starts.astype(np.int64), np.empty((2, len(candidates)))
    values = np.array([climb(problem, gain, pool, spans, row, scratch) for row in placements])
    _, order = np.unique(-values, return_index=True)
    return placements[order], values[order]


def random_starts(candidates: list[np.ndarray], count: int, rng: np.random.Generator) -> np.ndarray:
    """Return ``count`` placements drawn from each UAV's candidates."""
    return np.stack([cells[rng.integers(len(cells), size=count)] for cells in candidates], axis=1)


def pack(candidates: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the K lists of cells end to end, and where each starts and stops, (K, 2)."""
    ends = np.cumsum([0, *map(len, candidates)])
    return np.concatenate(candidates, dtype=np.int32), np.stack([ends[:-1], ends[1:]], axis=1)
