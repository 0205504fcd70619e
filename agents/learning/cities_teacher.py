"""What imitation needs in order to carry over to cities that it has not seen."""

import numpy as np

from ckm_env import Scenario
from ckm_env.envs.observation import CEILING_DB, FLOOR_DB, SIGHT, vector_size
from ckm_env.flight import MOVES

from ..solvers import Placement
from ..solvers.best_response import local_optima

REACH_M = 50.0
ROUGHNESS_DB = 3.0


def solve_near_stations(scenario: Scenario) -> Placement:
    """Return the placement that best response reaches from hovering, near each UAV's station.

    A policy sees only its surroundings, so it cannot learn why the expert flies to a far shadow.
    """
    cells = np.flatnonzero(scenario.flyable)
    apart_m = np.linalg.norm(scenario.centres(cells) - scenario.gbs_xy[:, None], axis=2)
    near = [np.flatnonzero(own_m <= max(REACH_M, own_m.min())) for own_m in apart_m]
    placements, _ = local_optima(
        scenario.radio, scenario.gains_at(cells), near, apart_m.argmin(axis=1)[None]
    )
    return Placement.at(scenario, scenario.centres(cells[placements[0]]))


def vary(inputs: np.ndarray, labels: np.ndarray, num_uavs: int, rng: np.random.Generator) -> None:
    """Mirror samples of one UAV's view at random, and roughen their maps, in place.

    Mirroring makes four cities of each. Traced maps are rougher than the fast model's.
    """
    maps = inputs[:, : -vector_size(num_uavs)].reshape(len(inputs), num_uavs + 1, -1, SIGHT)
    vectors = inputs[:, -vector_size(num_uavs) :]
    for axis in range(2):
        rows = rng.random(len(inputs)) < 0.5
        maps[rows] = np.flip(maps[rows], 3 - axis)
        vectors[rows, axis : 4 * num_uavs : 2] *= -1
        if labels.dtype.kind == "f":
            labels[rows, axis] *= -1
        else:
            mirrored = MOVES * np.where(np.arange(2) == axis, -1, 1)
            labels[rows] = (mirrored[:, None] == MOVES).all(axis=2).argmax(axis=1)[labels[rows]]
    gains = maps[:, :num_uavs]
    deviations = (
        rng.random((len(inputs), 1, 1, 1), np.float32) * ROUGHNESS_DB * 2 / (CEILING_DB - FLOOR_DB)
    )
    gains += rng.standard_normal(gains.shape, np.float32) * deviations * (gains > -1)
