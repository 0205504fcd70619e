"""The quadratic model of Algorithm 1, and the trial step that it proposes."""

import numpy as np
from scipy.linalg import lstsq

from .trsbox import trsbox

RANK_TOLERANCE = 1e-12


def num_coefficients(size: int) -> int:
    """Return m - 1, the number of free coefficients of a quadratic in ``size`` variables."""
    return (size + 1) * (size + 2) // 2 - 1


def fit(offsets: np.ndarray, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return g and G with g's + s'Gs/2 = rise at each offset s, and whether they are unique.

    Where the offsets are degenerate, or more than needed, this is the least-squares fit of least
    norm, so no system is ever singular.
    """
    size = offsets.shape[1]
    scale = np.abs(offsets).max(initial=0.0) or 1.0
    unit = offsets / scale
    rows, columns = np.nonzero(np.tri(size))
    terms = np.hstack([unit, unit[:, rows] * unit[:, columns]])
    coefficients, _, rank, _ = lstsq(
        terms, rises, cond=RANK_TOLERANCE, check_finite=False, lapack_driver="gelsy"
    )
    half = np.zeros((size, size))
    half[rows, columns] = coefficients[size:]
    return coefficients[:size] / scale, (half + half.T) / scale**2, rank == terms.shape[1]


def trial_point(
    point: np.ndarray,
    offsets: np.ndarray,
    rises: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    radius: float,
) -> np.ndarray:
    """Fit the model around ``point``, and maximise it within the radius and the box: (P2)."""
    gradient, hessian, _ = fit(offsets, rises)
    lower, upper = np.minimum(box[0] - point, 0.0), np.maximum(box[1] - point, 0.0)
    return np.clip(point + trsbox(-gradient, -hessian, lower, upper, float(radius)), *box)
