"""The Gymnasium vector API over a simulator of many envs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..scenario import Scenario
from ..support.errors import TooManyEnvsError, check_choice, check_count
from ..support.limits import MAX_ENVS, MAX_OBSERVED_VALUES
from .episodes import Episodes, SpacesOf, draw_keys, key_of, time_limit
from .interface import RENDER_FPS, RENDER_MODES, Info, Observation, Simulator, pick
from .reward_fn import RewardFn
from .settings import TIME_LIMITS, HasSettings, one_value, team_spaces

SPACES = ("observation_space", "action_space")
SCENARIOS = ("scenario", "episode_scenario")

Seeds = int | Sequence[int | None] | None
VectorStep = tuple[Observation, np.ndarray, np.ndarray, np.ndarray, Info]
Report = Callable[[np.ndarray | None], tuple[Observation, Info]]
"""Returns all envs' observations and info, given the mask of any that have just been reset."""


def check_num_envs(num_envs: int, observation_space: spaces.Space) -> int:
    """Refuse so many envs that their observations would not fit in memory."""
    limit = min(MAX_ENVS, MAX_OBSERVED_VALUES // spaces.flatdim(observation_space))
    if check_count("num_envs", num_envs) > limit:
        raise TooManyEnvsError(f"num_envs is {num_envs:,}, above the limit of {limit:,}", limit)
    return int(num_envs)


class SimulatorVectorEnv(HasSettings, VectorEnv):
    """Many envs of any problem. For equal seeds and actions, it equals SyncVectorEnv.

    A subclass must also list VectorEnv as a base, because skrl checks only the direct bases.

    Args:
        autoreset_mode: ``"NextStep"``, ``"SameStep"`` or ``"Disabled"``, or an AutoresetMode.
        max_episode_steps: When to truncate; None is the simulator's default and -1 is never.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        simulator: Simulator,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        view: str = "maps",
        reward_fn: RewardFn | None = None,
    ) -> None:
        self.simulator = simulator
        self.episodes = Episodes(simulator, render_mode, view, reward_fn)
        self.num_envs = simulator.num_envs
        self.single_action_space = simulator.actions.space()
        self.single_observation_space = simulator.observations.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        check_choice("autoreset_mode", mode, [known.value for known in AutoresetMode])
        self.autoreset_mode = AutoresetMode(mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.display = self.episodes.display
        self.max_episode_steps = time_limit(max_episode_steps, simulator)
        self._waiting = np.zeros(self.num_envs, bool)  # They have ended, and are not reset yet.
        self._everyone = np.ones(self.num_envs, bool)
        simulator.begin(draw_keys(self.np_random, self.num_envs))
        self._mask_keys: list[str] = []
        self._copy_settings(self.episodes)

    @property
    def scenario(self) -> Scenario:
        """The scenario of the first env's current episode."""
        return self.simulator.scenario()

    @property
    def episode_scenario(self) -> Scenario:
        """That scenario, with only the sites of the episode's users."""
        return self.simulator.episode_scenario()

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start episodes; env i takes ``seed + i``. ``options["reset_mask"]`` picks some envs."""
        return self.reset_as(self._report, seed, options)

    def step(self, actions: ArrayLike) -> VectorStep:
        """Step every env. If an action is invalid, raise an error and move none."""
        flying = self.flying()
        rewards = self.episodes.step(actions, flying)
        return self.conclude_as(self._report, rewards, flying)

    # The parts of a reset and of a step. A wrapper that holds an action puts them together in its
    # own way.

    @property
    def steps_left(self) -> np.ndarray:
        """The number of steps until each env's time limit."""
        return self.max_episode_steps - self.episodes.steps

    def reset_as(
        self, report: Report, seed: Seeds, options: dict[str, Any] | None
    ) -> tuple[Observation, Info]:
        """Start episodes, and return the observations and the info that ``report`` gives."""
        mask = self._checked_mask(options or {})
        self.episodes.reset(mask, self._keys(seed, mask), options)
        super().reset(seed=seed if isinstance(seed, int) else None)
        self._waiting[mask] = False
        self.episodes.show()
        observations, info = report(mask)
        return observations, _masked(info, mask)

    def flying(self) -> np.ndarray | None:
        """Return the mask of the envs that fly in the next step, or None if all of them do."""
        if not np.count_nonzero(self._waiting):
            return None
        if self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"env {self._waiting.argmax()} has ended: reset it with a reset_mask")
        return ~self._waiting

    def conclude_as(
        self, report: Report, rewards: np.ndarray, flown: np.ndarray | None
    ) -> VectorStep:
        """Restart the envs that are due, and return a step's five results.

        ``flown`` is what ``flying`` returned before the step.
        """
        restarted = None
        if flown is not None:
            restarted = ~flown
            self.episodes.restart(restarted)
        observations, info = report(restarted)
        terminated = self.simulator.terminated.copy()
        truncated = self.episodes.steps >= self.max_episode_steps
        ended = terminated | truncated
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._waiting[...] = ended
        elif np.count_nonzero(ended):
            observations, info = self._restart_at_once(report, ended, observations, info)
        self.episodes.show()
        return observations, rewards, terminated, truncated, info

    def info(self) -> Info:
        """Return the info of all envs, with Gymnasium's masks."""
        info = self.simulator.info()
        if not self._mask_keys:
            self._mask_keys = [f"_{key}" for key in info]
        for key in self._mask_keys:
            info[key] = self._everyone.copy()
        return info

    def render(self) -> Any:
        """Return one picture per env in ``rgb_array`` mode. ``human`` shows the first env."""
        if self.display is not None and self.display.mode == "rgb_array":
            return tuple(self.display.frame(env) for env in range(self.num_envs))
        self.episodes.show()
        return (None,) * self.num_envs

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple:
        """Return each env's attribute, or call each env's method, as SyncVectorEnv does."""
        if name == "render":
            return self.render()
        if name in SCENARIOS:
            return tuple(map(getattr(self.simulator, name), range(self.num_envs)))
        if name in ("reset", "step", "close"):
            raise ValueError(f"all envs share one object; call {name}() on the vector env itself")
        value = getattr(self, f"single_{name}" if name in SPACES else name)
        if callable(value):
            value = value(*args, **kwargs)
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple:
        """Return each env's value of an attribute."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Change a setting of all envs, or raise an error if that is not possible."""
        self.change_setting(name, one_value(name, values, self.num_envs))

    def change_setting(self, name: str, value: Any, spaces_of: SpacesOf = team_spaces) -> None:
        """Do the same with one value. A wrapper with its own spaces gives ``spaces_of``."""
        if name in TIME_LIMITS:
            self.max_episode_steps = time_limit(value, self.simulator)
        elif name in self._setting_names:
            self.episodes.change_setting(name, value, spaces_of)
            self._copy_settings(self.episodes)
            space = self.simulator.observations.space()
            if space != self.single_observation_space:
                self.single_observation_space = space
                self.observation_space = batch_space(space, self.num_envs)
            self._mask_keys = []
        else:
            self._set_other(name, value)

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window and the threads."""
        if hasattr(self, "episodes"):  # Gymnasium may close an env whose arguments were refused.
            self.episodes.close()

    def _restart_at_once(
        self, report: Report, ended: np.ndarray, last_observations: Observation, last_info: Info
    ) -> tuple[Observation, Info]:
        self.episodes.restart(ended)
        final_obs = np.full(self.num_envs, None)
        for env in np.flatnonzero(ended).tolist():
            final_obs[env] = pick(last_observations, env)
        observations, info = report(ended)
        return observations, info | {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": _masked(last_info, ended),
            "_final_info": ended.copy(),
        }

    def _report(self, restarted: np.ndarray | None) -> tuple[Observation, Info]:
        return self.simulator.observe(restarted), self.info()

    def _checked_mask(self, options: dict[str, Any]) -> np.ndarray:
        mask = options.get("reset_mask", self._everyone)
        is_mask = isinstance(mask, np.ndarray) and mask.dtype == bool
        if not is_mask or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(
                f"reset_mask must be a bool array of shape ({self.num_envs},) with a True in it"
            )
        return mask

    def _keys(self, seed: Seeds, mask: np.ndarray) -> np.ndarray:
        keys = self.simulator.keys.copy()
        if seed is None:
            return keys
        seeds = range(seed, seed + self.num_envs) if isinstance(seed, int) else seed
        if np.shape(np.array(seeds, object)) != (self.num_envs,):
            raise ValueError(f"seed must be an int or a list of {self.num_envs}, not {seed!r}")
        for env in np.flatnonzero(mask).tolist():
            own = seeds[env]
            if own is not None:
                keys[env] = key_of(own)[0]
        return keys


def _masked(info: Info, mask: np.ndarray) -> Info:
    """Return an info in which the values and the masks of the envs outside ``mask`` are zero."""
    if mask.all():
        return info
    masked = {key: value.copy() for key, value in info.items()}
    for value in masked.values():
        value[~mask] = 0
    return masked
