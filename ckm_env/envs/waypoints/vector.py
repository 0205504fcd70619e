"""``VectorWaypoints``: the wrapper of the native vector env."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import flatdim
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ...forms.vector import SPACES, SimulatorVectorEnv
from ...problems.placement.defaults import HOLD_STEPS
from ...problems.placement.kernels import FLY, HOLD, RESTART
from ...problems.placement.navigator import Navigator
from ...problems.placement.observations import Parts
from ...radio.tables import Outcome
from ...support.errors import check_size
from ...support.limits import MAX_OBSERVED_VALUES
from .checks import view_under_waypoints
from .single import SUMMED


class VectorWaypoints(VectorWrapper):
    """Waypoints for all envs of ``gymnasium.make_vec`` at once. Put other wrappers outside it.

    For equal seeds and actions it equals a SyncVectorEnv of Waypoints. It never makes the
    observations of the env inside, so it costs the same whichever kind those are.
    """

    env: SimulatorVectorEnv

    def __init__(self, env: VectorEnv, hold: int = HOLD_STEPS, prior: Any = None) -> None:
        if not isinstance(env, SimulatorVectorEnv):
            raise ValueError(
                f"VectorWaypoints needs ckm_env's native vector env, just as gymnasium.make_vec"
                f" returns it, not {env}. Put other wrappers around VectorWaypoints, and give a"
                " single env to Waypoints"
            )
        super().__init__(env)
        self.outer_view = view = view_under_waypoints(env, hold, prior)
        limit = MAX_OBSERVED_VALUES // flatdim(view.observations.space())
        self.hold = view.hold
        self._navigator = Navigator(view, check_size("num_envs", env.num_envs, limit))
        self.single_observation_space = view.observations.space()
        self.single_action_space = view.actions.space()
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        info = env.simulator.info(env.simulator.new_outcome())
        self._sums = {key: np.zeros_like(info[key]) for key in view.links.earned_keys}
        self._masks: np.ndarray | None = None

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple:
        """Start episodes, as the env inside does."""
        return self.env.reset_as(self._report, seed, options)

    def step(self, actions: Any) -> tuple:
        """Fly towards the chosen waypoints. If a choice is invalid, raise and move no env."""
        env, navigator, simulator = self.env, self._navigator, self.env.simulator
        if self._masks is None:
            raise ResetNeeded("call reset() before step()")
        restarting = env.due_restarts()
        navigator.choose(actions, (env.num_envs, self.outer_view.actions.size))
        if env.display is not None:
            env.display.waypoints_m = navigator.waypoints_m
        rewards, flying = np.zeros(env.num_envs), np.ones(env.num_envs, bool)
        blocked = np.zeros(simulator.state.cells.shape, bool)
        for total in self._sums.values():
            total[:] = 0.0
        if restarting is not None:
            flying &= ~restarting
        for step in range(self.hold):
            if step:  # The last step is shown once any episodes have restarted.
                env.show()
            orders = np.where(flying, FLY, HOLD).astype(np.uint8)
            if restarting is not None:
                orders[restarting] = RESTART
            outcome = env.advance(navigator.actions(), orders)
            navigator.update(outcome.vector, simulator.state.cities, restarting)
            rewards += outcome.value * flying
            info = simulator.info(outcome, keep=np.asarray)
            for key, total in self._sums.items():
                total += info[key] * flying[:, None]
            blocked = np.where(flying[:, None], outcome.blocked, blocked)
            flying, restarting = flying & (env.steps_left > 0), None
            if not flying.any():
                break
        return env.conclude_as(self._report, outcome._replace(blocked=blocked), rewards, None)

    def action_masks(self) -> np.ndarray:
        """Return which choices are allowed in each env, in the form that MaskablePPO needs."""
        if self._masks is None:
            raise ResetNeeded("call reset() before action_masks()")
        return self._masks.copy()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple:
        """Return each env's attribute, or call each env's method, as SyncVectorEnv does."""
        if name == "action_masks":
            return tuple(self.action_masks())
        if name in (*SPACES, "hold"):
            return (getattr(self, name if name == "hold" else f"single_{name}"),) * self.num_envs
        return self.env.call(name, *args, **kwargs)

    def get_attr(self, name: str) -> tuple:
        """Return each env's value of an attribute."""
        return self.call(name)

    def _report(self, outcome: Outcome, restarted: np.ndarray | None) -> tuple[Parts, dict]:
        navigator = self._navigator
        if restarted is not None:
            navigator.update(outcome.vector, self.env.simulator.state.cities, restarted)
            for total in self._sums.values():
                total[restarted] = 0.0
        observations = navigator.observe(self.env.steps_left)
        self._masks = self.outer_view.observations.action_masks(observations)
        own = {"waypoints": navigator.waypoints_m}
        own |= {SUMMED + key: total.copy() for key, total in self._sums.items()}
        masks = {f"_{key}": np.ones(self.num_envs, bool) for key in own}
        return observations, self.env.info_of(outcome) | own | masks
