"""``dfo-paper``: Algorithm 1 of Li et al., arXiv:2203.03093, as its pseudocode is printed.

docs/agents.md gives the values that the paper leaves open, and where its prose differs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ckm_env import Scenario

from .placement import Placement
from .probe import Probe
from .quadratic import fit, num_coefficients, trial_point

BETA = 0.5
FIRST_RADIUS_SHARE = 0.25  # Of the area's diagonal.
MAX_UAVS = 20  # The model then has 860 coefficients, and each iteration solves for all of them.
DRAWS = 10


class Ascent(NamedTuple):
    """Where Algorithm 1 ended, and the objective at its local point after each iteration."""

    point: np.ndarray
    values: list[float]


def solve_as_printed(scenario: Scenario, rng: np.random.Generator, budget: int) -> Placement:
    """Run Algorithm 1 once, from a uniformly random start."""
    count = scenario.num_stations
    if count > MAX_UAVS:
        raise ValueError(f"dfo-paper takes at most {MAX_UAVS} UAVs, not {count}; use dfo")
    if budget < least_budget(count):
        raise ValueError(
            f"dfo-paper needs max_evaluations of at least {least_budget(count)} for {count} UAVs,"
            f" to fit its first model and take one step, but has {budget}"
        )
    probe, grid = Probe(scenario, budget), scenario.grid
    radius_m = FIRST_RADIUS_SHARE * float(np.linalg.norm(grid.high_m - grid.low_m + grid.cell_m))
    box = probe.box_m()
    ascent = maximise(
        probe.sum_rate, rng.uniform(*box), box, radius_m, min(grid.cell_m), budget, rng
    )
    # The result is the last local point, even where a point of the first set scored more.
    probes = probe.best().probes
    history = np.array([ascent.values[0]] * num_coefficients(2 * count) + ascent.values)
    iterations = len(ascent.values) - 1
    return Placement.at(
        scenario, ascent.point.reshape(-1, 2), iterations=iterations, probes=probes, history=history
    )


def least_budget(num_uavs: int) -> int:
    """Return the evaluations that the start, the first set and one step take."""
    return num_coefficients(2 * num_uavs) + 2


def maximise(
    objective: Callable[[np.ndarray], float],
    start: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    first_radius: float,
    epsilon: float,
    max_evaluations: int,
    rng: np.random.Generator,
) -> Ascent:
    """Maximise a function in a box by Algorithm 1. The comments name the pseudocode's steps."""
    # Initialise.
    point, value, radius = start, objective(start), first_radius
    points = _non_degenerate_set(start, box, rng)
    values = np.array([objective(y) for y in points])
    history = [value]
    for _ in range(max_evaluations - len(points) - 1):
        # Construct the quadratic, and solve (P2) for the trial point.
        trial = trial_point(point, points - point, values - value, box, radius)
        trial_value = objective(trial)
        # Find the point of the set that is farthest from the local point.
        distances = np.linalg.norm(points - point, axis=1)
        out = distances.argmax()
        if trial_value > value:
            points[out], values[out] = point, value
            point, value = trial, trial_value
        else:
            radius *= BETA
            if distances[out] >= np.linalg.norm(trial - point):
                points[out], values[out] = trial, trial_value
        history.append(value)
        # Reset the radius if every point is far; stop if every point is near.
        near = np.linalg.norm(points - point, axis=1) <= epsilon
        if radius < epsilon and not near.any():
            radius = first_radius
        if radius < epsilon and near.all():
            break
    return Ascent(point, history)


def _non_degenerate_set(
    start: np.ndarray, box: tuple[np.ndarray, np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Draw m - 1 uniform points that fix a quadratic. Only a box without width has none."""
    for _ in range(DRAWS):
        points = rng.uniform(*box, size=(num_coefficients(len(start)), len(start)))
        if fit(points - start, np.zeros(len(points)))[2]:
            break
    return points
