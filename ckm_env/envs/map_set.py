"""A MapSet: one or many scenarios on one grid, laid out as the flat tables that kernels read."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..grid import clearance_cells
from ..scenario import Scenario
from .observation import gain_levels, half_size_m


class Tables(NamedTuple):
    """The maps of C cities of n cells. Cell c of city m is row ``m * n + c`` of the first two.

    Those two are views of one block, so that a UAV's new cell costs one trip to memory.
    """

    gain: np.ndarray  # Each row begins with the K linear gains,
    level: np.ndarray  # and ends with the K gains as observed and then the clearance.
    clearance: np.ndarray  # (C, n) cells to the nearest no-fly one
    flyable: np.ndarray  # (C, n + 1): how many cells are flyable, then their numbers
    gbs_xy: np.ndarray  # (C, K, 2)


class MapSet:
    """The cities that an env draws from. It never changes, so copies of an env share it.

    Args:
        city: Returns the scenario of a city's number. All share their grid and radio parameters.
        numbers: The cities to hold.
        gain_type: A type that holds their linear gains exactly.
    """

    def __init__(
        self,
        city: Callable[[int], Scenario],
        numbers: range = range(1),
        gain_type: type = np.float64,
    ) -> None:
        self._city, self.numbers = city, numbers
        self._latest = 0, city(numbers[0])
        first = self.scenario(0)
        self.grid, self.radio, self.num_uavs = first.grid, first.radio, first.num_stations
        count, size = len(numbers), first.flyable.size
        spare = -(-2 * (self.num_uavs + 1) // np.dtype(gain_type).itemsize)
        block: np.ndarray = np.zeros((count * size, self.num_uavs + spare), gain_type)
        self.tables = Tables(
            block,
            block.view(np.int16),
            np.empty((count, size), np.uint8),
            np.zeros((count, size + 1), np.int32),
            np.empty((count, self.num_uavs, 2)),
        )
        for index in range(count):
            self._fill(index, self.scenario(index))
        # The offset observed as 1: the size of the area, or more if a station is outside it.
        corners_m = np.array([self.grid.low_m, self.grid.high_m])
        farthest_m = np.abs(self.tables.gbs_xy[:, :, None] - corners_m).max(axis=(0, 1, 2))
        self.reach_m = np.maximum(farthest_m, 2 * half_size_m(self.grid))

    @classmethod
    def of(cls, scenario: Scenario) -> "MapSet":
        """Return the map set of one scenario."""
        return cls((scenario,).__getitem__)

    def scenario(self, index: int) -> Scenario:
        """Return the scenario of the city at ``index``, counted from 0 within this map set."""
        latest = self._latest
        if latest[0] != index:
            latest = self._latest = index, self._city(self.numbers[index])
        return latest[1]

    def _fill(self, index: int, scenario: Scenario) -> None:
        size = scenario.flyable.size
        rows = slice(index * size, (index + 1) * size)
        self.tables.gain[rows, : self.num_uavs] = scenario.gains_at(np.arange(size))
        levels = gain_levels(scenario.gain_db).reshape(-1, size)
        self.tables.clearance[index] = clearance_cells(scenario.flyable)
        self.tables.level[rows, -self.num_uavs - 1 :] = np.vstack(
            [levels, self.tables.clearance[index]]
        ).T
        cells = np.flatnonzero(scenario.flyable)
        self.tables.flyable[index, : len(cells) + 1] = np.append(len(cells), cells)
        self.tables.gbs_xy[index] = scenario.gbs_xy

    def __deepcopy__(self, memo: dict) -> "MapSet":
        return self
