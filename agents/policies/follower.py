"""The agent that flies to a solver's placement."""

from collections.abc import Callable

import numpy as np

from ckm_env import EnvView, Scenario
from ckm_env.envs import Observation, Parts
from ckm_env.radio import uplink_parameters

from ..solvers import MapUse, Placement
from ..solvers.candidates import Levels
from ..solvers.powers import QUICK_EFFORT, best_levels
from .agent import BatchAgent
from .routes import Routes


class SolverAgent(BatchAgent):
    """Flies each UAV to a solver's placement by a shortest flyable route, and stays there.

    It reads the positions from the observation. Among many cities, it tells which one it is in by
    where the stations are, and solves each city when it first meets it. With power
    control, each step takes the best levels for the cells in which it ends.
    """

    def __init__(
        self, view: EnvView, solver: Callable[[Scenario], Placement], map_use: MapUse = MapUse.READS
    ) -> None:
        super().__init__(view)
        self._solver, self.map_use = solver, map_use
        self.placements: dict[int, Placement] = {}
        self._routes = Routes(view.grid, len(view.scenarios), view.num_uavs, view.config.discrete)
        self._powers = Powers(view) if view.config.power_control else None

    def placement(self, city: int = 0) -> Placement:
        """Return where the UAVs are heading in a case: the index of a scenario, or a crowd."""
        if city not in self.placements:
            scenario = self.view.case(city)
            found = self._solver(scenario)
            self._prepare(city, scenario, found)
            self.placements[city] = found
            if found.evaluations:
                self.map_use = MapUse.PROBES
        return self.placements[city]

    def has_arrived(self, observation: Observation) -> np.ndarray:
        """Return, for each env, whether all its UAVs are in the cells that they head for."""
        reading = self.view.read(self.view.observations.parts(observation))
        cities = self.view.scenario_index(reading).tolist()
        off_m = reading.positions_m - [self.placement(city).positions for city in cities]
        return (np.abs(off_m) < self.view.grid.cell_m / 2).all(axis=(1, 2))

    def act(self, observations: Parts) -> np.ndarray:
        """Return the actions that follow the routes."""
        cities, cells, positions_m = self.whereabouts(observations)
        moves_m = self._routes.next_moves_m(cities, cells, positions_m)
        return self.actions_for(cities, positions_m, moves_m)

    def actions_for(
        self, cities: np.ndarray, positions_m: np.ndarray, moves_m: np.ndarray
    ) -> np.ndarray:
        """Return the actions for these moves, with the best power levels for their end points."""
        if self._powers is None:
            return self.view.action(moves_m)
        ends_m = positions_m + self.view.actions.reach_m(moves_m)
        return self.view.action(moves_m, self.levels_at(cities, ends_m))

    def levels_at(self, cities: np.ndarray, positions_m: np.ndarray) -> np.ndarray | None:
        """Return the levels, (n, K), that it takes at these positions; None if it has no choice."""
        return None if self._powers is None else self._powers.levels_at(cities, positions_m)

    def next_moves_m(self, observation: Observation) -> np.ndarray:
        """Return the displacements, (n, K, 2), that the routes ask for."""
        return self._routes.next_moves_m(*self.whereabouts(observation))

    def route_m(self, city: int, start_m: np.ndarray, steps: int) -> np.ndarray:
        """Return where it will be after each step, (H, K, 2), until it stays or the steps end."""
        cities, path_m = np.array([city]), [start_m[None]]
        self.placement(city)
        while len(path_m) <= steps:
            moves_m = self._routes.next_moves_m(
                cities, self.view.cells_at(cities, path_m[-1]), path_m[-1]
            )
            path_m.append(path_m[-1] + self.view.actions.reach_m(moves_m))
            if not moves_m.any():
                break
        return np.vstack(path_m[1:])

    def whereabouts(self, observation: Observation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each env's city, which is then solved, and its UAVs' cells and positions."""
        reading = self.view.read(self.view.observations.parts(observation))
        cities = self.view.scenario_index(reading)
        for city in np.unique(cities).tolist():
            self.placement(city)
        return cities, self.view.cells_at(cities, reading.positions_m), reading.positions_m

    def _prepare(self, case: int, scenario: Scenario, found: Placement) -> None:
        """Plan the routes and the powers for a new placement."""
        self._routes.plan(case, scenario.flyable, scenario.cells_at(found.positions))
        if self._powers is not None:
            self._powers.settle(case, scenario, found)


class Powers:
    """Chooses levels by the gains of the cells that the UAVs are in, as a closed loop would."""

    def __init__(self, view: EnvView) -> None:
        self._view, self._levels = view, Levels(view.config.power_control)
        self._uplink = uplink_parameters(view.links, view.config.objective)
        self._settled: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def settle(self, city: int, scenario: Scenario, found: Placement) -> None:
        """Make UAVs that have reached a placement use that placement's power levels."""
        allowed_dbm = scenario.links.power_dbm[:, None] + self._levels.db
        matches = allowed_dbm == found.power_dbm[:, None]
        if matches.any(axis=1).all():
            self._settled[city] = scenario.cells_at(found.positions), matches.argmax(axis=1)

    def levels_at(self, cities: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
        """Return the levels, (n, K), for UAVs at these positions in these cities."""
        cells = self._view.cells_at(cities, positions_m)
        levels, on_the_way = np.empty(cells.shape, np.int64), np.ones(len(cells), bool)
        for city in self._settled.keys() & cities.tolist():
            targets, own = self._settled[city]
            arrived = (cities == city) & (cells == targets).all(axis=1)
            levels[arrived], on_the_way[arrived] = own, False
        gain = self._view.gains_at(cities[on_the_way], cells[on_the_way])
        levels[on_the_way] = best_levels(self._uplink, gain, self._levels, QUICK_EFFORT)
        return levels
