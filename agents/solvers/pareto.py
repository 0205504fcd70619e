"""The cells that a UAV could ever need: those that no other cell beats on all K gains."""

import numpy as np

from ckm_env.support import compiled

# Comparisons per UAV. Past them a beaten cell may be kept, which costs time but not exactness.
MAX_COMPARISONS = 20_000_000


def pareto_front(gain: np.ndarray, uav: int) -> np.ndarray:
    """Return the rows of ``gain`` that no row beats: as loud at this UAV's GBS, as quiet elsewhere.

    Every objective rises with the first and falls with the others, so an optimum lies among them.
    """
    order = np.argsort(-gain[:, uav], kind="stable" if len(gain) < 100_000 else None)
    return order[: _keep_unbeaten(gain, uav, order)].astype(np.int32)


@compiled
def _keep_unbeaten(gain: np.ndarray, uav: int, order: np.ndarray) -> int:
    """Move the unbeaten rows to the front of ``order``, loudest first; return how many."""
    kept, comparisons, last_winner = 1, 0, 0
    for place in range(1, len(order)):
        cell, beaten = order[place], False
        if comparisons < MAX_COMPARISONS:
            # The last winner first, then the latest rows, which tend to be the quietest.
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
