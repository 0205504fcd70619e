"""Solvers, flying policies, learning and evaluation for ckm_env."""

from .evaluation.scores import Scores
from .evaluation.scoring import evaluate
from .policies.factory import make_agent
from .solvers import METHODS, Interrupted, Placement, Probe, solve

__all__ = [
    "METHODS",
    "Interrupted",
    "Placement",
    "Probe",
    "Scores",
    "evaluate",
    "make_agent",
    "solve",
]
