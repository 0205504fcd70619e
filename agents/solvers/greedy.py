"""``greedy``: each UAV in turn takes the best cell, ignoring the UAVs that come after it."""

import numpy as np

from ckm_env import Scenario
from ckm_env.radio import DEFAULT_OBJECTIVE

from .placement import Placement
from .responses import Responses


def solve_greedily(
    scenario: Scenario, rng: np.random.Generator, objective: str = DEFAULT_OBJECTIVE
) -> Placement:
    """Return the greedy placement. No UAV moves again once it has chosen."""
    links, cells = scenario.links, np.flatnonzero(scenario.flyable)
    rows = np.zeros(links.num_uavs, np.int64)
    for uav in range(links.num_uavs):
        fewer = scenario.with_links(num_uavs=uav + 1)
        scores = Responses(fewer.links, objective).scores(
            fewer.gains_at(cells), rows[: uav + 1], uav
        )
        rows[uav] = scores.argmax()
    return Placement.at(scenario, scenario.centres(cells[rows]), objective)
