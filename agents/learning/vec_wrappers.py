"""The SB3 wrappers that ``ckm train`` puts around the env."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from ckm_env import EnvView
from ckm_env.envs import pick


class ScaledReward(VecEnvWrapper):
    """Multiplies rewards by a constant, so that one learning rate suits every scenario."""

    def __init__(self, venv: VecEnv, scale: float) -> None:
        super().__init__(venv)
        self.scale = scale

    def reset(self) -> Any:
        """Reset every env."""
        return self.venv.reset()

    def step_wait(self) -> Any:
        """Step every env."""
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards * self.scale, dones, infos


class OneUavAtATime(VecEnvWrapper):
    """Presents N envs of K UAVs as N * K envs of one UAV each, with the shared reward.

    One small policy then flies every UAV from its own view, and learns from all of them.
    """

    def __init__(self, venv: VecEnv) -> None:
        self._view = view = EnvView(venv)
        super().__init__(venv, view.observations.own_space(), view.actions.space(num_uavs=1))
        self._count = view.num_uavs
        self.num_envs = venv.num_envs * self._count

    def reset(self) -> Any:
        """Reset every env."""
        return self.split(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        """Gather each env's K actions."""
        self.venv.step_async(self._view.actions.join(actions))

    def step_wait(self) -> Any:
        """Step every env."""
        observations, rewards, dones, infos = self.venv.step_wait()
        own_infos = [info for info in infos for _ in range(self._count)]
        for env in np.flatnonzero(dones):
            last = infos[env]["terminal_observation"]
            views = self.split(last)
            for uav in range(self._count):
                own_infos[env * self._count + uav] = infos[env] | {
                    "terminal_observation": pick(views, uav)
                }
        return (
            self.split(observations),
            rewards.repeat(self._count),
            dones.repeat(self._count),
            own_infos,
        )

    def split(self, observations: Any) -> Any:
        """Return the envs' observations as the UAVs' own."""
        layout = self._view.observations
        return layout.whole(layout.own(layout.parts(observations)))
