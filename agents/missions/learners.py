"""How SB3's algorithms are trained in a mission, and the settings for one that has none."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Learner(NamedTuple):
    """How one of SB3's algorithms is trained.

    Attributes:
        steps: The default number of steps.
        learning_rate: The first one. It falls linearly to 0.
        layers: The sizes of the hidden layers, which have ReLU.
        settings: The algorithm's other keywords.
    """

    steps: int
    num_envs: int
    learning_rate: float
    layers: list[int]
    settings: Mapping[str, Any]


LAYERS = [128, 128]
OFF_POLICY = {"buffer_size": 300_000, "learning_starts": 10_000, "gamma": 0.99}

USUAL_LEARNERS = {
    "ppo": Learner(
        steps=3_000_000,
        num_envs=256,
        learning_rate=2e-3,
        layers=LAYERS,
        settings={
            "n_steps": 32,
            "batch_size": 1024,
            "n_epochs": 2,
            "gamma": 0.98,
            "gae_lambda": 0.9,
            "ent_coef": 0.005,
        },
    ),
    "a2c": Learner(
        steps=3_000_000,
        num_envs=256,
        learning_rate=1e-3,
        layers=LAYERS,
        settings={
            "n_steps": 8,
            "gamma": 0.98,
            "gae_lambda": 0.8,
            "ent_coef": 0.005,
            "normalize_advantage": True,
        },
    ),
    "dqn": Learner(
        steps=3_000_000,
        num_envs=256,
        learning_rate=1e-3,
        layers=LAYERS,
        settings={
            **OFF_POLICY,
            "batch_size": 512,
            "train_freq": 1,
            "n_steps": 5,
            "target_update_interval": 5_000,
            "exploration_fraction": 0.2,
        },
    ),
    "sac": Learner(
        steps=1_500_000,
        num_envs=128,
        learning_rate=1e-3,
        layers=LAYERS,
        settings={**OFF_POLICY, "ent_coef": "auto_0.05", "tau": 0.02},
    ),
}
