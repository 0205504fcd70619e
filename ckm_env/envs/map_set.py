"""A MapSet: a set of scenarios, laid out as the flat tables that the compiled step reads."""

import itertools
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from ..grid import locate
from ..scenario import Scenario
from ..support.reporting import Progress, silent
from ..tables import Starts, empty_tables, fill_tables, pictures_of
from .scenario_sets import ScenarioSet


class MapSet:
    """It never changes, so copies of an env share it.

    Attributes:
        half_size_m: The distance from the middle of the area that is observed as 1, along x and y.
        reach_m: The offset to a station that is observed as 1: the size of the area, or more if a
            station stands outside it.
    """

    def __init__(self, scenarios: ScenarioSet, progress: Progress = silent) -> None:
        self.scenarios, self.num_uavs = scenarios, scenarios.num_uavs
        first = next(later := iter(scenarios))
        self._latest = 0, first
        self.grid, self.radio = grid, _ = first.grid, first.radio
        self.power_dbm = first.power_dbm
        self.tables = empty_tables(
            len(scenarios), first.flyable.size, self.num_uavs, scenarios.gain_type
        )
        for index, scenario in enumerate(itertools.chain([first], later)):
            fill_tables(self.tables, index, scenario)
            progress(index + 1, len(scenarios))
        self.half_size_m = np.maximum(grid.high_m - grid.low_m, grid.cell_m) / 2
        corners_m = np.array([grid.low_m, grid.high_m])
        farthest_m = np.abs(self.tables.gbs_xy[:, :, None] - corners_m).max(axis=(0, 1, 2))
        self.reach_m = np.maximum(farthest_m, 2 * self.half_size_m)

    def scenario(self, index: int) -> Scenario:
        """Return a scenario of the set; the same object, if it is asked for twice in a row."""
        latest = self._latest
        if latest[0] != index:
            latest = self._latest = index, self.scenarios[index]
        return latest[1]

    @cached_property
    def pictures(self) -> np.ndarray:
        """(C, K + 1, ny, nx): the part of an image that never changes."""
        shape = len(self.scenarios), -1, self.grid.ny, self.grid.nx
        return pictures_of(self.tables, self.num_uavs).reshape(shape)

    @cached_property
    def random_starts(self) -> Starts:
        """Every flyable cell."""
        cells = np.zeros(self.tables.clearance.shape, np.int32)
        counts = np.count_nonzero(self.tables.clearance, axis=1)
        for index, clearance in enumerate(self.tables.clearance):
            cells[index, : counts[index]] = np.flatnonzero(clearance)
        return Starts(cells, counts, drawn=True)

    @cached_property
    def hover_starts(self) -> Starts:
        """The flyable cell nearest to each station."""
        cells = np.array(
            [
                locate(self.grid, clearance > 0, gbs_xy)
                for clearance, gbs_xy in zip(self.tables.clearance, self.tables.gbs_xy, strict=True)
            ],
            np.int32,
        )
        return Starts(cells, np.full(len(cells), self.num_uavs), drawn=False)

    def __deepcopy__(self, memo: dict) -> "MapSet":
        return self


_LIVING: WeakValueDictionary[tuple, MapSet] = WeakValueDictionary()


def shared_map_set(cities: ScenarioSet, progress: Progress = silent) -> MapSet:
    """Return the map set of generated cities, which envs share for as long as any of them lives."""
    key = cities.env_id, repr(cities.env_kwargs)
    return _LIVING.setdefault(key, _LIVING.get(key) or MapSet(cities, progress))
