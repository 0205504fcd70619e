"""The Gymnasium vector API over a simulator of many envs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import flatdim
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..problems.placement.config import EnvConfig
from ..problems.placement.defaults import EPISODE_STEPS
from ..problems.placement.display import RENDER_FPS, RENDER_MODES, Display, display_for
from ..problems.placement.kernels import FLY, HOLD, RESTART
from ..problems.placement.observations import pick
from ..problems.placement.simulator import Simulator, draw_keys, key_of, observation_layout
from ..radio.tables import Outcome
from ..scenario import Scenario
from ..support.errors import check_choice, check_count, check_size
from ..support.limits import MAX_ENVS, MAX_OBSERVED_VALUES
from ..support.threads import ThreadPool, usable_cores

SPACES = ("observation_space", "action_space")
SCENARIOS = ("scenario", "episode_scenario")
NEVER = 2**62  # The length of an episode that does not end.
LINKS_PER_THREAD = 8192  # With fewer, waking a thread costs more than it saves.

Report = Callable[[Outcome, np.ndarray | None], tuple[Any, dict[str, Any]]]
"""Returns the observations and the info of an outcome, given the mask of any restarted envs."""


class SimulatorVectorEnv(VectorEnv):
    """Many envs in one compiled step. For equal seeds and actions, it equals SyncVectorEnv.

    A subclass must also list VectorEnv as a base, because skrl checks only the direct bases.

    Args:
        scenario: The fields of the EnvConfig that the subclass takes by name.
        autoreset_mode: ``"NextStep"``, ``"SameStep"`` or ``"Disabled"``, or an AutoresetMode.
        max_episode_steps: When to truncate; None is 100 and -1 is never.
        num_threads: The default uses more cores only when the batch is large enough.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    # Gymnasium may close an env whose arguments were refused, so close() finds these defaults.
    _threads = ThreadPool(1)
    display: Display | None = None

    def __init__(
        self,
        scenario: dict[str, Any],
        num_envs: int,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        num_threads: int | None = None,
        render_mode: str | None = None,
        view: str = "maps",
        **options: Any,
    ) -> None:
        check_size("num_envs", num_envs, MAX_ENVS)  # Before any cities are built.
        config = EnvConfig.of_keywords(options, **scenario)
        maps = config.map_set()
        observed = flatdim(observation_layout(config, maps).space())
        limit = min(MAX_ENVS, MAX_OBSERVED_VALUES // observed)
        self.num_envs = check_size("num_envs", num_envs, limit)
        self.simulator = Simulator(config, maps, self.num_envs)
        self.single_action_space = self.simulator.actions.space()
        self.single_observation_space = self.simulator.observations.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        check_choice("autoreset_mode", mode, [known.value for known in AutoresetMode])
        self.autoreset_mode = AutoresetMode(mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.display = display_for(render_mode, view, self.simulator)
        self.max_episode_steps = episode_limit(max_episode_steps)
        if num_threads is None:
            num_threads = (
                min(usable_cores(), self.num_envs * maps.num_rates // LINKS_PER_THREAD) or 1
            )
        self._threads = ThreadPool(check_count("num_threads", num_threads))
        self._steps = np.zeros(self.num_envs, np.int64)
        self._ended = np.zeros(self.num_envs, bool)
        self._everyone = np.ones(self.num_envs, bool)
        self._has_reset = False
        # Every env has a key and positions from the beginning, so the first reset may be partial.
        first = self.simulator.reset(self._everyone, draw_keys(self.np_random, self.num_envs), None)
        self._mask_keys = [f"_{key}" for key in self.simulator.info(first)]

    @property
    def scenario(self) -> Scenario:
        """The scenario of the first env's current episode."""
        return self.simulator.scenario()

    @property
    def episode_scenario(self) -> Scenario:
        """That scenario, with only the sites of the episode's users."""
        return self.simulator.episode_scenario()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start episodes; env i takes ``seed + i``. ``options["reset_mask"]`` picks some envs."""
        return self.reset_as(self._report, seed, options)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Step every env. If an action is invalid, raise an error and move none."""
        restarting = self.due_restarts()
        outcome = self.advance(actions, self._ended.view(np.uint8))  # False is FLY, True RESTART.
        rewards = outcome.value.copy()
        if restarting is not None:
            rewards[restarting] = 0.0
        return self.conclude_as(self._report, outcome, rewards, restarting)

    # The parts of a reset and of a step. VectorWaypoints puts them together in its own way.

    @property
    def steps_left(self) -> np.ndarray:
        """The number of steps left in each env's episode."""
        return self.max_episode_steps - self._steps

    def reset_as(self, report: Report, seed: Any, options: dict[str, Any] | None) -> tuple:
        """Start episodes, and return the observations and the info that ``report`` gives."""
        mask = self._checked_mask(options or {})
        outcome = self.simulator.reset(mask, self._keys(seed, mask), options)
        super().reset(seed=seed if isinstance(seed, int) else None)
        self._steps[mask], self._ended[mask], self._has_reset = 0, False, True
        self._record(outcome, mask, mask)
        self.show()
        observations, info = report(outcome, mask)
        return observations, _masked(info, mask)

    def due_restarts(self) -> np.ndarray | None:
        """Return the mask of the envs that the next step restarts, or None if there are none."""
        if not self._has_reset:
            raise ResetNeeded("call reset() before step()")
        restarting = self._ended if np.count_nonzero(self._ended) else None
        if restarting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"env {restarting.argmax()} has ended: reset it with a reset_mask")
        return restarting

    def advance(self, actions: Any, orders: np.ndarray) -> Outcome:
        """Apply one order of the kernel in each env, and count the steps that were flown."""
        simulator, layout = self.simulator, self.simulator.actions
        moves = layout.moves(actions, (self.num_envs, layout.size), simulator.chosen)
        outcome, all_fly = simulator.new_outcome(), not np.count_nonzero(orders)
        if not all_fly:
            simulator.draw_users(orders == RESTART)
        self._threads.run(
            simulator.advance, self.num_envs, *simulator.core, tuple(outcome), moves, orders
        )
        if all_fly:
            self._steps += 1
        else:
            self._steps = np.where(orders == RESTART, 0, self._steps + (orders == FLY))
        if self.display is not None:
            self._record(outcome, orders != HOLD, orders == RESTART)
        return outcome

    def conclude_as(
        self, report: Report, outcome: Outcome, rewards: np.ndarray, restarted: np.ndarray | None
    ) -> tuple:
        """End the episodes that are over, and return a step's five results."""
        observations, info = report(outcome, restarted)
        truncated = self._steps >= self.max_episode_steps
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended = truncated.copy()
        elif np.count_nonzero(truncated):
            observations, info = self._restart_at_once(report, truncated, observations, info)
        self.show()
        return observations, rewards, np.zeros(self.num_envs, bool), truncated, info

    def info_of(self, outcome: Outcome) -> dict[str, Any]:
        """Return the info of all envs, with Gymnasium's masks."""
        info = self.simulator.info(outcome)
        for key in self._mask_keys:
            info[key] = self._everyone.copy()
        return info

    def show(self) -> None:
        """Draw the first env in the window, in ``human`` mode."""
        if self.display is not None and self.display.mode == "human":
            self.display.show()

    def render(self) -> Any:
        """Return one picture per env in ``rgb_array`` mode. ``human`` shows the first env."""
        if self.display is not None and self.display.mode == "rgb_array":
            return tuple(self.display.frame(env) for env in range(self.num_envs))
        self.show()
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
        return (value(*args, **kwargs) if callable(value) else value,) * self.num_envs

    def get_attr(self, name: str) -> tuple:
        """Return each env's value of an attribute."""
        return self.call(name)

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window and the threads."""
        self._threads.close()
        if self.display is not None:
            self.display.close()

    def _restart_at_once(
        self, report: Report, ended: np.ndarray, last_observations: Any, last_info: dict[str, Any]
    ) -> tuple[Any, dict[str, Any]]:
        self.simulator.draw_users(ended)
        outcome = self.simulator.carry_out(RESTART, ended)
        outcome.blocked[~ended] = last_info["blocked"][~ended]
        self._steps[ended] = 0
        self._record(outcome, ended, ended)
        final_obs = np.full(self.num_envs, None)
        for env in np.flatnonzero(ended).tolist():
            final_obs[env] = pick(last_observations, env)
        observations, info = report(outcome, ended)
        return observations, info | {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": _masked(last_info, ended),
            "_final_info": ended.copy(),
        }

    def _report(self, outcome: Outcome, restarted: np.ndarray | None) -> tuple[Any, dict]:
        return self.simulator.observe(outcome.vector, restarted), self.info_of(outcome)

    def _checked_mask(self, options: dict[str, Any]) -> np.ndarray:
        mask = options.get("reset_mask", self._everyone)
        right = (
            isinstance(mask, np.ndarray) and mask.dtype == bool and mask.shape == (self.num_envs,)
        )
        if not right or not mask.any():
            raise ValueError(
                f"reset_mask must be a bool array of shape ({self.num_envs},) with a True in it"
            )
        return mask

    def _keys(self, seed: Any, mask: np.ndarray) -> np.ndarray:
        keys = self.simulator.state.keys.copy()
        if seed is None:
            return keys
        seeds = range(seed, seed + self.num_envs) if isinstance(seed, int) else seed
        if np.ndim(seeds) != 1 or len(seeds) != self.num_envs:
            raise ValueError(f"seed must be an int or a list of {self.num_envs}, not {seed!r}")
        for env in np.flatnonzero(mask):
            if seeds[env] is not None:
                keys[env] = key_of(seeds[env])[0]
        return keys

    def _record(self, outcome: Outcome, mask: np.ndarray, restarted: np.ndarray) -> None:
        if self.display is not None:
            self.display.record(outcome, np.flatnonzero(mask), np.flatnonzero(restarted))


def episode_limit(max_episode_steps: int | None) -> int:
    """Return the step at which to truncate, reading the argument as ``gymnasium.make`` does."""
    if max_episode_steps is None:
        return EPISODE_STEPS
    return NEVER if max_episode_steps == -1 else check_count("max_episode_steps", max_episode_steps)


def _masked(info: dict[str, Any], mask: np.ndarray) -> dict[str, Any]:
    """Set the values and the masks of the envs outside ``mask`` to zero, in place."""
    for value in info.values():
        value[~mask] = 0
    return info
