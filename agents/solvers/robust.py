"""``robust``: the optimum of the mean of several worlds, which are the maps with random errors."""

import warnings
from typing import Any

import numpy as np

from ckm_env import Scenario
from ckm_env.cities import Worlds
from ckm_env.radio import DEFAULT_OBJECTIVE

from .exhaustive import TIME_LIMIT_S, solve_exhaustively
from .placement import Interrupted, Placement

WORLDS = 6


def solve_robustly(
    scenario: Scenario,
    rng: np.random.Generator,
    worlds: int = WORLDS,
    time_limit_s: float = TIME_LIMIT_S,
    objective: str = DEFAULT_OBJECTIVE,
    power_control: Any = False,
) -> Placement:
    """Return that placement, with its score on the scenario's own maps."""
    goal = {"objective": objective, "power_control": power_control}
    try:
        found = solve_exhaustively(Worlds(scenario).mean(worlds, rng), rng, time_limit_s, **goal)
    except Interrupted:  # Its placement and its bound are those of other maps.
        raise KeyboardInterrupt from None
    if not found.proven:
        warnings.warn(
            "robust reached time_limit_s, so it returns the best placement that it had found",
            stacklevel=3,
        )
    return found.rescored(scenario, objective, found.power_dbm)
