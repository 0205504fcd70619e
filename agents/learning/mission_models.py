"""The SB3 models of missions, and the env that they train in."""

import math
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from ckm_env import make_sb3_env
from ckm_env.envs import MissionConfig, RewardFn

from ..missions import agents_of
from ..missions.turned_env import TurnedToGoal
from ..policies.learned.config import TrainingConfig
from ..policies.learned.weights import network_inputs
from .models import Joined, ScaledReward
from .rewards import largest_rewards

ALGORITHMS = {"ppo": PPO, "a2c": A2C, "dqn": DQN, "sac": SAC}
NEEDED_SPACES = {"dqn": spaces.Discrete, "sac": spaces.Box}
LARGEST_REWARD = 1.4  # Rewards are scaled to this, so the settings suit any cell size and speed.


def mission_env(
    training: TrainingConfig, config: MissionConfig, reward_fn: RewardFn | None
) -> VecEnv:
    """Return the training env."""
    agents = agents_of(config.mission)
    num_envs = agents.learners[str(training.algo)].num_envs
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


def new_mission_model(training: TrainingConfig, env: VecEnv, device: str = "cpu") -> Any:
    """Return an untrained model."""
    algo, config = str(training.algo), training.env
    assert isinstance(config, MissionConfig)
    learner = agents_of(config.mission).learners[algo]
    settings = dict(learner.settings)
    if algo == "ppo":  # A rollout grows with the number of UAVs, and must be whole batches.
        rollout_steps = settings["n_steps"] * env.num_envs
        settings["batch_size"] = math.gcd(settings["batch_size"], rollout_steps)
    return ALGORITHMS[algo](
        "MlpPolicy",
        env,
        learning_rate=LinearSchedule(learner.learning_rate, 0.0, 1.0),
        policy_kwargs={"net_arch": list(learner.layers), "activation_fn": torch.nn.ReLU},
        seed=training.seed,
        device=device,
        **settings,
    )
