"""What the two forms with one agent for each UAV share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .interface import Actions, Observations, Simulator
from .wrapper_checks import outer_view_of

REWARDS = ("shared", "own")


def uav_names(num_uavs: int) -> list[str]:
    """Return the agents of the PettingZoo env."""
    return [f"uav_{k}" for k in range(num_uavs)]


def layouts_of(env: object, simulator: Simulator) -> tuple[Actions, Observations]:
    """Return the layouts of an env's actions and observations, outside any wrapper of ours."""
    owner = outer_view_of(env) or simulator
    return owner.actions, owner.observations


def split_moves(numbers: ArrayLike, moves: Sequence[int]) -> np.ndarray:
    """Return the K moves in each single action: (...) -> (..., K). ``moves`` are their counts."""
    return np.stack(np.unravel_index(np.asarray(numbers), tuple(moves)), axis=-1)
