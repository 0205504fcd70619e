"""Interpolating scattered samples in dB: nearest neighbour, IDW and ordinary Kriging."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from .options import METHODS

IDW_NEIGHBOURS, KRIGING_NEIGHBOURS = 12, 24
CHUNK = 4096
FOLDS, BLOCKS_PER_SIDE, MAX_TESTS_PER_FOLD = 5, 8, 1000
VARIOGRAM_SAMPLES, VARIOGRAM_BINS = 1500, 16


def merge_repeats(points_m: np.ndarray, gain_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one sample per position, to the millimetre, sorted, with the mean of its gains."""
    places, groups = np.unique(np.round(points_m, 3) @ [1, 1j], return_inverse=True)
    return np.column_stack([places.real, places.imag]), mean_by_group(groups, gain_db, len(places))


def mean_by_group(groups: np.ndarray, gain_db: np.ndarray, count: int) -> np.ndarray:
    """Return each group's mean in dB over its samples with a signal; -inf if it has none."""
    heard = np.isfinite(gain_db)
    totals_db, sizes = (np.bincount(groups[heard], w, count) for w in (gain_db[heard], None))
    return np.divide(totals_db, sizes, out=np.full(count, -np.inf), where=sizes > 0)


def interpolate(
    points_m: np.ndarray, gain_db: np.ndarray, targets_m: np.ndarray, method: str
) -> np.ndarray:
    """Return the gains at (m, 2) targets, from samples at (n, 2) different positions.

    A target whose nearest sample has no signal has none. Otherwise only the samples with a signal
    count, and the estimate stays within their range.
    """
    tree, heard = KDTree(points_m), np.isfinite(gain_db)
    estimate_db = gain_db[tree.query(targets_m)[1]]
    if method == "nearest" or heard.sum() < 2:
        return estimate_db
    if not heard.all():
        points_m, gain_db, tree = points_m[heard], gain_db[heard], KDTree(points_m[heard])
    variogram = fit_variogram(points_m, gain_db) if method == "kriging" else None
    count = min(KRIGING_NEIGHBOURS if variogram else IDW_NEIGHBOURS, len(points_m))
    wanted = np.flatnonzero(np.isfinite(estimate_db))
    for start in range(0, len(wanted), CHUNK):
        rows = wanted[start : start + CHUNK]
        distances_m, near = tree.query(targets_m[rows], count)
        if variogram:
            weights = _kriging_weights(variogram, points_m[near], distances_m)
        else:
            weights = np.maximum(distances_m, 1e-9) ** -2.0
        blend_db = (weights * gain_db[near]).sum(axis=1) / weights.sum(axis=1)
        estimate_db[rows] = blend_db.clip(gain_db.min(), gain_db.max())
    return estimate_db


def fit_variogram(points_m: np.ndarray, gain_db: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return an exponential variogram with a nugget, fitted by weighted least squares.

    Its pairs are those of each sample with its near neighbours, which decide the weights, and
    those among a spread of samples, which show the range.
    """
    some = np.unique(np.linspace(0, len(points_m) - 1, VARIOGRAM_SAMPLES).astype(int))
    near = KDTree(points_m).query(points_m[some], min(KRIGING_NEIGHBOURS, len(points_m)))[1]
    partners = np.hstack([near, np.tile(some[:: max(len(some) // 40, 1)], (len(some), 1))])
    lags_m = np.linalg.norm(points_m[partners] - points_m[some, None], axis=2).ravel()
    halves = ((gain_db[partners] - gain_db[some, None]) ** 2 / 2).ravel()
    used = (lags_m > 0) & (lags_m <= max(lags_m.max() / 2, np.median(lags_m)))
    used = used if used.any() else lags_m > 0
    lags_m, halves = lags_m[used], halves[used]
    edges_m = np.geomspace(np.percentile(lags_m, 2), lags_m.max(), VARIOGRAM_BINS)
    bins = np.searchsorted(edges_m, lags_m)
    _, bins, counts = np.unique(bins, return_inverse=True, return_counts=True)
    lags_m, halves = np.bincount(bins, lags_m) / counts, np.bincount(bins, halves) / counts
    trust = np.sqrt(counts) / np.maximum(halves, 1e-3 * halves.max() + 1e-12)
    fits = []
    for range_m in np.geomspace(lags_m.min(), 4 * lags_m.max(), 24):
        terms = np.column_stack([np.ones(len(lags_m)), -np.expm1(-lags_m / range_m)])
        (nugget, sill), misfit = nnls(terms * trust[:, None], halves * trust)
        fits.append((misfit, range_m, nugget, sill))
    _, range_m, nugget, sill = min(fits)
    nugget = max(nugget, 1e-6 * sill, 1e-9)  # A positive nugget keeps every system solvable.
    return lambda lag_m: np.where(lag_m > 0, nugget - sill * np.expm1(-lag_m / range_m), 0.0)


def cross_validate(points_m: np.ndarray, gain_db: np.ndarray) -> dict[str, float]:
    """Return each method's RMSE in dB on samples with a signal, holding out blocks of ground.

    Holding out single samples would give too small an error, because each has near neighbours on
    the flight path.
    """
    heard = np.isfinite(gain_db)
    points_m, gain_db = points_m[heard], gain_db[heard]
    if len(points_m) < 2 * FOLDS:
        return {}
    block_m = np.ptp(points_m, axis=0).max() / BLOCKS_PER_SIDE
    folds = ((points_m - points_m.min(axis=0)) // block_m).astype(int) @ [1, 2] % FOLDS
    errors_db: dict[str, list] = {method: [] for method in METHODS}
    for fold in np.unique(folds) if np.ptp(folds) else ():
        known, tests = folds != fold, np.flatnonzero(folds == fold)
        tests = tests[:: -(-len(tests) // MAX_TESTS_PER_FOLD)]
        for method, errors in errors_db.items():
            errors.extend(
                interpolate(points_m[known], gain_db[known], points_m[tests], method)
                - gain_db[tests]
            )
    return {method: float(np.sqrt(np.mean(np.square(e)))) for method, e in errors_db.items() if e}


def _kriging_weights(
    variogram: Callable, near_m: np.ndarray, distances_m: np.ndarray
) -> np.ndarray:
    """Solve one ordinary Kriging system per target; the last unknown makes the weights sum to 1."""
    targets, count = distances_m.shape
    places = near_m @ [1, 1j]
    system, right = np.ones((targets, count + 1, count + 1)), np.ones((targets, count + 1, 1))
    system[:, :count, :count] = variogram(np.abs(places[:, :, None] - places[:, None, :]))
    system[:, count, count], right[:, :count, 0] = 0.0, variogram(distances_m)
    return np.linalg.solve(system, right)[:, :count, 0]
