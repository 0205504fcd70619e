"""Finding filler values, which stand for a missing value, no signal, or a lower limit."""

import numpy as np

from ..radio.units import to_db
from .notes import Notes
from .options import both_meanings
from .raw_map import RawMap

LINEAR_UNITS = ("linear", "watts", "milliwatts")
APART_DB = 20.0
ALONE_DB = 50.0  # A value that occurs only once is a filler if it is this far from the others.
PILE_COUNT, PILE_FACTOR = 8, 5
MAX_FILLERS_PER_END = 3
SUSPECT_SHARE, PLATEAU_SAMPLES = 0.1, 50_000


def find_fillers(
    values: np.ndarray, unit: str, weak_too: bool = True
) -> tuple[list[float], list[float]]:
    """Return the impossible values, and the weak values whose distribution marks them as fillers.

    At the weak end, that is a value that is far from the others, or that is much more common than
    its neighbours. At the strong end it must also be a level that no real link has, so that a true
    peak survives.
    """
    distinct, counts = np.unique(values, return_counts=True)
    impossible: list[float] = []
    weak: list[float] = []
    if unit in LINEAR_UNITS and len(distinct) > 1 and distinct[0] < 0 < distinct[1]:
        impossible, distinct, counts = [distinct[0]], distinct[1:], counts[1:]
    if unit in LINEAR_UNITS and not (distinct > 0).all():
        return impossible, weak
    order = slice(None, None, -1 if unit == "loss-db" else 1)
    distinct, counts = distinct[order], counts[order]
    level_db = level_of(distinct, unit)
    low, high = 0, len(distinct) - 1
    while low < high and len(distinct) - high <= MAX_FILLERS_PER_END:
        gap_db = level_db[high] - level_db[high - 1]
        repeated = counts[high] > 1 and level_db[high] >= -1 and gap_db >= APART_DB
        zero = level_db[high] == 0 and (
            gap_db >= APART_DB / 2 or _piles_up(counts[low : high + 1][::-1])
        )
        if not (repeated or zero or (level_db[high] >= 99 and gap_db >= ALONE_DB)):
            break
        impossible, high = [*impossible, distinct[high]], high - 1
    while weak_too and low <= high and low < MAX_FILLERS_PER_END:
        gap_db = level_db[low + 1] - level_db[low] if low < high else 0.0
        round_number = abs(level_db[low] - round(level_db[low])) < 1e-4
        apart = gap_db >= APART_DB and counts[low] > 1 and (high - low > 2 or level_db[low] <= -150)
        alone = round_number and (
            gap_db >= ALONE_DB or level_db[low] == -250 or level_db[low] < -500
        )
        if not (apart or alone or (low == 0 and _piles_up(counts[: high + 1]))):
            break
        weak, low = [*weak, distinct[low]], low + 1
    return impossible, weak


def note_plateau(raw_map: RawMap, gain_db: np.ndarray, notes: Notes) -> None:
    """Warn of one value that covers much of an otherwise varied map: it may be a filler."""
    some = slice(None, None, gain_db.size // PLATEAU_SAMPLES | 1)
    heard = np.isfinite(gain_db.ravel()[some])
    distinct, counts = np.unique(raw_map.values.ravel()[some][heard], return_counts=True)
    if len(counts) > 20 and counts.max() > max(
        SUSPECT_SHARE * heard.sum(), PILE_FACTOR * np.sort(counts)[-2]
    ):
        value = distinct[counts.argmax()]
        notes.warn(
            f"{value:g} fills {counts.max() / heard.size:.0%} of"
            f" {raw_map.title} but lies among the real values, so it was kept;"
            f" {both_meanings(value)}."
        )


def _piles_up(counts: np.ndarray) -> bool:
    return len(counts) > 5 and counts[0] >= max(PILE_COUNT, PILE_FACTOR * counts[1:6].max())


def level_of(values: np.ndarray, unit: str) -> np.ndarray:
    """Return the values in decibels, so that a larger value is a stronger signal."""
    return to_db(values) if unit in LINEAR_UNITS else -values if unit == "loss-db" else values
