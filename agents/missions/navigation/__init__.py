"""The agents of navigation, and the settings that it is trained with.

The settings were chosen in the validation towns. docs/navigation.md has the results.
"""

from ...solvers import MapUse
from ..agents import Learner, MissionAgents, Rule
from ..planning import PlanFollower
from .rules import Greedy, shortest_path
from .turning import turning_for

STEPS, LAYERS = 6_000_000, [128, 128]
OFF_POLICY = {"buffer_size": 300_000, "learning_starts": 10_000, "gamma": 0.99}

AGENTS = MissionAgents(
    rules={
        "shortest-path": Rule(shortest_path, MapUse.NO),
        "greedy": Rule(Greedy, MapUse.OBSERVES),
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
                "gamma": 0.995,
                "gae_lambda": 0.6,
                "ent_coef": 0.02,
            },
        ),
        "a2c": Learner(
            steps=STEPS,
            num_envs=256,
            learning_rate=2e-3,
            layers=LAYERS,
            settings={
                "n_steps": 8,
                "gamma": 0.995,
                "gae_lambda": 0.7,
                "ent_coef": 0.02,
                "normalize_advantage": True,
            },
        ),
        "dqn": Learner(
            steps=STEPS,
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
    },
    columns={
        "cost": "Cost (s)",
        "time_s": "Time (s)",
        "outage_s": "In outage (s)",
        "handover": "Handovers",
    },
    has_same_moves=True,
    turning=turning_for,
)
