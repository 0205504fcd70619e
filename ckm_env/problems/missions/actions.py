"""The layouts of a mission's actions: how those of an env become those that its step takes."""

import copy
import math
from abc import ABC, abstractmethod

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ...forms.interface import Actions
from ...world.flight import move_numbers


class MissionActions(Actions, ABC):
    """What all layouts share. A *move* is an action in the form that ``Mission.step`` takes.

    Attributes:
        shape: That of one env's action.
        wanted: What an action must be, in words.
    """

    shape: tuple[int, ...]
    wanted: str

    @abstractmethod
    def moves(self, actions: ArrayLike, num_envs: int | None) -> np.ndarray:
        """Return the moves of a batch, or raise a ValueError. None is one action by itself."""

    @abstractmethod
    def actions_of(self, moves: np.ndarray) -> np.ndarray:
        """Return the actions that stand for a batch of moves."""

    @abstractmethod
    def towards(self, offsets: np.ndarray) -> np.ndarray:
        """Return the actions that fly towards (n, K, 2) offsets in cells. (0, 0) stays."""

    @abstractmethod
    def idle(self) -> np.ndarray:
        """Return the move of one env that does nothing."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return uniformly random actions."""

    @abstractmethod
    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        """Turn a network's means or logits into actions."""

    def join(self, own_actions: ArrayLike) -> np.ndarray:
        return np.reshape(own_actions, (-1, *self.shape))

    def _numbers(self, actions: ArrayLike, num_envs: int | None) -> np.ndarray:
        """Return the actions as an array with the batch first."""
        shape = self.shape if num_envs is None else (num_envs, *self.shape)
        try:
            given = np.asarray(actions)
        except ValueError:  # Its rows differ in length.
            given = np.array(None)
        # Some trainers give a discrete action as an array of one entry.
        if given.dtype.kind not in "iuf" or given.shape not in (shape, (*shape, 1)):
            what = "the action" if num_envs is None else f"each of the {num_envs} actions"
            raise ValueError(f"{what} must be {self.wanted}, not {actions!r:.60}")
        return given.reshape(-1, *self.shape)

    def _check(self, actions: np.ndarray, is_valid: np.ndarray) -> None:
        """Refuse a batch of actions, unless all their entries are valid."""
        if np.count_nonzero(is_valid) == is_valid.size:
            return
        env = int(is_valid.reshape(len(actions), -1).all(axis=1).argmin())
        whose = f" of env {env}" if len(actions) > 1 else ""
        raise ValueError(f"the action{whose} must be {self.wanted}, not {actions[env]}")


class UavActions(MissionActions):
    """K actions from one space, one after another. The methods are described in MissionActions.

    The values of a Box must be finite. They are passed on as they are, and not clipped.
    """

    def __init__(self, own_space: spaces.Space, num_uavs: int) -> None:
        self._own_space, self._own_choices = own_space, _choices_of(own_space)
        self._moves_shape = (-1, num_uavs, *(own_space.shape or ()))
        self._choices = np.array(self.choices(num_uavs), np.int64)
        self._space = self._joint_space(num_uavs)
        self.shape = self._space.shape or ()
        self.wanted = f"{math.prod(self.shape)} finite numbers"
        if self._own_choices:
            self.wanted = f"whole numbers in {self._space}"

    def space(self) -> spaces.Space:
        return copy.deepcopy(self._space)

    def own_space(self) -> spaces.Space:
        return copy.deepcopy(self._own_space)

    def choices(self, num_uavs: int) -> list[int]:
        return self._own_choices * num_uavs

    def moves(self, actions: ArrayLike, num_envs: int | None) -> np.ndarray:
        given = self._numbers(actions, num_envs)
        if not self._own_choices:
            self._check(given, np.isfinite(given))
            return given.astype(float, order="C").reshape(self._moves_shape)
        self._check(given, (given >= 0) & (given < self._choices) & (given == np.floor(given)))
        return given.astype(np.int64, order="C").reshape(self._moves_shape)

    def actions_of(self, moves: np.ndarray) -> np.ndarray:
        return self.join(moves).astype(self._space.dtype)

    def towards(self, offsets: np.ndarray) -> np.ndarray:
        raise ValueError("this mission has its own action_space, so it cannot be flown by hand")

    def idle(self) -> np.ndarray:
        move = np.zeros(self._moves_shape[1:], np.int64)
        space = self._own_space
        return move.clip(space.low, space.high) * 1.0 if isinstance(space, spaces.Box) else move

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        space = self._space
        if isinstance(space, spaces.Box):
            return self.actions_of(rng.uniform(space.low, space.high, (count, *self.shape)))
        return self.join(rng.integers(self._choices, size=(count, len(self._choices))))

    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        """The outputs may be those of whole envs, or of their UAVs one by one."""
        space = self._space
        if isinstance(space, spaces.Box):
            return self.actions_of(self.join(outputs).clip(space.low, space.high))
        ends = np.cumsum(self._choices)
        logits = np.split(outputs.reshape(-1, ends[-1]), ends[:-1], axis=1)
        return self.join(np.column_stack([one.argmax(axis=1) for one in logits]))

    def _joint_space(self, num_uavs: int) -> spaces.Space:
        own = self._own_space
        if isinstance(own, spaces.Box):
            low, high = np.tile(own.low, num_uavs), np.tile(own.high, num_uavs)
            return spaces.Box(low, high, dtype=own.dtype.type)
        return own if num_uavs == 1 else spaces.MultiDiscrete(self._choices)


class UavMoves(UavActions):
    """Each UAV's action is a move. ``cell_steps`` is a cell's size in longest continuous moves."""

    def __init__(self, own_space: spaces.Space, num_uavs: int, cell_steps: np.ndarray) -> None:
        super().__init__(own_space, num_uavs)
        self.cell_steps = cell_steps

    def towards(self, offsets: np.ndarray) -> np.ndarray:
        if self._own_choices:
            east, north = np.moveaxis(np.sign(offsets).astype(int), -1, 0)
            return self.actions_of(move_numbers(east, north))
        moves = offsets * self.cell_steps
        return self.actions_of(moves / np.linalg.norm(moves, axis=-1, keepdims=True).clip(1))


def _choices_of(space: spaces.Space) -> list[int]:
    """Return how many values each entry of an action can take; none in a Box."""
    if isinstance(space, spaces.Discrete) and space.start == 0:
        return [int(space.n)]
    is_flat = len(getattr(space, "shape", None) or ()) == 1
    if isinstance(space, spaces.MultiDiscrete) and is_flat and not space.start.any():
        return space.nvec.tolist()
    if isinstance(space, spaces.Box) and is_flat and space.is_bounded():
        return []
    raise ValueError(
        "action_space must return a Discrete or a MultiDiscrete that starts at 0, or a Box with one"
        f" axis and finite limits, not {space!r:.80}"
    )
