"""What an agent scored."""

from dataclasses import dataclass

import numpy as np

from ..solvers import MapUse

MEASURES = (
    "final_sum_rate",
    "final_share",
    "episode_sum_rate",
    "episode_share",
    "worst_rate",
    "final_value",
    "episode_value",
)


@dataclass(frozen=True, eq=False)
class Scores:
    """Each array has one entry per episode. Rates are in bit/s/Hz, and sums are weighted.

    Attributes:
        final_value, final_share: The objective at the last step, and its share of the optimum.
        episode_value, episode_share: The same, as a mean over all steps.
        final_sum_rate, episode_sum_rate: The sum rate, whatever the objective.
        worst_rate: The lowest of the links' rates at the last step.
        arrived: Whether a solver's UAVs reached their places; None for other agents.
        proven: Whether shares are of the optimum. If not, they are of a bound, and so too low.
        map_use: What the agent knows of the gain maps.
    """

    final_sum_rate: np.ndarray
    final_share: np.ndarray
    episode_sum_rate: np.ndarray
    episode_share: np.ndarray
    worst_rate: np.ndarray
    final_value: np.ndarray
    episode_value: np.ndarray
    arrived: np.ndarray | None
    proven: bool
    map_use: MapUse

    def means(self) -> dict[str, float]:
        """Return the means over the episodes, by name."""
        return {name: float(getattr(self, name).mean()) for name in MEASURES}
