"""The scenarios that a mission's episodes draw from, and the tables that it has made of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...scenario import Scenario
from ...support.reporting import Progress, silent
from ...world.grid import Grid, clearance_cells


def scaled(grid: Grid, positions_m: np.ndarray) -> np.ndarray:
    """Return positions on a scale from -1 in the west and south to 1 in the east and north."""
    low_m, high_m = grid.low_m, grid.high_m
    shares = (positions_m - (low_m + high_m) / 2) / (np.maximum(high_m - low_m, grid.cell_m) / 2)
    return np.minimum(np.maximum(shares, -1), 1).astype(np.float32)


class MissionMaps:
    """The scenarios of a mission's env, all on one grid. It never changes.

    A *city* is the index of a scenario. It is always 0 unless the cities are generated. Cells are
    numbered row by row from the south-west, as in ``scenario.gain_db[k].ravel()``.

    Attributes:
        tables: What ``Mission.prepare`` returned. Each array has a new first axis, for the city.
        centres_m: (cells, 2), the position of each cell.
        clearance: (cities, cells), the number of cells to the nearest no-fly cell. It is 0 in one.
        grid: Where the cells are. It has ``nx``, ``ny``, ``cell_m``, ``low_m`` and ``high_m``.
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
            if not hasattr(own, "_fields"):
                raise TypeError(f"prepare must return a NamedTuple of arrays, not {own!r:.60}")
            tables = [clearance_cells(scenario.flyable), *map(np.asarray, own)]
            if city == 0:
                self.grid, self._latest = scenario.grid, (0, scenario)
                stacks = [np.empty((len(scenarios), *one.shape), one.dtype) for one in tables]
            for stack, table in zip(stacks, tables, strict=True):
                stack[city] = table
            progress(city + 1, len(scenarios))
        self.clearance, self.tables = stacks[0], type(own)(*stacks[1:])
        self._low_m, self._high_m = self.grid.low_m, self.grid.high_m
        self._cells_per_m = 1 / self.grid.cell_m
        cells = np.arange(self.grid.nx * self.grid.ny)
        self.centres_m = self.grid.centres(cells).clip(self._low_m, self._high_m)
        self.scaled_centres = self.scaled(self.centres_m)
        self._freeze()

    def scenario(self, city: int) -> Scenario:
        """Return a scenario by its index; the same object, if it is asked for twice in a row."""
        latest = self._latest
        if latest[0] != city:
            latest = self._latest = city, self.scenarios[city]
        return latest[1]

    def cells_at(self, positions_m: np.ndarray) -> np.ndarray:
        """Return the cell that holds each position, or the nearest one: (..., 2) -> (...)."""
        inside_m = np.minimum(np.maximum(positions_m, self._low_m), self._high_m)
        indices = ((inside_m - self._low_m) * self._cells_per_m + 0.5).astype(np.int64)
        return indices[..., 1] * self.grid.nx + indices[..., 0]

    def random_positions(self, city: int, rng: np.random.Generator, count: int) -> np.ndarray:
        """Return the centres of some flyable cells that are drawn independently, (count, 2)."""
        cells = np.flatnonzero(self.clearance[city])
        return self.centres_m[cells[rng.integers(len(cells), size=count)]]

    def scaled(self, positions_m: np.ndarray) -> np.ndarray:
        """Return positions as float32, from -1 in the west and south to 1 in the east and north.

        One outside the map is at its edge.
        """
        return scaled(self.grid, positions_m)

    def _freeze(self) -> None:
        for table in (*self.tables, self.clearance, self.centres_m, self.scaled_centres):
            table.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._freeze()

    def __deepcopy__(self, memo: dict) -> "MissionMaps":
        return self
