"""The running episodes of a simulator. Every form resets and steps its simulator through them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from numpy.typing import ArrayLike

from ..support.errors import check_choice, check_count
from .interface import RENDER_MODES, VIEWS, Display, Info, Observation, ResetOptions, Simulator
from .reward_fn import RewardFn, UserReward

NEVER = 2**62  # The time limit of an episode that has none.
REWARD_FAILED = "reward_fn failed in the last step; call reset(), for all envs, before step()"
FOREIGN_OPTIONS = ("reset_mask", "minari_autoseed")  # Wrappers pass these through.
REWARD_FN = "reward_fn"

SpacesOf = Callable[[Simulator], Any]
"""Returns what the user of a form relies on. A change of a setting must leave that as it is."""


def draw_keys(rng: np.random.Generator, count: int) -> np.ndarray:
    """Return the random keys from which ``count`` envs derive all their episodes."""
    return rng.integers(2**64, size=count, dtype=np.uint64)


def key_of(seed: int) -> np.ndarray:
    """Return the key of an env that is reset with this seed, (1,)."""
    return draw_keys(seeding.np_random(seed)[0], 1)


def time_limit(max_episode_steps: int | None, simulator: Simulator) -> int:
    """Return the step at which to truncate, reading the argument as ``gymnasium.make`` does."""
    if max_episode_steps is None:
        return simulator.episode_steps
    if max_episode_steps == -1:
        return NEVER
    return check_count("max_episode_steps", max_episode_steps)


class Episodes:
    """Counts the steps of a simulator's envs, applies any ``reward_fn``, and feeds any display.

    Attributes:
        steps: (N,), how many steps each env has flown in its episode. It is NEVER in an episode
            that the next step must truncate.
        needs_reset: Why no step can be taken now. It is empty if one can.
    """

    def __init__(
        self, simulator: Simulator, render_mode: str | None, view: str, reward_fn: RewardFn | None
    ) -> None:
        self.simulator = simulator
        self.user_reward = None if reward_fn is None else UserReward(reward_fn, simulator)
        self.steps = np.zeros(simulator.num_envs, np.int64)
        self.needs_reset = "call reset() before step()"
        self._half_stepped = np.zeros(simulator.num_envs, bool)
        self.display: Display | None = None
        check_choice("view", view, VIEWS)
        if render_mode is not None:
            check_choice("render_mode", render_mode, RENDER_MODES)
            self.display = simulator.new_display(render_mode, view)

    @property
    def reward_fn(self) -> RewardFn | None:
        """The function or the name that the user gave."""
        return None if self.user_reward is None else self.user_reward.given

    def reset(self, mask: np.ndarray, keys: np.ndarray, options: ResetOptions | None) -> None:
        """Start new episodes in the masked envs, or raise and leave every env as it was."""
        options = options or {}
        for name in options:
            if name not in FOREIGN_OPTIONS:
                check_choice("reset option", name, self.simulator.reset_options)
        self.simulator.reset(mask, keys, options)
        self.steps[mask] = 0
        if self.needs_reset == REWARD_FAILED:
            self._half_stepped[mask] = False
        if self.needs_reset != REWARD_FAILED or not self._half_stepped.any():
            self.needs_reset = ""
        if self.display is not None:
            self.display.record(np.flatnonzero(mask), self.steps)

    def restart(self, mask: np.ndarray) -> None:
        """Start the next episodes of the masked envs' own random streams."""
        self.reset(mask, self.simulator.keys, None)

    def step(self, actions: ArrayLike, flying: np.ndarray | None) -> np.ndarray:
        """Step the masked envs, or all. Return the rewards, which are 0 in the other envs."""
        if self.needs_reset:
            raise ResetNeeded(self.needs_reset)
        simulator, user_reward = self.simulator, self.user_reward
        if user_reward is not None:
            previous_positions = simulator.positions.copy()
        simulator.step(actions, flying)
        self.steps += 1 if flying is None else flying
        if self.display is not None:
            flown = range(simulator.num_envs) if flying is None else np.flatnonzero(flying)
            self.display.record(flown, self.steps)
        if flying is not None and not flying.any():
            return np.zeros(simulator.num_envs)
        if user_reward is not None:
            return self._rewards_by(user_reward, previous_positions, flying)
        if flying is not None:
            return np.where(flying, simulator.rewards, 0.0)
        return simulator.rewards.copy()

    def step_one(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        """Step a batch of one, and return Gymnasium's five results, without a time limit."""
        if self.needs_reset:
            raise ResetNeeded(self.needs_reset)
        user_reward = self.user_reward
        if user_reward is not None:
            previous_positions = self.simulator.positions.copy()
        observation, reward, terminated, info = self.simulator.step_one(action)
        self.steps[0] = steps = self.steps.item() + 1  # Python adds faster than NumPy's scalars do.
        if user_reward is not None:
            reward = self._rewards_by(user_reward, previous_positions, None).item()
        if terminated:
            self.needs_reset = "the episode has terminated; call reset() before step()"
        if self.display is not None:
            self.display.record([0], self.steps)
            self.show()
        return observation, reward, terminated, steps > NEVER, info

    def change_setting(self, name: str, value: Any, spaces_of: SpacesOf) -> None:
        """Give a setting, or ``reward_fn``, another value. Or raise, and change nothing."""
        simulator = self.simulator
        if name == REWARD_FN:
            self.user_reward = None if value is None else UserReward(value, simulator)
            return
        changed = simulator.with_setting(name, value)
        if changed is simulator:
            return
        if changed.num_uavs != simulator.num_uavs or spaces_of(changed) != spaces_of(simulator):
            raise ValueError(
                f"{name}={value!r:.60} would change the spaces of the env, so it cannot be set in"
                " an env that exists already; make a new env"
            )
        go_on = simulator.hand_over(changed)
        simulator.close()
        simulator.__dict__ = vars(changed)  # The forms and the display keep the same object.
        if not go_on:
            if self.display is not None:
                self.display.record(range(simulator.num_envs), np.zeros_like(self.steps))
            self.steps[:] = NEVER

    def show(self) -> None:
        """Draw the first env in the window, in ``human`` mode."""
        if self.display is not None and self.display.mode == "human":
            self.display.show()

    def close(self) -> None:
        """Close any window and threads."""
        self.simulator.close()
        if self.display is not None:
            self.display.close()

    def _rewards_by(
        self, user_reward: UserReward, previous_positions: np.ndarray, flying: np.ndarray | None
    ) -> np.ndarray:
        """If the user's function fails, the step is half done, and every env must be reset."""
        try:
            return user_reward.rewards(previous_positions, flying)
        except BaseException:
            self.needs_reset = REWARD_FAILED
            self._half_stepped[:] = True
            raise
