"""The actions of one UAV that moves from cell to cell: a move's number, or a heading.

The methods are described in MissionActions.
"""

from collections.abc import Callable

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ...world.flight import MOVES, move_numbers
from ...world.grid import Grid
from .actions import MissionActions

NUM_MOVES = len(MOVES)
EAST, NORTH_EAST, NORTH = 1, 2, 3  # Numbers of moves.
SPEEDS_MPS = 0.01, 1000.0  # The least and the greatest.


def move_times_s(grid: Grid, speed_mps: float) -> np.ndarray:
    """Return the time that each move takes, (9,). Staying takes that of one cell eastwards."""
    times_s = np.hypot(*(MOVES * grid.cell_m).T) / speed_mps
    times_s[0] = times_s[EAST]
    return times_s


class CellMoves(MissionActions):
    """What the two layouts share."""

    def own_space(self) -> spaces.Space:
        return self.space()

    def towards(self, offsets: np.ndarray) -> np.ndarray:
        east, north = np.sign(offsets[:, 0]).astype(int).T
        return self.actions_of(move_numbers(east, north))

    def idle(self) -> np.ndarray:
        return np.array(0)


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
        is_move = (numbers >= 0) & (numbers < NUM_MOVES) & (numbers == np.floor(numbers))
        self._check(numbers, is_move)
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
        self._check(headings, np.isfinite(headings))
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


CELL_MOVES: dict[str, Callable[[], CellMoves]] = {"discrete": NumberedMoves, "continuous": Headings}
