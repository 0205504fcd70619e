"""An upper bound for a group, which is all placements with each UAV in a given branch.

A UAV may serve a user if its greatest gain reaches every other UAV's least. The user's SINR is then
at most the ratio of that UAV's greatest gain to the others' least gains. The server is certain if
its least gain is above every other UAV's greatest, so the bound holds however ties are broken.
Users with a certain server add to its load. The other users are assigned in the way that gives the
highest bound.

Those extremes belong to different cells. For proportional fairness, ``_least_shortfall`` takes into
account that one cell must give all of a UAV's gains.
"""

import math
from typing import NamedTuple

import numpy as np

from ckm_env.radio import (
    BITS_PER_NAT,
    COVERAGE,
    MAX_MIN,
    SUM_RATE,
    DownlinkParameters,
    link_rate,
    value_of_many,
)
from ckm_env.support import inlined, kernel, subroutine, summing

from .tree import Tree, padded

MOST_PRICED = 64  # The tangent-plane bound is used only for branches of up to this many cells.
# Only this share of a shortfall is used, because it has single precision.
SURE_SHARE, ROUNDING = 0.999, 1e-4


class Scratch(NamedTuple):
    """One thread's working arrays, and two tables."""

    extremes: np.ndarray  # (4, M) as ``_fill_extremes`` describes them
    sinrs: np.ndarray  # (M,) each user's highest
    best: np.ndarray  # (M,) its rate at that SINR, without time sharing
    prices: np.ndarray  # (2, M or more) what each of a UAV's log gains is worth, and its extreme
    certain: np.ndarray  # (K,) how many users each UAV is sure to serve
    possible: np.ndarray  # (K,) and how many it may serve
    logs: np.ndarray  # (M + 2,) the logarithm of each load; 0 for none
    least_weight: float
    total_weight: float


def new_scratch(num_uavs: int, weights: np.ndarray) -> Scratch:
    """Return working arrays for users of these weights."""
    count = len(weights)
    return Scratch(
        extremes=np.zeros((4, count)),
        sinrs=np.zeros(count),
        best=np.zeros(count),
        prices=np.zeros((2, padded(count)), np.float32),
        certain=np.zeros(num_uavs, np.int64),
        possible=np.zeros(num_uavs, np.int64),
        logs=np.log(np.arange(count + 2).clip(1)),
        least_weight=float(weights.min()),
        total_weight=float(weights.sum()),
    )


@kernel
def bound_of(
    downlink: DownlinkParameters,
    objective: int,
    tree: Tree,
    group: np.ndarray,
    work: Scratch,
    to_beat: float,
) -> float:
    """Return an upper bound on the value of all placements in a group of K branches.

    It stops improving the bound as soon as that is at most ``to_beat``.
    """
    _fill_extremes(tree, group, work.extremes)
    _fill_sinrs(downlink, tree, group, work)
    rates, weights = work.best, downlink.weights
    for m in range(len(rates)):
        rates[m] = link_rate(work.sinrs[m])
    if objective == SUM_RATE:
        return _sum_rate(weights, tree, group, work)
    if objective == MAX_MIN:
        return _max_min(weights, tree, group, work)
    value = value_of_many(objective, downlink.least_rate, weights, rates)
    if objective == COVERAGE or value == 0:
        return value
    value *= math.exp(-_least_load_cost(downlink, tree, group, work) / work.total_weight)
    if value > to_beat:
        shortfall = _least_shortfall(downlink, tree, group, work)
        value *= math.exp(-max(SURE_SHARE * shortfall - ROUNDING, 0.0))
    return value


@inlined
def _larger(one: float, other: float) -> float:
    """Return the larger number. It is faster than ``max``, since it ignores NaN."""
    return one if one > other else other


@inlined
def _smaller(one: float, other: float) -> float:
    return one if one < other else other


