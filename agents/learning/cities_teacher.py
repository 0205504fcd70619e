"""What imitation needs in order to carry over to cities that it has not seen."""

from typing import Any

import numpy as np

from ckm_env import EnvView, Scenario
from ckm_env.envs import Parts, pick, roughen
from ckm_env.objective import DEFAULT_OBJECTIVE

from ..solvers import Placement
from ..solvers.best_response import local_optima
from ..solvers.powers import with_best_levels
from ..solvers.problem import Problem

REACH_M = 50.0
ROUGHNESS_DB = 3.0


def solve_near_stations(
    scenario: Scenario, objective: str = DEFAULT_OBJECTIVE, power_control: Any = False
) -> Placement:
    """Return the placement that best response reaches from hovering, near each UAV's station.

    A policy sees only its surroundings, so it cannot learn why the expert flies to a far shadow.
    """
    cells = np.flatnonzero(scenario.flyable)
    apart_m = np.linalg.norm(scenario.centres(cells) - scenario.gbs_xy[:, None], axis=2)
    near = [np.flatnonzero(own_m <= max(REACH_M, own_m.min())) for own_m in apart_m]
    placements, _ = local_optima(
        Problem.of(scenario.radio, objective),
        scenario.gains_at(cells),
        near,
        apart_m.argmin(axis=1)[None],
    )
    found = Placement.at(scenario, scenario.centres(cells[placements[0]]), objective)
    return with_best_levels(scenario, found, objective, power_control) if power_control else found


def vary(view: EnvView, inputs: Parts, labels: np.ndarray, rng: np.random.Generator) -> None:
    """Mirror samples of one UAV's view at random, and roughen their maps, in place.

    Mirroring makes four cities of each. Traced maps are rougher than the fast model's.
    """
    for axis in range(2):
        rows = rng.random(len(labels)) < 0.5
        labels[rows] = view.actions.mirrored(labels[rows], axis)
        for name, part in view.observations.mirrored(pick(inputs, rows), axis).items():
            inputs[name][rows] = part
    roughen(view.num_uavs, inputs["map"], ROUGHNESS_DB, rng)
