"""Upper bounds on the value of a node, and the candidates that they rule out.

A node gives each UAV a set of cells, and each link a window for its SINR. UAV j's set is
``pool[spans[j, 0]:spans[j, 1]]``. Dropping a candidate swaps it past the end of its span, so the
node's ancestors keep their sets.

The bound from extremes assumes that every other UAV has both the highest own gain and the lowest
interfering gains of its set. The bound from prices uses two facts: a rate lies under a chord in log
SINR, and the interference is at least a weighted geometric mean. The problem then separates by UAV,
and the K gains of one cell stay together. For proportional fairness, a tangent replaces the chord.
Max-min and coverage use only the first bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ckm_env.radio import (
    BITS_PER_NAT,
    SUM_RATE,
    UplinkParameters,
    interference_noise_mw,
    link_rate,
    total_of,
    value_if_moved,
)
from ckm_env.support import inlined, subroutine

FAINT = 1e-6  # Relative to the noise. The bounds round a weaker signal up to this.
SLACK = 1e-9  # The tolerance in log2 SINR for rounding at the ends of a window.
LOWEST_TOUCH = -10.0  # log2 SINR. Below it a tangent hardly changes.


class Maps(NamedTuple):
    """The n flyable cells' gains, each (n, K).

    ``log_cross`` is log2(gain + floor), with the floor such that link k's interference plus noise
    is the sum over j != k of P_j (G_k(q_j) + floor_k). ``log_own`` is log2(gain), rounded up where
    there is almost no signal.
    """

    gain: np.ndarray
    log_own: np.ndarray
    log_cross: np.ndarray


class Scratch(NamedTuple):
    """One thread's working arrays. Those of shape (K, K) are indexed [UAV, station]."""

    low: np.ndarray  # (K, K) the least gain in each set
    high: np.ndarray  # (K, K) the greatest
    mix: np.ndarray  # (K, K) log gains of a mixture of each set's cells
    prices: np.ndarray  # (K, K) what each log cross gain costs
    window: np.ndarray  # (2, K) the node's least and greatest log2 SINR of each link
    links: np.ndarray  # (2, K) for ``value_if_moved``
    own_prices: np.ndarray  # (K,) what each log own gain is worth
    tops: np.ndarray  # (K,) the greatest worth in each set
    limits: np.ndarray  # (K,) the least own gain and the greatest cross gains within the windows
    slack: np.ndarray  # (K,) how far each link's chord overstates its rate at the mixture
    bends: np.ndarray  # (K,) the log2 SINR at which each chord overstates it most
    best_cells: np.ndarray  # (K,) each UAV's best cell at the latest prices
    worth: np.ndarray  # (pool size,) each candidate at the latest prices


def log_maps(uplink: UplinkParameters, gain: np.ndarray) -> Maps:
    """Return the tables that the bounds read."""
    others_mw = (1 - np.eye(gain.shape[1])) @ uplink.power_mw
    log_own = np.maximum(gain, FAINT * uplink.noise_mw / uplink.power_mw)
    log_cross = gain + uplink.noise_mw / np.maximum(others_mw, 1e-100)
    return Maps(gain, np.log2(log_own, out=log_own), np.log2(log_cross, out=log_cross))


def new_scratch(num_uavs: int, pool_size: int) -> Scratch:
    """Return working arrays for nodes of up to ``pool_size`` candidates."""
    square = num_uavs, num_uavs
    return Scratch(
        low=np.zeros(square),
        high=np.zeros(square),
        mix=np.zeros(square),
        prices=np.zeros(square),
        window=np.zeros((2, num_uavs)),
        links=np.zeros((2, num_uavs)),
        own_prices=np.zeros(num_uavs),
        tops=np.zeros(num_uavs),
        limits=np.zeros(num_uavs),
        slack=np.zeros(num_uavs),
        bends=np.zeros(num_uavs),
        best_cells=np.zeros(num_uavs, np.int64),
        worth=np.empty(pool_size),
    )


