"""``Waypoints``: the wrapper of one env."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from ...forms.action_check import ActionCheck, take_received
from ...forms.interface import Info, Observation, pick
from ...forms.wrapper_checks import episode_steps_of, resetting_wrappers
from ...problems.placement.defaults import HOLD_STEPS
from ...problems.placement.navigator import Navigator
from ...problems.placement.observations import Parts
from ...problems.placement.simulator import SUMMED
from ...problems.placement.view import MAX_HOLD_STEPS
from ...scenario import ScenarioSource
from ...support.errors import check_size
from .checks import following, view_under_waypoints, waypoint_spaces


class Waypoints(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Let each UAV choose a waypoint instead of a move. See docs/waypoints.md.

    An action holds the number of each UAV's candidate and then, with power control, each one's
    level. A step flies towards them, around any no-fly cells, and returns the sum of the rewards on
    the way. With candidate 0 or a masked candidate, the UAV stays.

    The observation is a Dict of each UAV's ``context``, the features of its ``candidates`` and of
    any ``levels``, and a ``mask``. The info is that of the last step flown, with the ``waypoints``
    and the ``summed_rates`` of all steps flown.

    Args:
        env: An env of ckm_env with continuous actions, under no wrapper that changes its
            observations or actions.
        hold: How many steps of that env one choice lasts. The end of an episode cuts it short.
        prior: The maps that the candidates come from, if the env has no prior of its own.
    """

    take_received = take_received  # So an ActionCheck in another process can call it.

    def __init__(
        self, env: gymnasium.Env, hold: int = HOLD_STEPS, prior: ScenarioSource | None = None
    ) -> None:
        if not isinstance(env, gymnasium.Env):
            raise ValueError(
                f"Waypoints wraps one env, not {env}. A vector env takes VectorWaypoints, and"
                " make_sb3_env and parallel_env take waypoints=True"
            )
        gymnasium.utils.RecordConstructorArgs.__init__(self, hold=hold, prior=prior)
        gymnasium.Wrapper.__init__(self, env)
        self.outer_view = view = view_under_waypoints(env, hold, prior)
        self.hold, self._navigator = view.hold, Navigator(view, 1)
        self.observation_space, self.action_space = view.observations.space(), view.actions.space()
        self._episodes = env.get_wrapper_attr("episodes")
        self._prior, self._config = prior, self._episodes.simulator.config
        self._limit = view.config.episode_steps or np.inf
        self._masks: np.ndarray | None = None
        self._action_check = ActionCheck(env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Parts, Info]:
        """Start an episode of the env."""
        observation, info = self.env.reset(seed=seed, options=options)
        self.follow_settings()
        # The observation holds the steps that are left, and a time limit may be outside.
        self._limit = episode_steps_of(resetting_wrappers(self)[-1]) or np.inf
        self._update(observation, np.ones(1, bool))
        sums = {key: np.zeros_like(info[key]) for key in self.outer_view.links.earned_keys}
        return self._observation(), self._info(info, sums)

    def step(self, action: ArrayLike) -> tuple[Parts, float, bool, bool, Info]:
        """Fly towards the chosen waypoints."""
        if self._masks is None:
            raise ResetNeeded("call reset() before step()")
        self.follow_settings()
        self._navigator.choose(action, (self.outer_view.actions.size,))
        if self._episodes.display is not None:
            self._episodes.display.waypoints_m = self._navigator.waypoints_m
        rewards, sums = 0.0, dict.fromkeys(self.outer_view.links.earned_keys, 0.0)
        for _ in range(self.hold):
            move = self._navigator.actions()[0]
            self._action_check.expect(move)
            observation, reward, terminated, truncated, info = self.env.step(move)
            self._action_check.verify("Waypoints", "Put Waypoints around the env first.")
            self._update(observation, None)
            rewards += float(reward)
            sums = {key: total + info[key] for key, total in sums.items()}
            if terminated or truncated:
                break
        return self._observation(), rewards, terminated, truncated, self._info(info, sums)

    def action_masks(self) -> np.ndarray:
        """Return which choices are allowed, in the form that sb3-contrib's MaskablePPO needs."""
        if self._masks is None:
            raise ResetNeeded("call reset() before action_masks()")
        return self._masks[0].copy()

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute. A setting of the env can change if this wrapper's spaces do not."""
        env: Any = self.unwrapped
        if name == "hold":
            self.hold = check_size("hold", value, MAX_HOLD_STEPS)
        elif name in env.simulator.settings():
            env.change_setting(name, value, partial(waypoint_spaces, self.hold, self._prior))
        elif not super().set_wrapper_attr(name, value, force=force):
            return False
        self.follow_settings()
        return True

    def follow_settings(self) -> None:
        """Adapt to any setting of the env, or any ``hold``, that has changed."""
        config = self._episodes.simulator.config
        if config is not self._config or self.hold != self.outer_view.hold:
            steps_left = self._limit - self._episodes.steps
            self._navigator = following(
                self._navigator, self.env, self.hold, self._prior, steps_left
            )
            self.outer_view, self._config = self._navigator.view, config

    def _update(self, observation: Observation, restarted: np.ndarray | None) -> None:
        simulator = self._episodes.simulator
        self._navigator.update(simulator.vectors_of(observation), simulator.state.cities, restarted)

    def _observation(self) -> Parts:
        parts = self._navigator.observe(self._limit - self._episodes.steps)
        self._masks = self.outer_view.observations.action_masks(parts)
        return pick(parts, 0)

    def _info(self, info: Info, sums: Info) -> Info:
        summed = {SUMMED + key: total for key, total in sums.items()}
        return info | {"waypoints": self._navigator.waypoints_m[0]} | summed
