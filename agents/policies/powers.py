"""The power levels of UAVs in flight."""

import numpy as np

from ckm_env import EnvView, Scenario

from ..solvers import Placement
from ..solvers.powers import QUICK_EFFORT, best_levels
from ..solvers.problem import Levels, Problem


class Powers:
    """Chooses levels by the gains of the cells that the UAVs are in, as a closed loop would."""

    def __init__(self, view: EnvView) -> None:
        self._view, self._levels = view, Levels(view.settings.power_control)
        self._problem = Problem.of(view.scenarios[0].radio, view.settings.objective)
        self._settled: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def settle(self, city: int, scenario: Scenario, found: Placement) -> None:
        """Have UAVs that reach a placement send at its own levels."""
        allowed_dbm = scenario.power_dbm[:, None] + self._levels.db
        if (matches := allowed_dbm == found.power_dbm[:, None]).any(axis=1).all():
            self._settled[city] = scenario.cells_at(found.positions), matches.argmax(axis=1)

    def levels_at(self, cities: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
        """Return the levels, (n, K), for UAVs at these positions in these cities."""
        cells = self._view.cells_at(cities, positions_m)
        levels, on_the_way = np.empty(cells.shape, np.int64), np.ones(len(cells), bool)
        for city in self._settled.keys() & cities.tolist():
            goals, own = self._settled[city]
            arrived = (cities == city) & (cells == goals).all(axis=1)
            levels[arrived], on_the_way[arrived] = own, False
        gain = self._view.gains_at(cities[on_the_way], cells[on_the_way])
        levels[on_the_way] = best_levels(self._problem, gain, self._levels, QUICK_EFFORT)
        return levels
