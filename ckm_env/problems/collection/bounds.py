"""Upper bounds on what a flight can still read.

They pretend that every sensor is read from its best cell, and that reaching it costs nothing. What
remains is a knapsack problem. Taking the most bits per joule first, and a part of the last sensor,
gives at least its optimum (Dantzig, 1957).
"""

from typing import NamedTuple

import numpy as np

from ...support.jit import compiled
from .flying import sum_of
from .prices import Prices
from .routes import SLACK


class Knapsack(NamedTuple):
    """The sensors of an episode, as the items of a knapsack."""

    data_bits: np.ndarray  # (M,)
    least_j: np.ndarray  # (M,) the energy of each sensor's cheapest read
    order: np.ndarray  # The sensors that some flight can read, with the most bits per joule first.
    slack_j: float

    @classmethod
    def of(cls, prices: Prices) -> "Knapsack":
        """Return the knapsack of an episode."""
        slack_j = SLACK * prices.battery_j
        spare_j = prices.battery_j - prices.routes().energy_j - prices.home_j + slack_j
        least_j = prices.read_j.min(axis=0, where=prices.read_j <= spare_j[:, None], initial=np.inf)
        order = np.argsort(least_j / prices.data_bits, kind="stable")
        return cls(prices.data_bits, least_j, order[np.isfinite(least_j[order])], slack_j)


@compiled
def outlooks(
    fields: tuple, is_read: np.ndarray, ends: np.ndarray, spare_j: np.ndarray
) -> list[tuple[int, int, int, float, float, float]]:
    """Sum up some next reads, which are sorted by their sensors and leave these spare energies.

    For each sensor that has any, return its number, where its reads begin and end, their greatest
    spare energy, the data that is then read, and a bound on the data at the end.
    """
    found, first = [], 0
    for sensor, last in enumerate(ends):
        if last > first:
            then_read, most_j = is_read.copy(), spare_j[first:last].max()
            then_read[sensor] = True
            bits = sum_of(Knapsack(*fields).data_bits, then_read)
            found.append((sensor, first, last, most_j, bits, _most_bits(fields, then_read, most_j)))
        first = last
    return found


@compiled
def _most_bits(fields: tuple, is_read: np.ndarray, spare_j: float) -> float:
    """Return a bound on the data that a flight can end with, which includes what it has read."""
    knapsack, is_taken, part_bits = Knapsack(*fields), is_read.copy(), 0.0
    left_j = room_j = spare_j + knapsack.slack_j
    for sensor in knapsack.order:
        least_j = knapsack.least_j[sensor]
        if is_read[sensor] or least_j > room_j:
            continue
        if least_j > left_j:
            part_bits = knapsack.data_bits[sensor] * left_j / least_j
            break
        is_taken[sensor], left_j = True, left_j - least_j
    return sum_of(knapsack.data_bits, is_taken) + part_bits


@compiled
def needed_j(fields: tuple, is_read: np.ndarray, total_bits: float) -> float:
    """Return an energy that the reads of any flight need, if it is to end with this much data."""
    knapsack, reads_j = Knapsack(*fields), 0.0
    missing_bits = total_bits - sum_of(knapsack.data_bits, is_read)
    for sensor in knapsack.order:
        if missing_bits > 0 and not is_read[sensor]:
            reads_j += knapsack.least_j[sensor] * min(missing_bits / knapsack.data_bits[sensor], 1)
            missing_bits -= knapsack.data_bits[sensor]
    return max(reads_j - knapsack.slack_j, 0.0)
