"""Radio quantities: decibels, the links' parameters, and the rate of a link with a given SINR."""

import math
from typing import NamedTuple

import numpy as np

from ..support.jit import inlined

LIGHT_M_PER_S = 299_792_458.0
BITS_PER_NAT, DB_PER_BIT = 1 / math.log(2), 10 * math.log10(2)
ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
SHORT_ROOT_HALF_BITS, ONE = np.float32(math.sqrt(0.5)).view(np.int32), np.float32(1)
FIRST, THIRD, FIFTH = (np.float32(2 / math.log(2) / odd) for odd in (1, 3, 5))


class Radio(NamedTuple):
    """Each UAV's transmit power, and each link's noise power and weight in the objective."""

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
    """Return the Shannon rate, log2(1 + SINR), in bit/s/Hz."""
    return log2(1.0 + sinr)


@inlined
def log2(value: float) -> float:
    """Return log2 of a finite value of at least 1, correct to rounding.

    Unlike the C library's function, this one can use SIMD instructions. That makes a step of 1024
    envs about 1.15 times as fast.
    """
    bits = np.float64(value).view(np.int64)
    exponent = (bits - ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # Within sqrt(2) times of 1.
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for odd in range(21, 0, -2):  # log(m) = 2 atanh(r) = 2 (r + r^3 / 3 + r^5 / 5 + ...)
        series = series * (ratio * ratio) + 1 / odd
    return float(exponent + 2 * BITS_PER_NAT * ratio * series)


@inlined
def rough_log2(value: float) -> float:
    """Return log2 of a value from 1e-30 to 1e30, or of the nearer of those, to within 1e-5.

    This is ``log2`` in single precision and with three terms, which is four times as fast.
    Observations need no more, and no reward comes from it.
    """
    return float(short_log2(np.float32(min(max(value, 1e-30), 1e30))))


@inlined
def short_log2(value: np.float32) -> np.float32:
    """Return ``rough_log2`` of a value within its range, without leaving single precision."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(bits - SHORT_ROOT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - ONE) / (mantissa + ONE)
    square = ratio * ratio
    return np.float32(np.int32(exponent)) + ratio * (FIRST + square * (THIRD + square * FIFTH))
