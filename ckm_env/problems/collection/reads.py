"""The reads that can come next, under the rule of action 0."""

from typing import NamedTuple

import numpy as np

from ...support.jit import compiled
from .prices import Prices
from .records import NONE


class Reads(NamedTuple):
    """The latest reads of some flights."""

    cells: np.ndarray
    spent_j: np.ndarray  # The energy of the whole flight, up to the end of the read.
    sensors: np.ndarray

    def at(self, chosen: slice | np.ndarray) -> "Reads":
        """Return some of them."""
        return Reads(self.cells[chosen], self.spent_j[chosen], self.sensors[chosen])


def next_reads(
    prices: Prices, energy_j: np.ndarray, is_read: np.ndarray
) -> tuple[Reads, np.ndarray]:
    """Return the read that action 0 makes in each cell, after arriving with these energies.

    They are sorted by their sensors. The second result says where each sensor's reads end.
    """
    tables = prices.home_j, prices.read_j, prices.ranking
    cells, spent_j, sensors, ends = _next_reads(*tables, prices.battery_j, energy_j, is_read)
    return Reads(cells, spent_j, sensors), ends


@compiled
def _next_reads(
    home_j: np.ndarray,
    read_j: np.ndarray,
    ranking: np.ndarray,
    battery_j: float,
    energy_j: np.ndarray,
    is_read: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    chosen, counts = np.full(len(energy_j), NONE, np.int16), np.zeros(len(is_read), np.int64)
    for cell in range(len(energy_j)):
        for rank in range(len(is_read) if energy_j[cell] < np.inf else 0):
            sensor = ranking[cell, rank]
            if is_read[sensor]:
                continue
            if energy_j[cell] + read_j[cell, sensor] + home_j[cell] <= battery_j:
                chosen[cell] = sensor
                counts[sensor] += 1
            break

    count, ends = counts.sum(), counts.cumsum() - counts
    cells, spent_j, sensors = np.empty(count, np.int32), np.empty(count), np.empty(count, np.int16)
    for cell, sensor in enumerate(chosen):
        if sensor != NONE:
            at = ends[sensor]
            cells[at], sensors[at] = cell, sensor
            spent_j[at] = energy_j[cell] + read_j[cell, sensor]
            ends[sensor] += 1
    return cells, spent_j, sensors, ends
