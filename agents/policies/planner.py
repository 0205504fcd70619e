"""``planner``: the best return that we can find, and not only the best end point."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import Parts

from ..solvers import MapUse, solve
from .agent import BatchAgent
from .clock import Clock
from .follower import SolverAgent
from .planning import Planning

OFF_PLAN_CELLS = 0.25


class Plan(NamedTuple):
    """Where the UAVs are to be after each step from ``first_step`` on."""

    first_step: int
    path_m: np.ndarray

    def at(self, step: int) -> np.ndarray:
        """Return the positions after this step of the episode, counted from 0."""
        return self.path_m[min(step - self.first_step, len(self.path_m) - 1)]


class Planner(BatchAgent):
    """Plans each episode at its start, and again if the UAVs are not where they should be.

    Where it finds nothing better, it flies just as the ``exhaustive`` agent does.
    """

    map_use = MapUse.READS

    def __init__(self, view: EnvView, episode_steps: int) -> None:
        super().__init__(view)
        prove = partial(solve, method="exhaustive", **view.settings.goal)
        self._follower, self._clock = SolverAgent(view, prove), Clock(view, episode_steps)
        self._plans: dict[int, Plan | None] = {}
        self._planning: Planning | None = None

    def decide(
        self, observations: Parts, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """Return the actions that follow each env's plan."""
        cities, cells, positions_m = self._follower.whereabouts(observations)
        moves_m, steps = (
            self._follower.next_moves_m(observations),
            self._clock.tick(cities, positions_m, episode_start),
        )
        grid = self.view.grid
        # A discrete move goes from cell to cell, wherever in its cell a UAV is.
        at_m = grid.centres(cells) if self.view.settings.discrete else positions_m
        for env in np.argsort(cities, kind="stable").tolist():
            step, plan = int(steps[env]), self._plans.get(env)
            off_m = np.abs(plan.at(step - 1) - at_m[env]) if plan and step else 0
            if step == 0 or (off_m > OFF_PLAN_CELLS * grid.cell_m).any():
                plan = self._plans[env] = self._plan(int(cities[env]), at_m[env], step)
            if plan:
                moves_m[env] = plan.at(step) - at_m[env]
        return self._follower.actions_for(cities, positions_m, moves_m), state

    def _plan(self, city: int, start_m: np.ndarray, step: int) -> Plan | None:
        if self._planning is None or self._planning.city != city:
            self._planning = Planning(self._follower, city)
        start_m = start_m.clip(self.view.grid.low_m, self.view.grid.high_m)
        path_m = self._planning.best_path_m(start_m, self._clock.episode_steps - step)
        return None if path_m is None else Plan(step, path_m)
