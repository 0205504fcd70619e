"""Best response in any link model: what one UAV would gain elsewhere, and where that leads."""

from typing import Any

import numpy as np

from ckm_env.radio import LinkModel, Uplink, uplink_parameters

from . import best_response
from .candidates import Levels

# With more UAVs, almost no cell is dominated, so Pareto fronts do not help.
MAX_UAVS_FOR_FRONTS = 8


class Responses:
    """Best response by the link model's own values. A placement is K rows of a table of gains."""

    cost = 4  # The approximate cost of one score, relative to the uplink.

    def __init__(self, links: LinkModel, objective: str) -> None:
        self.links, self.objective = links, objective

    def scores(self, gain: np.ndarray, placement: np.ndarray, uav: int) -> np.ndarray:
        """Return the value of a placement with one UAV at each row in turn.

        Where all of those are 0, a score is minus the number of links without a rate.
        """
        placements = np.tile(placement, (len(gain), 1))
        placements[:, uav] = np.arange(len(gain))
        values = self.links.values(self.objective, gain, placements)
        return values if values.any() else -1.0 * (self.links.rates(gain, placements) == 0).sum(1)

    def candidates(self, gain: np.ndarray, levels: Levels, uav: int) -> np.ndarray:
        """Return the rows among which a UAV's best must be."""
        return np.arange(len(gain))

    def local_optima(
        self, gain: np.ndarray, candidates: list[np.ndarray], starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Climb from each start; return the distinct local optima and their values, best first."""
        placements = np.array([self.climbed(gain, start) for start in starts])
        values = self.links.values(self.objective, gain, placements)
        _, order = np.unique(-values, return_index=True)
        return placements[order], values[order]

    def climbed(self, gain: np.ndarray, start: np.ndarray, halt: Any = (False,)) -> np.ndarray:
        """Return the placement that moves of single UAVs lead to, when no more of them help.

        Another thread may stop it early by setting ``halt[0]``.
        """
        placement, settled = start.astype(np.int64), 0
        for turn in range(best_response.MAX_SWEEPS * len(placement)):
            if settled == len(placement) or halt[0]:
                break
            uav = turn % len(placement)
            scores = self.scores(gain, placement, uav)
            settled += 1
            if scores.max() > scores[placement[uav]]:
                placement[uav], settled = scores.argmax(), 1
        return placement


class UplinkResponses(Responses):
    """The same from the uplink's own compiled forms, which are several times as fast."""

    cost = 1

    def __init__(self, links: LinkModel, objective: str) -> None:
        super().__init__(links, objective)
        self._uplink = uplink_parameters(links, objective)

    def scores(self, gain: np.ndarray, placement: np.ndarray, uav: int) -> np.ndarray:
        return best_response.scores_of(self._uplink, gain, placement, uav)

    def candidates(self, gain: np.ndarray, levels: Levels, uav: int) -> np.ndarray:
        if self.links.num_uavs > MAX_UAVS_FOR_FRONTS:
            return super().candidates(gain, levels, uav)
        return levels.front(gain, uav)

    def local_optima(
        self, gain: np.ndarray, candidates: list[np.ndarray], starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return best_response.local_optima(self._uplink, gain, candidates, starts)


def responses_of(links: LinkModel, objective: str) -> Responses:
    """Return the fastest Responses of a link model."""
    return (UplinkResponses if isinstance(links, Uplink) else Responses)(links, objective)
