"""The best power levels for UAVs whose places are given."""

from typing import Any

import numpy as np

from ckm_env import Scenario
from ckm_env.objective import MAX_MIN, empty_tally, tally_with
from ckm_env.radio import link_rate
from ckm_env.support import compiled, inlined, subroutine

from .candidates import Levels, Problem
from .placement import Placement

# In partial choices. With twelve levels, these cover all of six UAVs, and all of three.
PLACEMENT_EFFORT, QUICK_EFFORT = 4_000_000, 2000


def with_best_levels(
    scenario: Scenario, found: Placement, objective: str, power_control: Any
) -> Placement:
    """Return a placement at its best levels, scored by the objective."""
    levels, problem = Levels(power_control), Problem.of(scenario.radio, objective)
    gain = scenario.gains_at(scenario.cells_at(found.positions))
    chosen = best_levels(problem, gain[None], levels, PLACEMENT_EFFORT)[0]
    return found.rescored(scenario, objective, scenario.power_dbm + levels.db[chosen])


def best_levels(problem: Problem, gain: np.ndarray, levels: Levels, effort: int) -> np.ndarray:
    """Return the levels, (n, K), for n placements whose gains are ``gain[i, uav, station]``.

    They are the best of all for max-min, and otherwise unless the search runs out of ``effort``.
    Even then no single UAV gains by changing its level.
    """
    heard_mw = np.ascontiguousarray(gain * problem.power_mw[:, None])
    chosen = np.empty(gain.shape[:2], np.int64)
    _fill_levels(problem, heard_mw, levels.shares, effort, chosen)
    return chosen


@compiled
def _fill_levels(
    problem: Problem, heard_mw: np.ndarray, shares: np.ndarray, effort: int, chosen: np.ndarray
) -> None:
    trial = np.empty(chosen.shape[1], np.int64)
    for i in range(len(chosen)):
        _balance(problem, heard_mw[i], shares, trial, chosen[i])
        if problem.objective != MAX_MIN:
            _ascend(problem, heard_mw[i], shares, chosen[i])
            _branch(problem, heard_mw[i], shares, effort, trial, chosen[i])
            _ascend(problem, heard_mw[i], shares, chosen[i])


@subroutine
def _balance(
    problem: Problem, heard_mw: np.ndarray, shares: np.ndarray, trial: np.ndarray, best: np.ndarray
) -> None:
    """Raise the worst link's level until it is at the top, and keep the best levels on the way.

    Any better choice has that link higher, so the walk passes the max-min optimum.
    """
    count, strongest = len(best), len(shares) - 1
    for k in range(count):
        trial[k], best[k] = 0, strongest
    to_beat = _upper_bound(problem, heard_mw, shares, best, count)
    while True:
        tally = _upper_bound(problem, heard_mw, shares, trial, count)
        if tally > to_beat:
            to_beat = tally
            _copy(trial, best)
        worst, least = 0, np.inf
        for k in range(count):
            own = _rate(problem, heard_mw, shares, trial, count, k) / problem.weights[k]
            if own < least:
                worst, least = k, own
        if trial[worst] == strongest:
            return
        trial[worst] += 1


@subroutine
def _ascend(problem: Problem, heard_mw: np.ndarray, shares: np.ndarray, best: np.ndarray) -> None:
    """Change one UAV's level at a time, while that helps."""
    count, uav, settled = len(best), 0, 0
    to_beat = _upper_bound(problem, heard_mw, shares, best, count)
    while settled < count:
        kept, settled = best[uav], settled + 1
        for level in range(len(shares)):
            best[uav] = level
            tally = _upper_bound(problem, heard_mw, shares, best, count)
            if tally > to_beat:
                to_beat, kept, settled = tally, level, 1
        best[uav], uav = kept, (uav + 1) % count


@subroutine
def _branch(
    problem: Problem,
    heard_mw: np.ndarray,
    shares: np.ndarray,
    effort: int,
    trial: np.ndarray,
    best: np.ndarray,
) -> None:
    """Try the levels of one UAV after another, strongest first, wherever there is still hope."""
    count, uav = len(best), 0
    to_beat = _upper_bound(problem, heard_mw, shares, best, count)
    trial[0] = len(shares)
    while uav >= 0 and effort > 0:
        trial[uav] -= 1
        if trial[uav] < 0:
            uav -= 1
            continue
        effort -= 1
        tally = _upper_bound(problem, heard_mw, shares, trial, uav + 1)
        if tally <= to_beat:
            continue
        if uav + 1 < count:
            uav += 1
            trial[uav] = len(shares)
        else:
            to_beat = tally
            _copy(trial, best)


@subroutine
def _upper_bound(
    problem: Problem, heard_mw: np.ndarray, shares: np.ndarray, levels: np.ndarray, fixed: int
) -> float:
    """Return the most that the objective's tally can be, given the first ``fixed`` levels."""
    tally = empty_tally(problem.objective)
    for k in range(len(levels)):
        rate = _rate(problem, heard_mw, shares, levels, fixed, k)
        tally = tally_with(problem.objective, tally, problem.weights[k], rate)
    return tally


@inlined
def _rate(
    problem: Problem,
    heard_mw: np.ndarray,
    shares: np.ndarray,
    levels: np.ndarray,
    fixed: int,
    k: int,
) -> float:
    """Return link k's rate. A UAV without a level is loudest at home and quietest abroad."""
    disturbance_mw = problem.noise_mw[k]
    for j in range(len(levels)):
        if j != k:
            disturbance_mw += heard_mw[j, k] * shares[levels[j] if j < fixed else 0]
    return link_rate(heard_mw[k, k] * shares[levels[k] if k < fixed else -1] / disturbance_mw)


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]
