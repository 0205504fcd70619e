"""The actions of one UAV that moves from cell to cell: a move's number, or a heading.

The methods are described in MissionActions.
"""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ...world.flight import MOVES, move_numbers
from ...world.grid import Grid
from .mission import MissionActions

NUM_MOVES = len(MOVES)
EAST, NORTH_EAST, NORTH = 1, 2, 3  # Numbers of moves.
SPEEDS_MPS = 0.01, 1000.0  # The least and the greatest.


def move_times_s(grid: Grid, speed_mps: float) -> np.ndarray:
    """Return the time that each move takes, (9,). Staying takes that of one cell eastwards."""
    times_s = np.hypot(*(MOVES * grid.cell_m).T) / speed_mps
    times_s[0] = times_s[EAST]
    return times_s


class CellMoves(MissionActions):
    """What the two layouts share. ``shape`` is that of one action."""

    shape: tuple[int, ...]
    wanted: str  # What an action must be, in words.

    def own_space(self) -> spaces.Space:
        return self.space()

    def join(self, own_actions: ArrayLike) -> np.ndarray:
        return np.reshape(own_actions, (-1, *self.shape))

    def towards(self, headings: np.ndarray) -> np.ndarray:
        east, north = np.sign(headings[:, 0]).astype(int).T
        return self.actions_of(move_numbers(east, north))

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

    def _refuse(self, actions: np.ndarray, is_valid: np.ndarray) -> None:
        env = int(is_valid.argmin())
        whose = f" of env {env}" if len(actions) > 1 else ""
        raise ValueError(f"the action{whose} must be {self.wanted}, not {actions[env]}")


class NumberedMoves(CellMoves):
    """An action is the number of a move in ``MOVES``."""

    shape = ()
    wanted = f"one whole number from 0 to {NUM_MOVES - 1}"

    def space(self) -> spaces.Space:
        return spaces.Discrete(NUM_MOVES)

    def choices(self, num_uavs: int) -> list[int]:
        return [NUM_MOVES]

    def moves(self, actions: ArrayLike, num_envs: int | None) -> np.ndarray:
        if num_envs is None and type(actions) in (int, np.int64) and actions in range(NUM_MOVES):
            return np.array([actions])  # This is the usual case, and several times faster.
        numbers = self._numbers(actions, num_envs)
        is_valid = (numbers >= 0) & (numbers < NUM_MOVES) & (numbers == np.floor(numbers))
        if not is_valid.all():
            self._refuse(numbers, is_valid)
        return numbers.astype(np.int64)

    def actions_of(self, moves: np.ndarray) -> np.ndarray:
        return np.array(moves, np.int64)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.integers(NUM_MOVES, size=count)

    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        return outputs.argmax(axis=1)


class Headings(CellMoves):
    """An action is a heading, (east, north). It is rounded to a multiple of 45 degrees.

    (0, 0) has no direction, and stands for staying. So does one shorter than ``stays_below``.
    """

    stays_below = 0.0
    shape = (2,)
    wanted = "two finite numbers, (east, north)"

    def space(self) -> spaces.Space:
        return spaces.Box(-1.0, 1.0, self.shape, np.float32)

    def choices(self, num_uavs: int) -> list[int]:
        return []

    def moves(self, actions: ArrayLike, num_envs: int | None) -> np.ndarray:
        headings = self._numbers(actions, num_envs).astype(float)
        if not np.isfinite(headings).all():
            self._refuse(headings, np.isfinite(headings).all(axis=1))
        eighths = np.rint(np.arctan2(headings[:, 1], headings[:, 0]) * (4 / np.pi))
        lengths = np.hypot(headings[:, 0], headings[:, 1])
        return np.where(
            (lengths > 0) & (lengths >= self.stays_below), eighths.astype(np.int64) % 8 + 1, 0
        )

    def actions_of(self, moves: np.ndarray) -> np.ndarray:
        return MOVES[moves].astype(np.float32)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return 2 * rng.random((count, 2), np.float32) - 1

    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        return outputs.clip(-1, 1).astype(np.float32)


CELL_MOVES: dict[str, type[CellMoves]] = {"discrete": NumberedMoves, "continuous": Headings}
