"""``plan`` gives the best flight of a mission's episode."""

import math
import warnings

import numpy as np

from ckm_env.envs import (
    PLAN_LIMIT_S,
    EnvForm,
    Mission,
    MissionSimulator,
    Plan,
    best_known,
    claims,
    episode_steps_of,
    live_simulators,
    simulator_of,
)
from ckm_env.support import check_count, check_positive

from . import agents_of


def plan(env: EnvForm, index: int = 0, *, time_limit_s: float | None = PLAN_LIMIT_S) -> Plan:
    """Return the best flight for the episode that a mission's env was last reset to.

    The result has ``actions``, ``value``, ``bound`` and ``proven``. Stepping the env with those
    actions after that reset gives exactly that value. If they are more than the env's time limit
    allows, there is a warning, and ``proven`` is false. A mission that has only a ``bound`` gives
    no actions, and one that has neither raises a ValueError.

    Args:
        index: Which env of a vector env to plan for.
        time_limit_s: How long the search may take, or None for no limit. If it does not finish,
            the result is the best flight found, ``bound`` is still true, and ``proven`` is false.
    """
    envs = [(one, own) for one in mission_simulators(env, "plan") for own in range(one.num_envs)]
    if check_count("index", index, 0) >= len(envs):
        raise ValueError(f"index must be below {len(envs)}, the number of envs, not {index}")
    simulator, own = envs[index]
    limit = episode_steps_of(env)
    found = plan_for(simulator, own, limit, time_limit_s)
    if found is None:
        raise ValueError(
            f"{simulator.config.env_id} has no plan and no bound, so its scores have no share. A"
            " subclass does not inherit them, since they were written for other rules"
        )
    if fits(found, limit):
        return found
    warnings.warn(
        f"the best flight has {len(found.actions)} steps, but the episode is truncated after"
        f" {limit}, so it is not the optimum of this episode; raise max_episode_steps",
        stacklevel=2,
    )
    return found._replace(proven=False)


def has_bounds(mission: Mission) -> bool:
    """Return whether a mission's scores have a share."""
    return claims(mission, "plan") or claims(mission, "bound") or bool(agents_of(mission).plan)


def plans_every_validation(mission: Mission) -> bool:
    """Return whether each validation episode of a training has a bound."""
    return has_bounds(mission) and agents_of(mission).planned_in_training is None


def plan_for(
    simulator: MissionSimulator, env: int, steps: int | None, time_limit_s: float | None
) -> Plan | None:
    """Return the plan of one env's episode, with the env's actions. ``steps`` is its time limit."""
    mission, first = simulator.mission, simulator.first_state(env)
    limit_s = math.inf
    if time_limit_s not in (None, math.inf):
        limit_s = check_positive("time_limit_s", time_limit_s)
    found = (agents_of(mission).plan or best_known)(mission, simulator.maps, first, steps, limit_s)
    if found is None:
        return None
    return found._replace(actions=simulator.actions.actions_of(np.asarray(found.actions)))


def fits(found: Plan, limit: int | None) -> bool:
    """Return whether a flight can be finished within a time limit."""
    return limit is None or len(found.actions) <= limit


def mission_simulators(env: EnvForm, reader: str) -> list[MissionSimulator]:
    """Return the simulators whose state ``reader`` needs, or say why it cannot have them."""
    if not isinstance(simulator_of(env), MissionSimulator):
        raise ValueError(
            f"{reader} is for missions, and this env is a placement; its optimum is that of"
            ' solve(env, "exhaustive")'
        )
    simulators = live_simulators(env)
    if not simulators:
        raise ValueError(
            f"{reader} reads the state of the envs, which are in other processes; use the native"
            " vector env of gymnasium.make_vec or make_sb3_env"
        )
    return simulators
