"""Spatially correlated log-normal shadowing, which stands for trees, cars and facades."""

import numpy as np

from ..scenario import Scenario

# From 3GPP TR 36.777, for an urban macro cell. In line of sight, it decreases with the height of
# the user's terminal. We take the link's upper end as that terminal, even if it is a mast.
SHADOWED_DB, IN_SIGHT_DB, IN_SIGHT_FALL_PER_M = 6.0, 4.64, 0.0066
HEIGHTS_M = (22.5, 300.0)  # The range of that formula. Heights outside it are clipped.
# TR 38.901, Table 7.5-6, has this for that cell without line of sight, and 37 m with it. One field
# serves the whole map here, so it has one distance.
CORRELATION_M = 50.0
WAVES = 256


def shadowing_spread_db(shadowed_share: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Return the standard deviation. A share of 0 is line of sight, and 1 is a deep shadow."""
    height_m = np.clip(max(scenario.gain_heights_m or ()), *HEIGHTS_M)
    in_sight_db = IN_SIGHT_DB * np.exp(-IN_SIGHT_FALL_PER_M * height_m)
    return in_sight_db + (SHADOWED_DB - in_sight_db) * shadowed_share


def shadowing_field(x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a field, (ny, nx), of mean 0, variance 1 and correlation exp(-d / CORRELATION_M).

    It is a sum of plane waves, whose wavenumbers are drawn from that correlation's spectrum.
    """
    shares, turns, phases = rng.random((3, WAVES))
    per_m = np.sqrt(1 / (1 - shares) ** 2 - 1) / CORRELATION_M
    east_per_m, north_per_m = per_m * np.cos(2 * np.pi * turns), per_m * np.sin(2 * np.pi * turns)
    along_x = np.exp(1j * np.outer(east_per_m, x - x[0]))
    along_y = np.exp(1j * (np.outer(y - y[0], north_per_m) + 2 * np.pi * phases))
    # Not the operator @, whose threads would compete with those that build other cities.
    return np.sqrt(2 / WAVES) * np.einsum("yw,wx->yx", along_y, along_x).real
