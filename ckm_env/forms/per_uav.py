"""The parts that are common to the two forms with one agent for each UAV."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import check_choice
from .episodes import Episodes
from .interface import Actions, Info, Observations, Simulator
from .wrapper_checks import outer_view_of

REWARDS = ("shared", "own")


class UavRewards:
    """Gives each UAV of N envs its reward, by the rule ``reward`` or by the env's ``reward_fn``."""

    def __init__(self, episodes: Episodes, reward: str) -> None:
        self._episodes, self._simulator = episodes, episodes.simulator
        self.rule = check_choice("reward", reward, REWARDS)
        self.begin_step()

    def begin_step(self) -> None:
        """Call this before each step of the envs."""
        user_reward = self._episodes.user_reward  # It may have been replaced.
        if user_reward is not None:
            user_reward.per_uav = True
            user_reward.clear()

    def of_step(self, team_rewards: ArrayLike, infos: Sequence[Info]) -> np.ndarray:
        """Return the rewards, (N, K), of the step that gave these rewards and infos."""
        user_reward = self._episodes.user_reward
        if user_reward is not None and user_reward.gave_uav_rewards:
            return user_reward.uav_sums.copy()
        if self.rule == "own" and self._simulator.has_own_rewards:
            if user_reward is None:
                return np.array([self._simulator.own_rewards(info) for info in infos])
            warnings.warn(
                'reward_fn returns one reward for all UAVs, which replaces reward="own". To reward'
                " each UAV for itself, return an array of shape (N, K)",
                stacklevel=2,
            )
        return np.asarray(team_rewards)[:, None].repeat(self._simulator.num_uavs, axis=1)


def uav_names(num_uavs: int) -> list[str]:
    """Return the agents of the PettingZoo env."""
    return [f"uav_{k}" for k in range(num_uavs)]


def layouts_of(env: object, simulator: Simulator) -> tuple[Actions, Observations]:
    """Return the layouts of an env's actions and observations, outside any wrapper of ours."""
    owner = outer_view_of(env) or simulator
    return owner.actions, owner.observations


def split_moves(numbers: ArrayLike, moves: Sequence[int]) -> np.ndarray:
    """Return the K moves in each single action: (...) -> (..., K). ``moves`` are their counts."""
    return np.stack(np.unravel_index(np.asarray(numbers), tuple(moves)), axis=-1)
