"""SB3 models with settings tuned for this env, their env, and their export as plain weights."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from ckm_env import EnvConfig, EnvView, make_sb3_env
from ckm_env.envs import EGOCENTRIC, RewardFn, per_uav_env, simulator_of

from ..policies.learned.config import TrainingConfig
from ..policies.learned.weights import Weights, joined
from .rewards import reward_scale
from .whitening import Whitened

GAMMA = 0.97
# Frequent resets keep the whole map in the training data, so the policy does not settle on the
# first good place.
SHORT_EPISODE_SHARE, EGOCENTRIC_EPISODE_SHARE = 0.25, 0.5
NUM_ENVS = {"sac": 16, "td3": 16, "a2c": 128}  # The others use 256.
PPO_SETTINGS: dict[str, Any] = {"n_steps": 25, "batch_size": 1600, "n_epochs": 4, "gae_lambda": 0.8}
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
    "sac": {"net_arch": [64, 64]},
    "td3": {"net_arch": [64, 64]},
    "imitate": IMITATOR,
    "imitate-ppo": IMITATOR,
}


def training_env(
    training: TrainingConfig, config: EnvConfig, optimum: float, reward_fn: RewardFn | None = None
) -> VecEnv:
    """Return the training env. Rewards are scaled so that the optimum has a return of about 3."""
    algo = str(training.algo)
    share = EGOCENTRIC_EPISODE_SHARE if config.observation == EGOCENTRIC else SHORT_EPISODE_SHARE
    num_envs = NUM_ENVS.get(algo, 256) // (2 if training.per_uav else 1)
    keywords = config.keywords()
    if algo in ("ppo", "a2c"):
        keywords["max_episode_steps"] = math.ceil(share * keywords["max_episode_steps"])
    env = make_sb3_env(num_envs, config.env_id, reward_fn=reward_fn, **keywords)
    if training.per_uav:
        # Released checkpoints have this space, where the PettingZoo env's is Discrete.
        env = per_uav_env(env, action_space=EnvView(env).actions.space(num_uavs=1))
    scale = reward_scale(config, reward_fn, training.per_uav)
    env = ScaledReward(env, scale * 0.1 / (optimum or 1.0))
    return Joined(env) if config.observation == "image" else env


def new_model(training: TrainingConfig, env: VecEnv, device: str = "cpu") -> Any:
    """Return an untrained model."""
    with_map = training.env.observation == "map"
    policy = "MultiInputPolicy" if with_map else "MlpPolicy"
    network = dict(NETWORKS[str(training.algo)])
    whitened = with_map and training.algo not in ("sac", "td3")
    if whitened:
        network["features_extractor_class"] = Whitened
    common: dict[str, Any] = {"policy": policy, "env": env, "policy_kwargs": network}
    common |= {"gamma": GAMMA, "seed": training.seed, "device": device}
    model: Any
    match training.algo:
        case "sac":
            model = SAC(ent_coef="auto_0.01", **OFF_POLICY_SETTINGS, **common)
        case "td3":
            zeros = env.action_space.sample() * 0
            noise = NormalActionNoise(zeros, zeros + 0.4)
            model = TD3(action_noise=noise, **OFF_POLICY_SETTINGS, **common)
        case "a2c":
            model = A2C(
                learning_rate=2e-3, n_steps=10, gae_lambda=0.8, normalize_advantage=True, **common
            )
        case "ppo" if training.env.observation == EGOCENTRIC:
            common["policy_kwargs"] = dict(EGOCENTRIC_NETWORK)
            model = PPO(
                learning_rate=LinearSchedule(1.5e-3, 0, 1.0), **EGOCENTRIC_SETTINGS, **common
            )
        case "ppo":
            model = PPO(learning_rate=LinearSchedule(1.5e-3, 1e-4, 1.0), **PPO_SETTINGS, **common)
        case _:  # PPO must only refine what imitation has learned, in small steps.
            model = PPO(learning_rate=LinearSchedule(5e-5, 5e-6, 1.0), **PPO_SETTINGS, **common)
    if whitened:
        model.policy.features_extractor.fit(env)
    return model


def actor_of(policy: Any) -> torch.nn.Sequential:
    """Return the layers from a joined observation to the actions, of a PPO or A2C policy."""
    first = (
        [policy.features_extractor.layer] if isinstance(policy.features_extractor, Whitened) else []
    )
    return torch.nn.Sequential(*first, *policy.mlp_extractor.policy_net, policy.action_net)


def plain_weights(model: Any) -> Weights:
    """Return the deterministic policy of a model that this package made."""
    policy = model.policy
    if isinstance(model, SAC):
        modules = [*policy.actor.latent_pi, policy.actor.mu, torch.nn.Tanh()]
    elif isinstance(model, DQN):
        modules = list(policy.q_net.q_net)
    elif isinstance(model, TD3):
        modules = list(policy.actor.mu)
    else:
        modules = list(actor_of(policy))
    return Weights(plain_layers(modules), TrainingConfig.from_record(model.ckm_training))


def plain_layers(modules: Iterable[torch.nn.Module]) -> list:
    """Return linear layers and their activations as the layers of Weights."""
    layers: list = []
    for module in modules:
        if isinstance(module, torch.nn.Linear):
            given = torch.zeros(module.out_features) if module.bias is None else module.bias
            matrix, bias = (part.detach().cpu().numpy() for part in (module.weight, given))
            layers.append((matrix.T.copy(), bias.copy(), "none"))
        else:
            layers[-1] = (*layers[-1][:2], type(module).__name__.lower())
    return layers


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
