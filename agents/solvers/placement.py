"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ckm_env import Scenario
from ckm_env.radio import DEFAULT_OBJECTIVE, value_of

# The fields in which a solver reports on its search.
RECORD = ("iterations", "probes", "history", "status")


@dataclass(frozen=True, eq=False)
class Placement:
    """One position per UAV, and its score on the maps.

    Attributes:
        positions: (K, 2) centres of flyable cells, in metres.
        rates, sum_rate: In bit/s/Hz; the sum is weighted.
        iterations: Trust-region steps, rounds, convex subproblems or search nodes.
        probes: For derivative-free methods, the evaluated placements, (n, K, 2).
        history: For derivative-free methods, the best value after each evaluation, (n,).
        upper_bound: For the exhaustive search, a value that no placement exceeds. It equals
            ``value`` when the search finished.
        status: For ``dfo-paper``, why it stopped: ``"converged"`` or ``"out of evaluations"``.
        seeded: Whether the solver drew from its generator, so that another seed may differ.
        objective, value: The name of the objective, and its value.
        power_dbm: (K,) what each UAV transmits; -inf is off.
        servers: The UAV of each rate's link; -1 for a user without any signal.
        links: The link model that scored it.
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
    objective: str = DEFAULT_OBJECTIVE
    value: float = None  # type: ignore[assignment]
    power_dbm: np.ndarray = None  # type: ignore[assignment]
    servers: np.ndarray = field(default=None, repr=False)  # type: ignore[arg-type]
    links: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.value is None:
            vars(self)["value"] = self.sum_rate

    @classmethod
    def at(
        cls,
        scenario: Scenario,
        positions: np.ndarray,
        objective: str = DEFAULT_OBJECTIVE,
        power_dbm: np.ndarray | None = None,
        **details: Any,
    ) -> "Placement":
        """Return the placement at the flyable cells nearest to ``positions``."""
        centres, links = scenario.centres(scenario.cells_at(positions)), scenario.links
        power_dbm = np.array(links.power_dbm if power_dbm is None else power_dbm, float)
        rates = scenario.rates(centres, power_dbm)
        sum_rate, value = float(value_of("sum-rate", rates, links.weights)), None
        if objective != "sum-rate":
            value = float(scenario.value(centres, objective, power_dbm))
        details |= {"objective": objective, "value": value, "power_dbm": power_dbm}
        details |= {"servers": scenario.link_ends(centres)[0], "links": links}
        return cls(centres, rates, sum_rate, **details)

    def rescored(self, scenario: Scenario, objective: str, power_dbm: Any) -> "Placement":
        """Return the same placement, scored with another objective or other powers."""
        details = {name: getattr(self, name) for name in RECORD}
        return self.at(scenario, self.positions, objective, power_dbm, **details)

    @property
    def evaluations(self) -> int:
        """The number of placements that a derivative-free method evaluated."""
        return len(self.probes)

    @property
    def proven(self) -> bool:
        """Whether this is known to be the optimum."""
        return self.upper_bound == self.value


class Interrupted(KeyboardInterrupt):
    """Raised on Ctrl-C in the exhaustive search. ``placement`` is the best so far, with a bound."""

    def __init__(self, placement: Placement) -> None:
        super().__init__()
        self.placement = placement


def share_of(value: ArrayLike, optimum: ArrayLike | None) -> Any:
    """Return a value as a share of the optimum. Higher values are better, so a cost is negative.

    - For gains, it is the value over the optimum.
    - For costs, it is the least cost over the cost paid: -500 is 0.2 of an optimum of -100.
    - If both are 0, the optimum is attained, and the share is 1.
    - Otherwise a ratio has no meaning, and the share is NaN. That is so if the signs differ, or if
      only the optimum is 0, or if no optimum is known.
    """
    values, optima = np.broadcast_arrays(np.asarray(value, float), np.asarray(optimum, float))
    shares = np.full(values.shape, np.nan)
    np.divide(values, optima, out=shares, where=(optima > 0) & (values >= 0))
    np.divide(optima, values, out=shares, where=(optima < 0) & (values < 0))
    shares[(optima == 0) & (values == 0)] = 1.0
    return shares[()]
