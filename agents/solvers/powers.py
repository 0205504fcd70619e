"""The best power levels for UAVs whose places are given."""

import numpy as np

from ckm_env import Scenario
from ckm_env.radio import (
    MAX_MIN,
    PowerControl,
    UplinkParameters,
    empty_tally,
    rate_of_link,
    tally_with,
    uplink_parameters,
)
from ckm_env.support import compiled, subroutine

from .best_response import copy_into
from .candidates import Levels
from .placement import Placement

# Limits on the number of partial choices. With twelve levels, they allow an exact search for six
# UAVs, and for three.
PLACEMENT_EFFORT, QUICK_EFFORT = 4_000_000, 2000


def with_best_levels(
    scenario: Scenario, found: Placement, objective: str, power_control: PowerControl
) -> Placement:
    """Return a placement at its best levels, scored by the objective."""
    levels, uplink = Levels(power_control), uplink_parameters(scenario.links, objective)
    gain = scenario.gains_at(scenario.cells_at(found.positions))
    chosen = best_levels(uplink, gain[None], levels, PLACEMENT_EFFORT)[0]
    return found.rescored(scenario, objective, scenario.power_dbm + levels.db[chosen])


def best_levels(
    uplink: UplinkParameters, gain: np.ndarray, levels: Levels, effort: int
) -> np.ndarray:
    """Return the levels, (n, K), for n placements whose gains are ``gain[i, uav, station]``.

    For max-min, they are optimal. For other objectives they are optimal unless the search runs out
    of ``effort``, and even then no single UAV can gain by changing its level.
    """
    # With the full powers moved into the gains, a UAV's power is the share that its level sends.
    received_mw = np.ascontiguousarray(gain * uplink.power_mw[:, None])
    uplink = uplink._replace(power_mw=np.empty(gain.shape[1]))
    chosen = np.empty(gain.shape[:2], np.int64)
    _fill_levels(uplink, received_mw, levels.shares, effort, chosen)
    return chosen


@compiled
def _fill_levels(
    uplink: UplinkParameters,
    received_mw: np.ndarray,
    shares: np.ndarray,
    effort: int,
    chosen: np.ndarray,
) -> None:
    trial = np.empty(chosen.shape[1], np.int64)
    for i in range(len(chosen)):
        _balance(uplink, received_mw[i], shares, trial, chosen[i])
        if uplink.objective != MAX_MIN:
            _ascend(uplink, received_mw[i], shares, chosen[i])
            _branch(uplink, received_mw[i], shares, effort, trial, chosen[i])
            _ascend(uplink, received_mw[i], shares, chosen[i])


@subroutine
def _balance(
    uplink: UplinkParameters,
    received_mw: np.ndarray,
    shares: np.ndarray,
    trial: np.ndarray,
    best: np.ndarray,
) -> None:
    """Raise the worst link's level until it is at the top, and keep the best levels on the way.

    Any better choice gives that link a higher level, so the search passes through the max-min
    optimum.
    """
    count, strongest = len(best), len(shares) - 1
    for k in range(count):
        trial[k], best[k] = 0, strongest
    to_beat = _upper_bound(uplink, received_mw, shares, best, count)
    while True:
        tally = _upper_bound(uplink, received_mw, shares, trial, count)
        if tally > to_beat:
            to_beat = tally
            copy_into(trial, best)
        worst, least = 0, np.inf
        for k in range(count):
            own = rate_of_link(uplink, received_mw, k, shares[trial[k]]) / uplink.weights[k]
            if own < least:
                worst, least = k, own
        if trial[worst] == strongest:
            return
        trial[worst] += 1


@subroutine
def _ascend(
    uplink: UplinkParameters, received_mw: np.ndarray, shares: np.ndarray, best: np.ndarray
) -> None:
    """Change one UAV's level at a time, while that helps."""
    count, uav, settled = len(best), 0, 0
    to_beat = _upper_bound(uplink, received_mw, shares, best, count)
    while settled < count:
        kept, settled = best[uav], settled + 1
        for level in range(len(shares)):
            best[uav] = level
            tally = _upper_bound(uplink, received_mw, shares, best, count)
            if tally > to_beat:
                to_beat, kept, settled = tally, level, 1
        best[uav], uav = kept, (uav + 1) % count


@subroutine
def _branch(
    uplink: UplinkParameters,
    received_mw: np.ndarray,
    shares: np.ndarray,
    effort: int,
    trial: np.ndarray,
    best: np.ndarray,
) -> None:
    """Try the levels of one UAV after another, strongest first, where the bound allows a gain."""
    count, uav = len(best), 0
    to_beat = _upper_bound(uplink, received_mw, shares, best, count)
    trial[0] = len(shares)
    while uav >= 0 and effort > 0:
        trial[uav] -= 1
        if trial[uav] < 0:
            uav -= 1
            continue
        effort -= 1
        tally = _upper_bound(uplink, received_mw, shares, trial, uav + 1)
        if tally <= to_beat:
            continue
        if uav + 1 < count:
            uav += 1
            trial[uav] = len(shares)
        else:
            to_beat = tally
            copy_into(trial, best)


@subroutine
def _upper_bound(
    uplink: UplinkParameters,
    received_mw: np.ndarray,
    shares: np.ndarray,
    levels: np.ndarray,
    fixed: int,
) -> float:
    """Return an upper bound on the objective's tally, given the first ``fixed`` levels.

    An unassigned UAV uses maximum power for its signal, and minimum power as an interferer. The
    powers with which the UAVs interfere are left in ``uplink``.
    """
    tally = empty_tally(uplink.objective)
    for j in range(len(levels)):
        uplink.power_mw[j] = shares[levels[j] if j < fixed else 0]
    for k in range(len(levels)):
        rate = rate_of_link(uplink, received_mw, k, shares[levels[k] if k < fixed else -1])
        tally = tally_with(uplink.objective, uplink.least_rate, tally, uplink.weights[k], rate)
    return tally
