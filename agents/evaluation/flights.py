"""Single flights of any agent, logged inside whatever wrappers it brings."""

import copy
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import gymnasium
import numpy as np

from ckm_env.envs import pick

from ..policies.factory import label_of, make_agent_and_env, takes_batches
from ..solvers.user_code import UserCodeError, blaming_user
from .episodes import Step, fly


class Flights:
    """An agent in a single env. What it yields is the env's own: no wrapper changes a reward."""

    def __init__(self, name: Any, env: gymnasium.Env, seed: int = 0, **options: Any) -> None:
        self._log, self._label = FlightLog(env), label_of(name)
        self._is_users = not takes_batches(name)
        self.agent, outer = make_agent_and_env(name, self._log, seed, **options)
        self._outer = SingleOfVecEnv(outer) if hasattr(outer, "step_wait") else outer

    def fly(self, seed: int, options: dict | None = None) -> Iterator[Step]:
        """Fly one episode, yielding its reset and then every step."""
        self._log.plan(seed, options)
        with blaming_user(f"the agent {self._label}") if self._is_users else nullcontext():
            for _ in fly(self._outer, self.agent, seed):
                if not self._log.has_begun:
                    raise UserCodeError(f"{self._label} must fly in the env that it is given")
                steps, self._log.steps = self._log.steps, []
                yield from steps
                if self._log.has_ended:
                    return
        raise UserCodeError(f"a wrapper of {self._label} ends the episode before the env does")


class FlightLog(gymnasium.Wrapper):
    """Starts a planned episode whatever the wrappers around it pass, and keeps its steps."""

    def __init__(self, env: gymnasium.Env) -> None:
        super().__init__(env)
        self.steps: list[Step] = []
        self.has_begun = self.has_ended = False
        self._planned: dict[str, Any] | None = None

    def plan(self, seed: int, options: dict | None) -> None:
        """Make the next reset start this episode."""
        self._planned = {"seed": seed, "options": options}
        self.steps, self.has_begun, self.has_ended = [], False, False

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        """Start the planned episode. Before any is planned, a factory may use the env freely."""
        if self._planned is None:
            return self.env.reset(seed=seed, options=options)
        if self.has_ended:  # SB3's VecEnv restarts at once, which would hide the last picture.
            return copy.deepcopy(self._last)
        if self.has_begun or options:
            raise ValueError("it resets the env its own way, so its starts are not everybody's")
        observation, info = self.env.reset(**self._planned)
        self.has_begun = True
        self._keep(Step(observation, info))
        return observation, info

    def step(self, action: Any) -> tuple:
        """Step the env."""
        observation, reward, terminated, truncated, info = result = self.env.step(action)
        if self.has_begun and not self.has_ended:
            self.has_ended = truncated
            self._keep(Step(observation, info, action, reward, terminated, truncated))
        return result

    def _keep(self, step: Step) -> None:
        self.steps.append(copy.deepcopy(step))  # Wrappers and agents may change theirs in place.
        self._last = step.observation, step.info


class SingleOfVecEnv:
    """Gymnasium's API over an SB3 VecEnv of one env, such as a factory's VecNormalize."""

    def __init__(self, envs: Any) -> None:
        if envs.num_envs != 1:
            raise UserCodeError(f"a factory's VecEnv must hold one env, not {envs.num_envs}")
        self._envs = envs

    def reset(self, seed: int, options: dict | None) -> tuple[Any, dict]:
        """Reset the env."""
        self._envs.seed(seed)
        return pick(self._envs.reset(), 0), {}

    def step(self, action: Any) -> tuple:
        """Step the env."""
        observations, rewards, dones, infos = self._envs.step(np.asarray(action)[None])
        return pick(observations, 0), rewards[0], False, dones[0], infos[0]
