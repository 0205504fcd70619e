"""The makers of the forms of the env that need an optional library."""

import warnings
from typing import TYPE_CHECKING, Any

import gymnasium

from ..support.errors import require
from .registry import PLACEMENT

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from .parallel import UavParallelEnv


def make_sb3_env(
    num_envs: int = 256,
    env_id: str = PLACEMENT,
    *,
    per_uav: bool = False,
    reward: str = "shared",
    **kwargs: Any,
) -> "VecEnv":
    """Return a stable-baselines3 VecEnv, with episode statistics, over the native vector env.

    With ``per_uav``, each UAV is an env to SB3, ``num_envs`` x K in all, with the spaces and the
    ``reward`` of ``parallel_env``. ``kwargs`` are those of ``gymnasium.make_vec``.
    """
    require("stable_baselines3", "train")
    from stable_baselines3.common.vec_env import VecMonitor

    from .sb3 import NativeVecEnv

    if reward != "shared" and not per_uav:
        raise ValueError(f"reward={reward!r} needs per_uav=True")
    envs = NativeVecEnv(gymnasium.make_vec(env_id, num_envs, autoreset_mode="SameStep", **kwargs))
    return VecMonitor(per_uav_env(envs, reward) if per_uav else envs)


def per_uav_env(envs: "VecEnv", reward: str = "shared", action_space: Any = None) -> "VecEnv":
    """Return a VecEnv in which each UAV of ``envs`` is an env of its own."""
    from .sb3 import OneUavAtATime

    return OneUavAtATime(envs, reward, action_space)


def parallel_env(
    env_id: str = PLACEMENT,
    reward: str = "shared",
    max_episode_steps: int | None = None,
    **kwargs: Any,
) -> "UavParallelEnv":
    """Return a PettingZoo ParallelEnv with one agent per UAV: ``uav_0``, ``uav_1`` and so on.

    ``reward`` is ``"shared"``, the objective's value, or ``"own"``, each UAV's own rate.
    ``kwargs`` are those of ``gymnasium.make``.
    """
    require("pettingzoo", "multiagent")
    from .parallel import UavParallelEnv

    env: Any = gymnasium.make(env_id, **kwargs)
    if dropped := [wrapper.name for wrapper in env.spec.additional_wrappers]:
        warnings.warn(
            f"parallel_env leaves out the wrappers of {env.spec.id}: {dropped}", stacklevel=2
        )
    steps = env.spec.max_episode_steps if max_episode_steps is None else max_episode_steps
    return UavParallelEnv(env.unwrapped, reward, steps)
