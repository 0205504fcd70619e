"""A MapSet: a set of scenarios, laid out as the flat tables that the compiled step reads."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..radio.margins import Margins, margins_of
from ..radio.tables import Scales, Starts, Tables, empty_tables, fill_tables, pictures_of
from ..radio.users import Crowds
from ..scenario import Scenario
from ..support.reporting import Progress, silent
from ..support.validation import frozen
from ..world.grid import locate


class MapSet:
    """A set of scenarios as flat tables. It never changes, so copies of an env share it.

    Attributes:
        half_size_m: The distance from the middle of the area that is observed as 1, along x and y.
        reach_m: The offset to a hover position that is observed as 1: the size of the area, or
            more if a station stands outside it.
        crowds: The ways to draw an episode's users; None if the link model has no users.
        num_rates, vector_shapes: The links of an episode, and the sections of its vectors.
    """

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        gain_type: type,
        progress: Progress = silent,
        num_users: int | None = None,
    ) -> None:
        """The scenarios share a grid and a link model; ``gain_type`` holds their gains exactly."""
        first = next(later := iter(scenarios))
        self.scenarios, self._latest = scenarios, (0, first)
        self._latest_case: tuple[int, Scenario] | None = None
        self.grid, self.links = grid, links = first.grid, first.links
        self.num_uavs, self.num_maps = links.num_uavs, links.num_maps
        self.crowds = Crowds(first.gbs_xy, num_users) if links.has_users else None
        self.num_rates = self.crowds.num_users if self.crowds else links.num_rates
        self.vector_shapes = links.vector_shapes(self.num_rates)
        self.gbs_xy = first.gbs_xy
        self.tables = empty_tables(
            len(scenarios), first.flyable.size, self.num_maps, self.num_uavs, gain_type
        )
        for index, scenario in enumerate(itertools.chain([first], later)):
            fill_tables(self.tables, index, scenario.gain_db, scenario.flyable)
            self.tables.hover_m[index] = links.hover_m(grid, scenario.gbs_xy)
            progress(index + 1, len(scenarios))
        self.half_size_m = np.maximum(grid.high_m - grid.low_m, grid.cell_m) / 2
        corners_m = np.array([grid.low_m, grid.high_m])
        places_m = self.gbs_xy if self.crowds else self.tables.hover_m.reshape(-1, 2)
        farthest_m = np.abs(places_m[:, None] - corners_m).max(axis=(0, 1))
        self.reach_m = np.maximum(farthest_m, 2 * self.half_size_m)
        pairs = corners_m.mean(axis=0), 1 / self.half_size_m, 1 / self.reach_m
        self.scales = Scales(*np.concatenate(pairs).tolist())
        self._freeze()

    def scenario(self, index: int) -> Scenario:
        """Return a scenario of the set; the same object, if it is asked for twice in a row."""
        latest = self._latest
        if latest[0] != index:
            latest = self._latest = index, self.scenarios[index]
        return latest[1]

    def case(self, number: int) -> Scenario:
        """Return the scenario of a crowd's users.

        Without users, return the scenario of an index.
        """
        if self.crowds is None:
            return self.scenario(number)
        latest = self._latest_case
        if latest is None or latest[0] != number:
            sites = self.crowds.sites_of(np.array([number]))[0]
            latest = self._latest_case = number, self.scenario(0).select(sites)
        return latest[1]

    @cached_property
    def pictures(self) -> np.ndarray:
        """(C, M + 1, ny, nx): the part of an image that never changes."""
        shape = len(self.scenarios), -1, self.grid.ny, self.grid.nx
        return frozen(pictures_of(self.tables, self.num_maps).reshape(shape))

    @cached_property
    def margins(self) -> Margins:
        """The cells of best margin, from which egocentric observations and waypoints are made."""
        return margins_of(self.grid, self.links.radio, self.tables)

    @cached_property
    def random_starts(self) -> Starts:
        """Every flyable cell."""
        cells = np.zeros(self.tables.clearance.shape, np.int32)
        counts = np.count_nonzero(self.tables.clearance, axis=1)
        for index, clearance in enumerate(self.tables.clearance):
            cells[index, : counts[index]] = np.flatnonzero(clearance)
        return Starts(frozen(cells), frozen(counts), drawn=True)

    @cached_property
    def hover_starts(self) -> Starts:
        """The flyable cell nearest to each UAV's hover position."""
        pairs = zip(self.tables.clearance > 0, self.tables.hover_m, strict=True)
        cells = np.array([locate(self.grid, *pair) for pair in pairs], np.int32)
        return Starts(frozen(cells), frozen(np.full(len(cells), self.num_uavs)), drawn=False)

    def _freeze(self) -> None:
        self.tables = Tables(*map(frozen, self.tables))
        self.half_size_m, self.reach_m = frozen(self.half_size_m), frozen(self.reach_m)
        self.gbs_xy = frozen(self.gbs_xy)

    def __getstate__(self) -> dict[str, Any]:
        cached = ("pictures", "margins", "random_starts", "hover_starts")
        return {name: value for name, value in vars(self).items() if name not in cached}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._freeze()

    def __deepcopy__(self, memo: dict) -> "MapSet":
        return self
