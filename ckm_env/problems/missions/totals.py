"""Adding up a mission's episodes, step by step."""

from typing import Any

import numpy as np

from ...forms.interface import Info
from .maps import MissionMaps
from .mission import VALUE, Mission

RETURN, STEPS = "episode_return", "episode_steps"


class RunningTotals:
    """What one episode, or each of a batch, has added up to since the reset that gave ``info``.

    Args:
        steps: The time limit.

    Attributes:
        count: The number of steps that have been added.
    """

    def __init__(self, mission: Mission, maps: MissionMaps, steps: int | None, info: Info) -> None:
        self._mission, self.count = mission, 0
        self._shape = np.shape(info["positions"])[:-2]  # That of the batch.
        self._scored_steps = mission.scored_steps(maps, steps)
        self._totals = {key: self._of_team(info[key]) for key in mission.totals}
        self._sums: dict[str, Any] = dict.fromkeys((*mission.events, RETURN, STEPS, VALUE), 0)

    def add(self, info: Info, reward: Any, counts: Any = True) -> None:
        """Add a step. ``counts`` is false in the envs whose episode has ended before it."""
        self.count += 1
        for key, total in self._totals.items():
            self._totals[key] = np.where(counts, self._of_team(info[key]), total)
        is_scored = self._scored_steps is None or self.count in self._scored_steps
        added = {key: self._of_team(info[key]) for key in self._mission.events}
        added |= {RETURN: reward, STEPS: 1, VALUE: reward if is_scored else 0.0}
        for key, value in added.items():
            self._sums[key] = self._sums[key] + np.where(counts, value, 0)

    def totals(self) -> dict[str, np.ndarray]:
        """Return the mission's totals and events, and the return, the steps and the value."""
        totals = self._totals | self._sums
        totals[VALUE] = totals[self._mission.scored or VALUE]
        return {key: np.broadcast_to(value, self._shape).copy() for key, value in totals.items()}

    def _of_team(self, values: Any) -> Any:
        """Add up an entry of the info that has several values for one env."""
        if np.ndim(values) == len(self._shape):
            return np.array(values)
        return np.reshape(values, (*self._shape, -1)).sum(axis=-1)
