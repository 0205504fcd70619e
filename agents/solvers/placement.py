"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ckm_env import Scenario


@dataclass(frozen=True, eq=False)
class Placement:
    """One position per UAV, and its score on the maps.

    Attributes:
        positions: (K, 2) centres of flyable cells, in metres.
        rates, sum_rate: In bit/s/Hz; the sum is weighted.
        iterations: Trust-region steps, rounds, convex subproblems or search nodes.
        probes: Derivative-free methods: the placements looked up, (n, K, 2).
        history: Derivative-free methods: the best sum rate after each lookup, (n,).
        upper_bound: Exhaustive search: no placement scores more. It equals ``sum_rate`` when the
            search finished.
        status: ``dfo-paper``: why it stopped, ``"converged"`` or ``"out of evaluations"``.
        seeded: Whether the solver drew from its generator, so that another seed may differ.
    """

    positions: np.ndarray
    rates: np.ndarray
    sum_rate: float
    iterations: int = 0
    probes: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 2)), repr=False)
    history: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    upper_bound: float | None = None
    status: str = ""
    seeded: bool = False

    @classmethod
    def at(cls, scenario: Scenario, positions: np.ndarray, **details: Any) -> "Placement":
        """Return the placement at the flyable cells nearest to ``positions``."""
        centres = scenario.centres(scenario.cells_at(positions))
        return cls(centres, scenario.rates(centres), float(scenario.sum_rate(centres)), **details)

    @property
    def evaluations(self) -> int:
        """How many placements a derivative-free method looked up."""
        return len(self.probes)

    @property
    def proven(self) -> bool:
        """Whether this is known to be the optimum."""
        return self.upper_bound == self.sum_rate


class Interrupted(KeyboardInterrupt):
    """Ctrl-C in the exhaustive search. ``placement`` is its best so far, with a valid bound."""

    def __init__(self, placement: Placement) -> None:
        super().__init__()
        self.placement = placement


def share_of(sum_rate: Any, optimum: Any) -> Any:
    """Return a sum rate as a share of the optimum. Where that is 0, everything attains it."""
    return np.where(np.greater(optimum, 0), sum_rate / np.maximum(optimum, 1e-300), 1.0)[()]
