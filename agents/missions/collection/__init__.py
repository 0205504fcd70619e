"""The agents of data collection, and the settings that it is trained with.

The settings were chosen on the validation episodes. docs/collection.md has the results.
"""

from ...solvers import MapUse
from ..agents import MissionAgents, Rule
from ..learners import LAYERS, Learner
from .rules import following, greedy, nearest, tour

AGENTS = MissionAgents(
    rules={
        "nearest": Rule(following(nearest), MapUse.READS),
        "tour": Rule(following(tour), MapUse.READS),
        "greedy": Rule(following(greedy), MapUse.READS),
    },
    learners={
        "ppo": Learner(
            steps=7_000_000,
            num_envs=256,
            learning_rate=3e-3,
            layers=LAYERS,
            settings={
                "n_steps": 32,
                "batch_size": 1024,
                "n_epochs": 2,
                "gamma": 1.0,
                "gae_lambda": 0.9,
                "ent_coef": 0.005,
            },
        ),
        "a2c": Learner(
            steps=6_000_000,
            num_envs=256,
            learning_rate=1e-3,
            layers=LAYERS,
            settings={
                "n_steps": 8,
                "gamma": 1.0,
                "gae_lambda": 0.6,
                "ent_coef": 0.003,
                "normalize_advantage": True,
            },
        ),
        "dqn": Learner(
            steps=6_000_000,
            num_envs=256,
            learning_rate=2e-3,
            layers=LAYERS,
            settings={
                "buffer_size": 300_000,
                "learning_starts": 10_000,
                "gamma": 0.997,
                "batch_size": 512,
                "train_freq": 1,
                "n_steps": 10,
                "target_update_interval": 5_000,
                "exploration_fraction": 0.2,
                "exploration_final_eps": 0.02,
            },
        ),
    },
    columns={
        "collected_bits": "Data (bit)",
        "sensors_read": "Sensors",
        "energy_j": "Energy (J)",
        "time_s": "Time (s)",
    },
    costs=("energy_j", "time_s"),
    has_same_moves=True,
)
