"""From traced gains to large-scale gain."""

import numpy as np
from scipy import ndimage


def local_mean(gain: np.ndarray, flyable: np.ndarray, sigma_cells: float) -> np.ndarray:
    """Return the Gaussian mean of linear gain over flyable cells; no-fly cells get no signal.

    A cell in deep shadow may catch no ray by chance, and would then pass for a place that
    causes no interference.
    """
    weight = ndimage.gaussian_filter(flyable.astype(float), sigma_cells, mode="constant")
    total = ndimage.gaussian_filter(gain * flyable, (0, sigma_cells, sigma_cells), mode="constant")
    return np.divide(total, weight, out=np.zeros_like(total), where=flyable)
