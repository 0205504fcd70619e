"""The layout of an action. No other module depends on it.

An action holds the K UAVs' moves, one after another, and then, with power control, their K levels.
A UAV's own action is its move and then its level. Every method here takes a batch of n.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..support.jit import kernel
from ..world.flight import MOVES, move_numbers
from ..world.grid import Grid

FLOAT64 = np.dtype(np.float64)  # NumPy takes this faster than the type, and every step needs it.


class ActionLayout:
    """What continuous and discrete actions share. ``num_levels`` is 0 without power control.

    Attributes:
        size: The length of one env's action.
        own_shape: Of one UAV's action in the PettingZoo env.
    """

    move_shape: tuple[int, ...]  # Of one UAV's move.
    dtype: type
    num_moves = 0  # The number of moves that a UAV can choose, if they are discrete.

    def __init__(self, num_uavs: int, grid: Grid, max_step_m: float, num_levels: int) -> None:
        self.num_uavs, self._grid, self._max_step_m = num_uavs, grid, max_step_m
        self.num_levels, self._move_size = num_levels, math.prod(self.move_shape)
        self._own_size = self._move_size + 1 if num_levels else self._move_size
        self.size = num_uavs * self._own_size
        self.own_shape = (self._own_size,) if num_levels else self.move_shape
        self._moves_shape = (-1, num_uavs, *self.move_shape)

    def space(self, num_uavs: int | None = None) -> spaces.Space:
        """Return the space of one env's actions, or of those of fewer UAVs."""
        raise NotImplementedError

    def own_space(self) -> spaces.Space:
        """Return the space of one UAV's actions in the PettingZoo env."""
        return self.space(1)

    def choices(self, num_uavs: int) -> list[int]:
        """Return how many values each entry of so many UAVs' action can take; none in a Box."""
        return []

    def towards(self, moves_m: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
        """Return the actions that fly as far along these (n, K, 2) displacements as possible.

        ``levels``, (n, K), count from 0 for the weakest; None is the strongest.
        """
        moves = self._moves_towards(moves_m).reshape(-1, self.num_uavs * self._move_size)
        if self.num_levels:
            levels = np.array(self.num_levels - 1) if levels is None else levels
            entries = np.broadcast_to(self._entries_of(levels), (len(moves), self.num_uavs))
            moves = np.hstack([moves, entries])
        return moves.astype(self.dtype, copy=False)

    def reach_m(self, moves_m: np.ndarray) -> np.ndarray:
        """Return how much of these displacements one step flies, if nothing is in the way."""
        raise NotImplementedError

    def steps_for(self, moves_m: np.ndarray) -> np.ndarray:
        """Return how many steps these displacements take, if nothing is in the way."""
        raise NotImplementedError

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return uniformly random actions."""
        raise NotImplementedError

    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        """Turn a network's means or logits into actions, of all UAVs or of single ones."""
        raise NotImplementedError

    def mirrored(self, own_actions: np.ndarray, axis: int) -> np.ndarray:
        """Return single UAVs' actions, mirrored east to west (axis 0) or north to south."""
        raise NotImplementedError

    def split(self, actions: np.ndarray) -> np.ndarray:
        """Return the n * K own actions: those of the first env's UAVs, then the second's."""
        moves, levels = np.split(actions, [self.num_uavs * self._move_size], axis=1)
        rows = len(actions) * self.num_uavs
        return np.hstack([moves.reshape(rows, -1), levels.reshape(rows, levels.size // rows)])

    def join(self, own_actions: ArrayLike) -> np.ndarray:
        """Undo ``split``."""
        own = np.reshape(own_actions, (-1, self.num_uavs, self._own_size))
        moves = own[..., : self._move_size].reshape(len(own), -1)
        return np.hstack([moves, own[..., -1]]) if self.num_levels else moves

    def moves(
        self, actions: ArrayLike, shape: tuple[int, ...], chosen: np.ndarray | None
    ) -> np.ndarray:
        """Return a user's actions as new floats, (n, K, *move_shape), or raise a ValueError.

        With power control, their levels go into ``chosen``, (n, K).
        """
        try:
            checked = np.array(actions, FLOAT64, order="C")
        except (TypeError, ValueError, OverflowError):
            checked = None
        if checked is None or checked.shape != shape:
            raise ValueError(_wrong_shape(actions, shape))
        if chosen is None:
            moves, faults = checked.reshape(self._moves_shape), 0
        else:
            moves = np.empty(chosen.shape + self.move_shape)
            faults = take_apart(checked, self.num_levels, moves, chosen)
        if faults or count_bad_moves(moves, self.num_moves):
            rows = checked.reshape(len(moves), -1)
            env = int(self._are_allowed(rows).all(axis=1).argmin())
            whose = f" of env {env}" if len(shape) > 1 else ""
            raise ValueError(f"the action{whose} must be {self._wanted()}, not {rows[env]}")
        return moves

    def _moves_towards(self, moves_m: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _entries_of(self, levels: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _are_allowed(self, actions: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _wanted(self) -> str:
        raise NotImplementedError


class ContinuousActions(ActionLayout):
    """Each UAV's (east, north), in units of ``max_step_m``. Levels are equal bins of [-1, 1]."""

    move_shape = (2,)
    dtype = np.float32

    def space(self, num_uavs: int | None = None) -> spaces.Space:
        return spaces.Box(-1.0, 1.0, (self._own_size * (num_uavs or self.num_uavs),), np.float32)

    def reach_m(self, moves_m: np.ndarray) -> np.ndarray:
        return self._moves_towards(moves_m) * self._max_step_m

    def steps_for(self, moves_m: np.ndarray) -> np.ndarray:
        return np.hypot(moves_m[..., 0], moves_m[..., 1]) / self._max_step_m

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return 2 * rng.random((count, self.size), np.float32) - 1

    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        return outputs.clip(-1, 1)

    def mirrored(self, own_actions: np.ndarray, axis: int) -> np.ndarray:
        return np.where(np.arange(self._own_size) == axis, -own_actions, own_actions)

    def _moves_towards(self, moves_m: np.ndarray) -> np.ndarray:
        lengths_m = np.sqrt(moves_m[..., :1] ** 2 + moves_m[..., 1:] ** 2)
        return moves_m * (1 / np.maximum(lengths_m, self._max_step_m))

    def _entries_of(self, levels: np.ndarray) -> np.ndarray:
        return (2 * levels + 1) / self.num_levels - 1  # The middle of each bin.

    def _are_allowed(self, actions: np.ndarray) -> np.ndarray:
        return np.isfinite(actions)

    def _wanted(self) -> str:
        return "finite, without NaN or inf"


class DiscreteActions(ActionLayout):
    """The number of each UAV's move in ``flight.MOVES``, and that of its level."""

    move_shape = ()
    dtype = np.int64
    num_moves = len(MOVES)

    def space(self, num_uavs: int | None = None) -> spaces.Space:
        return spaces.MultiDiscrete(self.choices(num_uavs or self.num_uavs))

    def own_space(self) -> spaces.Space:
        return self.space(1) if self.num_levels else spaces.Discrete(self.num_moves)

    def choices(self, num_uavs: int) -> list[int]:
        choices = [self.num_moves] * num_uavs
        if self.num_levels:
            choices += [self.num_levels] * num_uavs
        return choices

    def logits_by_entry(self, outputs: Any) -> list[Any]:
        """Return a network's outputs, of NumPy or torch, cut into those of each entry."""
        choices = self.choices(outputs.shape[1] // (self.num_moves + self.num_levels))
        return [outputs[:, start:stop] for start, stop in pairwise(np.cumsum([0, *choices]))]

    def reach_m(self, moves_m: np.ndarray) -> np.ndarray:
        return MOVES[self._moves_towards(moves_m)] * self._grid.cell_m

    def steps_for(self, moves_m: np.ndarray) -> np.ndarray:
        return np.abs(moves_m / self._grid.cell_m).max(axis=-1)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        choices = self.choices(self.num_uavs) if self.num_levels else self.num_moves
        return rng.integers(choices, size=(count, self.size))

    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        return np.stack([part.argmax(axis=1) for part in self.logits_by_entry(outputs)], axis=1)

    def mirrored(self, own_actions: np.ndarray, axis: int) -> np.ndarray:
        cells = MOVES[own_actions[:, 0]] * np.where(np.arange(2) == axis, -1, 1)
        return np.column_stack([move_numbers(*cells.T), own_actions[:, 1:]])

    def _moves_towards(self, moves_m: np.ndarray) -> np.ndarray:
        cells = np.rint(moves_m / self._grid.cell_m).clip(-1, 1).astype(int)
        return move_numbers(cells[..., 0], cells[..., 1])

    def _entries_of(self, levels: np.ndarray) -> np.ndarray:
        return levels

    def _are_allowed(self, actions: np.ndarray) -> np.ndarray:
        is_whole = actions == np.floor(actions)
        return is_whole & (actions >= 0) & (actions < self.choices(self.num_uavs))

    def _wanted(self) -> str:
        levels = f", and then levels from 0 to {self.num_levels - 1}" if self.num_levels else ""
        return f"whole numbers from 0 to {self.num_moves - 1}{levels}"


ACTIONS = {"continuous": ContinuousActions, "discrete": DiscreteActions}


@kernel
def count_bad_moves(moves: np.ndarray, num_moves: int) -> int:
    """Return how many values are not finite or, for discrete moves, are not a valid move."""
    flat, faults = moves.flat, 0
    # Counting without a branch lets the compiler use SIMD instructions.
    for i in range(moves.size):
        if moves.ndim == 2:
            faults += not (flat[i] >= 0) & (flat[i] < num_moves) & (flat[i] == np.floor(flat[i]))
        else:
            faults += not abs(flat[i]) < np.inf
    return faults


@kernel
def take_apart(actions: np.ndarray, num_levels: int, moves: np.ndarray, chosen: np.ndarray) -> int:
    """Copy the moves and the levels out of the actions, and return the number of bad levels."""
    count, num_uavs = chosen.shape
    given, size, width, faults = actions.flat, actions.size // count, moves.size // count, 0
    for k in range(num_uavs):
        for env in range(count):
            entry = given[env * size + width + k]
            if moves.ndim == 2:
                moves[env, k] = given[env * size + k]
                faults += not (entry >= 0) & (entry < num_levels) & (entry == np.floor(entry))
            else:
                moves[env, k, 0] = given[env * size + 2 * k]
                moves[env, k, 1] = given[env * size + 2 * k + 1]
                faults += not abs(entry) < np.inf
                entry = (entry + 1) * (num_levels / 2)
            chosen[env, k] = np.int32(min(entry if entry > 0 else 0.0, num_levels - 1.0))
    return faults


def _wrong_shape(actions: Any, shape: tuple[int, ...]) -> str:
    def describe(value: object) -> str:
        try:
            return f"shape {np.array(value, float).shape}"
        except (TypeError, ValueError, OverflowError):
            return f"{value!r:.60}"

    if len(shape) == 1:
        return f"the action must be numbers of shape {shape}, not {describe(actions)}"
    message = f"the actions must have shape {shape}, one row per env"
    if isinstance(actions, list | tuple) or np.ndim(actions):
        for env, action in enumerate(actions if len(actions) == shape[0] else ()):
            if describe(action) != f"shape {shape[1:]}":
                return f"{message}, but env {env} has {describe(action)}"
    return f"{message}, not {describe(actions)}"
