"""Flying UAVs to cells that keep changing, around the no-fly cells."""

from functools import lru_cache, partial

import numpy as np

from ckm_env.envs import MissionMaps, MobileState
from ckm_env.missions import MobileUsers
from ckm_env.world import Routes, first_moves, steer

KEPT_TARGETS = 1024


class Pilots:
    """Gives the moves that take each UAV of a batch to its target cell."""

    def __init__(self, mission: MobileUsers, maps: MissionMaps) -> None:
        self._mission, self._maps = mission, maps
        self._moves_to = lru_cache(KEPT_TARGETS)(partial(_moves_to, maps))

    def assigned(self, positions_m: np.ndarray, places_m: np.ndarray) -> np.ndarray:
        """Return the cells of K places, in the order that gives K UAVs the least way to fly."""
        from scipy.optimize import linear_sum_assignment  # Slow to import.

        squares_m2 = ((positions_m[:, None] - places_m) ** 2).sum(axis=-1)
        return self._maps.cells_at(places_m[linear_sum_assignment(squares_m2)[1]])

    def moves(self, state: MobileState, targets: np.ndarray) -> np.ndarray:
        """Return the moves towards (N, K) flyable cells."""
        maps, cells = self._maps, self._maps.cells_at(state.positions)
        if self._mission.actions == "discrete":
            moves = np.empty_like(cells)
            for (env, uav), target in np.ndenumerate(targets):
                moves[env, uav] = self._moves_to(state.city[env], target)[cells[env, uav]]
            return moves
        # A route is searched again at each step, so the UAVs may have been moved by anything.
        routes = Routes.empty(*cells.shape)
        routes.send(np.ones(len(cells), bool), cells, targets)
        fields = tuple(maps.grid), maps.clearance, tuple(routes), state.city
        moves_m = steer(*fields, cells, state.positions)
        lengths_m = np.linalg.norm(moves_m, axis=-1, keepdims=True)
        # An env's actions are float32, and a plan's value must be that of the env's actions.
        return (moves_m / lengths_m.clip(self._mission.max_step_m)).astype(np.float32)


def _moves_to(maps: MissionMaps, city: int, target: int) -> np.ndarray:
    moves = first_moves(maps.grid, maps.clearance[city], np.array([target]), in_steps=True)
    return moves[0].astype(np.int8)
