"""The search for the flight that reads the most.

It is Held and Karp's recursion over (the set of sensors read, the cell): of all flights that share
both, only that of least energy matters. Sets of one size form a layer. A set is dropped if a bound
shows that it cannot beat the best flight so far.

The search runs several times, and keeps more sets of each layer each time. The first runs quickly
find a good flight, so the later ones can drop more. The greatest bound among the sets that had no
room is a bound on every flight that the search has missed.
"""

import math
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .bounds import Knapsack, needed_j, outlooks
from .flying import sum_of
from .prices import Prices
from .reads import Reads, next_reads
from .records import NONE, READ
from .routes import Routes, routes_from

# How many sets of a layer each run keeps. With 14 sensors, the largest layer has 3432.
WIDTHS = (1, 16, 256, 4096)
MOST_READS = 25_000_000  # Of 14 bytes each. A run that holds more keeps one set of each layer.


class Found(NamedTuple):
    """A flight up to its last read, and a bound on the data of all flights."""

    moves: list[int]
    bound_bits: float
    is_complete: bool  # False if the time ran out, so that another call may find more.


@dataclass(slots=True)
class Candidate:
    """A set of sensors, and the flights that have read it. ``merit`` is (bound, spare energy)."""

    merit: tuple[float, float] = (-math.inf, -math.inf)
    parts: list[tuple[Reads, slice]] = field(default_factory=list)


Layer = dict[int, Candidate]
"""A set is a whole number, whose bit ``1 << sensor`` says whether that sensor is read."""


def best_flight(prices: Prices, time_limit_s: float) -> Found:
    """Return the best flight that the search finds. The time counts from after its first run."""
    search = Search(prices)
    bound_bits, is_complete = search.run(WIDTHS[0], math.inf), True
    deadline_s = time.monotonic() + time_limit_s
    for width in WIDTHS[1:]:
        if bound_bits <= search.best_bits:
            break
        try:
            bound_bits = min(bound_bits, search.run(width, deadline_s))
        except TimeoutError:
            is_complete = False
            break
    return Found(search.moves, max(bound_bits, search.best_bits), is_complete)


class Search:
    """Holds the best flight so far, from one run to the next."""

    def __init__(self, prices: Prices) -> None:
        self._prices, self._knapsack = prices, tuple(Knapsack.of(prices))
        self._first_set = sum(1 << sensor for sensor in np.flatnonzero(prices.is_read).tolist())
        self.moves: list[int] = []
        self.best_bits = sum_of(prices.data_bits, prices.is_read)
        self._kept: dict[int, Reads] = {}  # For each set, the reads at which its routes begin.
        self._best_read: tuple[int, int] | None = None  # The set before it, and its cell.

    def run(self, width: int, deadline_s: float) -> float:
        """Search with so many sets in a layer. Return a bound on the flights that were missed."""
        try:
            return self._search(width, deadline_s)
        finally:
            if self._best_read is not None:
                self.moves = self._moves_to(*self._best_read)
            self._kept, self._best_read = {}, None

    def _search(self, width: int, deadline_s: float) -> float:
        prices = self._prices
        start = Reads(np.array([prices.cell]), np.array([prices.spent_j]), np.array([NONE]))
        layer = {self._first_set: Candidate((math.inf, 0.0), [(start, slice(None))])}
        missed_bits = 0.0
        num_kept = num_new = 0  # The reads in ``_kept``, and those of the next layer.
        while layer:
            ranked = sorted(layer.items(), key=lambda item: item[1].merit, reverse=True)
            layer, num_held, num_new = {}, num_new, 0
            for rank, (read_set, candidate) in enumerate(ranked):
                if time.monotonic() > deadline_s:
                    raise TimeoutError
                bound_bits = candidate.merit[0]
                is_full = rank > 0 and num_kept + num_held + num_new > MOST_READS
                if bound_bits <= self.best_bits or rank == width or is_full:
                    missed_bits = max(missed_bits, bound_bits)
                    break
                num_new += self._extend(read_set, candidate, layer)
                num_kept += len(self._kept[read_set].cells)
        return missed_bits

    def _extend(self, read_set: int, candidate: Candidate, layer: Layer) -> int:
        """Add each possible next read to the next layer, and return how many there are."""
        prices, is_read = self._prices, self._flags_of(read_set)
        parts = (reads.at(part) for reads, part in candidate.parts)
        latest = Reads(*map(np.concatenate, zip(*parts, strict=True)))
        most_j = prices.battery_j - needed_j(self._knapsack, is_read, self.best_bits)
        routes = self._routes(latest, most_j)
        self._kept[read_set] = latest.at(routes.energy_j[latest.cells] == latest.spent_j)

        reads, ends = next_reads(prices, routes.energy_j, is_read)
        spare_j = prices.battery_j - reads.spent_j - prices.home_j[reads.cells]
        by_sensor = outlooks(self._knapsack, is_read, ends, spare_j)
        for sensor, first, last, most_spare_j, bits, bound_bits in by_sensor:
            if bits > self.best_bits:
                self.best_bits, self._best_read = bits, (read_set, int(reads.cells[first]))
            if bound_bits > self.best_bits:
                larger = layer.setdefault(read_set | 1 << sensor, Candidate())
                larger.merit = max(larger.merit, (bound_bits, most_spare_j))
                larger.parts.append((reads, slice(first, last)))
        return len(reads.cells)

    def _moves_to(self, read_set: int, cell: int) -> list[int]:
        """Trace back the flight that has read a set, and then reads in a cell."""
        moves: list[int] = []
        while True:
            latest = self._kept[read_set]
            routes = self._routes(latest, self._prices.battery_j)
            cell, leg = routes.to(cell, self._prices.airspace)
            moves = [*leg, READ, *moves]
            if read_set == self._first_set:
                return moves
            read_set ^= 1 << int(latest.sensors[latest.cells == cell][0])

    def _routes(self, latest: Reads, most_j: float) -> Routes:
        starts, prices = latest.cells.astype(np.int64), self._prices
        return routes_from(prices.airspace, starts, latest.spent_j, prices.home_j, most_j)

    def _flags_of(self, read_set: int) -> np.ndarray:
        sensors = range(len(self._prices.is_read))
        return np.array([read_set >> sensor & 1 for sensor in sensors], bool)
