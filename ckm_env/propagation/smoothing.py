"""From traced gains to large-scale gain."""

import numpy as np
from scipy import ndimage

from ..radio.units import to_db


def local_mean(gain: np.ndarray, flyable: np.ndarray, sigma_cells: float) -> np.ndarray:
    """Return the Gaussian mean of linear gain over flyable cells; no-fly cells get no signal.

    A cell in deep shadow may catch no ray by chance, and would then look like a place that causes
    no interference.
    """
    weight = ndimage.gaussian_filter(flyable.astype(float), sigma_cells, mode="constant")
    total = ndimage.gaussian_filter(gain * flyable, (0, sigma_cells, sigma_cells), mode="constant")
    return np.divide(total, weight, out=np.zeros_like(total), where=flyable)


def large_scale_db(
    gain: np.ndarray, flyable: np.ndarray, sigma_cells: float, floor_db: float = -np.inf
) -> np.ndarray:
    """Return traced gains as a scenario holds them: their local mean, to a hundredth of a dB."""
    gain_db = to_db(local_mean(gain, flyable, sigma_cells)).clip(floor_db, 0.0)
    return np.where(flyable, np.round(gain_db, 2), -np.inf)
