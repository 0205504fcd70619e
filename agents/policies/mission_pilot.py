"""Flying a mission by keyboard and mouse."""

from typing import Any

import numpy as np

from ckm_env.envs import RunningTotals, episode_steps_of
from ckm_env.render import chosen_after, pygame

from .pilot import HEADINGS, Clicks

HELP = (
    "Arrows or a click fly the UAV, Enter hovers, O shows the optimum, V switches views,"
    " R restarts, N starts a new episode, Esc quits"
)
TEAM_HELP = "Tab or a digit chooses the UAV"


class MissionPilot:
    """Turns a person's input into the actions of a mission's env in ``human`` mode.

    The clock runs only while there is an action, so there is time to think. The optimum is shown
    when the episode has ended.

    Attributes:
        flown: What the episode has added up to.
    """

    def __init__(self, env: Any, seed: int, options: dict[str, Any]) -> None:
        self.env, self.display = env, env.unwrapped.display
        self._simulator, self._seed, self._options = env.unwrapped.simulator, seed, options
        self._held: set[int] = set()
        self._clicks = Clicks(self.display)
        self._target_m: np.ndarray | None = None
        self._has_ended, self._uav = False, 0
        self.info: dict[str, Any] = {}
        self._restart()

    def tick(self) -> bool:
        """Handle the last frame's events, and show the next. Return whether it ends the episode."""
        pressed: set[int] = set()
        for event in self.display.window.events:
            self._handle(event, pressed)
        heading = self._heading(pressed)
        if heading is None or self._has_ended:
            self.env.render()
            return False
        headings = np.zeros((1, self._simulator.num_uavs, 2))
        headings[0, self._uav] = heading
        before_m = self.info["positions"]
        action = self._simulator.actions.towards(headings)[0]
        _, reward, terminated, truncated, self.info = self.env.step(action)
        self.flown.add(self.info, reward)
        if np.array_equal(before_m, self.info["positions"]):  # It is blocked.
            self._target_m = None
        self._has_ended = terminated or truncated
        if self._has_ended:
            self.display.shows_plan, self.display.title = True, "R: again.  N: a new episode"
        return self._has_ended

    def _restart(self) -> None:
        self.display.shows_plan, self.display.title = False, "Fly with the arrows, or click"
        self.info = self.env.reset(seed=self._seed, options=self._options)[1]
        simulator, steps = self._simulator, episode_steps_of(self.env)
        self.flown = RunningTotals(simulator.mission, simulator.maps, steps, self.info)
        self._has_ended = False
        self._target_m = None

    def _handle(self, event: Any, pressed: set[int]) -> None:
        self._uav = chosen_after(event, self._uav, self._simulator.num_uavs)
        target_m = self._clicks.target_m(event)
        if target_m is not None:
            self._target_m = target_m
        elif event.type == pygame.KEYUP:
            self._held.discard(event.key)
        elif event.type == pygame.KEYDOWN:
            pressed.add(event.key)
            if event.key in HEADINGS:
                self._held.add(event.key)
            elif event.key == pygame.K_o:
                self.display.shows_plan = not self.display.shows_plan
            elif event.key == pygame.K_r:
                self._restart()
            elif event.key == pygame.K_n:
                self._seed += 1
                self._restart()

    def _heading(self, pressed: set[int]) -> np.ndarray | None:
        """Return where the person wants to go: (0, 0) to stay, or None for no step."""
        if pygame.K_RETURN in pressed:
            return np.zeros(2)
        keys = (self._held | pressed) & HEADINGS.keys()
        if keys:
            self._target_m, heading = None, np.sum([HEADINGS[key] for key in keys], axis=0)
        elif self._target_m is not None:
            offset_m = self._target_m - self.info["positions"][self._uav]
            heading = np.rint(offset_m / self._simulator.maps.grid.cell_m)
        else:
            return None
        return heading if heading.any() else None
