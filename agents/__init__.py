"""Solvers, flying policies, learning and evaluation for ckm_env."""

from .policies.factory import make_agent
from .solvers import METHODS, Placement, solve

__all__ = ["METHODS", "Placement", "make_agent", "solve"]
