"""What a placement keeps when the UAVs miss their places."""

import numpy as np

from ckm_env import Scenario
from ckm_env.objective import value_of

from ..solvers import Placement

ERROR_SAMPLES = 4096


def under_error(
    scenario: Scenario, found: Placement, error_m: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the mean value and sum rate when every coordinate has a Gaussian error this large."""
    if not 0 <= error_m < np.inf:
        raise ValueError(f"the position error must be finite and at least 0 m, not {error_m}")
    errors_m = rng.normal(0.0, error_m, (ERROR_SAMPLES, *found.positions.shape))
    rates = np.array(
        [scenario.rates(found.positions + part, found.power_dbm) for part in np.split(errors_m, 16)]
    )
    value, sum_rate = (
        float(value_of(name, rates, scenario.weights).mean())
        for name in (found.objective, "sum-rate")
    )
    return value, sum_rate
