"""What an agent or a placement scored, and statistics over seeds and episodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from ckm_env import Scenario

from ..policies.interfaces import Interface
from ..policies.learned.config import TrainingConfig
from ..solvers import MapUse, Placement

MEASURES = (
    "final_sum_rate",
    "final_share",
    "episode_sum_rate",
    "episode_share",
    "worst_rate",
    "final_value",
    "episode_value",
)
SHARE = "episode_share"  # The headline metric.
CONFIDENCE = 0.95
ERROR_SAMPLES = 4096

Interval = tuple[float, float, float]
"""A mean, and the two ends of its 95% interval."""


@dataclass(frozen=True, eq=False)
class Scores:
    """An agent's scores. Each array has one entry per episode. Rates are in bit/s/Hz.

    A mission has one score for an episode. So its ``final_value`` and ``final_share`` equal its
    ``episode_value`` and ``episode_share``, and its rates are NaN. In navigation, the value is the
    cost, and the share is the least cost over the cost paid, or 0 without arrival. In data
    collection, the value is the data read, and the share is NaN where no flight can read any.
    In your own mission, the value is by default the return, and without a plan or a bound every
    share is NaN.

    Attributes:
        episode_value, episode_share: The objective as a mean over the episode's steps, and its
            share of the optimum. That share is the score of tables, curves and the benchmark.
        final_value, final_share: The same at the last step.
        final_sum_rate, episode_sum_rate: The weighted sum rate, whatever the objective.
        worst_rate: The lowest of the links' rates at the last step.
        arrived: Whether a solver's UAVs reached their places, or a mission's UAV its goal;
            otherwise None.
        proven: Whether shares are of the optimum. If not, they are shares of an upper bound, and so
            they may be too low.
        map_use: What the agent knows of the gain maps.
        training: How the agent was trained, if this package trained it; otherwise None.
        interface: What the agent observed, and any waypoints and prior.
        wrappers: The names of the other wrappers that it brought.
        episode_steps: The number of steps in each episode.
        episode_return: The sum of the env's own rewards, whatever the ``reward_fn``.
        terms: In a mission, what each episode added up to, by the keys of its info. Navigation has
            ``cost``, ``time_s``, ``outage_s``, ``is_success``, and in ``handover`` their number.
        deterministic: Whether the agent was asked for its likeliest actions, and not for samples.
        has_read_hidden_maps: Whether it was seen to read the true maps of an env that has a prior,
            or of BlindCity-v0.
        model_digest: A digest of the weights of an SB3 model; otherwise None.
        traces: With ``record=True``, a dict for each episode. It has each entry of the info, and
            the env's own ``reward``, as an array with the steps first. Row 0 is the reset, whose
            reward is 0, and row t is after step t.
        actions: With ``record=True``, an array for each episode. Each row is the action of one
            step, as the env received it, flattened.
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
    training: TrainingConfig | None = None
    interface: Interface | None = None
    wrappers: tuple[str, ...] = ()
    episode_steps: np.ndarray | None = None
    episode_return: np.ndarray | None = None
    terms: dict[str, np.ndarray] = field(default_factory=dict)
    deterministic: bool = True
    has_read_hidden_maps: bool = False
    model_digest: str | None = None
    traces: list[dict[str, np.ndarray]] | None = field(default=None, repr=False)
    actions: list[np.ndarray] | None = field(default=None, repr=False)

    def means(self) -> dict[str, float]:
        """Return the means over the episodes, by name."""
        return {name: float(getattr(self, name).mean()) for name in MEASURES}


class MissionScores(Scores):
    """The scores of a mission."""

    def means(self) -> dict[str, float]:
        """Return the means over the episodes, by name. They include those of the terms.

        The mean shares leave out the episodes whose share is NaN.
        """
        shares = self.episode_share[~np.isnan(self.episode_share)]
        share = float(shares.mean()) if len(shares) else np.nan
        means = {"final_share": share, "episode_share": share}
        names = "episode_value", "episode_return", "episode_steps"
        arrays = {name: getattr(self, name) for name in names} | self.terms
        return means | {name: float(values.mean()) for name, values in arrays.items()}


def interquartile_mean(values: np.ndarray) -> Interval:
    """Return the mean of the middle half, and Yuen's 95% t interval for it; NaN for one value.

    Agarwal et al. (2021) recommend that mean for the few seeds that RL can afford. The interval
    takes its error from the winsorised values, and equals Student's t interval for two or three
    values.
    """
    ordered, count = np.sort(values), len(values)
    middle = ordered[count // 4 : count - count // 4]
    mean, kept = float(middle.mean()), len(middle)
    if count == 1:
        return mean, np.nan, np.nan
    squares = count * ordered.clip(middle[0], middle[-1]).var()
    reach = stdtrit(kept - 1, (1 + CONFIDENCE) / 2) * np.sqrt(squares / (kept * (kept - 1)))
    return mean, float(mean - reach), float(mean + reach)


def mean_with_interval(values: np.ndarray) -> Interval:
    """Return the mean of several values, and Student's 95% interval for it."""
    mean, count = float(values.mean()), len(values)
    reach = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / np.sqrt(count)
    return mean, float(mean - reach), float(mean + reach)


def mean_over_stations(values: np.ndarray, cities: Sequence[Sequence[tuple[int, ...]]]) -> Interval:
    """Return the mean over all sets of some cities' stations, and its 95% interval.

    ``cities`` holds each city's sets, in the order of the values. Sets overlap, so only the
    stations are independent, and the interval is for other stations in the same cities.

    A city's mean is a U-statistic. Its square, less the mean product of two sets that share no
    station, estimates its variance without bias (Hoeffding, 1948). That estimate is noisy, so it is
    raised to at least the variance that independent sets would give.
    """
    ends = np.cumsum([len(sets) for sets in cities])
    if ends[-1] != len(values):
        raise ValueError(f"there are {len(values)} scores for {ends[-1]} sets of stations")
    if len(values) == len(cities):  # No two sets overlap.
        return mean_with_interval(values)
    variances, freedoms = [], []
    for sets, own in zip(cities, np.split(values, ends[:-1]), strict=True):
        are_apart = np.array([[not set(one) & set(other) for other in sets] for one in sets])
        if are_apart.any():
            deviations = own - own.mean()
            variance = -np.outer(deviations, deviations)[are_apart].mean()
            variance = max(variance, own.var(ddof=1) / len(own))
            freedoms.append(len(set().union(*sets)) - 1)
        else:  # It has too few stations to tell, so it counts as one draw from all sets.
            variance = values.var(ddof=1)
            freedoms.append(len(values) - 1)
        variances.append(variance * (len(own) / len(values)) ** 2)
    mean, total = float(values.mean()), sum(variances)
    if total == 0:
        return mean, mean, mean
    freedom = 1 / np.sum(np.square(np.divide(variances, total)) / freedoms)  # Welch's formula.
    reach = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(total)
    return mean, float(mean - reach), float(mean + reach)


def under_error(
    scenario: Scenario, found: Placement, error_m: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the mean value and sum rate when every coordinate has a Gaussian error this large."""
    if not 0 <= error_m < np.inf:
        raise ValueError(f"the position error must be finite and at least 0 m, not {error_m}")
    errors_m = rng.normal(0.0, error_m, (ERROR_SAMPLES, *found.positions.shape))
    parts_m = np.split(found.positions + errors_m, 16)
    means = {
        name: float(np.mean([scenario.value(part_m, name, found.power_dbm) for part_m in parts_m]))
        for name in {found.objective, "sum-rate"}
    }
    return means[found.objective], means["sum-rate"]
