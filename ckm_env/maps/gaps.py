"""Filling cells without a value. With no signal, they would attract solvers by mistake."""

import numpy as np
from scipy import ndimage

from .notes import Notes
from .options import GAPS, Options, flag

AROUND = np.ones((3, 3))


def close_gaps(
    gain_db: np.ndarray, flyable: np.ndarray, options: Options, notes: Notes
) -> np.ndarray:
    """Give every NaN in the maps a value, in place. Return the cells in any map's large gaps.

    A gap is small if each of its cells touches one with a value.
    """
    in_large, filled = np.zeros(flyable.shape, bool), 0
    for one_db in gain_db:
        blank = np.isnan(one_db)
        if (missing := blank & flyable).any():
            gaps = ndimage.label(missing, AROUND)[0]
            lonely = missing & ~ndimage.binary_dilation(~blank, AROUND)
            large = np.isin(gaps, np.unique(gaps[lonely]))
            small, estimate_db = missing & ~large, _from_neighbours(one_db)
            one_db[small] = estimate_db[small]
            if options.gaps == "fill" and large.any() and not blank.all():
                nearest = ndimage.distance_transform_edt(
                    np.isnan(estimate_db), return_indices=True
                )[1]
                one_db[large] = estimate_db[tuple(nearest)][large]
            in_large, filled = in_large | large, filled + int(small.sum())
        one_db[np.isnan(one_db)] = -np.inf
    if filled:
        notes.warn(
            f"{filled} missing values in small gaps were filled from their neighbours;"
            f" if they mean no signal, set {flag('no_signal')} to 'missing'."
        )
    counted = f"{in_large.sum()} cells ({in_large.mean():.0%}) lie in large gaps without values"
    if in_large.any() and options.gaps is None:
        notes.warn(
            f"{counted}. They were taken to have no signal, and so cause no interference, which an"
            f" optimum may exploit. Choose with {flag('gaps')}: {', '.join(GAPS)}."
        )
    elif in_large.any():
        notes.add(f"{counted}; gaps is {options.gaps}.")
    return in_large


def _from_neighbours(gain_db: np.ndarray) -> np.ndarray:
    """Replace each NaN by its neighbours' mean in dB, or by no signal if most have none."""
    heard, silent = np.isfinite(gain_db), np.isneginf(gain_db)
    total_db, count, silences = (
        ndimage.convolve(part.astype(float), AROUND, mode="constant")
        for part in (np.where(heard, gain_db, 0), heard, silent)
    )
    mean_db = np.divide(total_db, count, out=np.full(gain_db.shape, np.nan), where=count > 0)
    return np.where(np.isnan(gain_db), np.where(silences > count, -np.inf, mean_db), gain_db)
