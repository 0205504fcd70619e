"""Turning and mirroring an egocentric observation, so that the goal is east to north-east.

A trip and its seven images under the symmetries of a square then look the same. So a network learns
from each step what it would otherwise have to learn eight times.
"""

import math

import numpy as np
from gymnasium import spaces

from ckm_env.envs import EGOCENTRIC, navigation
from ckm_env.world import MOVES, move_numbers

# A turn is the sum of some of these numbers.
MIRROR_EAST, MIRROR_NORTH, SWAP_AXES = 1, 2, 4
TURNS = range(8)


def to_map(turn: int, offsets: np.ndarray) -> np.ndarray:
    """Return the (east, north) on the map of some offsets that are seen after a turn."""
    if turn & SWAP_AXES:
        offsets = offsets[..., ::-1]
    return offsets * (-1 if turn & MIRROR_EAST else 1, -1 if turn & MIRROR_NORTH else 1)


class GoalTurning:
    """The Turning of navigation, whose methods are described there.

    A turned observation lacks the goal's direction eastwards, which follows from that northwards.
    So its size differs, and a model cannot be given the wrong kind by mistake.
    """

    def __init__(self) -> None:
        self._entries, first = {}, 0  # The indices of each part of an observation, in its shape.
        for name, shape in navigation.EGOCENTRIC_SHAPES.items():
            self._entries[name] = first + np.arange(math.prod(shape)).reshape(shape)
            first += math.prod(shape)
        self._moves = np.array([move_numbers(*to_map(turn, MOVES).T) for turn in TURNS])
        self._matrices = np.array([to_map(turn, np.eye(2)) for turn in TURNS], np.float32)
        self._sources, self._signs = map(np.array, zip(*map(self._rearranged, TURNS), strict=True))
        self.space = spaces.Box(-1.0, 1.0, self._sources.shape[1:], np.float32)

    def observe(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        east, north = observations[:, self._entries["goal"][0]].T
        turns = MIRROR_EAST * (east < 0) + MIRROR_NORTH * (north < 0)
        turns += SWAP_AXES * (np.abs(north) > np.abs(east))
        rows = np.arange(len(turns))[:, None] * observations.shape[1]
        turned = observations.take(rows + self._sources[turns]) * self._signs[turns]
        return turned, turns

    def act(self, turned_actions: np.ndarray, turns: np.ndarray) -> np.ndarray:
        if turned_actions.ndim == 1:
            return self._moves[turns, turned_actions]
        return (turned_actions[:, None] @ self._matrices[turns])[:, 0]

    def _rearranged(self, turn: int) -> tuple[np.ndarray, np.ndarray]:
        """Return which entry each entry of a turned observation comes from, and with which sign."""
        entries, moves = self._entries, self._moves[turn]
        reach = entries["windows"].shape[-1] // 2
        steps = np.arange(-reach, reach + 1)
        places = reach + to_map(turn, np.stack(np.meshgrid(steps, steps), axis=-1))
        axes = np.abs(self._matrices[turn]).argmax(axis=1)
        sources = np.concatenate(
            [
                entries["windows"][:, places[..., 1], places[..., 0]],
                entries["lines"][:, moves[1:] - 1],
                entries["visits"][moves],
                entries["goal"][:, axes],
                entries["distance"],
            ],
            axis=None,
        )
        signs = np.ones(len(sources), np.float32)
        signs[entries["goal"]] = self._matrices[turn].sum(axis=1)
        eastwards = entries["goal"][0, 0]
        return np.delete(sources, eastwards), np.delete(signs, eastwards)


def turning_for(mission: navigation.Navigation) -> GoalTurning | None:
    """Return the turning, if the mission has the observation that it is for."""
    return GoalTurning() if mission.observation == EGOCENTRIC else None
