"""A MapSet: a set of scenarios, laid out as the flat tables that a step reads."""

import itertools
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ..radio.margins import Margins, margins_of
from ..radio.tables import Scales, Starts, State, Tables, empty_tables, fill_tables, pictures_of
from ..radio.users import Crowds, Users
from ..scenario import Scenario
from ..support.reporting import Progress, silent
from ..support.validation import frozen
from ..world.grid import locate

_SHARED: "WeakValueDictionary[Hashable, MapSet]" = WeakValueDictionary()


class MapSet:
    """A set of scenarios as flat tables. It never changes, so copies of an env share it.

    Attributes:
        half_size_m: The distance from the middle of the area that is observed as 1, along x and y.
        reach_m: The offset to a hover position that is observed as 1: the size of the area, or
            more if a station stands outside it.
        num_rates: The number of links in an episode.
    """

    def __init__(
        self, scenarios: Sequence[Scenario], gain_type: type, progress: Progress = silent
    ) -> None:
        """The scenarios share a grid and a link model; ``gain_type`` holds their gains exactly."""
        later = iter(scenarios)
        first = next(later)
        grid, links = first.grid, first.links
        self.scenarios, self.grid, self.links = scenarios, grid, links
        self._latest = 0, first
        self.num_uavs = links.num_uavs
        self.num_maps = links.num_maps
        self.num_rates = links.num_rates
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
        farthest_m = np.abs(self._observed_places_m()[:, None] - corners_m).max(axis=(0, 1))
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

    def cells_at(self, indices: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
        """Return the flyable cells, (n, K), nearest to positions in the scenarios of n indices."""
        cells = np.empty(positions_m.shape[:2], np.int64)
        for index in np.unique(indices):
            here, flyable = indices == index, self.tables.clearance[index] > 0
            cells[here] = locate(self.grid, flyable, positions_m[here])
        return cells

    # A case is what an episode draws, apart from its start. Each case has one optimum.

    def case(self, number: int) -> Scenario:
        """Return the scenario of a case. Here, a case is the index of a scenario."""
        return self.scenario(number)

    def cases_of(self, state: State) -> np.ndarray:
        """Return each env's case."""
        return state.cities

    def new_users(self, num_envs: int) -> Users | None:
        """Return the users' part of the state of some envs."""
        return None

    def draw_users(self, state: State, mask: np.ndarray) -> None:
        """Give the masked envs new users."""

    def carry_users(self, former: State, state: State) -> None:
        """Give all envs the users of the crowds that they had in another map set."""

    @property
    def num_choices(self) -> int:
        """The number of links that a viewer can choose from."""
        return self.num_rates

    @cached_property
    def vector_shapes(self) -> dict[str, tuple[int, ...]]:
        """The sections of an episode's vector observations."""
        return self.links.vector_shapes(self.num_rates)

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

    def _observed_places_m(self) -> np.ndarray:
        """Return the places to which observations hold the offsets, (n, 2)."""
        return self.tables.hover_m.reshape(-1, 2)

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


class SiteSet(MapSet):
    """One scenario whose stations are sites, from which each episode draws its users.

    A case is the number of a crowd. The methods are described in MapSet.
    """

    def __init__(self, scenario: Scenario, num_users: int | None) -> None:
        self.crowds = Crowds(scenario.gbs_xy, num_users)
        super().__init__((scenario,), np.float64)
        self.num_rates = self.crowds.num_users
        self._latest_case: tuple[int, Scenario] | None = None

    def case(self, number: int) -> Scenario:
        latest = self._latest_case
        if latest is None or latest[0] != number:
            sites = self.crowds.sites_of(np.array([number]))[0]
            latest = self._latest_case = number, self.scenario(0).select(sites)
        return latest[1]

    def cases_of(self, state: State) -> np.ndarray:
        return state.users.crowds

    def new_users(self, num_envs: int) -> Users:
        return Users.empty(num_envs, self.num_rates, self.num_uavs)

    def draw_users(self, state: State, mask: np.ndarray) -> None:
        self.crowds.restart(state.users, state.keys, mask)

    def carry_users(self, former: State, state: State) -> None:
        if former.users is None:
            self.draw_users(state, np.ones(len(state.keys), bool))
        elif self.crowds.vary:
            state.users.crowds[:] = former.users.crowds
            state.users.sites[:] = self.crowds.sites_of(former.users.crowds)

    @property
    def num_choices(self) -> int:
        return self.num_uavs  # A viewer chooses a UAV, with all its users.

    def _observed_places_m(self) -> np.ndarray:
        return self.gbs_xy


def map_set_of(scenario: Scenario, num_users: int | None) -> MapSet:
    """Return the set of one scenario."""
    if scenario.links.has_users:
        return SiteSet(scenario, num_users)
    return MapSet((scenario,), np.float64)


def shared_map_set(key: Hashable, cities: Sequence[Scenario], progress: Progress) -> MapSet:
    """Return the set of some generated cities. Envs that exist at one time share it by its key."""
    maps = _SHARED.get(key)
    if maps is None:
        maps = _SHARED.setdefault(key, MapSet(cities, np.float32, progress))
    return maps
