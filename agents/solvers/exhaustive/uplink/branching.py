"""Depth-first branch and bound over the UAVs' sets of candidate cells.

While a chord overstates a rate by too much, a node is split on that link's SINR. Otherwise it is
split on the gain that makes some rate most uncertain.
"""

import math
from typing import NamedTuple

import numpy as np

from ckm_env.radio import COVERAGE, MAX_MIN, UplinkParameters, interference_noise_mw, link_rate
from ckm_env.support import inlined, kernel, subroutine

from ...best_response import climb, copy_into, value_at
from ..search import Incumbents, to_beat
from .bounds import Maps, Scratch, measure, prune_by_extremes, prune_by_prices

MAX_ROUNDS = 30  # Of tightening, in one node.
PRICINGS = 4  # Per round.
LOOSE_BITS = 0.8  # A window is split if its chord overstates a rate by more than this.
LEAST_SHRINK = 0.9  # A round that keeps more of the candidates than this is the last.
CLIMB_WITHIN = 0.97  # Best response improves a placement that reaches this share of the incumbent.


class Stack(NamedTuple):
    """The open nodes of one thread, deepest last."""

    spans: np.ndarray  # (depth, K, 2)
    mixes: np.ndarray  # (depth, K, K) where each node's pricing starts
    windows: np.ndarray  # (depth, 2, K)
    bounds: np.ndarray  # (depth,)
    size: np.ndarray  # (1,)


@kernel
def explore(
    uplink: UplinkParameters,
    maps: Maps,
    pool: np.ndarray,
    stack: Stack,
    work: Scratch,
    best: Incumbents,
    thread: int,
    effort: int,
) -> int:
    """Work on a stack until it is empty or has cost ``effort``; return the nodes visited.

    It also returns when the stack is full. What is left on it covers all that is unproven.
    """
    nodes = 0
    while 0 < stack.size[0] < len(stack.bounds) and effort > 0 and not best.halt[0]:
        top, nodes = stack.size[0] - 1, nodes + 1
        spans = stack.spans[top]
        effort -= (_candidates(spans) + 10 * len(spans)) * len(spans)
        copy_into(stack.mixes[top], work.mix)
        copy_into(stack.windows[top], work.window)
        bound = _tighten(uplink, maps, pool, spans, work, best, thread, stack.bounds[top])
        stack.bounds[top] = bound
        if best.halt[0] and bound > -np.inf:
            break
        if bound <= to_beat(best) or not _split(uplink, maps.gain, pool, stack, work):
            stack.size[0] = top
    return nodes


@subroutine
def _tighten(
    uplink: UplinkParameters,
    maps: Maps,
    pool: np.ndarray,
    spans: np.ndarray,
    work: Scratch,
    best: Incumbents,
    thread: int,
    bound: float,
) -> float:
    """Drop candidates while that is effective. Return the node's bound, or -inf if closed."""
    if bound <= to_beat(best):
        return -np.inf
    for uav in range(len(spans)):
        measure(maps.gain, pool, spans, work, uav)
        work.best_cells[uav] = pool[spans[uav, 0]]
    for round_number in range(MAX_ROUNDS):
        before, incumbent = _candidates(spans), to_beat(best)
        for pricing in range(0 if uplink.objective in (MAX_MIN, COVERAGE) else PRICINGS):
            if best.halt[0]:
                return bound
            blend = 1 / (3 + pricing + round_number)
            bound = min(bound, prune_by_prices(uplink, maps, pool, spans, work, blend, incumbent))
            if bound <= incumbent or _is_empty(spans):
                return -np.inf
        _offer(uplink, maps.gain, pool, spans, work, best, thread)
        for uav in range(len(spans)):
            if best.halt[0]:
                return bound
            bound = min(
                bound, prune_by_extremes(uplink, maps.gain, pool, spans, work, uav, incumbent)
            )
            if bound <= incumbent:
                return -np.inf
        if _candidates(spans) > LEAST_SHRINK * before:
            break
    for uav in range(len(spans)):  # Where nothing is left to split, this is the node's best.
        work.best_cells[uav] = pool[spans[uav, 0]]
    _offer(uplink, maps.gain, pool, spans, work, best, thread)
    return bound


