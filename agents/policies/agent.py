"""What an agent is: anything with stable-baselines3's ``predict``."""

from typing import Any, Protocol

import numpy as np

from ckm_env.envs.observation import vector_size
from ckm_env.envs.simulator import Simulator
from ckm_env.flight import MOVES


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

    def __init__(self, simulator: Simulator) -> None:
        self.maps, self.settings, self.action_size = (
            simulator.maps,
            simulator.settings,
            simulator.action_size,
        )

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Return the action for one observation, or the actions for a batch, and the state."""
        parts = observation if isinstance(observation, dict) else {"vector": observation}
        shape, size = np.shape(parts["vector"]), vector_size(self.maps.num_uavs)
        if len(shape) not in (1, 2) or shape[-1] != size:
            raise ValueError(
                f"the observation must have shape ({size},) or (n, {size}), not {shape}"
            )
        actions = self.act({key: np.atleast_2d(value) for key, value in parts.items()})
        actions = actions.astype(np.int64 if self.settings.discrete else np.float32, copy=False)
        return actions if len(shape) == 2 else actions[0], state

    def act(self, observations: dict[str, np.ndarray]) -> np.ndarray:
        """Return the actions for a batch, given as its ``"vector"`` and perhaps its ``"map"``."""
        raise NotImplementedError


class RandomAgent(BatchAgent):
    """Takes uniformly random actions."""

    def __init__(self, simulator: Simulator, seed: int) -> None:
        super().__init__(simulator)
        self._rng = np.random.default_rng(seed)

    def act(self, observations: dict[str, np.ndarray]) -> np.ndarray:
        """Return random actions."""
        shape = len(observations["vector"]), self.action_size
        if self.settings.discrete:
            return self._rng.integers(len(MOVES), size=shape)
        return 2 * self._rng.random(shape, np.float32) - 1
