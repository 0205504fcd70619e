"""A raw map's values to gains in dB, with every spelling of no signal as -inf."""

import numpy as np

from ..radio import to_db
from ..support.errors import ScenarioError
from .options import UNITS, Options, flag
from .raw_map import Notes, RawMap

APART_DB = 20.0
ALONE_DB = 50.0  # How far apart a value must lie to be a filler although it occurs only once.
PILE_COUNT, PILE_FACTOR = 8, 5
MAX_FILLERS_PER_END = 3
SUSPECT_SHARE, PLATEAU_SAMPLES = 0.1, 50_000


def unit_of(raw_map: RawMap, options: Options) -> str | None:
    """Return the unit in force: the option's, unless the writing tool states another."""
    if raw_map.unit_is_certain and raw_map.unit and options.unit not in (None, raw_map.unit):
        raise ScenarioError(
            f"{raw_map.title}: states the unit {raw_map.unit}, but {flag('unit')} is {options.unit}"
        )
    return options.unit or raw_map.unit


def unit_question(raw_map: RawMap) -> str:
    """Return the request for a unit, with what the values suggest."""
    values = raw_map.values[np.isfinite(raw_map.values)]
    middle = np.median(values) if values.size else 0.0
    likely = "db or dbm" if middle < 0 else "linear" if middle < 1 else "loss-db"
    span = f"values from {values.min():g} to {values.max():g}" if values.size else "no values"
    return f"{flag('unit')}, one of {', '.join(UNITS)}: {span} suggest {likely}"


def to_gain_db(
    raw_map: RawMap, unit: str, tx_power_dbm: float, options: Options, notes: Notes
) -> np.ndarray:
    """Return the gains: -inf where there is no signal, and NaN where the file has no value."""
    raw = np.asarray(raw_map.values, float)
    silent = np.isinf(raw) | (raw == 0) if unit == "linear" else np.isinf(raw)
    given = options.no_signal if isinstance(options.no_signal, np.ndarray) else ()
    for filler in (*given, *(() if options.no_signal_is("none") else raw_map.fillers or ())):
        silent |= (raw == filler) | (raw == np.float32(filler))
    if raw_map.fillers is None and not options.no_signal_is("none"):
        for filler in find_fillers(raw[~silent & ~np.isnan(raw)], unit, weak_too=not len(given)):
            silent |= raw == filler
            notes.warn(
                f"{filler:g} was read as no signal, since it lies apart from the other values or"
                f" piles up at their weak end; {flag('no_signal')} overrides that."
            )
    if unit == "linear" and (wrong := (raw < 0) & ~silent).any():
        index = np.unravel_index(wrong.argmax(), raw.shape)
        raise ScenarioError(
            f"{raw_map.place(index)}: {raw[index]:g} is negative, so {flag('unit')} is not linear"
        )
    gain_db = _level_db(np.where(silent, 1.0, raw), unit) - (tx_power_dbm if unit == "dbm" else 0.0)
    gain_db[silent] = -np.inf
    if (wrong := gain_db > 0).any():
        index = np.unravel_index(wrong.argmax(), raw.shape)
        raise ScenarioError(
            f"{raw_map.place(index)}: {raw[index]:g} as {unit} is a gain of {gain_db[index]:+g} dB,"
            f" above 0 dB; check {flag('unit')}, or list it in {flag('no_signal')}"
        )
    return gain_db


def find_fillers(values: np.ndarray, unit: str, weak_too: bool = True) -> list[float]:
    """Return the values that stand for no signal, judged from how the others are spread.

    At the weak end, that is a value that lies apart from the rest, or on which they pile up. At
    the strong end it must also be a level that no real link has, so that a true peak survives.
    """
    distinct, counts = np.unique(values, return_counts=True)
    fillers = []
    if unit == "linear" and len(distinct) > 1 and distinct[0] < 0 < distinct[1]:
        fillers, distinct, counts = [distinct[0]], distinct[1:], counts[1:]
    if unit == "linear" and not (distinct > 0).all():
        return fillers
    order = slice(None, None, -1 if unit == "loss-db" else 1)
    distinct, counts = distinct[order], counts[order]
    level_db = _level_db(distinct, unit)
    low, high = 0, len(distinct) - 1
    while low < high and len(distinct) - high <= MAX_FILLERS_PER_END:
        gap_db = level_db[high] - level_db[high - 1]
        repeated = counts[high] > 1 and level_db[high] >= -1 and gap_db >= APART_DB
        zero = level_db[high] == 0 and (
            gap_db >= APART_DB / 2 or _piles_up(counts[low : high + 1][::-1])
        )
        if not (repeated or zero or (level_db[high] >= 99 and gap_db >= ALONE_DB)):
            break
        fillers, high = [*fillers, distinct[high]], high - 1
    while weak_too and low <= high and low < MAX_FILLERS_PER_END:
        gap_db = level_db[low + 1] - level_db[low] if low < high else 0.0
        round_number = abs(level_db[low] - round(level_db[low])) < 1e-4
        apart = gap_db >= APART_DB and counts[low] > 1 and (high - low > 2 or level_db[low] <= -150)
        alone = round_number and (
            gap_db >= ALONE_DB or level_db[low] == -250 or level_db[low] < -500
        )
        if not (apart or alone or (low == 0 and _piles_up(counts[: high + 1]))):
            break
        fillers, low = [*fillers, distinct[low]], low + 1
    return [float(filler) for filler in fillers]


def note_plateau(raw_map: RawMap, gain_db: np.ndarray, notes: Notes) -> None:
    """Warn of one value that covers much of an otherwise varied map: it may be a filler."""
    some = slice(None, None, gain_db.size // PLATEAU_SAMPLES | 1)
    heard = np.isfinite(gain_db.ravel()[some])
    distinct, counts = np.unique(raw_map.values.ravel()[some][heard], return_counts=True)
    if len(counts) > 20 and counts.max() > max(
        SUSPECT_SHARE * heard.sum(), PILE_FACTOR * np.sort(counts)[-2]
    ):
        notes.warn(
            f"{distinct[counts.argmax()]:g} fills {counts.max() / heard.size:.0%} of"
            f" {raw_map.title}"
            " but lies among"
            " the real values, so it was kept; if it means no signal,"
            f" list it in {flag('no_signal')}."
        )


def _piles_up(counts: np.ndarray) -> bool:
    return len(counts) > 5 and counts[0] >= max(PILE_COUNT, PILE_FACTOR * counts[1:6].max())


def _level_db(values: np.ndarray, unit: str) -> np.ndarray:
    """Return the values in decibels, with larger as stronger."""
    return to_db(values) if unit == "linear" else -values if unit == "loss-db" else values
