"""Wrappers for trainers that need another kind of space."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

MAX_JOINT_ACTIONS = 9**6


class SingleDiscreteAction(gymnasium.ActionWrapper, gymnasium.utils.RecordConstructorArgs):
    """Offer the K discrete moves as one ``Discrete(9 ** K)``, as DQN needs.

    The action's digits in base 9 are the UAVs' moves, the first UAV's foremost. With power
    control, a digit for each UAV's level follows.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        if not isinstance(env.action_space, spaces.MultiDiscrete):
            raise ValueError('SingleDiscreteAction needs an env made with actions="discrete"')
        self._moves = tuple(env.action_space.nvec.tolist())
        if np.prod(self._moves, dtype=float) > MAX_JOINT_ACTIONS:
            raise ValueError(
                f"there are too many joint moves; the limit is 6 UAVs, or {MAX_JOINT_ACTIONS:,}"
                " actions with their power levels"
            )
        self.action_space = spaces.Discrete(int(np.prod(self._moves)))

    def action(self, action: Any) -> np.ndarray:
        """Return each UAV's move."""
        if action not in self.action_space:
            raise ValueError(f"the action must lie in {self.action_space}, not {action!r}")
        return split_moves(action, self._moves)


def split_moves(numbers: Any, moves: Any) -> np.ndarray:
    """Return the K moves in each single action: (...) -> (..., K). ``moves`` are their counts."""
    return np.stack(np.unravel_index(numbers, tuple(moves)), axis=-1)