@subroutine
def _offer(
    uplink: UplinkParameters,
    gain: np.ndarray,
    pool: np.ndarray,
    spans: np.ndarray,
    work: Scratch,
    best: Incumbents,
    thread: int,
) -> None:
    """Try the best cells as an incumbent. If they come close, best response improves them."""
    value = value_at(uplink, gain, work.best_cells, work.links)
    if value > CLIMB_WITHIN * to_beat(best) and _candidates(spans) < 100_000:
        value = climb(uplink, gain, pool, spans, work.best_cells, work.links)
    if value > best.values[thread]:
        for uav in range(len(spans)):
            best.cells[thread, uav] = work.best_cells[uav]
        best.values[thread] = value


@subroutine
def _split(
    uplink: UplinkParameters, gain: np.ndarray, pool: np.ndarray, stack: Stack, work: Scratch
) -> bool:
    """Replace the top node by two, or return False if its cells all have the same gains.

    A link whose SINR may be either high or almost zero has a loose chord, so its window is split
    first. Otherwise one UAV's set is split.
    """
    uav, k, threshold = _most_uncertain_gain(uplink, work)
    if uav < 0:
        return False
    top, loosest = stack.size[0] - 1, 0
    spans = stack.spans[top]
    copy_into(spans, stack.spans[top + 1])
    copy_into(work.window, stack.windows[top + 1])
    copy_into(work.mix, stack.mixes[top])
    copy_into(work.mix, stack.mixes[top + 1])
    stack.bounds[top + 1], stack.size[0] = stack.bounds[top], top + 2
    for link in range(len(spans)):
        loosest = link if work.slack[link] > work.slack[loosest] else loosest
    if work.slack[loosest] > LOOSE_BITS * uplink.weights[loosest]:
        stack.windows[top, 1, loosest] = stack.windows[top + 1, 0, loosest] = work.bends[loosest]
        return True
    middle = spans[uav, 0]
    for place in range(spans[uav, 0], spans[uav, 1]):
        # The half with more signal, or less interference, goes last and so is explored first.
        if (gain[pool[place], k] <= threshold) == (k == uav):
            pool[middle], pool[place], middle = pool[place], pool[middle], middle + 1
    spans[uav, 1] = stack.spans[top + 1, uav, 0] = middle
    return True


@inlined
def _most_uncertain_gain(uplink: UplinkParameters, work: Scratch) -> tuple[int, int, float]:
    """Return the UAV and station of the gain that moves a rate most, and where to cut it."""
    widest, uav, station, threshold = -1.0, -1, -1, 0.0
    for k in range(len(work.low)):
        least_mw = interference_noise_mw(uplink, work.low, k, k)
        signal_mw = uplink.power_mw[k] * work.high[k, k]
        best_case = 1 + signal_mw / least_mw
        for j in range(len(work.low)):
            low, high, power_mw = work.low[j, k], work.high[j, k], uplink.power_mw[j]
            if low == high:
                continue
            if j == k:
                worst_case = 1 + power_mw * low / least_mw
                cut = (math.sqrt(best_case * worst_case) - 1) * least_mw / power_mw
            else:
                worst_case = 1 + signal_mw / (least_mw + power_mw * (high - low))
                middle = math.sqrt(best_case * worst_case) - 1
                cut = low + (signal_mw / middle - least_mw) / power_mw
            width = uplink.weights[k] * link_rate(best_case / worst_case - 1)
            if width > widest:
                widest, uav, station, threshold = width, j, k, cut if low <= cut < high else low
    return uav, station, threshold


@inlined
def _candidates(spans: np.ndarray) -> int:
    total = 0
    for uav in range(len(spans)):
        total += spans[uav, 1] - spans[uav, 0]
    return total


@inlined
def _is_empty(spans: np.ndarray) -> bool:
    empty = False
    for uav in range(len(spans)):
        empty |= spans[uav, 0] == spans[uav, 1]
    return empty
