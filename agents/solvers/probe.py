"""The only way in which a derivative-free solver sees the maps."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ckm_env import Scenario
from ckm_env.radio import DEFAULT_OBJECTIVE, objective_named
from ckm_env.support import check_count

from .placement import Placement

EVALUATIONS = 300  # The default budget.


class OutOfEvaluationsError(RuntimeError):
    """A solver went over its probe's budget."""


class Probe:
    """Evaluates placements for a derivative-free solver, and counts the evaluations.

    One evaluation looks up one placement, and reveals all gains at each of its K cells. The
    geometry (grid, no-fly cells, stations) and the radio parameters cost no evaluations.

    An evaluation beyond the budget raises OutOfEvaluationsError. A ``with`` block catches that
    error, so it can stop an optimiser that has no budget of its own.

    Attributes:
        remaining: The evaluations that are left.
    """

    def __init__(
        self, scenario: Scenario, budget: int = EVALUATIONS, objective: str = DEFAULT_OBJECTIVE
    ) -> None:
        objective_named(objective)
        self._scenario, self.objective = scenario, objective
        self.grid, self.radio, self.gbs_xy = scenario.grid, scenario.radio, scenario.gbs_xy
        self.flyable = scenario.flyable.ravel()
        self.cells_at, self.centres = scenario.cells_at, scenario.centres
        self.links, self.num_uavs = scenario.links, scenario.links.num_uavs
        self.remaining = check_count("budget", budget)
        self._placements: list[np.ndarray] = []
        self._levels_db: list[np.ndarray] = []
        self._values: list[np.ndarray] = []

    def __enter__(self) -> "Probe":
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> bool:
        # An optimiser may raise an error of its own from ours.
        causes = error, error and error.__cause__
        return any(isinstance(cause, OutOfEvaluationsError) for cause in causes)

    def look_up(
        self, placements: np.ndarray, levels_db: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, (n,), and linear gains, (n * K, M), of n placements of cells.

        ``levels_db`` is what each UAV sends, below its full power; the gains do not depend on it.
        """
        if len(placements) > self.remaining:
            raise OutOfEvaluationsError("the solver went over its budget of evaluations")
        self.remaining -= len(placements)
        gain = self._scenario.gains_at(placements.ravel())
        levels_db = np.zeros(placements.shape) + (0.0 if levels_db is None else levels_db)
        power_dbm = self.links.power_dbm + levels_db if levels_db.any() else None
        rows = np.arange(placements.size).reshape(placements.shape)
        self._placements.append(placements.copy())
        self._levels_db.append(levels_db)
        self._values.append(self.links.values(self.objective, gain, rows, power_dbm))
        return self._values[-1], gain

    def sum_rate(self, point_m: ArrayLike) -> float:
        """Return the sum rate of one placement, whatever the objective."""
        self.value(point_m)
        return float(self._scenario.sum_rate(self.centres(self._placements[-1][0])))

    def value(self, point_m: ArrayLike) -> float:
        """Return the objective's value of one placement, given as (K, 2) or as 2K coordinates."""
        if np.shape(point_m) not in ((self.num_uavs, 2), (2 * self.num_uavs,)):
            raise ValueError(
                f"a placement has shape ({self.num_uavs}, 2) or ({2 * self.num_uavs},),"
                f" not {np.shape(point_m)}"
            )
        return float(self.look_up(self.cells_at(np.reshape(point_m, (1, -1, 2))))[0][0])

    def box_m(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and upper bounds of the 2K coordinates."""
        return np.tile(self.grid.low_m, self.num_uavs), np.tile(self.grid.high_m, self.num_uavs)

    def hovering_m(self) -> np.ndarray:
        """Return the 2K coordinates of hovering, from which the built-in solvers start."""
        cells = self.cells_at(self.links.hover_m(self.grid, self.gbs_xy))
        return self.centres(cells).ravel().clip(*self.box_m())

    def best(self, iterations: int = 0) -> Placement:
        """Return the best placement that was evaluated."""
        if not self._placements:
            raise ValueError("the probe has not evaluated any placement yet")
        probes = self.centres(np.concatenate(self._placements))
        values = np.concatenate(self._values)
        return Placement.at(
            self._scenario,
            probes[values.argmax()],
            self.objective,
            self.links.power_dbm + np.concatenate(self._levels_db)[values.argmax()],
            iterations=iterations,
            probes=probes,
            history=np.maximum.accumulate(values),
        )
