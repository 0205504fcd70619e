"""SB3 models with settings that are tuned for the placements, and the env that they train in."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from ckm_env import EnvConfig, EnvView, make_sb3_env
from ckm_env.envs import (
    EGOCENTRIC,
    MAX_JOINT_ACTIONS,
    RewardFn,
    per_uav_env,
    simulator_of,
    split_moves,
)

from ..policies.learned.config import TrainingConfig
from ..policies.learned.weights import joined
from .algorithms import TUNED, Algorithm
from .exporting import exported as plain_weights  # noqa: F401  Release 0.3.0 had it here.
from .rewards import reward_scale
from .whitening import Whitened

GAMMA = 0.97
# Frequent resets keep the whole map in the training data, so the policy does not settle on the
# first good place.
SHORT_EPISODE_SHARE, EGOCENTRIC_EPISODE_SHARE = 0.25, 0.5
OFF_POLICY = ("sac", "td3", "dqn")
NUM_ENVS = dict.fromkeys(OFF_POLICY, 16) | {"a2c": 128}  # The others use 256.
PPO_SETTINGS: dict[str, Any] = {"n_steps": 25, "batch_size": 1600, "n_epochs": 4, "gae_lambda": 0.8}
A2C_SETTINGS = {
    "learning_rate": 2e-3,
    "n_steps": 10,
    "gae_lambda": 0.8,
    "normalize_advantage": True,
}
OFF_POLICY_SETTINGS: dict[str, Any] = {
    "learning_rate": 1e-3,
    "learning_starts": 2000,
    "buffer_size": 200_000,
    "gradient_steps": 2,
}
# Egocentric observations mean the same in every city, so a larger network is useful.
EGOCENTRIC_NETWORK = {"net_arch": [128, 128], "activation_fn": torch.nn.ReLU, "log_std_init": -0.5}
EGOCENTRIC_SETTINGS: dict[str, Any] = PPO_SETTINGS | {"batch_size": 1200, "n_epochs": 2}
IMITATOR = {"net_arch": [128, 128], "activation_fn": torch.nn.ReLU, "log_std_init": -1.5}
NETWORKS: dict[str, dict[str, Any]] = {
    "ppo": {"net_arch": {"pi": [64, 64], "vf": [128, 128]}, "activation_fn": torch.nn.ReLU},
    "a2c": {"log_std_init": -0.5},
    **{family: {"net_arch": [64, 64]} for family in OFF_POLICY},
    "imitate": IMITATOR,
    "imitate-ppo": IMITATOR,
}


def training_env(
    training: TrainingConfig,
    config: EnvConfig,
    optimum: float,
    reward_fn: RewardFn | None = None,
    algorithm: Algorithm | None = None,
) -> VecEnv:
    """Return the training env. Rewards are scaled so that the optimum has a return of about 3."""
    algorithm = algorithm or Algorithm.recorded_in(training)
    share = EGOCENTRIC_EPISODE_SHARE if config.observation == EGOCENTRIC else SHORT_EPISODE_SHARE
    num_envs = NUM_ENVS.get(algorithm.family, 256) // (2 if training.per_uav else 1)
    keywords = config.keywords()
    if algorithm.family in ("ppo", "a2c"):
        keywords["max_episode_steps"] = math.ceil(share * keywords["max_episode_steps"])
    env = make_sb3_env(algorithm.num_envs(num_envs), config.env_id, reward_fn=reward_fn, **keywords)
    if training.per_uav:
        # Released checkpoints have this space, where the PettingZoo env's is Discrete.
        env = per_uav_env(env, action_space=EnvView(env).actions.space(num_uavs=1))
    scale = reward_scale(config, reward_fn, training.per_uav)
    env = ScaledReward(env, scale * 0.1 / (optimum or 1.0))
    if config.observation == "image":
        env = Joined(env)
    return SingleDiscrete(env) if algorithm.family == "dqn" else env


def new_model(
    training: TrainingConfig, env: VecEnv, device: str = "cpu", algorithm: Algorithm | None = None
) -> Any:
    """Return an untrained model."""
    algorithm = algorithm or Algorithm.recorded_in(training)
    family, observation = algorithm.family or "ppo", training.env.observation
    is_egocentric = family == "ppo" and observation == EGOCENTRIC
    network = dict(EGOCENTRIC_NETWORK if is_egocentric else NETWORKS[family])
    # Other classes, such as TRPO, cannot train a network that has a fixed layer.
    if observation == "map" and issubclass(algorithm.kind or TUNED.get(family, PPO), PPO | A2C):
        network["features_extractor_class"] = Whitened
    keywords = _settings(family, is_egocentric, env)
    keywords["policy"] = "MultiInputPolicy" if observation == "map" else "MlpPolicy"
    keywords |= {"env": env, "policy_kwargs": network, "gamma": GAMMA}
    keywords |= {"seed": training.seed, "device": device}
    model = algorithm.new_model(TUNED.get(family, PPO), keywords)
    for module in model.policy.modules():
        if isinstance(module, Whitened):
            module.fit(env)
    return model


def _settings(family: str, is_egocentric: bool, env: VecEnv) -> dict[str, Any]:
    match family:
        case "sac":
            return OFF_POLICY_SETTINGS | {"ent_coef": "auto_0.01"}
        case "td3":
            return OFF_POLICY_SETTINGS | {"action_noise": action_noise(env)}
        case "dqn":
            return dict(OFF_POLICY_SETTINGS)
        case "a2c":
            return dict(A2C_SETTINGS)
        case "ppo" if is_egocentric:
            return EGOCENTRIC_SETTINGS | {"learning_rate": LinearSchedule(1.5e-3, 0, 1.0)}
        case "ppo":
            return PPO_SETTINGS | {"learning_rate": LinearSchedule(1.5e-3, 1e-4, 1.0)}
        case _:  # PPO must only refine what imitation has learned, in small steps.
            return PPO_SETTINGS | {"learning_rate": LinearSchedule(5e-5, 5e-6, 1.0)}


def action_noise(env: VecEnv) -> NormalActionNoise:
    """Return the noise with which TD3 explores."""
    zeros = env.action_space.sample() * 0
    return NormalActionNoise(zeros, zeros + 0.4)


class ScaledReward(VecEnvWrapper):
    """Multiplies rewards by a constant, so that one learning rate suits every scenario."""

    def __init__(self, venv: VecEnv, scale: float) -> None:
        super().__init__(venv)
        self.scale = scale

    def reset(self) -> Any:
        """Reset every env."""
        return self.venv.reset()

    def step_wait(self) -> Any:
        """Step every env."""
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards * self.scale, dones, infos


class Joined(VecEnvWrapper):
    """Downsamples images in the same way as plain weights do. A CNN would take days on a CPU."""

    def __init__(self, venv: VecEnv, join: Callable[..., np.ndarray] = joined) -> None:
        self._join = partial(join, num_uavs=simulator_of(venv).num_uavs)
        size = self._joined_alone(venv.observation_space.sample()).size
        super().__init__(venv, spaces.Box(-1.0, 1.0, (size,), np.float32))

    def reset(self) -> Any:
        """Reset every env."""
        observations: Any = self.venv.reset()
        return self._join(observations)

    def step_wait(self) -> Any:
        """Step every env."""
        observations: Any
        observations, rewards, dones, infos = self.venv.step_wait()
        for env in np.flatnonzero(dones):
            last = infos[env]["terminal_observation"]
            infos[env]["terminal_observation"] = self._joined_alone(last)
        return self._join(observations), rewards, dones, infos

    def _joined_alone(self, observation: Any) -> np.ndarray:
        if isinstance(observation, dict):
            return self._join({name: part[None] for name, part in observation.items()})[0]
        return self._join(observation[None])[0]


class SingleDiscrete(VecEnvWrapper):
    """Offers discrete moves as one Discrete action, as SingleDiscreteAction does in a single env.

    Attributes:
        joins_moves: Whether an action stands for several choices.
    """

    def __init__(self, venv: VecEnv) -> None:
        if not isinstance(venv.action_space, spaces.MultiDiscrete):
            raise ValueError('it needs actions="discrete" (--actions discrete)')
        self._choices = venv.action_space.nvec.tolist()
        if math.prod(self._choices) > MAX_JOINT_ACTIONS:
            raise ValueError(
                f"there are more than the limit of {MAX_JOINT_ACTIONS:,} joint actions"
            )
        self.joins_moves = len(self._choices) > 1
        super().__init__(venv, action_space=spaces.Discrete(math.prod(self._choices)))

    def reset(self) -> Any:
        """Reset every env."""
        return self.venv.reset()

    def step_async(self, actions: np.ndarray) -> None:
        """Split the actions, and pass them on."""
        self.venv.step_async(split_moves(actions, self._choices))

    def step_wait(self) -> Any:
        """Step every env."""
        return self.venv.step_wait()
