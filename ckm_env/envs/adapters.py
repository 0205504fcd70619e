"""Functions that make the SB3 and PettingZoo forms of the env. They need optional libraries."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium
from gymnasium.wrappers import TimeLimit

from ..forms.episodes import time_limit
from ..problems.placement.defaults import PLACEMENT
from ..support.errors import check_keywords, require
from .waypoints.single import Waypoints
from .waypoints.vector import VectorWaypoints

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from ..forms.parallel import UavParallelEnv

WaypointOptions = bool | Mapping[str, Any]
"""Whether an env has waypoints, or the arguments of their wrapper."""


def waypoint_keywords(waypoints: WaypointOptions | None) -> dict[str, Any] | None:
    """Return the wrapper's keywords that ``waypoints`` stands for, or None for no wrapper."""
    if waypoints is None or isinstance(waypoints, bool):
        return {} if waypoints else None
    if not isinstance(waypoints, Mapping):
        raise ValueError(
            f'waypoints must be True, False or a dict such as {{"hold": 10}}, not {waypoints!r:.60}'
        )
    check_keywords(waypoints, ("hold", "prior"))
    return dict(waypoints)


def make_sb3_env(
    num_envs: int = 256,
    env_id: str = PLACEMENT,
    *,
    per_uav: bool = False,
    reward: str = "shared",
    waypoints: WaypointOptions = False,
    **kwargs: Any,
) -> "VecEnv":
    """Return a stable-baselines3 VecEnv, with episode statistics, over the native vector env.

    With ``per_uav``, SB3 sees each UAV as a separate env, so there are ``num_envs`` x K envs. They
    have the spaces and the ``reward`` of ``parallel_env``. With ``waypoints``, each action chooses
    a waypoint; give True, or a dict of the arguments of VectorWaypoints. ``kwargs`` are those of
    ``gymnasium.make_vec``, such as ``reward_fn``. With ``per_uav``, that function may return a
    reward for each UAV.
    """
    require("stable_baselines3", "train")
    from stable_baselines3.common.vec_env import VecMonitor

    from ..forms.sb3 import NativeVecEnv

    if reward != "shared" and not per_uav:
        raise ValueError(f"reward={reward!r} needs per_uav=True")
    keywords = waypoint_keywords(waypoints)
    native = gymnasium.make_vec(env_id, num_envs, autoreset_mode="SameStep", **kwargs)
    envs = NativeVecEnv(native if keywords is None else VectorWaypoints(native, **keywords))
    return VecMonitor(per_uav_env(envs, reward) if per_uav else envs)


def per_uav_env(
    envs: "VecEnv", reward: str = "shared", action_space: gymnasium.Space | None = None
) -> "VecEnv":
    """Return a VecEnv in which each UAV of ``envs`` is an env of its own."""
    from ..forms.sb3 import OneUavAtATime

    return OneUavAtATime(envs, reward, action_space)


def parallel_env(
    env_id: str = PLACEMENT,
    reward: str = "shared",
    max_episode_steps: int | None = None,
    *,
    waypoints: WaypointOptions = False,
    single_discrete: bool = False,
    **kwargs: Any,
) -> "UavParallelEnv":
    """Return a PettingZoo ParallelEnv with one agent per UAV: ``uav_0``, ``uav_1`` and so on.

    ``reward`` is ``"shared"``, the objective's value, or ``"own"``, each UAV's own rate.
    With ``waypoints``, each action chooses a waypoint; give True, or a dict of the arguments of
    Waypoints. ``single_discrete`` joins a UAV's discrete choice and its power level in one Discrete
    action, which QMIX needs. That action is the choice times the number of levels, plus the level.
    ``kwargs`` are those of ``gymnasium.make``. A ``reward_fn`` may return a reward for each UAV.
    """
    require("pettingzoo", "multiagent")
    from ..forms.parallel import UavParallelEnv

    keywords = waypoint_keywords(waypoints)
    env: Any = gymnasium.make(env_id, **kwargs)
    dropped = [wrapper.name for wrapper in env.spec.additional_wrappers]
    if dropped:
        warnings.warn(
            f"parallel_env leaves out the wrappers of {env.spec.id}: {dropped}", stacklevel=2
        )
    steps = env.spec.max_episode_steps if max_episode_steps is None else max_episode_steps
    env = TimeLimit(env.unwrapped, time_limit(steps, env.unwrapped.simulator))
    if keywords is not None:
        env = Waypoints(env, **keywords)
    return UavParallelEnv(env, reward, single_discrete)
