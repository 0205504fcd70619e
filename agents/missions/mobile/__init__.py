"""The agents of moving users, and the settings that they are trained with.

PPO's settings were chosen on the validation episodes. docs/mobile.md has the results.
"""

from ...solvers import MapUse
from ..agents import MissionAgents, Rule
from ..learners import LAYERS, USUAL_LEARNERS, Learner
from .bound import plan_ahead
from .rules import KMeans, Resolve, SolveOnce, Stay, Track

AGENTS = MissionAgents(
    rules={
        "stay": Rule(Stay, MapUse.NO),
        "k-means": Rule(KMeans, MapUse.NO),
        "solve-once": Rule(SolveOnce, MapUse.READS),
        "resolve": Rule(Resolve, MapUse.READS),
        "track": Rule(Track, MapUse.READS),
    },
    learners=USUAL_LEARNERS
    | {
        "ppo": Learner(
            steps=9_000_000,
            num_envs=64,
            learning_rate=1.5e-3,
            layers=LAYERS,
            settings={
                "n_steps": 64,
                "batch_size": 3072,
                "n_epochs": 2,
                "gamma": 0.98,
                "gae_lambda": 0.9,
                "ent_coef": 0.005,
            },
        ),
    },
    columns={"energy_j": "Energy (J)"},
    costs=("energy_j",),
    tracks={"user_positions": "user's walk"},
    plan=plan_ahead,
    planned_in_training=9,
)
