"""The SB3 models of missions, and the env that they train in."""

import math
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from ckm_env import make_sb3_env
from ckm_env.envs import MissionConfig, RewardFn

from ..missions import agents_of, learner_for
from ..missions.turned_env import TurnedToGoal
from ..policies.learned.config import TrainingConfig
from ..policies.learned.weights import network_inputs
from .algorithms import TUNED, Algorithm
from .models import Joined, ScaledReward, action_noise
from .rewards import largest_rewards

NEEDED_SPACES = {"dqn": spaces.Discrete, "sac": spaces.Box}
LARGEST_REWARD = 1.4  # Rewards are scaled to this, so the settings suit any cell size and speed.


def mission_env(
    training: TrainingConfig,
    config: MissionConfig,
    reward_fn: RewardFn | None,
    algorithm: Algorithm | None = None,
) -> VecEnv:
    """Return the training env."""
    algorithm = algorithm or Algorithm.recorded_in(training)
    agents = agents_of(config.mission)
    num_envs = algorithm.num_envs(learner_for(config.mission, algorithm.family or "ppo").num_envs)
    env = make_sb3_env(
        num_envs, config.env_id, per_uav=training.per_uav, reward_fn=reward_fn, **config.keywords()
    )
    if agents.turning(config.mission) is not None:
        env = TurnedToGoal(env)
    of_env, paid = largest_rewards(config, reward_fn, training.per_uav)
    env = ScaledReward(env, LARGEST_REWARD / (paid or of_env or LARGEST_REWARD))
    space = env.observation_space
    is_flat = isinstance(space, spaces.Box) and len(space.shape) == 1
    return env if is_flat else Joined(env, network_inputs)


def check_actions_suit(training: TrainingConfig, config: MissionConfig) -> None:
    """Refuse an algorithm that cannot choose a mission's actions."""
    needed = NEEDED_SPACES.get(str(training.algo))
    if needed is None:
        return
    actions = config.in_cities(config.cities[:1]).make_vec(1).simulator.actions
    space = actions.own_space() if training.per_uav else actions.space()
    if not isinstance(space, needed):
        raise ValueError(
            f"{training.algo} needs actions in a {needed.__name__}, and those of"
            f" {config.mission_name} are in {space}; use ppo or a2c"
        )


def new_mission_model(
    training: TrainingConfig, env: VecEnv, device: str = "cpu", algorithm: Algorithm | None = None
) -> Any:
    """Return an untrained model."""
    algorithm = algorithm or Algorithm.recorded_in(training)
    family, config = algorithm.family or "ppo", training.env
    assert isinstance(config, MissionConfig)
    learner = learner_for(config.mission, family)
    settings = dict(learner.settings)
    if family == "ppo":  # A rollout grows with the number of UAVs, and must be whole batches.
        rollout_steps = settings["n_steps"] * env.num_envs
        settings["batch_size"] = math.gcd(settings["batch_size"], rollout_steps)
    if family == "td3":
        settings["action_noise"] = action_noise(env)
    settings |= {"policy": "MlpPolicy", "env": env, "seed": training.seed, "device": device}
    settings["learning_rate"] = LinearSchedule(learner.learning_rate, 0.0, 1.0)
    settings["policy_kwargs"] = {"net_arch": list(learner.layers), "activation_fn": torch.nn.ReLU}
    return algorithm.new_model(TUNED[family], settings)
