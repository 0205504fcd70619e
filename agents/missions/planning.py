"""``plan`` gives the best flight of a mission's episode, and a PlanFollower flies it."""

import warnings
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from ckm_env.envs import (
    PLAN_LIMIT_S,
    EnvForm,
    Mission,
    MissionMaps,
    MissionSimulator,
    Plan,
    State,
    copied,
    episode_of,
    episode_steps_of,
    live_simulators,
    simulator_of,
)
from ckm_env.support import check_count

Planner = Callable[[State], np.ndarray]
"""Returns all moves of a flight from one episode's state."""


def plan(env: EnvForm, index: int = 0, *, time_limit_s: float | None = PLAN_LIMIT_S) -> Plan:
    """Return the best flight for the episode that a mission's env was last reset to.

    The result has ``actions``, ``value``, ``bound`` and ``proven``. Stepping the env with those
    actions after that reset gives exactly that value. If they are more than the env's time limit
    allows, there is a warning, and ``proven`` is false.

    Args:
        index: Which env of a vector env to plan for.
        time_limit_s: How long the search may take, or None for no limit. If it does not finish,
            the result is the best flight found, ``bound`` is still true, and ``proven`` is false.
    """
    envs = [(one, own) for one in mission_simulators(env, "plan") for own in range(one.num_envs)]
    if check_count("index", index, 0) >= len(envs):
        raise ValueError(f"index must be below {len(envs)}, the number of envs, not {index}")
    simulator, own = envs[index]
    found, limit = simulator.plan(own, time_limit_s), episode_steps_of(env)
    if fits(found, limit):
        return found
    warnings.warn(
        f"the best flight has {len(found.actions)} steps, but the episode is truncated after"
        f" {limit}, so it is not the optimum of this episode; raise max_episode_steps",
        stacklevel=2,
    )
    return found._replace(proven=False)


def fits(found: Plan, limit: int | None) -> bool:
    """Return whether a flight can be finished within a time limit."""
    return limit is None or len(found.actions) <= limit


def mission_simulators(env: EnvForm, reader: str) -> list[MissionSimulator]:
    """Return the simulators whose state ``reader`` needs, or say why it cannot have them."""
    if not isinstance(simulator_of(env), MissionSimulator):
        raise ValueError(
            f"{reader} is for missions, and this env is a placement; its optimum is that of"
            ' solve(scenario, "exhaustive")'
        )
    simulators = live_simulators(env)
    if not simulators:
        raise ValueError(
            f"{reader} reads the state of the envs, which are in other processes; use the native"
            " vector env of gymnasium.make_vec or make_sb3_env"
        )
    return simulators


def best_moves(mission: Mission, maps: MissionMaps, state: State) -> np.ndarray:
    """Return the moves of a mission's plan from one episode's state."""
    return mission.plan(maps, state, PLAN_LIMIT_S).actions


class PlanFollower:
    """Steers each env along its plan. It plans again where the state is not what it expects.

    So it notices a new episode, and goes on well after another agent's actions.
    """

    def __init__(self, mission: Mission, maps: MissionMaps, planner: Planner | None = None) -> None:
        """The plans are the mission's own, unless a ``planner`` is given."""
        self._mission, self._maps = mission, maps
        self._planner = planner or partial(best_moves, mission, maps)
        layout = mission.action_layout(maps)
        staying = layout.towards(np.zeros((1, mission.count_uavs(), 2)))
        self._stay = layout.moves(staying, 1)[0]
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
