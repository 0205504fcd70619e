"""stable-baselines3's VecEnv API with one agent per UAV."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from ..support.errors import check_choice
from .observations import pick
from .settings import REWARDS
from .view import EnvView


class OneUavAtATime(VecEnvWrapper):
    """Presents N envs of K UAVs as N * K envs of one UAV each, with the PettingZoo env's spaces.

    One small policy then flies every UAV from its own view, and learns from all of them.
    """

    def __init__(
        self, venv: VecEnv, reward: str = "shared", action_space: spaces.Space | None = None
    ) -> None:
        self._view = view = EnvView(venv)
        self._count, self._reward = view.num_uavs, check_choice("reward", reward, REWARDS)
        own_actions = view.actions.own_space() if action_space is None else action_space
        super().__init__(venv, view.observations.own_space(), own_actions)
        self.num_envs = venv.num_envs * self._count

    def reset(self) -> Any:
        """Reset every env."""
        return self._split(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        """Gather each env's K actions."""
        self.venv.step_async(self._view.actions.join(actions))

    def step_wait(self) -> Any:
        """Step every env."""
        observations, rewards, dones, infos = self.venv.step_wait()
        own_infos = [info for info in infos for _ in range(self._count)]
        for env in np.flatnonzero(dones):
            views = self._split(infos[env]["terminal_observation"])
            for uav in range(self._count):
                last = {"terminal_observation": pick(views, uav)}
                own_infos[env * self._count + uav] = infos[env] | last
        if self._reward == "own":
            rewards = np.concatenate([info["rates"] for info in infos], dtype=np.float32)
        else:
            rewards = rewards.repeat(self._count)
        return self._split(observations), rewards, dones.repeat(self._count), own_infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list:
        """Return an attribute of each UAV's env."""
        return self.venv.get_attr(attr_name, self._envs_of(indices))

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """Return whether each UAV's env has this wrapper."""
        return self.venv.env_is_wrapped(wrapper_class, self._envs_of(indices))

    def _envs_of(self, indices: Any) -> list[int]:
        return [index // self._count for index in self._get_indices(indices)]

    def _split(self, observations: Any) -> Any:
        layout = self._view.observations
        return layout.whole(layout.own(layout.parts(observations)))
