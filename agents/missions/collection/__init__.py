"""The agents of data collection, and the settings that it is trained with.

The settings were chosen on the validation episodes. docs/collection.md has the results.
"""

from ...solvers import MapUse
from ..agents import Learner, MissionAgents, Rule
from ..planning import PlanFollower
from .rules import following, greedy, nearest, tour

STEPS, LAYERS = 6_000_000, [128, 128]

AGENTS = MissionAgents(
    rules={
        "nearest": Rule(following(nearest), MapUse.READS),
        "tour": Rule(following(tour), MapUse.READS),
        "greedy": Rule(following(greedy), MapUse.READS),
        "optimal": Rule(PlanFollower, MapUse.READS),
    },
    learners={
        "ppo": Learner(
            steps=STEPS,
            num_envs=256,
            learning_rate=3e-3,
            layers=LAYERS,
            settings={
                "n_steps": 32,
                "batch_size": 1024,
                "n_epochs": 2,
                "gamma": 1.0,
                "gae_lambda": 0.8,
                "ent_coef": 0.005,
            },
        ),
        "a2c": Learner(
            steps=STEPS,
            num_envs=256,
            learning_rate=2e-3,
            layers=LAYERS,
            settings={
                "n_steps": 8,
                "gamma": 1.0,
                "gae_lambda": 0.8,
                "ent_coef": 0.01,
                "normalize_advantage": True,
            },
        ),
        "dqn": Learner(
            steps=4_000_000,
            num_envs=256,
            learning_rate=1e-3,
            layers=LAYERS,
            settings={
                "buffer_size": 300_000,
                "learning_starts": 10_000,
                "gamma": 0.99,
                "batch_size": 512,
                "train_freq": 1,
                "n_steps": 5,
                "target_update_interval": 5_000,
                "exploration_fraction": 0.2,
            },
        ),
    },
    columns={
        "collected_bits": "Data (bit)",
        "sensors_read": "Sensors",
        "energy_j": "Energy (J)",
        "time_s": "Time (s)",
    },
    has_same_moves=True,
)
