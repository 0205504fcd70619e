"""``hover``: each UAV above its own station."""

import numpy as np

from ckm_env import Scenario

from .placement import Placement


def solve_by_hovering(scenario: Scenario, rng: np.random.Generator) -> Placement:
    """Return the flyable cells nearest to the stations."""
    return Placement.at(scenario, scenario.gbs_xy)
