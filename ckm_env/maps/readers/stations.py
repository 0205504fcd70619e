"""Where a transmitter is, from its distance to each receiver."""

import numpy as np
from scipy.optimize import least_squares

MAX_RECEIVERS = 2000
FAR_M = 1e9


def fit_station(receivers_m: np.ndarray, distances_m: np.ndarray) -> np.ndarray | None:
    """Return (x, y, z), or None if the distances fit no point or do not fix one.

    Receivers in one plane cannot tell a point from its mirror image. The lower one is taken,
    unless it is underground.
    """
    usable = (np.abs(receivers_m) < FAR_M).all(axis=1) & (np.abs(distances_m) < FAR_M)
    rows = np.flatnonzero(usable)
    if len(rows) > MAX_RECEIVERS:
        rows = rows[np.linspace(0, len(rows) - 1, MAX_RECEIVERS).astype(int)]
    if len(rows) < 4:
        return None
    middle_m = receivers_m[rows].mean(axis=0)
    points_m, distances_m = receivers_m[rows] - middle_m, distances_m[rows]
    spread_m = np.linalg.svd(points_m[:, :2], compute_uv=False)
    if spread_m[1] <= 1e-3 * spread_m[0]:  # On a line.
        return None
    # |p - t|^2 = d^2 is linear in t and |t|^2.
    terms = np.column_stack([-2 * points_m, np.ones(len(rows))])
    linear = np.linalg.lstsq(terms, distances_m**2 - (points_m**2).sum(axis=1), rcond=1e-9)[0]
    x_m, y_m, _, norm_m2 = linear
    rise_m = np.sqrt(max(norm_m2 - x_m**2 - y_m**2, 0.01))

    def errors_m(station_m: np.ndarray) -> np.ndarray:
        return np.linalg.norm(points_m - station_m, axis=1) - distances_m

    starts_m = linear[:3], (x_m, y_m, -rise_m), (x_m, y_m, rise_m)
    fits = [least_squares(errors_m, start_m) for start_m in starts_m]
    good = [fit for fit in fits if fit.cost <= 2 * min(fit.cost for fit in fits) + 1e-9]
    fit = min(good, key=lambda fit: (fit.x[2] + middle_m[2] < -0.1, fit.x[2]))
    if np.abs(fit.fun).mean() > 0.1 + 1e-3 * distances_m.max():
        return None
    return np.round(fit.x + middle_m, 3)
