"""SB3 models that learn to choose waypoints, their env, and their export as plain weights."""

import math
from typing import Any

import numpy as np
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from ckm_env import EnvConfig, make_sb3_env
from ckm_env.envs import RewardFn
from ckm_env.radio import value_of
from ckm_env.support import require

from ..policies.learned.config import TrainingConfig
from ..policies.learned.weights import Weights
from ..sb3 import WaypointPolicy
from .algorithms import Algorithm
from .exporting import plain_layers
from .models import ScaledReward
from .rewards import reward_scale

NUM_UAVS = 384  # In all envs together, whatever K is.
A2C_SHARE = 0.25  # Of those. A2C makes one update of a rollout, so it needs more rollouts.
MAX_ROLLOUT_CHOICES = 60
CHOICES_PER_BATCH = 2  # At most, for each UAV. A batch must divide the rollout.
ENTROPY_WEIGHT = 0.01
UNIT_RATE = 20.0  # A choice during which every UAV earns this rate is rewarded with 1.


def waypoint_env(
    training: TrainingConfig,
    config: EnvConfig,
    reward_fn: RewardFn | None = None,
    algorithm: Algorithm | None = None,
) -> VecEnv:
    """Return the env to learn in. Nothing in it depends on a solver or on the optimum."""
    algorithm = algorithm or Algorithm.recorded_in(training)
    weights = config.scenarios[0].links.weights[: config.num_users]
    rates = np.full(len(weights), UNIT_RATE * config.num_uavs / len(weights))
    unit = value_of(config.objective, rates, weights, least_rate=0.0) * training.hold
    num_uavs = NUM_UAVS * (A2C_SHARE if training.algo == "a2c-waypoints" else 1)
    envs = make_sb3_env(
        algorithm.num_envs(math.ceil(num_uavs / config.num_uavs)),
        config.env_id,
        per_uav=True,
        waypoints={"hold": training.hold},
        reward_fn=reward_fn,
        **config.keywords(),
    )
    return WithoutBootstrap(envs, reward_scale(config, reward_fn, per_uav=True) / unit)


def new_waypoint_model(
    training: TrainingConfig, env: VecEnv, device: str = "cpu", algorithm: Algorithm | None = None
) -> Any:
    """Return an untrained model."""
    algorithm = algorithm or Algorithm.recorded_in(training)
    if "policy" in algorithm.hyperparameters:
        raise ValueError("its policy is always WaypointPolicy")
    # A rollout must hold whole episodes. At the end of an episode the UAVs have arrived, and
    # normalising only those advantages would turn noise into large updates.
    choices = math.ceil((training.env.episode_steps or 0) / training.hold)
    n_steps = min(max(choices, 2), MAX_ROLLOUT_CHOICES)
    common: dict[str, Any] = {"policy": WaypointPolicy, "env": env, "n_steps": n_steps}
    common |= {"gamma": 0.98, "gae_lambda": 0.8, "seed": training.seed, "device": device}
    own: dict[str, Any]
    match training.algo:
        case "a2c-waypoints":
            kind: type = A2C
            own = {"learning_rate": LinearSchedule(2e-3, 0.0, 1.0), "ent_coef": ENTROPY_WEIGHT}
            own["normalize_advantage"] = True
        case "trpo-waypoints":
            kind = require("sb3_contrib", "train").TRPO
            own = {
                "learning_rate": 3e-3,
                "n_critic_updates": 2,
                "cg_max_steps": 5,
                "target_kl": 0.02,
            }
            own["batch_size"] = (
                env.num_envs
            )  # The critic's. With fewer updates, the scores decline.
        case _:
            kind = PPO
            own = {"learning_rate": LinearSchedule(3e-3, 0.0, 1.0), "ent_coef": ENTROPY_WEIGHT}
            own["batch_size"] = env.num_envs * math.gcd(n_steps, CHOICES_PER_BATCH)
            own["n_epochs"] = 1
    return algorithm.new_model(kind, common | own)


def waypoint_weights(model: Any) -> Weights:
    """Return the scorers of a model's WaypointPolicy, as LearnedChooser runs them."""
    networks = model.policy.mlp_extractor
    parts = [
        plain_layers(modules)
        for scorer in filter(None, [networks.candidates, networks.levels])
        for modules in (scorer.embedding, [scorer.hidden], [scorer.output])
    ]
    layers = [layer for part in parts for layer in part]
    return Weights(layers, TrainingConfig.from_record(model.ckm_training), tuple(map(len, parts)))


class WithoutBootstrap(ScaledReward):
    """Tells SB3 not to bootstrap at an episode's end, since the policy observes the time left.

    WaypointPolicy values that state at 0 anyway, but SB3 would ask it for each UAV in turn.
    """

    def step_wait(self) -> Any:
        """Step every env."""
        observations, rewards, dones, infos = super().step_wait()
        for env in np.flatnonzero(dones):
            infos[env]["TimeLimit.truncated"] = False
        return observations, rewards, dones, infos