@subroutine
def _fill_extremes(tree: Tree, group: np.ndarray, extremes: np.ndarray) -> None:
    """For each user, find four extremes over the UAVs' branches.

    They are the highest of the least gains, the sum of the other least gains, and the two highest
    of the greatest gains.
    """
    top_low, other_lows, top_high, next_high = extremes[0], extremes[1], extremes[2], extremes[3]
    low, high = tree.low[group[0]], tree.high[group[0]]
    for m in range(len(low)):
        top_low[m], other_lows[m], top_high[m], next_high[m] = low[m], 0.0, high[m], 0.0
    for branch in group[1:]:
        low, high = tree.low[branch], tree.high[branch]
        for m in range(len(low)):
            new, old = low[m], top_low[m]
            top_low[m], other_lows[m] = _larger(new, old), other_lows[m] + _smaller(new, old)
        for m in range(len(low)):
            new, old = high[m], top_high[m]
            top_high[m], next_high[m] = _larger(new, old), _larger(next_high[m], _smaller(new, old))


@subroutine
def _fill_sinrs(downlink: DownlinkParameters, tree: Tree, group: np.ndarray, work: Scratch) -> None:
    """Bound each user's SINR, and count each UAV's certain and possible users.

    The best server is the one whose greatest gain is highest relative to the others' least gains.
    """
    top_low, other_lows, next_high = work.extremes[0], work.extremes[1], work.extremes[3]
    best, noise_gain = work.sinrs, downlink.noise_gain
    for uav, branch in enumerate(group):
        low, high, certain, possible = tree.low[branch], tree.high[branch], 0, 0
        for m in range(len(low)):
            least, most, rival = low[m], high[m], top_low[m]
            sinr = most / (noise_gain[m] + downlink.overlap * (other_lows[m] + (rival - least)))
            best[m] = _larger(best[m] if uav else 0.0, sinr)
            certain, possible = certain + (least > next_high[m]), possible + (most >= rival)
        work.certain[uav], work.possible[uav] = certain, possible


@inlined
def _is_certain(tree: Tree, branch: int, work: Scratch, m: int) -> bool:
    return tree.low[branch, m] > work.extremes[3, m]


@summing
def _sum_rate(weights: np.ndarray, tree: Tree, group: np.ndarray, work: Scratch) -> float:
    """Bound the sum rate. A UAV earns its users' mean, and takes only users that raise it."""
    total, rates, worths = 0.0, work.best, work.extremes[1]
    top_low, next_high = work.extremes[0], work.extremes[3]
    for uav, branch in enumerate(group):
        low, high, sure, certain = tree.low[branch], tree.high[branch], 0.0, work.certain[uav]
        for m in range(len(rates)):
            worth, is_certain = weights[m] * rates[m], low[m] > next_high[m]
            sure += worth if is_certain else 0.0
            worths[m] = worth if (high[m] >= top_low[m]) & (not is_certain) else 0.0
        mean, before = sure / max(certain, 1), -1.0
        while mean > before:  # Each round drops some users, and raises the mean.
            earned, load, before = sure, certain, mean
            for m in range(len(rates)):
                earned += worths[m] if worths[m] > mean else 0.0
                load += worths[m] > mean
            mean = earned / max(load, 1)
        total += before
    return total


@inlined
def _least_load_cost(
    downlink: DownlinkParameters, tree: Tree, group: np.ndarray, work: Scratch
) -> float:
    """Return the least sum, over the users, of the weight times the logarithm of the load.

    With equal weights that is the sum of n log n over the loads n, which is smallest for equal
    loads. The part of a weight above the smallest weight is multiplied by the logarithm of the
    certain load.
    """
    num_users, logs, level = len(work.best), work.logs, _level(work)
    price = (level + 1) * logs[level + 1] - level * logs[level]
    cost, lightest = price * num_users, num_users
    for uav in range(len(group)):
        load = min(max(level, work.certain[uav]), work.possible[uav])
        cost, lightest = cost + load * (logs[load] - price), min(lightest, work.certain[uav])
    cost *= work.least_weight
    if work.total_weight > work.least_weight * num_users:
        for m in range(num_users):
            load = lightest + 1
            for uav, branch in enumerate(group):
                load = work.certain[uav] if _is_certain(tree, branch, work, m) else load
            cost += (downlink.weights[m] - work.least_weight) * logs[load]
    return cost


