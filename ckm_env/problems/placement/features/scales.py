"""Scaling ratios, rates and changes into [-1, 1], and turning observed gains back."""

import math

import numpy as np

from ....radio.tables import CEILING_DB, FLOOR_DB
from ....radio.units import rough_log2
from ....support.jit import inlined

FULL_BITS = 20.0  # The rate that is observed as 1. It is that of a ratio of 60 dB.
# A change of this size is observed as 0.5.
HALF_MARGIN_BITS = 5.0  # That is 15 dB.
HALF_SHORTFALL_BITS = 2.0  # Below the best margin of all candidates. That is 6 dB.
HALF_RATE = 2.0  # In bit/s/Hz for each link.


@inlined
def linear_gain(observed: float) -> float:
    """Return the linear gain of an observed gain, with a relative error under 2e-7.

    Unlike ``math.exp``, this series can use SIMD instructions.
    """
    gain_db = FLOOR_DB + (observed + 1) * ((CEILING_DB - FLOOR_DB) / 2)
    bits = gain_db * (math.log2(10) / 10)
    whole = np.floor(bits + 0.5)
    x = (bits - whole) * math.log(2)
    rest = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    return rest * np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64)


@inlined
def in_bits(ratio: float) -> float:
    """Return a ratio to the noise as it is observed: from 0 for none, to 1 for 60 dB or more."""
    return min(rough_log2(1 + ratio) * (1 / FULL_BITS), 1.0)


@inlined
def to_changes(values: np.ndarray, present: int, half: float) -> None:
    """Replace values by their change from the value at ``present``, scaled into (-1, 1)."""
    before = values[present]
    for n in range(len(values)):
        change = values[n] - before
        values[n] = change / (abs(change) + half)
