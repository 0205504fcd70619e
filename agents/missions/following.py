"""Flying a plan, step by step."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from ckm_env.envs import PLAN_LIMIT_S, Mission, MissionMaps, State, copied, episode_of

from ..solvers import MapUse
from .agents import Rule

Planner = Callable[[State], np.ndarray]
"""Returns all moves of a flight from one episode's state."""


def optimal_rule(steps: int | None) -> Rule:
    """Return the rule that flies a mission's own plans, in episodes with this time limit."""

    def make(mission: Mission, maps: MissionMaps) -> PlanFollower:
        return PlanFollower(mission, maps, partial(best_moves, mission, maps, steps))

    return Rule(make, MapUse.READS)


def best_moves(mission: Mission, maps: MissionMaps, steps: int | None, state: State) -> np.ndarray:
    """Return the moves of a mission's plan from one episode's state."""
    return mission.plan(maps, state, steps or mission.episode_steps(maps), PLAN_LIMIT_S).actions


class PlanFollower:
    """Steers each env along its plan. It plans again where the state is not what it expects.

    So it notices a new episode, and goes on well after another agent's actions.
    """

    def __init__(self, mission: Mission, maps: MissionMaps, planner: Planner) -> None:
        self._mission, self._maps, self._planner = mission, maps, planner
        self._stay = mission.action_layout(maps).idle()
        self._remaining: dict[int, deque] = {}
        self._expected: State = None

    def __call__(self, state: State) -> np.ndarray:
        """Return each env's next move."""
        for env in np.flatnonzero(self._is_unexpected(state)).tolist():
            self._remaining[env] = deque(self._planner(episode_of(state, env)))
        moves = np.array([own.popleft() if own else self._stay for own in self._remaining.values()])
        self._expected = copied(state)
        self._mission.step(self._maps, self._expected, moves)
        return moves

    def _is_unexpected(self, state: State) -> np.ndarray:
        count = len(state[0])
        if self._expected is None:
            return np.ones(count, bool)
        differs = np.zeros(count, bool)
        for values, expected in zip(state, self._expected, strict=True):
            differs |= (values != expected).reshape(count, -1).any(axis=1)
        return differs
