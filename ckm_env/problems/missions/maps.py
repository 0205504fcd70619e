"""The scenarios that a mission's episodes draw from, and the tables that it has made of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...scenario import Scenario
from ...support.reporting import Progress, silent
from ...world.grid import Grid


def scaled(grid: Grid, positions_m: np.ndarray) -> np.ndarray:
    """Return positions on a scale from -1 in the west and south to 1 in the east and north."""
    half_size_m = np.maximum(grid.high_m - grid.low_m, grid.cell_m) / 2
    return ((positions_m - (grid.low_m + grid.high_m) / 2) / half_size_m).astype(np.float32)


class MissionMaps:
    """Some scenarios on one grid. It never changes, so envs and their copies share it.

    Attributes:
        grid: Where the cells are.
        centres_m: (cells, 2), the position of each cell.
        scaled_centres: The same, ``scaled`` for observations.
        tables: What ``prepare`` returned. Each array has a new first axis, for the scenario.
    """

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        prepare: Callable[[Scenario], Any],
        progress: Progress = silent,
    ) -> None:
        self.scenarios, stacks = scenarios, []
        for city, scenario in enumerate(scenarios):
            own = prepare(scenario)
            if city == 0:
                self.grid, self._latest = scenario.grid, (0, scenario)
                stacks = [np.empty((len(scenarios), *one.shape), one.dtype) for one in own]
            for stack, table in zip(stacks, own, strict=True):
                stack[city] = table
            progress(city + 1, len(scenarios))
        self.tables = type(own)(*stacks)
        cells = np.arange(self.grid.nx * self.grid.ny)
        self.centres_m = self.grid.centres(cells).clip(self.grid.low_m, self.grid.high_m)
        self.scaled_centres = scaled(self.grid, self.centres_m)
        self._freeze()

    def scenario(self, city: int) -> Scenario:
        """Return a scenario by its index; the same object, if it is asked for twice in a row."""
        latest = self._latest
        if latest[0] != city:
            latest = self._latest = city, self.scenarios[city]
        return latest[1]

    def _freeze(self) -> None:
        for table in (*self.tables, self.centres_m, self.scaled_centres):
            table.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._freeze()

    def __deepcopy__(self, memo: dict) -> "MissionMaps":
        return self
