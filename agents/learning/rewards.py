"""Measuring a user's own reward for a training: its size, and what a policy earns of it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ckm_env.envs import AnyConfig, EnvForm, RewardFn

from ..evaluation.base import BaseEvaluation
from ..evaluation.rollouts import rollout
from ..policies.agent import Agent
from ..policies.factory import make_agent

TRIAL_CITIES, TRIAL_ENVS, TRIAL_STEPS = 4, 32, 100


def mean_return(
    evaluation: BaseEvaluation,
    new_agent: Callable[[EnvForm], Agent],
    reward_fn: RewardFn,
    per_uav: bool,
) -> float:
    """Return the mean sum of a policy's rewards in the episodes of an evaluation."""
    returns = np.zeros(len(evaluation.cities))
    envs = _rewarded_envs(evaluation.config, len(returns), reward_fn, per_uav)
    flight = rollout(envs, new_agent(envs), evaluation.seed, {"city": evaluation.cities})
    next(flight)
    for step in flight:
        returns += np.where(step.counts, step.reward, 0.0)
    return float(returns.mean())


def reward_scale(config: AnyConfig, reward_fn: RewardFn | None, per_uav: bool) -> float:
    """Return the factor that brings a reward to the size of the env's own.

    The algorithms' settings then suit a reward in any unit. The factor is the ratio of the largest
    rewards in some random flights. These flights also raise any error of the function early.
    """
    if reward_fn is None:
        return 1.0
    largest_of_env, largest_of_user = largest_rewards(config, reward_fn, per_uav)
    if largest_of_env == 0 or largest_of_user == 0:
        return 1.0
    return largest_of_env / largest_of_user


def largest_rewards(
    config: AnyConfig, reward_fn: RewardFn | None, per_uav: bool
) -> tuple[float, float]:
    """Return the largest of the env's own rewards in some random flights, and the largest paid."""
    trial = config.in_cities(config.cities[:TRIAL_CITIES])
    trial = trial.replace(episode_steps=min(config.episode_steps or TRIAL_STEPS, TRIAL_STEPS))
    envs = _rewarded_envs(trial, TRIAL_ENVS, reward_fn, per_uav)
    user_reward, largest_of_env, largest_of_user = envs.episodes.user_reward, 0.0, 0.0
    flight = rollout(envs, make_agent("random", envs), seed=0)
    next(flight)
    for step in flight:
        paid = user_reward.uav_sums if per_uav and user_reward else step.reward
        largest_of_user = max(largest_of_user, np.abs(paid).max())
        largest_of_env = max(largest_of_env, np.abs(envs.simulator.rewards).max())
        if user_reward is not None:
            user_reward.clear()
    return float(largest_of_env), float(largest_of_user)


def _rewarded_envs(
    config: AnyConfig, num_envs: int, reward_fn: RewardFn | None, per_uav: bool
) -> Any:
    """Return a vector env with this reward. Of a reward for each UAV, it pays the mean."""
    envs = config.make_vec(num_envs, reward_fn=reward_fn, num_threads=1)
    if reward_fn is not None:
        envs.episodes.user_reward.per_uav = per_uav
    return envs
