"""The makers of the forms of the env that need an optional library."""

from typing import TYPE_CHECKING, Any

import gymnasium

from ..support.errors import require
from .registry import PLACEMENT

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from .parallel import UavParallelEnv


def make_sb3_env(num_envs: int = 256, env_id: str = PLACEMENT, **kwargs: Any) -> "VecEnv":
    """Return a stable-baselines3 VecEnv, with episode statistics, over the native vector env.

    ``kwargs`` are those of ``gymnasium.make_vec``.
    """
    require("stable_baselines3", "train")
    from stable_baselines3.common.vec_env import VecMonitor

    from .sb3 import NativeVecEnv

    envs = gymnasium.make_vec(env_id, num_envs, autoreset_mode="SameStep", **kwargs)
    return VecMonitor(NativeVecEnv(envs))


def parallel_env(
    env_id: str = PLACEMENT,
    reward: str = "shared",
    max_episode_steps: int | None = None,
    **kwargs: Any,
) -> "UavParallelEnv":
    """Return a PettingZoo ParallelEnv with one agent per UAV: ``uav_0``, ``uav_1`` and so on.

    ``reward`` is ``"shared"``, the weighted sum rate, or ``"own"``, each UAV's own rate.
    ``kwargs`` are those of ``gymnasium.make``.
    """
    require("pettingzoo", "multiagent")
    from .parallel import UavParallelEnv

    return UavParallelEnv(gymnasium.make(env_id, **kwargs).unwrapped, reward, max_episode_steps)
