"""The rate formula. Every env and solver scores a placement through ``link_rate``.

    SINR_k = P_k G_k(q_k) / (sum over j != k of P_j G_k(q_j) + noise_k)
    rate_k = log2(1 + SINR_k)                                              [bit/s/Hz]

Gains come as a linear table ``gain[cell, k]``, so one cell's K gains lie together in memory.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import compiled, inlined


class Radio(NamedTuple):
    """Each link's transmit power, noise power and weight in the sum rate; all (K,)."""

    power_mw: np.ndarray
    noise_mw: np.ndarray
    weights: np.ndarray


def from_db(value_db: np.ndarray) -> np.ndarray:
    """Return the linear value of decibels; -inf gives 0."""
    return 10.0 ** (value_db / 10.0)


def to_db(value: np.ndarray) -> np.ndarray:
    """Return a linear value in decibels; 0 gives -inf."""
    with np.errstate(divide="ignore"):
        return 10.0 * np.log10(value)


@inlined
def link_rate(signal_mw: float, disturbance_mw: float) -> float:
    """Return the rate of a link, given its interference plus noise."""
    return math.log2(1.0 + signal_mw / disturbance_mw)


@inlined
def rate_of(radio: Radio, gain: np.ndarray, cells: np.ndarray, k: int) -> float:
    """Return the rate of link k when UAV j is at ``cells[j]``."""
    disturbance_mw = radio.noise_mw[k]
    for j in range(len(cells)):
        if j != k:
            disturbance_mw += radio.power_mw[j] * gain[cells[j], k]
    return link_rate(radio.power_mw[k] * gain[cells[k], k], disturbance_mw)


@inlined
def sum_rate_of(radio: Radio, gain: np.ndarray, cells: np.ndarray) -> float:
    """Return the weighted sum rate of one placement."""
    total = 0.0
    for k in range(len(cells)):
        total += radio.weights[k] * rate_of(radio, gain, cells, k)
    return total


@compiled
def rates_of(radio: Radio, gain: np.ndarray, placements: np.ndarray) -> np.ndarray:
    """Return the rates, (n, K), of n placements given as cells."""
    rates = np.empty(placements.shape)
    for n in range(len(placements)):
        for k in range(placements.shape[1]):
            rates[n, k] = rate_of(radio, gain, placements[n], k)
    return rates


def weighted_sum(rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum the last axis in the kernels' order, so that the results agree to the last bit."""
    return np.cumsum(rates * weights, axis=-1).take(-1, axis=-1)
