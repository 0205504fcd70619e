"""Summaries over seeds."""

import numpy as np

RESAMPLES = 5000


def interquartile_mean(values: np.ndarray, rng: np.random.Generator) -> tuple[float, float, float]:
    """Return the mean of the middle half, and its 95% percentile-bootstrap interval.

    Agarwal et al. (2021) recommend it for the few seeds that RL can afford.
    """
    from scipy.stats import trim_mean  # It takes half a second to import.

    resampled = trim_mean(rng.choice(values, (RESAMPLES, len(values))), 0.25, axis=1)
    low, high = np.percentile(resampled, [2.5, 97.5])
    return float(trim_mean(values, 0.25)), float(low), float(high)
