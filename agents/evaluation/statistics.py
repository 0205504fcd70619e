"""Summaries over seeds, and over episodes."""

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95


def interquartile_mean(values: np.ndarray) -> tuple[float, float, float]:
    """Return the mean of the middle half, and Yuen's 95% t interval for it; NaN for one value.

    Agarwal et al. (2021) recommend that mean for the few seeds that RL can afford. The interval
    takes its error from the winsorised values, and is Student's own for two or three of them.
    """
    ordered, count = np.sort(values), len(values)
    middle = ordered[count // 4 : count - count // 4]
    mean, kept = float(middle.mean()), len(middle)
    if count == 1:
        return mean, np.nan, np.nan
    squares = count * ordered.clip(middle[0], middle[-1]).var()
    reach = stdtrit(kept - 1, (1 + CONFIDENCE) / 2) * np.sqrt(squares / (kept * (kept - 1)))
    return mean, float(mean - reach), float(mean + reach)


def mean_with_interval(values: np.ndarray) -> tuple[float, float, float]:
    """Return the mean of several values, and Student's 95% interval for it."""
    mean, count = float(values.mean()), len(values)
    reach = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / np.sqrt(count)
    return mean, float(mean - reach), float(mean + reach)
