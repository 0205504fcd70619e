"""The rate formula. Every env and solver scores a placement through ``fill_rates``.

    SINR_k = P_k G_k(q_k) / (sum over j != k of P_j G_k(q_j) + noise_k)
    rate_k = log2(1 + SINR_k)                                              [bit/s/Hz]

Gains come as a linear table ``gain[cell, k]``, so one cell's K gains lie together in memory.
"""

import math
from typing import NamedTuple

import numpy as np

from .objective import value_of
from .support.jit import inlined, kernel

LIGHT_M_PER_S = 299_792_458.0
BITS_PER_NAT = 1 / math.log(2)
ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))


class Radio(NamedTuple):
    """Each link's transmit power, noise power and weight in the objective; all (K,)."""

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
def link_rate(sinr: float) -> float:
    """Return the rate of a link."""
    return log2(1.0 + sinr)


@kernel
def fill_rates(
    radio: Radio,
    gain: np.ndarray,
    placements: np.ndarray,
    sent_mw: np.ndarray | None,
    rates: np.ndarray,
) -> None:
    """Fill ``rates``, (n, K), for n placements. ``placements[i, j]`` is UAV j's row of ``gain``.

    ``sent_mw``, (n, K), is what each UAV transmits; None is its full power.
    The long loop over placements is innermost, which is twice as fast as the other way round.
    """
    count, num_uavs = placements.shape
    for k in range(num_uavs):
        for i in range(count):  # The link's disturbance gathers where its rate will be.
            rates[i, k] = radio.noise_mw[k]
        for j in range(num_uavs):
            full_mw = radio.power_mw[j]
            for i in range(count if j != k else 0):
                power_mw = full_mw if sent_mw is None else sent_mw[i, j]
                rates[i, k] += power_mw * gain[placements[i, j], k]
        full_mw = radio.power_mw[k]
        for i in range(count):
            power_mw = full_mw if sent_mw is None else sent_mw[i, k]
            rates[i, k] = power_mw * gain[placements[i, k], k] / rates[i, k]
    flat = rates.flat
    for i in range(rates.size):
        flat[i] = link_rate(flat[i])


def rates_of(
    radio: Radio, gain: np.ndarray, placements: np.ndarray, power_dbm: np.ndarray | None = None
) -> np.ndarray:
    """Return the rates, (n, K), of n placements given as rows of ``gain``."""
    rates = np.empty(placements.shape)
    sent_mw = None if power_dbm is None else from_db(power_dbm) * np.ones(rates.shape)
    fill_rates(radio, gain, np.array(placements, np.uint32, order="C"), sent_mw, rates)
    return rates


def weighted_sum(rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the sum rate of the rates along the last axis."""
    return value_of("sum-rate", rates, weights)


@inlined
def log2(value: float) -> float:
    """Return log2 of a finite value of at least 1, correct to rounding.

    The processor takes this on several values at a time, and the C library's on only one.
    That makes a step of 1024 envs about 1.15 times as fast.
    """
    bits = np.float64(value).view(np.int64)
    exponent = (bits - ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # Within sqrt(2) times of 1.
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for odd in range(21, 0, -2):  # log(m) = 2 atanh(r) = 2 (r + r^3 / 3 + r^5 / 5 + ...)
        series = series * (ratio * ratio) + 1 / odd
    return float(exponent + 2 * BITS_PER_NAT * ratio * series)
