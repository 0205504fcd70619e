"""``VectorWaypoints``: the wrapper of the native vector env."""

import copy
from functools import partial
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.error import ResetNeeded
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ...forms.episodes import SpacesOf
from ...forms.interface import Info
from ...forms.settings import one_value
from ...forms.vector import SPACES, Seeds, VectorStep, check_num_envs
from ...problems.placement.defaults import HOLD_STEPS
from ...problems.placement.navigator import Navigator
from ...problems.placement.observations import Parts
from ...problems.placement.simulator import SUMMED
from ...problems.placement.view import MAX_HOLD_STEPS
from ...scenario import ScenarioSource
from ...support.errors import check_size
from ..configured import ConfiguredVectorEnv
from ..missions import MissionVectorEnv
from .checks import following, view_under_waypoints, waypoint_spaces


class VectorWaypoints(VectorWrapper):
    """Waypoints for all envs of ``gymnasium.make_vec`` at once. Put other wrappers outside it.

    For equal seeds and actions it equals a SyncVectorEnv of Waypoints. It never makes the
    observations of the env inside, so it costs the same whichever kind those are.
    """

    env: ConfiguredVectorEnv

    def __init__(
        self, env: VectorEnv, hold: int = HOLD_STEPS, prior: ScenarioSource | None = None
    ) -> None:
        if isinstance(env, MissionVectorEnv):
            raise ValueError("waypoints are for placements, and this env is a mission")
        if not isinstance(env, ConfiguredVectorEnv):
            raise ValueError(
                f"VectorWaypoints needs ckm_env's native vector env, just as gymnasium.make_vec"
                f" returns it, not {env}. Put other wrappers around VectorWaypoints, and give a"
                " single env to Waypoints"
            )
        if type(env).step is not ConfiguredVectorEnv.step:
            raise ValueError(
                f"VectorWaypoints would skip the step of {type(env).__name__}; give your own reward"
                " as reward_fn, or put Waypoints around single envs"
            )
        super().__init__(env)
        self.outer_view = view = view_under_waypoints(env, hold, prior)
        self.hold = view.hold
        self._navigator = Navigator(view, check_num_envs(env.num_envs, view.observations.space()))
        self.single_observation_space = view.observations.space()
        self.single_action_space = view.actions.space()
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        self._prior, self._config = prior, env.simulator.config
        self._sums = self._new_sums()
        self._masks: np.ndarray | None = None

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """The spec from which ``gymnasium.make_vec`` makes the env again, with these waypoints."""
        spec = copy.copy(self.env.spec)
        if spec is not None:
            waypoints = {"hold": self.hold, "prior": self._prior}
            spec.kwargs = (
                {"inner": spec.vector_entry_point} | spec.kwargs | {"waypoints": waypoints}
            )
            spec.vector_entry_point = f"{__name__}:make_vector_waypoints"
        return spec

    def reset(self, *, seed: Seeds = None, options: dict[str, Any] | None = None) -> tuple:
        """Start episodes, as the env inside does."""
        self._follow_settings()
        return self.env.reset_as(self._report, seed, options)

    def step(self, actions: ArrayLike) -> VectorStep:
        """Fly towards the chosen waypoints. If a choice is invalid, raise and move no env."""
        self._follow_settings()
        env, navigator, simulator = self.env, self._navigator, self.env.simulator
        if self._masks is None:
            raise ResetNeeded("call reset() before step()")
        at_first = env.flying()
        navigator.choose(actions, (env.num_envs, self.outer_view.actions.size))
        if env.display is not None:
            env.display.waypoints_m = navigator.waypoints_m
        flying = np.ones(env.num_envs, bool) if at_first is None else at_first
        rewards = np.zeros(env.num_envs)
        for total in self._sums.values():
            total[:] = 0.0
        for step in range(self.hold):
            if not flying.any():
                break
            if step > 0:  # The last step is shown once any episodes have restarted.
                env.episodes.show()
            rewards += env.episodes.step(navigator.actions(), None if flying.all() else flying)
            navigator.update(simulator.outcome.vector, simulator.state.cities, None)
            info = simulator.info()
            for key, total in self._sums.items():
                np.add(total, info[key], out=total, where=flying[:, None])
            flying = flying & ~simulator.terminated & (env.steps_left > 0)
        return env.conclude_as(self._report, rewards, at_first)

    def action_masks(self) -> np.ndarray:
        """Return which choices are allowed in each env, in the form that MaskablePPO needs."""
        if self._masks is None:
            raise ResetNeeded("call reset() before action_masks()")
        return self._masks.copy()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple:
        """Return each env's attribute, or call each env's method, as SyncVectorEnv does."""
        if name == "action_masks":
            return tuple(self.action_masks())
        if name == "hold":
            return (self.hold,) * self.num_envs
        if name in SPACES:
            return (getattr(self, f"single_{name}"),) * self.num_envs
        return self.env.call(name, *args, **kwargs)

    def get_attr(self, name: str) -> tuple:
        """Return each env's value of an attribute."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Change ``hold``, or a setting of all envs that does not change this wrapper's spaces."""
        self.change_setting(name, one_value(name, values, self.num_envs))

    def change_setting(self, name: str, value: Any, spaces_of: SpacesOf | None = None) -> None:
        """Do the same with one value. The spaces of any outer form follow from this wrapper's."""
        if name == "hold":
            self.hold = check_size("hold", value, MAX_HOLD_STEPS)
        else:
            self.env.change_setting(name, value, partial(waypoint_spaces, self.hold, self._prior))
        self._follow_settings()

    def _follow_settings(self) -> None:
        env, config = self.env, self.env.simulator.config
        if config is not self._config or self.hold != self.outer_view.hold:
            self._navigator = following(
                self._navigator, env, self.hold, self._prior, env.steps_left
            )
            self.outer_view, self._config = self._navigator.view, config
            self._sums = self._new_sums()

    def _new_sums(self) -> Info:
        info = self.env.simulator.info()
        return {key: np.zeros_like(info[key]) for key in self.outer_view.links.earned_keys}

    def _report(self, restarted: np.ndarray | None) -> tuple[Parts, Info]:
        navigator, simulator = self._navigator, self.env.simulator
        if restarted is not None:
            navigator.update(simulator.outcome.vector, simulator.state.cities, restarted)
            for total in self._sums.values():
                total[restarted] = 0.0
        observations = navigator.observe(self.env.steps_left)
        self._masks = self.outer_view.observations.action_masks(observations)
        own = {"waypoints": navigator.waypoints_m}
        own |= {SUMMED + key: total.copy() for key, total in self._sums.items()}
        masks = {f"_{key}": np.ones(self.num_envs, bool) for key in own}
        return observations, self.env.info() | own | masks


def make_vector_waypoints(inner: Any, waypoints: dict[str, Any], **kwargs: Any) -> VectorWaypoints:
    """The entry point in the spec of VectorWaypoints. ``inner`` is that of the env inside."""
    make: Any = load_env_creator(inner) if isinstance(inner, str) else inner
    return VectorWaypoints(make(**kwargs), **waypoints)
