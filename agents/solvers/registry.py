"""The table of solvers. Each is ``solver(scenario, rng)``, with any options as keywords."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ckm_env import Scenario, load_scenario
from ckm_env.storage import PathLike
from ckm_env.support import (
    Progress,
    check_choice,
    check_count,
    check_keywords,
    check_positive,
    silent,
)

from .algorithm1 import solve_as_printed
from .exhaustive import TIME_LIMIT_S, solve_exhaustively
from .expert import solve_expertly
from .hover import solve_by_hovering
from .los import solve_los
from .placement import Placement


class Solver(NamedTuple):
    """A solver's function, and whether its answer depends on the seed."""

    function: Callable[..., Any]
    seeded: bool = False


SOLVERS = {
    "hover": Solver(solve_by_hovering),
    "los": Solver(solve_los),
    "dfo-paper": Solver(solve_as_printed, seeded=True),
    "dfo": Solver(solve_expertly, seeded=True),
    "exhaustive": Solver(solve_exhaustively),
}
METHODS = tuple(SOLVERS)


def solve(
    scenario: Scenario | PathLike,
    method: str = "dfo",
    *,
    seed: int | np.random.Generator = 0,
    max_evaluations: int | None = None,
    time_limit_s: float | None = TIME_LIMIT_S,
    progress: Progress = silent,
    **options: Any,
) -> Placement:
    """Return a method's placement of one UAV per station.

    Args:
        scenario: A Scenario, a bundled name or the path of a TOML file.
        method: ``dfo`` (the expert), ``dfo-paper``, ``hover``, ``los`` or ``exhaustive``.
        seed: For ``dfo`` and ``dfo-paper``; the others are not random.
        max_evaluations: For ``dfo`` and ``dfo-paper``. None is 300, or more where ``dfo-paper``
            would spend over half of that on its first model.
        time_limit_s, progress: For ``exhaustive``. None is no limit.
        options: The method's own, such as those of ``dfo-paper`` in docs/agents.md.
    """
    function = SOLVERS[check_choice("method", method, SOLVERS)].function
    shared: dict[str, Any] = {"progress": progress, "time_limit_s": math.inf}
    if time_limit_s not in (None, math.inf):
        shared["time_limit_s"] = check_positive("time_limit_s", time_limit_s)
    if max_evaluations is not None:
        shared["max_evaluations"] = check_count("max_evaluations", max_evaluations)
    accepted = list(inspect.signature(function).parameters)[2:]
    check_keywords(options, dict.fromkeys(["seed", *accepted]))
    options |= {name: value for name, value in shared.items() if name in accepted}
    return function(load_scenario(scenario), np.random.default_rng(seed), **options)
