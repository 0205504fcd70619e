"""What a placement keeps when the UAVs miss their places."""

import numpy as np

from ckm_env import Scenario

ERROR_SAMPLES = 4096


def sum_rate_under_error(
    scenario: Scenario, positions: np.ndarray, error_m: float, rng: np.random.Generator
) -> float:
    """Return the mean sum rate when every coordinate has a Gaussian error of this deviation."""
    if not 0 <= error_m < np.inf:
        raise ValueError(f"the position error must be finite and at least 0 m, not {error_m}")
    errors_m = rng.normal(0.0, error_m, (ERROR_SAMPLES, *positions.shape))
    return float(np.mean([scenario.sum_rate(positions + part) for part in np.split(errors_m, 16)]))
