"""Solvers: each finds one placement for a scenario."""

from .placement import Placement, share_of
from .registry import METHODS, SOLVERS, solve

__all__ = ["METHODS", "SOLVERS", "Placement", "share_of", "solve"]
