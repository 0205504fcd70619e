"""What the expert has learnt of the maps, and which cells it has yet to see."""

import itertools

import numpy as np

from ckm_env.flight import MOVES

from .probe import Probe
from .problem import Levels, Problem

# Steps of the R2 sequence (Roberts, 2018), which covers a square evenly however early it is cut.
EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])
SCAN_FACTOR = 20


class Knowledge:
    """The cells looked up so far, and their gains. Its size follows the budget, not the map.

    Attributes:
        cells: (n,) the known cells. A "row" is an index into this.
        gain: (n, K) their linear gains.
        best_seen: The best value of a placement that was looked up.
    """

    def __init__(self, probe: Probe, rng: np.random.Generator, levels: Levels) -> None:
        self.probe, self.best_seen = probe, -np.inf
        self.cells, self.gain = np.empty(0, np.int64), np.empty((0, probe.num_uavs))
        self.problem, self.levels = Problem.of(probe.radio, probe.objective), levels
        self._rows: dict[int, int] = {}
        self._claimed: set[int] = set()
        self._even_point = rng.random(2)

    def rows_of(self, cells: np.ndarray) -> np.ndarray:
        """Return the rows of known cells."""
        return np.array([self._rows[cell] for cell in cells.tolist()])

    def learn(self, cells: np.ndarray, levels_db: np.ndarray | None = None) -> None:
        """Look cells up, K to an evaluation, at these levels or else at the strongest."""
        if not len(cells):
            return
        count = self.probe.num_uavs
        placements = np.resize(cells, (-(-len(cells) // count), count))
        levels_db = self.levels.db[-1:] if levels_db is None else levels_db
        values, gain = self.probe.look_up(placements, levels_db)
        self.best_seen = max(self.best_seen, values.max())
        fresh = []
        for place, cell in enumerate(cells.tolist()):
            if cell not in self._rows:
                self._rows[cell] = len(self._rows)
                fresh.append(place)
        self._claimed.update(cells.tolist())
        self.cells, self.gain = (
            np.append(self.cells, cells[fresh]),
            np.vstack([self.gain, gain[fresh]]),
        )

    def claim(self, cells: list[int], limit: int | None = None) -> list[int]:
        """Return the cells that are neither known nor claimed, and claim them."""
        fresh = (cell for cell in dict.fromkeys(cells) if cell not in self._claimed)
        claimed = list(itertools.islice(fresh, limit))
        self._claimed.update(claimed)
        return claimed

    def spread(self, count: int) -> np.ndarray:
        """Claim up to ``count`` flyable cells, spread evenly over the area."""
        grid, flyable = self.probe.grid, self.probe.flyable
        count = min(count, len(flyable))
        cells: list[int] = []
        for _ in range(SCAN_FACTOR):
            if len(cells) >= count:
                break
            points = (self._even_point + np.arange(1, count + 1)[:, None] * EVEN_STEPS) % 1
            self._even_point = points[-1]
            columns, rows = (points * (grid.nx, grid.ny)).astype(np.int64).T
            drawn = rows * grid.nx + columns
            cells += self.claim(drawn[flyable[drawn]].tolist(), count - len(cells))
        if len(cells) < count:  # Few cells are left, or few are flyable: find them directly.
            cells += self.claim(np.flatnonzero(flyable).tolist(), count - len(cells))
        return np.array(cells, np.int64)

    def claim_beside(self, scores: np.ndarray, count: int) -> list[int]:
        """Claim up to ``count`` cells around the rows with the best scores."""
        grid, flyable = self.probe.grid, self.probe.flyable
        rows, columns = np.divmod(self.cells[np.argsort(-scores)[: 8 * count + 8]], grid.nx)
        rows, columns = rows[:, None] + MOVES[1:, 1], columns[:, None] + MOVES[1:, 0]
        cells = (rows.clip(0, grid.ny - 1) * grid.nx + columns.clip(0, grid.nx - 1)).ravel()
        return self.claim(cells[flyable[cells]].tolist(), count)
