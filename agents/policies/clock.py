"""How far each env's episode has come, for the agents that plan over time."""

from typing import Any

import numpy as np

from ckm_env import EnvView

SLACK = 1.01


class Clock:
    """Counts each env's steps from what an agent is shown, since a plain loop passes no state.

    An episode begins where ``episode_start`` says so, where the city changes, where a UAV has gone
    farther than one step allows, and where the last episode's steps are used up.
    """

    def __init__(self, view: EnvView, episode_steps: int) -> None:
        self.episode_steps = episode_steps
        hop_m = 1.5 * np.hypot(*view.grid.cell_m)  # From anywhere in a cell.
        self._reach_m = SLACK * (hop_m if view.settings.discrete else view.settings.max_step_m)
        self._steps = self._cities = np.empty(0, np.int64)
        self._positions_m = np.empty(0)

    def tick(self, cities: np.ndarray, positions_m: np.ndarray, episode_start: Any) -> np.ndarray:
        """Return how many steps each env has taken in its episode."""
        steps = np.zeros(len(cities), np.int64)
        if len(cities) == len(self._cities):
            flown_m = np.linalg.norm(positions_m - self._positions_m, axis=2).max(axis=1)
            goes_on = (cities == self._cities) & (flown_m <= self._reach_m)
            goes_on &= self._steps + 1 < self.episode_steps
            if episode_start is not None:
                goes_on &= ~np.asarray(episode_start, bool)
            steps[goes_on] = self._steps[goes_on] + 1
        self._steps, self._cities, self._positions_m = steps, cities, positions_m
        return steps
