"""Solvers: each finds one placement for a scenario."""

import math

import numpy as np

from ckm_env import Scenario, load_scenario
from ckm_env.storage.reading import PathLike
from ckm_env.support.errors import check_choice, check_count, check_positive
from ckm_env.support.progress import Progress, silent

from .algorithm1 import least_budget, solve_as_printed
from .exhaustive.search import TIME_LIMIT_S, solve_exhaustively
from .expert import solve_expertly
from .los import solve_los
from .placement import Placement

METHODS = ("hover", "los", "dfo-paper", "dfo", "exhaustive")
SEEDED_METHODS = ("dfo-paper", "dfo")
EVALUATIONS = 300


def solve(
    scenario: Scenario | PathLike,
    method: str = "dfo",
    *,
    seed: int | np.random.Generator = 0,
    max_evaluations: int | None = None,
    time_limit_s: float | None = TIME_LIMIT_S,
    progress: Progress = silent,
) -> Placement:
    """Return a method's placement of one UAV per station.

    Args:
        scenario: A Scenario, a bundled name or the path of a TOML file.
        method: ``dfo`` (the expert), ``dfo-paper``, ``hover``, ``los`` or ``exhaustive``.
        seed: For ``dfo`` and ``dfo-paper``; the others are not random.
        max_evaluations: For ``dfo`` and ``dfo-paper``. None is 300, or more where ``dfo-paper``
            would spend over half of that on its first model.
        time_limit_s, progress: For ``exhaustive``. None is no limit.
    """
    check_choice("method", method, METHODS)
    scenario = load_scenario(scenario)
    if max_evaluations is None:
        needed = 2 * least_budget(scenario.num_stations) if method == "dfo-paper" else 0
        max_evaluations = max(EVALUATIONS, needed)
    budget = check_count("max_evaluations", max_evaluations)
    if time_limit_s is None or time_limit_s == math.inf:
        time_limit_s = math.inf
    else:
        check_positive("time_limit_s", time_limit_s)
    match method:
        case "hover":
            return Placement.at(scenario, scenario.gbs_xy)
        case "los":
            return solve_los(scenario)
        case "dfo-paper":
            return solve_as_printed(scenario, np.random.default_rng(seed), budget)
        case "dfo":
            return solve_expertly(scenario, np.random.default_rng(seed), budget)
        case _:
            return solve_exhaustively(scenario, time_limit_s, progress)
