"""The SB3 wrapper that ``ckm train`` puts around the env."""

from typing import Any

from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper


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