@summing
def _least_shortfall(
    downlink: DownlinkParameters, tree: Tree, group: np.ndarray, work: Scratch
) -> float:
    """Return how much the mean log rate must fall below its value at the extreme gains.

    A log rate is concave in the log gains, so it lies under its tangent plane at the extremes. That
    plane puts a price on each log gain, and each UAV then takes its best cell by itself.
    """
    slopes, per_gain, next_high = work.sinrs, work.extremes[2], work.extremes[3]
    top_low, other_lows, total = work.extremes[0], work.extremes[1], 0.0
    prices, extremes, per_weight = work.prices[0], work.prices[1], 1 / work.total_weight
    for m in range(len(slopes)):
        slope = _smaller(BITS_PER_NAT * slopes[m] / ((1 + slopes[m]) * work.best[m]), 1.0)
        slopes[m] = per_weight * downlink.weights[m] * slope if top_low[m] > next_high[m] else 0.0
    for m in range(len(slopes)):
        per_gain[m] = downlink.overlap * slopes[m] / (downlink.noise_gain[m] + other_lows[m])
    for branch in group:
        first, last = tree.spans[branch, 0], tree.spans[branch, 1]
        if not 1 < last - first <= MOST_PRICED:
            continue
        low, log_low, log_high = tree.low[branch], tree.log_low[branch], tree.log_high[branch]
        for m in range(len(slopes)):
            own, other = slopes[m], -per_gain[m] * low[m]
            prices[m] = own if low[m] > next_high[m] else other
        for m in range(len(prices)):
            most, least = log_high[m], log_low[m]
            extremes[m] = most if prices[m] > 0 else least
        lowest = np.inf
        for place in range(first, last):
            logs, shortfall = tree.logs[place], np.float32(0)
            for m in range(len(prices)):  # No term is negative, so rounding does little harm.
                shortfall += prices[m] * (extremes[m] - logs[m])
            lowest = _smaller(lowest, float(shortfall))
        total += lowest
    return total


@inlined
def _level(work: Scratch) -> int:
    """Return the water level: the highest load to which users can fill all UAVs with room."""
    low, high = 0, len(work.best)
    while low < high:
        middle, total = (low + high + 1) // 2, 0
        for uav in range(len(work.certain)):
            total += min(max(middle, work.certain[uav]), work.possible[uav])
        low, high = (middle, high) if total <= len(work.best) else (low, middle - 1)
    return low


@subroutine
def _max_min(weights: np.ndarray, tree: Tree, group: np.ndarray, work: Scratch) -> float:
    """Bound the max-min value. Call a user's rate, divided by its weight, its worth.

    A user gets at most its worth divided by its server's load. So the value times a UAV's load is
    at most the least worth among its users, and the loads add up to M. Each UAV has its certain
    users, and one of them has the user of least worth.
    """
    worths, loads = work.best, work.extremes[1]
    top_low, next_high = work.extremes[0], work.extremes[3]
    for m in range(len(worths)):
        worths[m], loads[m] = worths[m] / weights[m], np.inf
    worst, highest = 0, 0.0
    for m in range(len(worths)):
        worst, highest = m if worths[m] < worths[worst] else worst, _larger(highest, worths[m])
    total, spared = 0.0, np.inf
    for uav, branch in enumerate(group):
        low, high, certain, least = tree.low[branch], tree.high[branch], work.certain[uav], highest
        for m in range(len(worths)):
            load = float(certain + (low[m] <= next_high[m])) if high[m] >= top_low[m] else np.inf
            loads[m] = _smaller(loads[m], load)
        for m in range(len(worths)):
            least = _smaller(least, worths[m] if low[m] > next_high[m] else np.inf)
        total += least
        if high[worst] >= top_low[worst]:
            spared = _smaller(spared, least - worths[worst])
    bound = _larger(total - spared, worths[worst]) / len(worths)
    for m in range(len(worths)):
        bound = _smaller(bound, worths[m] / loads[m])
    return bound
