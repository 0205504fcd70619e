"""The agent for interchangeable UAVs: it chooses which UAV flies to which goal of a placement."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ckm_env import EnvView, Scenario
from ckm_env.envs import Observation, Parts

from ..solvers import MapUse, Placement
from .agent import ENDLESS_STEPS, Clock
from .follower import SolverAgent
from .routes import Routes


def solver_agent(
    view: EnvView, solver: Callable[[Scenario], Placement], map_use: MapUse = MapUse.READS
) -> SolverAgent:
    """Return the agent that flies to a solver's placements, as the link model allows."""
    return (SharingAgent if view.links.has_users else SolverAgent)(view, solver, map_use)


class SharingAgent(SolverAgent):
    """Solves each episode, and assigns the goals to the UAVs so that the last arrives soonest.

    In a tie, a user is served by the UAV with the lower index. If that would change the value, each
    UAV flies to its own place in the placement.
    """

    def __init__(
        self, view: EnvView, solver: Callable[[Scenario], Placement], map_use: MapUse = MapUse.READS
    ) -> None:
        super().__init__(view, solver, map_use)
        self._clock = Clock(view, 0)
        self._allocate(0)

    def has_arrived(self, observation: Observation) -> np.ndarray:
        """Return, for each env, whether its UAVs are in the placement's cells, in any order."""
        parts, sites = self.view.observations.parts(observation), self.view.scenarios[0]
        goals_m = [self.placement(case).positions for case in self.view.cases(parts).tolist()]
        cells, goals = sites.cells_at(self.view.read(parts).positions_m), sites.cells_at(goals_m)
        return (np.sort(cells) == np.sort(goals)).all(axis=1)

    def decide(
        self, observations: Parts, state: Any, episode_start: np.ndarray | None, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """Assign the goals when an episode begins, and return the actions that fly to them."""
        cases, positions_m = self.view.cases(observations), self.view.read(observations).positions_m
        if len(cases) != len(self._flyers):
            self._allocate(len(cases))
        begun = np.flatnonzero(self._clock.tick(cases, positions_m, episode_start) == 0)
        if len(begun):
            self._share_out(begun, cases[begun], positions_m[begun])
        by_goal = np.arange(len(cases))[:, None], self._flyers
        moves_m = np.empty(positions_m.shape)
        moves_m[by_goal] = self._moves_m(self._slots, positions_m[by_goal])
        return self.view.action(moves_m), state

    def _prepare(self, case: int, scenario: Scenario, found: Placement) -> None:
        """Routes are planned when an episode begins, since there are too many crowds to store."""

    def _allocate(self, num_envs: int) -> None:
        view = self.view
        self._flyers = np.zeros((num_envs, view.num_uavs), np.int64)  # Each goal's UAV.
        # Each env's place among the routes. If the users never change, all envs share one.
        count = num_envs if view.draws_users else 1
        self._slots = np.arange(num_envs) % max(count, 1)
        self._planned: dict[int, int] = {}  # The case whose routes each place has.
        self._routes = Routes(view.grid, count, view.num_uavs, view.config.discrete)

    def _share_out(self, envs: np.ndarray, cases: np.ndarray, positions_m: np.ndarray) -> None:
        sites, slots = self.view.scenarios[0], self._slots[envs]
        for slot, case in zip(slots.tolist(), cases.tolist(), strict=True):
            if self._planned.get(slot) != case:
                self._routes.plan(
                    slot, sites.flyable, sites.cells_at(self.placement(case).positions)
                )
                self._planned[slot] = case
        for env, case, steps in zip(
            envs, cases, self._flight_steps(slots, positions_m), strict=True
        ):
            found, flyers = self.placement(int(case)), soonest(steps)
            value = self.view.case(case).value(found.positions[np.argsort(flyers)], found.objective)
            keeps_value = math.isclose(value, found.value)
            self._flyers[env] = flyers if keeps_value else np.arange(len(flyers))

    def _flight_steps(self, slots: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
        """Return how many steps each UAV takes to each goal, (n, goal, UAV), by flying them all."""
        count = self.view.num_uavs
        at_m = positions_m.reshape(-1, 1, 2).repeat(count, axis=1)
        slots, steps = slots.repeat(count), np.zeros(at_m.shape[:2])
        while (moves_m := self._moves_m(slots, at_m)).any():
            steps += moves_m.any(axis=2)
            at_m += self.view.actions.reach_m(moves_m)
            if steps.max() >= (self.view.config.episode_steps or ENDLESS_STEPS):
                break
        return steps.reshape(-1, count, count).mT

    def _moves_m(self, slots: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
        """Return the displacements, (n, K, 2), of UAVs at these positions towards the K goals."""
        cells = self.view.scenarios[0].cells_at(positions_m)
        return self._routes.next_moves_m(slots, cells, positions_m)


def soonest(steps: np.ndarray) -> np.ndarray:
    """Return each goal's UAV, so that the last arrives soonest, and then the sum is least."""
    from scipy.optimize import linear_sum_assignment  # Slow to import.

    flyers = linear_sum_assignment(steps)[1]
    while True:
        longest = steps[np.arange(len(steps)), flyers].max()
        try:
            flyers = linear_sum_assignment(np.where(steps < longest, steps, np.inf))[1]
        except ValueError:  # No assignment is possible.
            return flyers
