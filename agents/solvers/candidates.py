"""The candidates that a solver chooses among: cells at power levels, and their Pareto fronts."""

from typing import Any

import numpy as np

from ckm_env.radio import from_db, levels_db
from ckm_env.support import compiled

# The limit of comparisons per UAV. Above it, a dominated cell may be kept, which costs time but
# never changes the result.
MAX_COMPARISONS = 20_000_000


class Levels:
    """Power levels as part of a UAV's place, so that every search chooses both at once.

    A candidate is a cell at a level, numbered ``row * len(levels) + level``. Its gains are the
    cell's, weakened by the level. Without power control, the candidates are just the cells.
    """

    def __init__(self, power_control: Any) -> None:
        self.db = levels_db(power_control)
        self.shares = from_db(self.db)

    def __len__(self) -> int:
        return len(self.db)

    def candidates(self, gain: np.ndarray) -> np.ndarray:
        """Return the gains of all candidates, from those of the cells: (n, K) -> (n * L, K)."""
        return (gain[:, None] * self.shares[:, None]).reshape(-1, gain.shape[1])

    def strongest(self, rows: np.ndarray) -> np.ndarray:
        """Return the candidates of these cells at the strongest level."""
        return (rows + 1) * len(self) - 1

    def split(self, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the candidates' rows among the cells, and their levels in dB."""
        rows, levels = np.divmod(candidates, len(self))
        return rows, self.db[levels]

    def front(self, candidates_gain: np.ndarray, uav: int) -> np.ndarray:
        """Return the non-dominated candidates. A dominated cell is dominated at every level."""
        if len(self) == 1:
            return pareto_front(candidates_gain, uav)
        rows = pareto_front(np.ascontiguousarray(candidates_gain[len(self) - 1 :: len(self)]), uav)
        kept = (rows[:, None] * len(self) + np.arange(len(self), dtype=np.int32)).ravel()
        return kept[pareto_front(candidates_gain[kept], uav)]


def pareto_front(gain: np.ndarray, uav: int) -> np.ndarray:
    """Return the rows of ``gain`` that no other row dominates, for one UAV in the uplink.

    Every objective rises with the gain to the UAV's own station and falls with its other gains, so
    an optimum lies among these rows.
    """
    order = np.argsort(-gain[:, uav], kind="stable" if len(gain) < 100_000 else None)
    return order[: _keep_unbeaten(gain, uav, order)].astype(np.int32)


@compiled
def _keep_unbeaten(gain: np.ndarray, uav: int, order: np.ndarray) -> int:
    """Move the non-dominated rows to the front of ``order``, and return their number."""
    kept, comparisons, last_winner = 1, 0, 0
    for place in range(1, len(order)):
        cell, beaten = order[place], False
        if comparisons < MAX_COMPARISONS:
            # Try the row that dominated last, and then the latest rows, which usually interfere
            # least.
            for rival in range(kept, -1, -1):
                rival = last_winner if rival == kept else rival
                comparisons, beaten = comparisons + 1, True
                for k in range(gain.shape[1]):
                    if k != uav and gain[order[rival], k] > gain[cell, k]:
                        beaten = False
                        break
                if beaten:
                    last_winner = rival
                    break
        if not beaten:
            order[kept], kept = cell, kept + 1
    return kept
