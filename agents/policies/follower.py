"""The agent that flies to a solver's placement."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ckm_env import Scenario
from ckm_env.envs.observation import positions_m
from ckm_env.envs.simulator import Simulator

from ..solvers import Placement
from .agent import BatchAgent
from .routes import route_moves, steer

SAME_STATIONS_SHARE = 1e-5  # Of the area's size; observations are rounded to about 1e-7.


class SolverAgent(BatchAgent):
    """Flies each UAV to a solver's placement by a shortest flyable route, and stays there.

    It reads the positions from the observation. Among many cities, it tells which one it is in by
    where the stations are, and solves each city when it first meets it.
    """

    def __init__(self, simulator: Simulator, solver: Callable[[Scenario], Placement]) -> None:
        super().__init__(simulator)
        self._solver = solver
        count, size = self.maps.tables.clearance.shape
        self.placements: dict[int, Placement] = {}
        self._solved = np.zeros(count, bool)
        self._goals = np.zeros((count, self.maps.num_uavs), np.int64)
        self._moves = np.zeros((count, self.maps.num_uavs, size), np.int8)
        self._stations = KDTree(self.maps.tables.gbs_xy.reshape(count, -1))

    def placement(self, city: int = 0) -> Placement:
        """Return where the UAVs are heading, in the city at this index of the env's maps."""
        if not self._solved[city]:
            scenario = self.maps.scenario(city)
            self.placements[city] = self._solver(scenario)
            self._goals[city] = scenario.cells_at(self.placements[city].positions)
            self._moves[city] = route_moves(
                scenario.grid, scenario.flyable, self._goals[city], self.settings.discrete
            )
            self._solved[city] = True
        return self.placements[city]

    def act(self, observations: dict[str, np.ndarray]) -> np.ndarray:
        """Return the actions that follow the routes."""
        maps, vectors = self.maps, observations["vector"]
        places_m = positions_m(maps.grid, vectors, maps.num_uavs)
        if not np.isfinite(places_m).all():
            raise ValueError("the observation must be finite")
        cities = self._cities(vectors, places_m)
        for city in np.unique(cities[~self._solved[cities]]).tolist():
            self.placement(city)
        actions = np.empty((len(vectors), self.action_size), np.float32)
        routes = maps.grid, maps.tables.clearance, self._moves, self._goals
        steer(*routes, cities, places_m, float(self.settings.max_step_m), actions)
        return actions

    def _cities(self, vectors: np.ndarray, places_m: np.ndarray) -> np.ndarray:
        if len(self._solved) == 1:
            return np.zeros(len(vectors), np.int64)
        count, reach_m = self.maps.num_uavs, self.maps.reach_m
        stations_m = places_m + vectors[:, 2 * count : 4 * count].reshape(-1, count, 2) * reach_m
        off_m, cities = self._stations.query(stations_m.reshape(len(vectors), -1))
        if off_m.max() > SAME_STATIONS_SHARE * reach_m.max():
            raise ValueError(
                "the observation is from a city outside the env this agent was made for"
            )
        return cities
