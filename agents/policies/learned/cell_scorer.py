"""A learned policy for images: it scores every cell for each UAV, and steers to the best.

Two perceptrons choose the cells, from pixels alone: they are given no rate and no scenario. The
steering is not learned. It takes the shortest way round the image's no-fly pixels.
"""

import hashlib

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import Parts, image_gain_db
from ckm_env.world import locate

from ..agent import BatchAgent
from ..routes import Routes
from .weights import Weights

FIRST, LATER = range(2)  # The perceptrons.
ROUNDS = (FIRST, LATER, LATER)
MIDDLE_DB, SPREAD_DB = -95.0, 15.0
REMEMBERED_MAPS = 2000


def scoring_inputs(gain_db: np.ndarray, chosen_db: np.ndarray, uav: int) -> np.ndarray:
    """Return what a cell is scored by: its gains, and those of the cells that the others chose.

    ``gain_db`` is (..., cells, K) and ``chosen_db`` is (..., UAV, K). The UAV's link comes first.
    """
    order = np.roll(np.arange(gain_db.shape[-1]), -uav)
    others_db = chosen_db[..., order[1:], :][..., order].reshape(*chosen_db.shape[:-2], 1, -1)
    others_db = np.broadcast_to(others_db, (*gain_db.shape[:-1], others_db.shape[-1]))
    scaled = (np.concatenate([gain_db[..., order], others_db], axis=-1) - MIDDLE_DB) / SPREAD_DB
    turn = np.full((*gain_db.shape[:-1], 1), uav / len(order))
    return np.concatenate([scaled, turn], axis=-1, dtype=np.float32)


def chosen_cells(weights: Weights, gain_db: np.ndarray) -> np.ndarray:
    """Return the row of ``gain_db``, (cells, K), that each UAV scores highest in the last round."""
    chosen = gain_db.argmax(axis=0)
    for part in ROUNDS:
        for uav in range(len(chosen)):
            chosen[uav] = weights(scoring_inputs(gain_db, gain_db[chosen], uav), part).argmax()
    return chosen


class CellScorer(BatchAgent):
    """Flies to the best-scoring cells. It caches its choices for each map, to save time."""

    def __init__(self, view: EnvView, weights: Weights) -> None:
        super().__init__(view)
        self.weights, self.training = weights, weights.training
        self._routes: dict[bytes, Routes] = {}

    def act(self, observations: Parts) -> np.ndarray:
        """Return the moves towards each UAV's best cell."""
        view, grid, images = self.view, self.view.grid, observations["image"]
        if images.dtype != np.uint8:
            raise ValueError(f"the image must be the env's own, of uint8, not of {images.dtype}")
        moves_m, only = [], np.zeros(1, np.int64)
        for image, positions_m in zip(
            images, view.read(observations).positions_m[:, None], strict=True
        ):
            maps = image[: view.num_uavs + 1, : grid.ny, : grid.nx]
            cells = locate(grid, maps[-1] == 0, positions_m)
            moves_m.append(self._routes_in(maps).next_moves_m(only, cells, positions_m))
        return view.action(np.vstack(moves_m))

    def _routes_in(self, maps: np.ndarray) -> Routes:
        key, view = hashlib.sha1(maps.tobytes(), usedforsecurity=False).digest(), self.view
        if key not in self._routes:
            if len(self._routes) == REMEMBERED_MAPS:
                self._routes.clear()
            flyable = maps[-1] == 0
            chosen = chosen_cells(self.weights, image_gain_db(maps[:-1, flyable].T))
            self._routes[key] = Routes(view.grid, 1, view.num_uavs, view.config.discrete)
            self._routes[key].plan(0, flyable, np.flatnonzero(flyable)[chosen])
        return self._routes[key]
