"""The map of the strongest unread sensor, from which observations are made.

Looking at every sensor's map in every step would be slow, so an episode keeps this one up to date.
Rates and data are in levels from 0 to TOP_LEVEL. Its entries are ``rate << 8 | data``, so the
greatest entry is that of the strongest sensor.
"""

import math
from typing import Any

import numpy as np

from ...support.jit import inlined, kernel

TOP_LEVEL = 255  # That of the scenario's peak rate, and of the episode's fullest sensor.


@kernel
def fill_strongest(
    levels: np.ndarray,
    sites: np.ndarray,
    data_bits: np.ndarray,
    is_read: np.ndarray,
    strongest: np.ndarray,
) -> None:
    """Fill in one episode's map, given the levels of every site's rates."""
    most_bits = max(data_bits)
    strongest[:] = 0
    for sensor in range(len(sites)):
        if is_read[sensor]:
            continue
        own, data = levels[sites[sensor]], math.ceil(data_bits[sensor] / most_bits * TOP_LEVEL)
        for cell in range(len(own)):
            strongest[cell] = max(strongest[cell], np.uint16(np.uint16(own[cell]) << 8 | data))


@inlined
def rate_and_data(entry: Any) -> tuple[Any, Any]:
    """Return the two levels in an entry of the map, or in an array of entries."""
    return entry >> 8, entry & 0xFF
