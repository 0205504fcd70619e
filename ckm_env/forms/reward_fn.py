"""``reward_fn``: a user's own reward. It changes what a step pays, and nothing in the simulator."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..support.user_code import IMPORT_NAME, UserCodeError, described, load_function, name_of
from .interface import Simulator

RewardFunction = Callable[[dict[str, np.ndarray]], ArrayLike]
RewardFn = RewardFunction | str
"""What users give as ``reward_fn``: the function, or its ``"module:function"``."""

UNKNOWN = "..."  # In a name, it stands for values that the name cannot show.


def reward_name(reward_fn: RewardFn) -> str:
    """Return the name that records give a reward, such as ``"rewards:thrifty(weight=0.01)"``.

    It imports nothing.
    """
    is_name = isinstance(reward_fn, str) and IMPORT_NAME.fullmatch(reward_fn)
    if not is_name and not callable(reward_fn):
        raise ValueError(
            f'reward_fn must be a function, or its name as "module:function", not {reward_fn!r:.60}'
        )
    if isinstance(reward_fn, str) or inspect.isfunction(reward_fn):
        return name_of(reward_fn)
    if not isinstance(reward_fn, functools.partial):  # An object or a method has its own state.
        return f"{name_of(reward_fn)}({UNKNOWN})"
    arguments = [_shown(value) for value in reward_fn.args]
    arguments += [f"{key}={_shown(value)}" for key, value in sorted(reward_fn.keywords.items())]
    return f"{reward_name(reward_fn.func)}({', '.join(arguments)})"


def is_unique_name(name: str) -> bool:
    """Return whether a name tells rewards apart. Two lambdas or closures may have the same name."""
    return "<" not in name and UNKNOWN not in name


def load_reward(reward_fn: RewardFn, folder: Path | None = None) -> RewardFunction:
    """Return the function. A name's module may be in ``folder``, or in the current folder."""
    name = reward_name(reward_fn)
    if not isinstance(reward_fn, str):
        return reward_fn
    try:
        return load_function(name, folder)
    except UserCodeError as error:
        raise UserCodeError(f"reward_fn: {error}") from error.__cause__


class UserReward:
    """Calls a user's reward after each step of a simulator, and checks what it returns.

    Attributes:
        given: The function or the name that the user gave.
        per_uav: Whether the function may return a reward for each UAV. The forms with one agent for
            each UAV set this.
        uav_sums: (N, K), with ``per_uav``: each UAV's rewards since the last ``clear``.
        gave_uav_rewards: Whether the function has returned a reward for each UAV since then.
    """

    def __init__(self, reward_fn: RewardFn, simulator: Simulator) -> None:
        self.given, self._simulator = reward_fn, simulator
        self._function, self._name = load_reward(reward_fn), reward_name(reward_fn)
        self.per_uav = False
        self.uav_sums = np.zeros((simulator.num_envs, simulator.num_uavs))
        self.gave_uav_rewards = False

    def clear(self) -> None:
        """Begin new sums. Under waypoints, one action of an agent lasts several steps."""
        self.uav_sums[:] = 0.0
        self.gave_uav_rewards = False

    def rewards(self, previous_positions: np.ndarray, flying: np.ndarray | None) -> np.ndarray:
        """Return the rewards, (N,), of the step that the masked envs, or all, have just flown.

        They are 0 in the other envs. Of a reward for each UAV, it returns the mean.
        """
        step = {key: value.copy() for key, value in self._simulator.info().items()}
        step["reward"] = self._simulator.rewards.copy()
        step["previous_positions"] = previous_positions
        rewards = self._checked(self._result_for(step), flying)
        if self.per_uav:
            self.uav_sums += rewards.reshape(len(rewards), -1)
        if rewards.ndim == 1:
            return rewards
        self.gave_uav_rewards = True
        return rewards.mean(axis=1)

    def _result_for(self, step: dict[str, np.ndarray]) -> object:
        keys = list(step)
        try:
            return self._function(step)
        except Exception as error:
            hint = f". A step has the keys {', '.join(keys)}" if isinstance(error, KeyError) else ""
            raise self._refusal(f"failed: {described(error)}{hint}") from error

    def _checked(self, result: object, flying: np.ndarray | None) -> np.ndarray:
        try:
            rewards = np.asarray(result)
        except (TypeError, ValueError, RuntimeError):
            rewards = np.array(None)
        if rewards.dtype.kind not in "biuf":
            raise self._refusal(f"must return real numbers, not {result!r:.60}")
        each_uav = self.uav_sums.shape
        if rewards.shape != each_uav[:1] and not (self.per_uav and rewards.shape == each_uav):
            raise self._refusal(self._wrong_shape(rewards.shape))
        rewards = rewards.astype(float)  # This is a copy, since the function may keep its array.
        if flying is not None:
            rewards[~flying] = 0.0
        is_finite = np.isfinite(rewards)
        if np.count_nonzero(is_finite) < rewards.size:
            env = np.argwhere(~is_finite)[0, 0]
            raise self._refusal(
                f"must return finite numbers, but gave {rewards[env]} for env {env}"
            )
        return rewards

    def _wrong_shape(self, shape: tuple[int, ...]) -> str:
        each_uav = self.uav_sums.shape
        wanted = f"must return one reward for each env, of shape {each_uav[:1]}"
        if self.per_uav:
            return f"{wanted}, or one for each UAV, of shape {each_uav}, not shape {shape}"
        if shape == each_uav:
            return (
                f"{wanted}, not shape {shape}. A reward for each UAV needs one agent for each UAV,"
                " as in parallel_env or make_sb3_env(per_uav=True)"
            )
        return f"{wanted}, not shape {shape}. The first axis of every entry of a step is the env"

    def _refusal(self, cause: str) -> UserCodeError:
        return UserCodeError(
            f"reward_fn {self._name} {cause}. The UAVs have moved already, so reset the env."
        )


def _shown(value: object) -> str:
    """Return a plain value as text. That of other values may change from one run to the next."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_shown, value))}]"
    if value is None or isinstance(value, int | float | str):
        return repr(value)
    return UNKNOWN
