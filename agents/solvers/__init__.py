"""Solvers: each finds one placement for a scenario."""

from .placement import Interrupted, Placement, share_of
from .probe import Probe
from .registry import LINK_OPTIONS, METHODS, SOLVERS, MapUse, check_method, solve, solve_or_settle
