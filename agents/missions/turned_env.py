"""``TurnedToGoal``: a mission's symmetry, as a wrapper for stable-baselines3."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from ckm_env.envs import ActionCheck, MissionSimulator, simulator_of, wrapper_effects

from . import agents_of


class TurnedToGoal(VecEnvWrapper):
    """Turns and mirrors navigation's egocentric observation, so the goal is east to north-east.

    It turns each action back. Eight mirror images of a trip then look the same, so an algorithm
    learns much faster. ``train`` uses it. ``make_agent`` and ``evaluate`` recognise a model that
    was trained under it, and fly it in the plain env. Put any VecNormalize outside it.
    """

    def __init__(self, venv: VecEnv) -> None:
        simulator, turning = simulator_of(venv), None
        if isinstance(simulator, MissionSimulator) and not any(wrapper_effects(venv)):
            turning = agents_of(simulator.mission).turning(simulator.mission)
        if turning is None:
            raise ValueError(
                "TurnedToGoal needs the egocentric observation of Navigation-v0, with no wrapper"
                " inside it that changes observations or actions"
            )
        super().__init__(venv, observation_space=turning.space)
        self._turning, self._turns = turning, np.zeros(venv.num_envs, np.int64)
        self._action_check = ActionCheck(venv)

    def reset(self) -> np.ndarray:
        """Reset every env."""
        observations: Any = self.venv.reset()
        turned, self._turns = self._turning.observe(observations)
        return turned

    def step_async(self, actions: np.ndarray) -> None:
        """Turn the actions back, and pass them on."""
        actions = self._turning.act(np.asarray(actions), self._turns)
        self._action_check.expect(actions)
        self.venv.step_async(actions)

    def step_wait(self) -> tuple:
        """Step every env."""
        observations: Any
        observations, rewards, dones, infos = self.venv.step_wait()
        self._action_check.verify("TurnedToGoal", "Put TurnedToGoal around the env first.")
        ended = [infos[env] for env in np.flatnonzero(dones)]
        if ended:
            last = self._turning.observe(np.array([info["terminal_observation"] for info in ended]))
            for info, observation in zip(ended, last[0], strict=True):
                info["terminal_observation"] = observation
        turned, self._turns = self._turning.observe(observations)
        return turned, rewards, dones, infos
