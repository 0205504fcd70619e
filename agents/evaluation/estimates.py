"""An agent's mean score and its 95% interval, when several seeds have flown the same episodes.

The scores are an array of (seeds, episodes). The mean has two errors: other seeds would give
another one, and so would other episodes. Each error has its own t interval, and their half-widths
are added in squares. So equal seeds give the interval of one seed, and equal episodes give that of
the seeds.

A bootstrap of both axes would be too narrow for the few seeds that RL can afford.
benchmarks/intervals.py measures both methods.
"""

import math

import numpy as np
from scipy.special import ndtri

from .scores import CONFIDENCE, Interval, interquartile_mean, mean_with_interval


def estimate(scores: np.ndarray, iqm: bool = False) -> Interval:
    """Return the mean and its interval, which is NaN for a single score. NaN scores are left out.

    With ``iqm``, it is the interquartile mean of the seeds' means.
    """
    mean, over_seeds = _over_seeds(scores, iqm)
    by_episode = _means(scores.T)
    reach = _combined([over_seeds, _reach_of(by_episode)])
    low, high = mean - reach, mean + reach
    if scores.dtype == bool and len(by_episode) > 1:  # 100 arrivals do not prove that all arrive.
        least, most = _wilson_interval(mean, len(by_episode))
        low, high = min(low, least), max(high, most)
    return mean, low, high


def paired_difference(first: np.ndarray, second: np.ndarray, iqm: bool = False) -> Interval:
    """Return the first agent's mean minus the second's, with its interval.

    Their episodes are the same, and their seeds are independent. An episode counts only if both
    agents have a score in it.
    """
    differences = _means(first.T) - _means(second.T)
    are_shared = ~np.isnan(differences)
    first_mean, first_reach = _over_seeds(first[:, are_shared], iqm)
    second_mean, second_reach = _over_seeds(second[:, are_shared], iqm)
    mean = first_mean - second_mean
    reach = _combined([first_reach, second_reach, _reach_of(differences)])
    if first.dtype == second.dtype == bool and len(differences) > 1:
        reach = max(reach, _wilson_interval(0.0, len(differences))[1])  # Even if they never differ.
    return mean, mean - reach, mean + reach


def average_of_seeds(values: np.ndarray, iqm: bool) -> Interval:
    """Return the mean of one value for each seed, with an interval that covers only the seeds."""
    if len(values) == 1 or not np.isfinite(values).all():
        return float(values.mean()), math.nan, math.nan
    return interquartile_mean(values) if iqm else mean_with_interval(values)


def _over_seeds(scores: np.ndarray, iqm: bool) -> tuple[float, float | None]:
    """Return the mean, and the half-width of its interval over the seeds if there are several."""
    by_seed = _means(scores)
    by_seed = by_seed[~np.isnan(by_seed)]
    if len(by_seed) == 0:
        return math.nan, None
    mean, _, high = average_of_seeds(by_seed, iqm)
    return mean, high - mean if len(by_seed) > 1 else None


def _reach_of(values: np.ndarray) -> float | None:
    """Return the half-width of Student's interval, if there are several values."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return None
    if not np.isfinite(values).all():
        return math.nan
    mean, _, high = mean_with_interval(values)
    return high - mean


def _combined(reaches: list[float | None]) -> float:
    known = [reach for reach in reaches if reach is not None]
    return math.hypot(*known) if known else math.nan


def _means(rows: np.ndarray) -> np.ndarray:
    """Return the mean of each row's numbers, or NaN if it has none."""
    counts = np.count_nonzero(~np.isnan(rows), axis=1)
    with np.errstate(invalid="ignore"):
        return np.nansum(rows, axis=1) / counts


def _wilson_interval(share: float, count: int) -> tuple[float, float]:
    """Return Wilson's interval for the share of some trials that succeeded."""
    weight = float(ndtri((1 + CONFIDENCE) / 2)) ** 2 / count
    middle = (share + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return middle - reach, middle + reach
