"""Functions that make the SB3 and PettingZoo forms of the env. They need optional libraries."""

import importlib
import warnings
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import gymnasium
from gymnasium.envs.registration import EnvSpec, find_highest_version, get_env_id, parse_env_id
from gymnasium.wrappers import TimeLimit

from ..forms.episodes import time_limit
from ..forms.wrapper_checks import simulator_of
from ..problems.placement.defaults import PLACEMENT
from ..support.errors import check_keywords, check_size, require
from ..support.limits import MAX_ENVS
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

    If you have registered ``env_id`` with your own subclass or wrappers, the native vector env
    would skip them. So its single envs are stepped one after another, which is much slower.
    """
    require("stable_baselines3", "train")
    from stable_baselines3.common.vec_env import VecMonitor

    from ..forms.sb3 import NativeVecEnv, SingleEnvs

    if reward != "shared" and not per_uav:
        raise ValueError(f"reward={reward!r} needs per_uav=True")
    keywords = waypoint_keywords(waypoints)
    envs: VecEnv
    if _has_native_form(_spec_of(env_id)):
        native = gymnasium.make_vec(env_id, num_envs, autoreset_mode="SameStep", **kwargs)
        envs = NativeVecEnv(native if keywords is None else VectorWaypoints(native, **keywords))
    else:
        kwargs.pop("num_threads", None)  # It never changes a result.
        count = check_size("num_envs", num_envs, MAX_ENVS)
        envs = SingleEnvs([partial(_single_env, env_id, keywords, kwargs)] * count)
    return VecMonitor(per_uav_env(envs, reward) if per_uav else envs)


def _spec_of(env_id: str | EnvSpec) -> EnvSpec:
    """Look an id up as ``gymnasium.make`` does. It may name a module, or leave out its version."""
    if isinstance(env_id, EnvSpec):
        return env_id
    module, _, env_id = env_id.rpartition(":")
    if module:
        importlib.import_module(module)
    namespace, name, version = parse_env_id(env_id)
    if version is None:
        version = find_highest_version(namespace, name)
    return gymnasium.spec(get_env_id(namespace, name, version))


def _has_native_form(spec: EnvSpec) -> bool:
    """Return whether an id has a vector env that does the same as its single env."""
    if spec.vector_entry_point is None or spec.additional_wrappers:
        return False
    return _is_ours(spec.entry_point) or not _is_ours(spec.vector_entry_point)


def _is_ours(entry_point: Any) -> bool:
    place = entry_point if isinstance(entry_point, str) else getattr(entry_point, "__module__", "")
    return entry_point is None or place.startswith("ckm_env.")


def _single_env(env_id: str, waypoints: dict[str, Any] | None, kwargs: dict) -> gymnasium.Env:
    env = gymnasium.make(env_id, **kwargs)
    simulator_of(env)  # This refuses an env of another package.
    return env if waypoints is None else Waypoints(env, **waypoints)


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
