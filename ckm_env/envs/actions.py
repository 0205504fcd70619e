"""The layout of an action, which nothing else knows.

An action holds the K UAVs' own actions end to end. Every method here takes a batch of n.
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from ..flight import MOVES, move_numbers
from ..grid import Grid
from ..support.jit import kernel

NUM_MOVES = len(MOVES)


class ActionLayout:
    """What continuous and discrete actions share."""

    move_shape: tuple[int, ...]  # Of one UAV's move.
    dtype: type
    wanted: str

    def __init__(self, num_uavs: int, grid: Grid, max_step_m: float) -> None:
        self.num_uavs, self._grid, self._max_step_m = num_uavs, grid, max_step_m
        self.size = num_uavs * math.prod(self.move_shape)
        self._moves_shape = (-1, num_uavs, *self.move_shape)

    def space(self, num_uavs: int | None = None) -> spaces.Space:
        """Return the space of one env's actions, or of those of fewer UAVs."""
        raise NotImplementedError

    def own_space(self) -> spaces.Space:
        """Return the space of one UAV's actions in the PettingZoo env."""
        raise NotImplementedError

    def towards(self, moves_m: np.ndarray) -> np.ndarray:
        """Return the actions that fly as much of these (n, K, 2) displacements as a step allows."""
        raise NotImplementedError

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return uniformly random actions."""
        raise NotImplementedError

    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        """Return the actions that a network's means or logits stand for, row by row."""
        raise NotImplementedError

    def mirrored(self, own_actions: np.ndarray, axis: int) -> np.ndarray:
        """Return own actions with east and west (axis 0), or north and south, exchanged."""
        raise NotImplementedError

    def split(self, actions: np.ndarray) -> np.ndarray:
        """Return the n * K own actions: those of the first env's UAVs, then the second's."""
        return actions.reshape(len(actions) * self.num_uavs, -1)

    def join(self, own_actions: Any) -> np.ndarray:
        """Undo ``split``."""
        return np.reshape(own_actions, (-1, self.size))

    def moves(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """Return a user's actions as new floats, (n, K, *move_shape), or raise a ValueError."""
        try:
            checked = np.array(actions, np.float64, order="C")
        except (TypeError, ValueError):
            checked = None
        if checked is None or checked.shape != shape:
            raise ValueError(_wrong_shape(actions, shape))
        moves = checked.reshape(self._moves_shape)
        if count_bad_moves(moves):
            env = next(env for env in range(len(moves)) if count_bad_moves(moves[env : env + 1]))
            whose = f" of env {env}" if len(shape) > 1 else ""
            raise ValueError(f"the action{whose} must be {self.wanted}, not {moves[env].ravel()}")
        return moves


class ContinuousActions(ActionLayout):
    """Each UAV's (east, north), in units of ``max_step_m``."""

    move_shape = (2,)
    dtype = np.float32
    wanted = "finite, no NaN or inf"

    def space(self, num_uavs: int | None = None) -> spaces.Space:
        return spaces.Box(-1.0, 1.0, (2 * (num_uavs or self.num_uavs),), np.float32)

    def own_space(self) -> spaces.Space:
        return self.space(1)

    def towards(self, moves_m: np.ndarray) -> np.ndarray:
        lengths_m = np.sqrt(moves_m[..., :1] ** 2 + moves_m[..., 1:] ** 2)
        return self.join(moves_m * (1 / np.maximum(lengths_m, self._max_step_m))).astype(np.float32)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return 2 * rng.random((count, self.size), np.float32) - 1

    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        return outputs.clip(-1, 1)

    def mirrored(self, own_actions: np.ndarray, axis: int) -> np.ndarray:
        return np.where(np.arange(2) == axis, -own_actions, own_actions)


class DiscreteActions(ActionLayout):
    """The number of each UAV's move in ``flight.MOVES``."""

    move_shape = ()
    dtype = np.int64
    wanted = f"whole numbers from 0 to {NUM_MOVES - 1}"

    def space(self, num_uavs: int | None = None) -> spaces.Space:
        return spaces.MultiDiscrete([NUM_MOVES] * (num_uavs or self.num_uavs))

    def own_space(self) -> spaces.Space:
        return spaces.Discrete(NUM_MOVES)

    def towards(self, moves_m: np.ndarray) -> np.ndarray:
        cells = np.rint(moves_m / self._grid.cell_m).clip(-1, 1).astype(int)
        return self.join(move_numbers(cells[..., 0], cells[..., 1]))

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.integers(NUM_MOVES, size=(count, self.size))

    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        return outputs.reshape(len(outputs), -1, NUM_MOVES).argmax(axis=2)

    def mirrored(self, own_actions: np.ndarray, axis: int) -> np.ndarray:
        cells = MOVES[own_actions] * np.where(np.arange(2) == axis, -1, 1)
        return move_numbers(cells[..., 0], cells[..., 1])


ACTIONS = {"continuous": ContinuousActions, "discrete": DiscreteActions}


@kernel
def count_bad_moves(moves: np.ndarray) -> int:
    """Return how many values are not finite or, in discrete moves, are no move's number."""
    flat, faults = moves.flat, 0
    for i in range(moves.size):  # Counting without branching runs several values at a time.
        if moves.ndim == 2:
            faults += not (flat[i] >= 0) & (flat[i] < NUM_MOVES) & (flat[i] == np.floor(flat[i]))
        else:
            faults += not abs(flat[i]) < np.inf
    return faults


def _wrong_shape(actions: Any, shape: tuple[int, ...]) -> str:
    def describe(value: Any) -> str:
        try:
            return f"shape {np.array(value, float).shape}"
        except (TypeError, ValueError):
            return f"{value!r:.60}"

    if len(shape) == 1:
        return f"the action must be numbers of shape {shape}, not {describe(actions)}"
    message = f"the actions must have shape {shape}, one row per env"
    if isinstance(actions, list | tuple) or np.ndim(actions):
        for env, action in enumerate(actions if len(actions) == shape[0] else ()):
            if describe(action) != f"shape {shape[1:]}":
                return f"{message}, but env {env} has {describe(action)}"
    return f"{message}, not {describe(actions)}"
