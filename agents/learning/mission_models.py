"""The SB3 models of missions, and the env that they train in."""

from typing import Any

import torch
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from ckm_env import make_sb3_env
from ckm_env.envs import MissionConfig, RewardFn

from ..missions import MISSION_AGENTS
from ..missions.turned_env import TurnedToGoal
from ..policies.learned.config import TrainingConfig
from .models import Joined, ScaledReward
from .rewards import largest_rewards

ALGORITHMS = {"ppo": PPO, "a2c": A2C, "dqn": DQN, "sac": SAC}
LARGEST_REWARD = 1.4  # Rewards are scaled to this, so the settings suit any cell size and speed.


def mission_env(
    training: TrainingConfig, config: MissionConfig, reward_fn: RewardFn | None
) -> VecEnv:
    """Return the training env."""
    agents = MISSION_AGENTS[config.env_id]
    num_envs = agents.learners[str(training.algo)].num_envs
    env = make_sb3_env(num_envs, config.env_id, reward_fn=reward_fn, **config.keywords())
    if agents.turning(config.mission) is not None:
        env = TurnedToGoal(env)
    of_env, paid = largest_rewards(config, reward_fn, per_uav=False)
    env = ScaledReward(env, LARGEST_REWARD / (paid or of_env or LARGEST_REWARD))
    return Joined(env) if config.observation == "image" else env


def new_mission_model(training: TrainingConfig, env: VecEnv, device: str = "cpu") -> Any:
    """Return an untrained model."""
    algo = str(training.algo)
    learner = MISSION_AGENTS[training.env.env_id].learners[algo]
    return ALGORITHMS[algo](
        "MlpPolicy",
        env,
        learning_rate=LinearSchedule(learner.learning_rate, 0.0, 1.0),
        policy_kwargs={"net_arch": list(learner.layers), "activation_fn": torch.nn.ReLU},
        seed=training.seed,
        device=device,
        **learner.settings,
    )
