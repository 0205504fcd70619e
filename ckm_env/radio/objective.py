"""The objectives, which turn the links' rates r and weights w into one value.

    sum-rate            the sum of w_k r_k
    proportional-fair   the product of r_k ^ (w_k / sum of w), the weighted geometric mean
    max-min             the least r_k / w_k
    coverage            the weighted share of the links whose SINR reaches a threshold

No objective decreases when a rate increases. The fair ones are 0 where any link has no rate.
Coverage is given the rates that the links would have without time sharing, log2(1 + SINR), and
``least_rate``, which is that of the threshold. Compiled code goes through the R links one by one,
and keeps a running result that is called the tally.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.errors import check_choice
from ..support.jit import inlined, kernel, subroutine, summing

SUM_RATE, PROPORTIONAL_FAIR, MAX_MIN, COVERAGE = range(4)


class Objective(NamedTuple):
    """An objective's number for compiled code, and the name of its value for people."""

    number: int
    title: str
    unit: str = " bit/s/Hz"  # With the space that separates it from the number.

    @property
    def is_fair(self) -> bool:
        """Whether the value is 0 where any link has no rate."""
        return self.number in (PROPORTIONAL_FAIR, MAX_MIN)


OBJECTIVES = {
    "sum-rate": Objective(SUM_RATE, "Sum rate"),
    "proportional-fair": Objective(PROPORTIONAL_FAIR, "Geometric mean rate"),
    "max-min": Objective(MAX_MIN, "Least rate"),
    "coverage": Objective(COVERAGE, "Coverage", ""),
}
SMALLEST_PRODUCT, LINKS_PER_LOGARITHM = 1e-200, 64
DEFAULT_OBJECTIVE = "sum-rate"


def decimals_for(value: float, least: int = 2) -> int:
    """Return the decimals that show three digits of a value. Many users have small rates."""
    return max(least, min(2 - math.floor(math.log10(value)), 9)) if value > 0 else least


def objective_named(name: str) -> Objective:
    """Return an objective, or list the valid names."""
    return OBJECTIVES[check_choice("objective", name, OBJECTIVES)]


@inlined
def empty_tally(objective: int) -> float:
    """Return the tally of no links."""
    return np.inf if objective == MAX_MIN else 0.0


@inlined
def tally_with(
    objective: int, least_rate: float, tally: float, weight: float, rate: float
) -> float:
    """Return a tally with one more link in it."""
    if objective == SUM_RATE:
        return tally + weight * rate
    if objective == PROPORTIONAL_FAIR:
        return tally + weight * math.log(rate)
    if objective == COVERAGE:
        return tally + weight * (rate >= least_rate)
    return min(tally, rate / weight)


@inlined
def value_of_tally(objective: int, tally: float, total_weight: float) -> float:
    """Return the value that the tally of all links stands for."""
    if objective == PROPORTIONAL_FAIR:
        return math.exp(tally / total_weight)
    return tally / total_weight if objective == COVERAGE else tally


@inlined
def total_of(weights: np.ndarray) -> float:
    """Return the sum of the weights. NumPy's own sum takes far longer to compile."""
    total = 0.0
    for k in range(len(weights)):
        total += weights[k]
    return total


@subroutine
def fill_tallies(
    objective: int, least_rate: float, weights: np.ndarray, rates: np.ndarray, tallies: np.ndarray
) -> None:
    """Fill ``tallies``, (n,), from the rates of n placements, (n, R). A sum rate is its tally."""
    count, num_rates = rates.shape
    for i in range(count):
        tallies[i] = empty_tally(objective)
    for k in range(num_rates):
        weight = weights[k]
        for i in range(count):
            tallies[i] = tally_with(objective, least_rate, tallies[i], weight, rates[i, k])


@kernel
def fill_values(
    objective: int, least_rate: float, weights: np.ndarray, rates: np.ndarray, values: np.ndarray
) -> None:
    """Write the ``values``, (n,), of n placements' rates, (n, R). It is fast for a few links."""
    count, num_rates = rates.shape
    if objective != PROPORTIONAL_FAIR:
        fill_tallies(objective, least_rate, weights, rates, values)
    for i in range(count if objective == PROPORTIONAL_FAIR else 0):
        tally, product = empty_tally(objective), 1.0
        for k in range(num_rates):  # Links of equal weight share one logarithm.
            product *= rates[i, k]
            if k + 1 == num_rates or weights[k + 1] != weights[k] or product < SMALLEST_PRODUCT:
                tally, product = tally_with(objective, least_rate, tally, weights[k], product), 1.0
        values[i] = tally
    total = total_of(weights)
    for i in range(count):
        values[i] = value_of_tally(objective, values[i], total)


@summing
def value_of_many(
    objective: int, least_rate: float, weights: np.ndarray, rates: np.ndarray
) -> float:
    """Return the value of one placement's rates, (R,). It is fast for many links."""
    tally, total = empty_tally(objective), 0.0
    for first in range(0, len(rates), LINKS_PER_LOGARITHM):
        some, own = rates[first : first + LINKS_PER_LOGARITHM], weights[first:]
        product, uneven = 1.0, 0
        for k in range(len(some)):
            total, product, uneven = total + own[k], product * some[k], uneven + (own[k] != own[0])
        if objective == PROPORTIONAL_FAIR and not uneven and product > SMALLEST_PRODUCT:
            tally = tally_with(objective, least_rate, tally, own[0], product)
        else:
            for k in range(len(some)):
                tally = tally_with(objective, least_rate, tally, own[k], some[k])
    return value_of_tally(objective, tally, total)


def value_of(
    objective: str, rates: np.ndarray, weights: np.ndarray, least_rate: float = math.nan
) -> Any:
    """Return the value of the rates along the last axis: (..., R) -> (...)."""
    number = objective_named(objective).number
    if number == COVERAGE and math.isnan(least_rate):
        raise ValueError(
            "coverage needs a threshold; use Scenario.value, which takes it from the scenario's"
            " links"
        )
    rows = np.array(rates, float, order="C").reshape(-1, len(weights))
    values, weights = np.empty(len(rows)), np.array(weights, float)
    weights.flags.writeable = False  # As in an env, so that the kernel is compiled once.
    fill_values(number, least_rate, weights, rows, values)
    return values.reshape(np.shape(rates)[:-1])[()]