@inlined
def measure(gain: np.ndarray, pool: np.ndarray, spans: np.ndarray, work: Scratch, uav: int) -> None:
    """Find the least and greatest gains of one UAV's set."""
    low, high = work.low[uav], work.high[uav]
    for k in range(len(spans)):
        low[k], high[k] = np.inf, 0.0
    for place in range(spans[uav, 0], spans[uav, 1]):
        cell = pool[place]
        for k in range(len(spans)):
            low[k], high[k] = min(low[k], gain[cell, k]), max(high[k], gain[cell, k])


@subroutine
def prune_by_extremes(
    uplink: UplinkParameters,
    gain: np.ndarray,
    pool: np.ndarray,
    spans: np.ndarray,
    work: Scratch,
    uav: int,
    to_beat: float,
) -> float:
    """Drop a UAV's cells that cannot beat the incumbent, and return a bound on the node.

    Each cell is scored with every other UAV at its set's best own gain and lowest cross gains.
    If a link's SINR is below its window even then, the cell belongs to another node.
    """
    signal_mw, rest_mw, bound = work.links[0], work.links[1], -np.inf
    limits = work.limits
    for k in range(len(spans)):
        signal_mw[k] = uplink.power_mw[k] * work.high[k, k]
        rest_mw[k] = interference_noise_mw(uplink, work.low, k, uav)
        least, faint_mw = 2.0 ** (work.window[0, k] - SLACK), FAINT * uplink.noise_mw[k]
        if k == uav:
            limit_mw = least * rest_mw[k] if least * rest_mw[k] > faint_mw else 0.0
        else:
            limit_mw = max(signal_mw[k], faint_mw) / least - rest_mw[k]
        limits[k] = limit_mw / uplink.power_mw[uav]
    for place in range(spans[uav, 0], spans[uav, 1]):
        cell, allowed = int(np.int64(pool[place])), True
        for k in range(len(spans)):
            allowed &= gain[cell, k] <= limits[k] if k != uav else gain[cell, k] >= limits[k]
        worth = value_if_moved(uplink, gain, cell, uav, work.links) if allowed else -np.inf
        work.worth[place], bound = worth, max(bound, worth)
    _drop(gain, pool, spans, work, uav, to_beat)
    return bound


@subroutine
def prune_by_prices(
    uplink: UplinkParameters,
    maps: Maps,
    pool: np.ndarray,
    spans: np.ndarray,
    work: Scratch,
    blend: float,
    to_beat: float,
) -> float:
    """Drop every UAV's cells that cannot beat the incumbent, and return a bound on the node.

    The extremes of a set belong to different cells; this bound uses the fact that one cell must
    give all K gains. A rate is convex in log SINR, so it lies under its chord over the node's
    range. And by the AM-GM inequality, log(sum of I_j) >= sum of s_j log(I_j / s_j) for any shares
    s_j that add up to 1. Together they bound the value by a priced sum of log gains, in which each
    UAV picks its best cell alone. Any shares are valid; the tightest are approached by Frank-Wolfe
    steps of size ``blend`` on ``work.mix``.

    The proportional-fair value is bounded likewise through its logarithm, since the logarithm of a
    rate is concave in log SINR, and so lies under any tangent.
    """
    count, tops = len(spans), work.tops
    bound = _set_prices(uplink, work)
    if bound == -np.inf:
        return bound
    if uplink.objective != SUM_RATE:
        to_beat = math.log(to_beat)
    for uav in range(count):
        prices, own_price = work.prices[uav], work.own_prices[uav]
        tops[uav] = -np.inf
        for place in range(spans[uav, 0], spans[uav, 1]):
            cell = pool[place]
            worth = own_price * maps.log_own[cell, uav]
            for k in range(count):
                worth -= prices[k] * maps.log_cross[cell, k]
            work.worth[place] = worth
            if worth > tops[uav]:
                tops[uav], work.best_cells[uav] = worth, cell
        bound += tops[uav]
    if bound > to_beat:
        for uav in range(count):
            _drop(maps.gain, pool, spans, work, uav, tops[uav] - (bound - to_beat))
            for k in range(count):
                work.mix[uav, k] += blend * (
                    maps.log_cross[work.best_cells[uav], k] - work.mix[uav, k]
                )
    return bound if uplink.objective == SUM_RATE else math.exp(bound)


