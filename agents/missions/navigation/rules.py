"""The rules of navigation that learn nothing, and do not search for the cheapest route."""

from dataclasses import replace
from functools import partial

import numpy as np

from ckm_env.envs import MissionMaps, navigation
from ckm_env.world import MOVES

from ..following import PlanFollower, best_moves

# These were chosen in the validation towns.
AHEAD_CELLS = 5
ASSUMED_OUTAGE = 0.5  # On the rest of the way to the goal.
VISIT_CELLS = 1.3  # An earlier visit to a cell counts as this many more cells of that way.


def shortest_path(mission: navigation.Navigation, maps: MissionMaps) -> PlanFollower:
    """Return the steering that takes the least time, and ignores outage."""
    without_outage = replace(mission, outage_weight=0.0)
    return PlanFollower(mission, maps, partial(best_moves, without_outage, maps, None))


class Greedy:
    """Looks a few cells ahead in each of the eight directions, and makes the best first move.

    It compares the cost of flying straight to each of those cells, plus a price for the distance
    that is left from there. It avoids the cells of its latest steps, and so leaves most traps.
    """

    def __init__(self, mission: navigation.Navigation, maps: MissionMaps) -> None:
        self._maps, self._outage_weight = maps, mission.outage_weight
        self._price_per_s = 1 + ASSUMED_OUTAGE * mission.outage_weight

    def __call__(self, trip: navigation.Trip) -> np.ndarray:
        """Return each env's move."""
        tables, grid, moves = self._maps.tables, self._maps.grid, MOVES[1:]
        city, goal = trip.city[:, None], trip.goal[:, None]
        move_s = tables.move_s[trip.city]
        shifts = moves[:, 0] + grid.nx * moves[:, 1]
        cells = trip.cell[:, None].repeat(len(moves), axis=1)  # (envs, directions)
        visits = ((cells + shifts)[..., None] == trip.trail[:, None]).sum(axis=2)

        is_open = np.ones(cells.shape, bool)
        costs, best = np.zeros(cells.shape), np.full(cells.shape, np.inf)
        for _ in range(AHEAD_CELLS):
            rows, columns = np.divmod(cells, grid.nx)
            to_rows, to_columns = rows + moves[:, 1], columns + moves[:, 0]
            is_open &= self._is_flyable(city, to_rows, to_columns)
            is_open &= self._is_flyable(city, rows, to_columns)  # No move cuts a corner.
            is_open &= self._is_flyable(city, to_rows, columns)
            cells = np.where(is_open, cells + shifts, cells)
            costs += move_s[:, 1:] * (1 + self._outage_weight * tables.outage[city, cells])
            totals = costs + self._price_per_s * self._open_air_s(move_s, cells, goal)
            best = np.where(is_open, np.minimum(best, totals), best)
        best += visits * VISIT_CELLS * self._price_per_s * move_s[:, :1]
        return 1 + best.argmin(axis=1)

    def _is_flyable(self, city: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        grid = self._maps.grid
        is_inside = (rows >= 0) & (rows < grid.ny) & (columns >= 0) & (columns < grid.nx)
        cells = np.where(is_inside, rows * grid.nx + columns, 0)
        return is_inside & self._maps.tables.flyable[city, cells]

    def _open_air_s(self, move_s: np.ndarray, cells: np.ndarray, goal: np.ndarray) -> np.ndarray:
        nx = self._maps.grid.nx
        columns, rows = np.abs(cells % nx - goal % nx), np.abs(cells // nx - goal // nx)
        diagonal = np.minimum(columns, rows)
        east_s, diagonal_s, north_s = move_s[:, 1:2], move_s[:, 2:3], move_s[:, 3:4]
        return diagonal * diagonal_s + (columns - diagonal) * east_s + (rows - diagonal) * north_s
