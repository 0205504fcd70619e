"""The SB3 wrappers that ``ckm train`` puts around the env."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from ..policies.weights import joined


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


class Joined(VecEnvWrapper):
    """Averages images down once, as plain weights see them. A CNN would take days on a CPU."""

    def __init__(self, venv: VecEnv) -> None:
        parts: Any = venv.observation_space
        size = joined({name: space.low[None] for name, space in parts.items()}).size
        super().__init__(venv, spaces.Box(-1.0, 1.0, (size,), np.float32))

    def reset(self) -> Any:
        """Reset every env."""
        observations: Any = self.venv.reset()
        return joined(observations)

    def step_wait(self) -> Any:
        """Step every env."""
        observations: Any
        observations, rewards, dones, infos = self.venv.step_wait()
        for env in np.flatnonzero(dones):
            last = {name: part[None] for name, part in infos[env]["terminal_observation"].items()}
            infos[env]["terminal_observation"] = joined(last)[0]
        return joined(observations), rewards, dones, infos
