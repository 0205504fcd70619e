"""What an agent is: anything with stable-baselines3's ``predict``."""

from typing import Any, Protocol

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import Parts, is_batch


class Agent(Protocol):
    """Anything that flies."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Return the action for one observation, or the actions for a batch, and the state."""


class BatchAgent:
    """An agent without memory, which a subclass defines for batches."""

    def __init__(self, view: EnvView) -> None:
        self.view = view

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Return the action for one observation, or the actions for a batch, and the state."""
        actions = self.act(self.view.observations.parts(observation))
        actions = actions.astype(self.view.actions.dtype, copy=False)
        return actions if is_batch(observation) else actions[0], state

    def act(self, observations: Parts) -> np.ndarray:
        """Return the actions for a batch."""
        raise NotImplementedError


class RandomAgent(BatchAgent):
    """Takes uniformly random actions."""

    def __init__(self, view: EnvView, seed: int) -> None:
        super().__init__(view)
        self._rng = np.random.default_rng(seed)

    def act(self, observations: Parts) -> np.ndarray:
        """Return random actions."""
        return self.view.actions.sample(len(observations["vector"]), self._rng)
