"""The prior: the gain maps that agents see instead of the true maps, which give the reward."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..propagation.fitted import FITTED_HZ, predict_gain_db
from ..scenario import Scenario
from ..support.errors import ScenarioError

FAST, PLAN = "fast", "plan"  # The fitted model; and, in ImperfectMap-v0, the town as planned.
SAME_PLACE_CELLS = 0.01  # Coordinates that went through a text file are rounded.


def fast_prior(truth: Scenario) -> Scenario:
    """Return a scenario with the gains that the fast model predicts from its buildings."""
    heights = np.zeros(truth.flyable.shape) if truth.heights is None else truth.heights
    city = heights, truth.x, truth.y, truth.gbs_xy, truth.altitude_m, truth.gbs_height_m
    frequency_hz = truth.source.get("frequency_hz", FITTED_HZ)
    # Most of the source is left out, since an agent could rebuild the true maps from it.
    gain_db, source = predict_gain_db(*city, frequency_hz), {"frequency_hz": frequency_hz}
    return truth.replace(gain_db=gain_db, source=source)


def given_prior(truth: Scenario, prior: Scenario) -> Scenario:
    """Return a scenario with the gains and the ``source`` of another."""
    check_prior(truth, prior)
    return truth.replace(gain_db=prior.gain_db[: truth.num_stations], source=prior.source)


def check_prior(truth: Scenario, prior: Scenario) -> None:
    """Refuse a prior of another place. It may have more stations, after the scenario's."""
    count, slack_m = truth.num_stations, SAME_PLACE_CELLS * truth.grid.cell_m.min()

    def same_places(ours_m: np.ndarray, theirs_m: np.ndarray) -> bool:
        return ours_m.shape == theirs_m.shape and np.abs(ours_m - theirs_m).max() <= slack_m

    if not same_places(truth.x, prior.x) or not same_places(truth.y, prior.y):
        raise ScenarioError(
            f"the prior is on another grid: it has {_grid_text(prior)}, and the scenario has"
            f" {_grid_text(truth)}"
        )
    if not same_places(truth.gbs_xy, prior.gbs_xy[:count]):
        raise ScenarioError(
            f"the prior has different stations: they are at {prior.gbs_xy.tolist()}, and the"
            f" scenario's at {truth.gbs_xy.tolist()}"
        )
    differing = np.count_nonzero(truth.flyable != prior.flyable)
    if differing:
        raise ScenarioError(
            f"the prior and the scenario have different no-fly cells: {differing} cells differ."
            " Give the prior the scenario's heights and altitude"
        )


@dataclass(frozen=True)
class FastPriors(Sequence):
    """The fast priors of some scenarios. Each is computed when it is asked for."""

    truths: Sequence[Scenario]

    def __len__(self) -> int:
        return len(self.truths)

    def __getitem__(self, index: Any) -> Any:
        return fast_prior(self.truths[index])

    def __iter__(self) -> Iterator[Scenario]:
        return map(fast_prior, self.truths)


def _grid_text(scenario: Scenario) -> str:
    grid = scenario.grid
    return (
        f"{grid.nx} x {grid.ny} cells of {grid.dx_m:g} x {grid.dy_m:g} m"
        f" from ({grid.west_m:g}, {grid.south_m:g})"
    )
