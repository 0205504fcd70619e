"""Scoring a placement in worlds, which are copies of its maps with typical errors."""

from typing import Any

import numpy as np

from ckm_env import Scenario
from ckm_env.cities import MAX_WORLDS, Worlds
from ckm_env.radio import PowerControl
from ckm_env.support import Progress, check_size, silent

from ..solvers import Placement, share_of, solve

USUAL_WORLDS = 20
STREAM = 1  # With it, the worlds differ from those that a solver draws from the same seed.


def score_in_worlds(
    scenario: Scenario,
    found: Placement,
    count: int,
    seed: int,
    time_limit_s: float,
    power_control: PowerControl,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Return a placement's scores over some worlds, whose proofs share the time limit.

    ``kept`` is its mean value divided by its value on the scenario, or None if that is 0. ``share``
    is its mean share of each world's own optimum.
    """
    check_size("worlds", count, MAX_WORLDS)
    worlds, rng = Worlds(scenario), np.random.default_rng([seed, STREAM])
    goal: dict[str, Any] = {"objective": found.objective, "power_control": power_control}
    values, bounds, proven = np.empty(count), np.empty(count), True
    for index in range(count):
        world = worlds.draw(rng)
        values[index] = world.value(found.positions, found.objective, found.power_dbm)
        optimum = solve(world, "exhaustive", time_limit_s=time_limit_s / count, **goal)
        bounds[index], proven = optimum.upper_bound, proven and optimum.proven
        progress(index + 1, count)
    return {
        "worlds": count,
        "errors": worlds.errors,
        "values": values.tolist(),
        "value": float(values.mean()),
        "kept": float(values.mean() / found.value) if found.value else None,
        "share": float(share_of(values, bounds).mean()),
        "proven": proven,
    }
