"""Solvers, agents, training and evaluation for ckm_env."""

from .evaluation.scores import Scores
from .evaluation.scoring import evaluate
from .learning import train
from .missions.planning import plan
from .policies.factory import make_agent
from .policies.learned.config import TrainingConfig
from .policies.learned.run import Run
from .reports.bench import bench
from .reports.comparing import compare
from .reports.table import Table
from .solvers import METHODS, Interrupted, Placement, Probe, solve

__all__ = [
    "METHODS",
    "Interrupted",
    "Placement",
    "Probe",
    "Run",
    "Scores",
    "Table",
    "TrainingConfig",
    "bench",
    "compare",
    "evaluate",
    "make_agent",
    "plan",
    "solve",
    "train",
]
