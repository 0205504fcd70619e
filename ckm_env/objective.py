"""The objectives: what makes one value, in bit/s/Hz, of the links' rates r and weights w.

    sum-rate            the sum of w_k r_k
    proportional-fair   the product of r_k ^ (w_k / sum of w), the weighted geometric mean
    max-min             the least r_k / w_k

Each rises with every rate. The fair ones are 0 where any link has no rate. Compiled code goes
through the R links one by one, and keeps a running result that is called the tally.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .support.errors import check_choice
from .support.jit import inlined, kernel, subroutine

SUM_RATE, PROPORTIONAL_FAIR, MAX_MIN = range(3)


class Objective(NamedTuple):
    """What compiled code knows an objective by, and what a person calls its value."""

    number: int
    title: str


OBJECTIVES = {
    "sum-rate": Objective(SUM_RATE, "Sum rate"),
    "proportional-fair": Objective(PROPORTIONAL_FAIR, "Geometric mean rate"),
    "max-min": Objective(MAX_MIN, "Least rate"),
}
SMALLEST_PRODUCT = 1e-200
DEFAULT_OBJECTIVE = "sum-rate"


def objective_named(name: str) -> Objective:
    """Return an objective, or list the valid names."""
    return OBJECTIVES[check_choice("objective", name, OBJECTIVES)]


@inlined
def empty_tally(objective: int) -> float:
    """Return the tally of no links."""
    return np.inf if objective == MAX_MIN else 0.0


@inlined
def tally_with(objective: int, tally: float, weight: float, rate: float) -> float:
    """Return a tally with one more link in it."""
    if objective == SUM_RATE:
        return tally + weight * rate
    if objective == PROPORTIONAL_FAIR:
        return tally + weight * math.log(rate)
    return min(tally, rate / weight)


@inlined
def value_of_tally(objective: int, tally: float, total_weight: float) -> float:
    """Return the value that the tally of all links stands for."""
    return math.exp(tally / total_weight) if objective == PROPORTIONAL_FAIR else tally


@inlined
def total_of(weights: np.ndarray) -> float:
    """Return the sum of the weights. NumPy's own sum takes far longer to compile."""
    total = 0.0
    for k in range(len(weights)):
        total += weights[k]
    return total


@subroutine
def fill_tallies(
    objective: int, weights: np.ndarray, rates: np.ndarray, tallies: np.ndarray
) -> None:
    """Fill ``tallies``, (n,), from the rates of n placements, (n, R). A sum rate is its tally."""
    count, num_rates = rates.shape
    for i in range(count):
        tallies[i] = empty_tally(objective)
    for k in range(num_rates):
        weight = weights[k]
        for i in range(count):
            tallies[i] = tally_with(objective, tallies[i], weight, rates[i, k])


@kernel
def fill_values(objective: int, weights: np.ndarray, rates: np.ndarray, values: np.ndarray) -> None:
    """Fill ``values``, (n,), from the rates of n placements, (n, R)."""
    if objective != PROPORTIONAL_FAIR:
        fill_tallies(objective, weights, rates, values)
        return
    count, num_rates = rates.shape
    for i in range(count):  # Links of equal weight share one logarithm.
        tally, product = empty_tally(objective), 1.0
        for k in range(num_rates):
            product *= rates[i, k]
            if k + 1 == num_rates or weights[k + 1] != weights[k] or product < SMALLEST_PRODUCT:
                tally, product = tally_with(objective, tally, weights[k], product), 1.0
        values[i] = tally
    total = total_of(weights)
    for i in range(count):
        values[i] = value_of_tally(objective, values[i], total)


def value_of(objective: str, rates: np.ndarray, weights: np.ndarray) -> Any:
    """Return the value of the rates along the last axis: (..., R) -> (...)."""
    rows = np.array(rates, float, order="C").reshape(-1, len(weights))
    values, weights = np.empty(len(rows)), np.array(weights, float)
    weights.flags.writeable = False  # As in an env, so that the kernel is compiled once.
    fill_values(objective_named(objective).number, weights, rows, values)
    return values.reshape(np.shape(rates)[:-1])[()]
