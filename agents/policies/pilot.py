"""Flying the UAVs by keyboard and mouse."""

import math
from typing import Any

import numpy as np

from ckm_env import EnvView
from ckm_env.radio import to_db
from ckm_env.render import chosen_after, pygame

from ..solvers import Placement
from .follower import SolverAgent

HEADINGS = {
    **dict.fromkeys((pygame.K_RIGHT, pygame.K_d), (1, 0)),
    **dict.fromkeys((pygame.K_UP, pygame.K_w), (0, 1)),
    **dict.fromkeys((pygame.K_LEFT, pygame.K_a), (-1, 0)),
    **dict.fromkeys((pygame.K_DOWN, pygame.K_s), (0, -1)),
}
HELP = "Tab or 1-9 picks a UAV, arrows or a click fly it, V switches views, R restarts, Esc quits"
CLICK_PX = 4
POWER_HELP = "+ and - change its power"
POWER_STEPS = {
    **dict.fromkeys((pygame.K_PLUS, pygame.K_EQUALS, pygame.K_KP_PLUS), 1),
    **dict.fromkeys((pygame.K_MINUS, pygame.K_KP_MINUS), -1),
}


class Clicks:
    """Finds the places that a person clicks on, in a display's window."""

    def __init__(self, display: Any) -> None:
        self._display, self._pressed_at = display, (math.inf, math.inf)

    def target_m(self, event: Any) -> np.ndarray | None:
        """Return the position that an event clicks on, or None if it is no click on the map."""
        if not self._is_click(event):
            return None
        return self._display.renderer.body.metres(self._display.window.frame_pixel(event.pos))

    def _is_click(self, event: Any) -> bool:
        """In the city a press may begin a drag, so a click is a release where the press was."""
        if getattr(event, "button", None) != pygame.BUTTON_LEFT:
            return False
        if event.type == pygame.MOUSEBUTTONDOWN:
            self._pressed_at = event.pos
            return self._display.view == "maps"
        return self._display.view == "city" and math.dist(event.pos, self._pressed_at) < CLICK_PX


class Pilot:
    """Turns a person's input into the actions of an env in ``human`` mode.

    The clock runs only while a UAV moves or changes its power, so there is time to think.
    """

    def __init__(self, env: Any, seed: int) -> None:
        self.env, self.display = env, env.unwrapped.display
        self._view = EnvView(env)
        self.observation, self.info = env.reset(seed=seed)
        # A restart keeps the same users, since the optimum depends on them.
        self._restart_seed = seed if self._view.draws_users else None
        self.selected = self.display.look.chosen if self.display.look else 0
        self.best_value = env.unwrapped.episode_scenario.value(
            self.info["positions"], self._view.config.objective, self._power_dbm()
        )
        self._levels = self._view.read(self.observation).levels
        self._clicks = Clicks(self.display)
        self._held: set[int] = set()
        self._targets_m = self.info["positions"].copy()
        self._autopilot: SolverAgent | None = None

    def tick(self) -> None:
        """Handle the last frame's events, and show the next frame."""
        tapped: set[int] = set()
        for event in self.display.window.events:
            self._handle(event, tapped)
        self.display.title = f"UAV {self.selected + 1}: arrows or click. R: restart"
        if self._view.config.power_control:
            self.display.title += ". +, -: power"
        moves_m = np.zeros_like(self._targets_m)
        if self._autopilot is not None:
            moves_m = self._autopilot.next_moves_m(self.observation)[0]
        keys = self._held | tapped
        steered = bool(keys)
        if steered:
            heading = np.sum([HEADINGS[key] for key in keys], axis=0)
            moves_m[self.selected] = heading * self._view.grid.cell_m
        if not moves_m.any() and (self._levels == self._view.read(self.observation).levels).all():
            self.env.render()
            return
        action = self._view.action(moves_m, self._levels)
        self.observation, value, _, _, self.info = self.env.step(action)
        self.best_value = max(self.best_value, value)
        if steered:
            self._send(self.info["positions"][self.selected])

    def _power_dbm(self) -> np.ndarray | None:
        return to_db(self.info["power_mw"]) if "power_mw" in self.info else None

    def _handle(self, event: Any, tapped: set[int]) -> None:
        self.selected = chosen_after(event, self.selected, len(self._targets_m))
        target_m = self._clicks.target_m(event)
        if target_m is not None:
            self._send(target_m)
        elif event.type == pygame.KEYUP:
            self._held.discard(event.key)
        elif event.type != pygame.KEYDOWN:
            return
        elif event.key in HEADINGS:
            self._held.add(event.key)
            tapped.add(event.key)
        elif event.key in POWER_STEPS:
            level = self._levels[self.selected] + POWER_STEPS[event.key]
            self._levels[self.selected] = np.clip(level, 0, len(self._view.levels_db) - 1)
        elif event.key == pygame.K_r:
            self.observation, self.info = self.env.reset(seed=self._restart_seed)
            self._targets_m, self._autopilot = self.info["positions"].copy(), None
            self._levels = self._view.read(self.observation).levels

    def _send(self, target_m: np.ndarray) -> None:
        """Route the selected UAV to a position; the others keep their targets."""
        self._targets_m[self.selected] = target_m
        self._autopilot = SolverAgent(self._view, lambda city: Placement.at(city, self._targets_m))
