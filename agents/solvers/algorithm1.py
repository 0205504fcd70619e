"""``dfo-paper``: Algorithm 1 of Li et al., arXiv:2203.03093, as its pseudocode is printed.

docs/agents.md gives the values that the paper leaves open, and where its prose differs.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq

from ckm_env import Scenario
from ckm_env.radio import DEFAULT_OBJECTIVE
from ckm_env.support import check_choice, check_positive
from ckm_env.world import Grid

from .placement import Placement
from .probe import EVALUATIONS, Probe
from .trsbox import trsbox

BETA = 0.5  # As in the paper's study.
FIRST_RADIUS_SHARE = 0.25  # Of the area's diagonal.
MAX_UAVS = 20  # The model then has 860 coefficients, and each iteration solves for all of them.
DRAWS = 10
RANK_TOLERANCE = 1e-12


class Stop(StrEnum):
    """Why Algorithm 1 ended."""

    CONVERGED = "converged"
    OUT_OF_EVALUATIONS = "out of evaluations"


class Ascent(NamedTuple):
    """Where Algorithm 1 ended and why, and its local point's value from the first set on."""

    point: np.ndarray
    values: list[float]
    stop: Stop
    iterations: int


def solve_as_printed(
    scenario: Scenario,
    rng: np.random.Generator,
    max_evaluations: int | None = None,
    start: str = "hover",
    first_radius_m: float | None = None,
    epsilon_m: float | None = None,
    beta: float = BETA,
    degenerate: str = "least-norm",
    result: str = "last",
    objective: str = DEFAULT_OBJECTIVE,
) -> Placement:
    """Run Algorithm 1 once.

    Args:
        max_evaluations: None is 300, or twice the first set if that is more.
        start: ``"hover"`` or ``"random"``.
        first_radius_m: The first trust radius. None is a quarter of the area's diagonal.
        epsilon_m: The convergence threshold. None is one cell.
        beta: What a failed step multiplies the radius by.
        degenerate: What to do if the set does not determine a quadratic: take the ``"least-norm"``
            fit, or ``"redraw"`` the set within the trust radius, at the cost of its evaluations.
        result: The ``"last"`` local point, or the ``"best"`` of all that were looked up.
    """
    count, grid = scenario.links.num_uavs, scenario.grid
    budget = max_evaluations or max(EVALUATIONS, 2 * least_budget(count))
    check_choice("start", start, ("hover", "random"))
    check_choice("degenerate", degenerate, ("least-norm", "redraw"))
    check_choice("result", result, ("last", "best"))
    if first_radius_m is None:
        first_radius_m = first_radius_of(grid)
    first_radius_m = check_positive("first_radius_m", first_radius_m)
    epsilon_m = check_positive("epsilon_m", min(grid.cell_m) if epsilon_m is None else epsilon_m)
    if check_positive("beta", beta) >= 1:
        raise ValueError(f"beta must be below 1, not {beta}")
    if count > MAX_UAVS:
        raise ValueError(f"dfo-paper takes at most {MAX_UAVS} UAVs, not {count}; use dfo")
    if budget < least_budget(count):
        raise ValueError(
            f"dfo-paper needs max_evaluations of at least {least_budget(count)} for {count} UAVs,"
            f" to fit its first model and take one step, but has {budget}"
        )
    probe = Probe(scenario, budget, objective)
    box, redraws = probe.box_m(), degenerate == "redraw"
    start_m = rng.uniform(*box) if start == "random" else probe.hovering_m()
    ascent = maximise(
        probe.value, start_m, box, first_radius_m, epsilon_m, budget, rng, beta, redraws
    )
    if result == "best":
        return replace(probe.best(ascent.iterations), status=ascent.stop)
    return Placement.at(
        scenario,
        ascent.point.reshape(-1, 2),
        objective,
        iterations=ascent.iterations,
        probes=probe.best().probes,
        history=np.array([ascent.values[0]] * num_coefficients(2 * count) + ascent.values),
        status=ascent.stop,
    )


def first_radius_of(grid: Grid) -> float:
    """Return the default initial trust radius, in metres."""
    return FIRST_RADIUS_SHARE * float(np.linalg.norm(grid.high_m - grid.low_m + grid.cell_m))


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
    beta: float = BETA,
    redraws: bool = False,
) -> Ascent:
    """Maximise a function in a box by Algorithm 1. The comments name the pseudocode's steps."""
    # Initialise.
    point, value, radius = start, objective(start), first_radius
    points = _non_degenerate_set(start, box, rng)
    values = np.array([objective(y) for y in points])
    history, iterations = [value], 0
    while (left := max_evaluations - len(points) - len(history)) > 0:
        if redraws and left > len(points) and not fit(points - point, values)[2]:
            around = np.maximum(box[0], point - radius), np.minimum(box[1], point + radius)
            points = _non_degenerate_set(point, around, rng)
            values = np.array([objective(y) for y in points])
            history += [value] * len(points)
        iterations += 1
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
            radius *= beta
            if distances[out] >= np.linalg.norm(trial - point):
                points[out], values[out] = trial, trial_value
        history.append(value)
        # Reset the radius if every point is far; stop if every point is near.
        near = np.linalg.norm(points - point, axis=1) <= epsilon
        if radius < epsilon and not near.any():
            radius = first_radius
        if radius < epsilon and near.all():
            return Ascent(point, history, Stop.CONVERGED, iterations)
    return Ascent(point, history, Stop.OUT_OF_EVALUATIONS, iterations)


def _non_degenerate_set(
    start: np.ndarray, box: tuple[np.ndarray, np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Draw m - 1 uniform points that determine a quadratic. A box without width has none."""
    for _ in range(DRAWS):
        points = rng.uniform(*box, size=(num_coefficients(len(start)), len(start)))
        if fit(points - start, np.zeros(len(points)))[2]:
            break
    return points


def num_coefficients(size: int) -> int:
    """Return m - 1, the number of free coefficients of a quadratic in ``size`` variables."""
    return (size + 1) * (size + 2) // 2 - 1


def fit(offsets: np.ndarray, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return g and G with g's + s'Gs/2 = rise at each offset s, and whether they are unique.

    Where the offsets are degenerate, or more than needed, this is the least-squares fit of least
    norm, so no system is ever singular.
    """
    size = offsets.shape[1]
    scale = np.abs(offsets).max(initial=0.0) or 1.0
    unit = offsets / scale
    rows, columns = np.nonzero(np.tri(size))
    terms = np.hstack([unit, unit[:, rows] * unit[:, columns]])
    coefficients, _, rank, _ = lstsq(
        terms, rises, cond=RANK_TOLERANCE, check_finite=False, lapack_driver="gelsy"
    )
    half = np.zeros((size, size))
    half[rows, columns] = coefficients[size:]
    return coefficients[:size] / scale, (half + half.T) / scale**2, rank == terms.shape[1]


def trial_point(
    point: np.ndarray,
    offsets: np.ndarray,
    rises: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    radius: float,
) -> np.ndarray:
    """Fit the model around ``point``, and maximise it within the radius and the box: (P2)."""
    gradient, hessian, _ = fit(offsets, rises)
    lower, upper = np.minimum(box[0] - point, 0.0), np.maximum(box[1] - point, 0.0)
    return np.clip(point + trsbox(-gradient, -hessian, lower, upper, float(radius)), *box)
