"""What would change if one UAV alone were elsewhere, or sent at another level.

Each function handles all n options of one UAV in one loop, which can use SIMD instructions.
"""

from typing import NamedTuple

import numpy as np

from .....radio.links import UplinkParameters, fill_sinrs_if_moved
from .....radio.margins import fill_margins
from .....radio.objective import (
    COVERAGE,
    empty_tally,
    fill_values,
    tally_with,
    total_of,
    value_of_tally,
)
from .....radio.units import rough_log2
from .....support.jit import inlined, subroutine
from ..scales import FULL_BITS
from .known import Known


class Options(NamedTuple):
    """Work arrays for n options of one of K UAVs."""

    cells: np.ndarray  # (n,)
    gain: np.ndarray  # (M, n) at full power
    uncertainty: np.ndarray  # (n,)
    shares: np.ndarray  # (n,) of the full power
    rates: np.ndarray  # (R, n)

    @classmethod
    def empty(cls, count: int, num_uavs: int) -> "Options":
        """Return work arrays for ``count`` options."""
        gain, rates = np.zeros((2, num_uavs, count))
        return cls(np.zeros(count, np.int64), gain, np.zeros(count), np.zeros(count), rates)


@inlined
def fill_sent(known: Known, env: int, gain: np.ndarray, sent: np.ndarray) -> None:
    """Fill ``sent``, (K, M), with the UAVs' gains times the share of its power that each sends."""
    for uav in range(gain.shape[0]):
        for k in range(gain.shape[1]):
            sent[uav, k] = gain[uav, k] * known.level_shares[known.now.levels[env, uav]]


@subroutine
def fill_margin_bits(
    uplink: UplinkParameters, uav: int, gain: np.ndarray, bits: np.ndarray
) -> None:
    """Fill ``bits``, (n,), with log2 of the margin at each of the gains, (M, n)."""
    fill_margins(uplink.power_mw[uav], uplink.noise_mw, uav, gain, bits)
    for n in range(len(bits)):
        bits[n] = rough_log2(bits[n])


@subroutine
def fill_what_if(
    uplink: UplinkParameters, sent: np.ndarray, uav: int, options: Options, values: np.ndarray
) -> None:
    """Write the options' rates, and their objective as an equivalent rate into ``values``.

    That is the rate that would give the same value if all links had it, so it suits any K. Full
    coverage counts as FULL_BITS.
    """
    fill_sinrs_if_moved(uplink, sent, uav, options.gain, options.shares, options.rates)
    for k in range(len(options.rates)):
        for n in range(len(values)):
            options.rates[k, n] = rough_log2(1 + options.rates[k, n])
    fill_values(uplink.objective, uplink.least_rate, uplink.weights, options.rates.T, values)
    tally = empty_tally(uplink.objective)
    for weight in uplink.weights:
        tally = tally_with(uplink.objective, uplink.least_rate, tally, weight, 1.0)
    per_value = 1 / value_of_tally(uplink.objective, tally, total_of(uplink.weights))
    for n in range(len(values)):
        values[n] *= FULL_BITS if uplink.objective == COVERAGE else per_value
