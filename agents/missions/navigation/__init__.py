"""The agents of navigation, and the settings that it is trained with.

The settings were chosen in the validation towns. docs/navigation.md has the results.
"""

from ...solvers import MapUse
from ..agents import MissionAgents, Rule
from ..learners import LAYERS, USUAL_LEARNERS, Learner
from .rules import Greedy, shortest_path
from .turning import turning_for

STEPS = 6_000_000

AGENTS = MissionAgents(
    rules={
        "shortest-path": Rule(shortest_path, MapUse.NO),
        "greedy": Rule(Greedy, MapUse.OBSERVES),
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
        "dqn": USUAL_LEARNERS["dqn"]._replace(steps=STEPS),
        "sac": USUAL_LEARNERS["sac"],
    },
    columns={
        "cost": "Cost (s)",
        "time_s": "Time (s)",
        "outage_s": "In outage (s)",
        "handover": "Handovers",
    },
    costs=("cost", "time_s", "outage_s", "handover"),
    passing_marks=("server",),
    has_same_moves=True,
    turning=turning_for,
)
