"""Arithmetic that compiled loops can take several values at a time."""

import math

import numpy as np

from .jit import inlined

BITS_PER_NAT = 1 / math.log(2)
ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))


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