@inlined
def _set_prices(uplink: UplinkParameters, work: Scratch) -> float:
    """Price every log gain, and return the part of the bound that no choice of cells changes."""
    count, constant = len(work.low), 0.0
    for k in range(count):
        power_mw, faint_mw = uplink.power_mw[k], FAINT * uplink.noise_mw[k]
        most_mw = interference_noise_mw(uplink, work.high, k, k)
        least_mw = interference_noise_mw(uplink, work.low, k, k)
        worst = max(power_mw * work.low[k, k], faint_mw) / most_mw
        best = max(power_mw * work.high[k, k], faint_mw) / least_mw
        first = max(math.log2(worst), work.window[0, k])
        last = min(math.log2(best), work.window[1, k])
        if first > last + SLACK:
            return -np.inf
        total_mw = 0.0
        for j in range(count):
            work.prices[j, k] = 0.0 if j == k else uplink.power_mw[j] * 2.0 ** work.mix[j, k]
            total_mw += work.prices[j, k]
        relaxed = min(max(math.log2(power_mw / total_mw) + work.mix[k, k], first), last)
        if uplink.objective == SUM_RATE:
            top, price = _chord(work, k, uplink.weights[k], first, last, relaxed)
        else:
            top, price = _tangent(uplink.weights[k] / total_of(uplink.weights), last, relaxed)
        work.own_prices[k] = price
        # With the shares in proportion to the mixture's interference, the sum of s_j log(P_j / s_j)
        # is log(total) minus the sum of s_j mix_j.
        constant += top + price * (math.log2(power_mw) - last - math.log2(total_mw))
        for j in range(count):
            work.prices[j, k] *= price / total_mw
            constant += work.prices[j, k] * work.mix[j, k]
    return constant


@inlined
def _chord(
    work: Scratch, k: int, weight: float, first: float, last: float, relaxed: float
) -> tuple[float, float]:
    """Return a line over the weighted rate against log2 SINR: its height at ``last``, its slope."""
    top = link_rate(2.0**last)
    slope = (top - link_rate(2.0**first)) / (last - first) if last - first > 1e-6 else 0.0
    work.slack[k] = weight * (top + slope * (relaxed - last) - link_rate(2.0**relaxed))
    work.bends[k] = math.log2(slope / (1 - slope)) if 0 < slope < 1 else relaxed
    return weight * top, weight * slope


@inlined
def _tangent(weight: float, last: float, relaxed: float) -> tuple[float, float]:
    """Return such a line over the weighted log of the rate, which touches near ``relaxed``."""
    touch = max(relaxed, LOWEST_TOUCH)
    sinr = 2.0**touch
    rate = BITS_PER_NAT * math.log1p(sinr)
    slope = sinr / (1 + sinr) / rate
    return weight * (math.log(rate) + slope * (last - touch)), weight * slope


@inlined
def _drop(
    gain: np.ndarray, pool: np.ndarray, spans: np.ndarray, work: Scratch, uav: int, least: float
) -> None:
    """Keep only a UAV's candidates that are worth more than ``least``."""
    kept = spans[uav, 0]
    for place in range(spans[uav, 0], spans[uav, 1]):
        if work.worth[place] > least:
            pool[kept], pool[place], kept = pool[place], pool[kept], kept + 1
    if kept < spans[uav, 1]:
        spans[uav, 1] = kept
        measure(gain, pool, spans, work, uav)
