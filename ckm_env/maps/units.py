"""Converting a raw map's values to gains in dB. No signal is -inf, and a missing value is NaN."""

import re
from pathlib import Path

import numpy as np

from ..support.errors import ScenarioError
from .fillers import LINEAR_UNITS, MAX_FILLERS_PER_END, find_fillers, level_of
from .names import is_no_gain, joined_words, words_of
from .notes import Notes
from .options import POWER_UNITS, UNITS, Options, both_meanings, flag
from .raw_map import RawMap

DBM_AT_0_DB = {"dbm": 0.0, "milliwatts": 0.0, "dbw": 30.0, "watts": 30.0, "lte-asu": -140.0}
LEAST_LOSS_DB = 40.0  # About that of free space at 1 m.
FAINTEST_DB = -500.0  # A lower value is a marker such as -9999, and not a traced gain.


def unit_of(raw_map: RawMap, options: Options) -> str | None:
    """Return the unit: that of the option, unless the tool that wrote the file states another."""
    if raw_map.unit_is_certain and raw_map.unit and options.unit not in (None, raw_map.unit):
        raise ScenarioError(
            f"{raw_map.title}: states the unit {raw_map.unit}, but {flag('unit')} is {options.unit}"
        )
    return options.unit or raw_map.unit


def unit_question(raw_map: RawMap) -> str:
    """Return the question for a unit, with the units that fit the values."""
    values = raw_map.values[np.isfinite(raw_map.values)]
    low, middle = np.percentile(values, (25, 50)) if values.size else (np.nan, np.nan)
    if "asu" in words_of(raw_map.quantity):
        fit = "are ASU. For LTE, where dBm is ASU - 140, give lte-asu; convert any other ASU to dBm"
    elif is_no_gain(raw_map.quantity):
        fit = (
            f"are {raw_map.quantity!r}, which is none of these; convert them, or choose other"
            " values"
        )
    elif middle < 0:
        fit = "fit db if they are gains, and dbm if they are received powers"
    elif middle < 1:
        fit = "fit linear if they are gains, and watts or milliwatts if they are received powers"
    elif low > LEAST_LOSS_DB:
        fit = "fit loss-db, if a larger value is a weaker signal"
    else:
        fit = "are unusual for all of these; they may be colour numbers, percentages or ASU"
    span = f"values from {values.min():g} to {values.max():g}" if values.size else "values"
    return f"{flag('unit')}, one of {', '.join(UNITS)}: {span} {fit}"


def check_unit(raw_map: RawMap, unit: str, options: Options, notes: Notes) -> None:
    """Raise an error or a warning if the file or the other options contradict the unit."""
    name = joined_words(raw_map.quantity)
    if is_no_gain(raw_map.quantity) and not raw_map.unit and unit != "lte-asu":
        if unit == "loss-db" and not re.search("loss|atten", name):
            raise ScenarioError(f"{raw_map.title}: is not a loss. Give {unit_question(raw_map)}")
        notes.warn(
            f"{raw_map.quantity!r} is not the name of a gain or a received power, but it was read"
            f" as {unit}."
        )
    elif raw_map.unit not in (None, unit):
        notes.warn(f"{raw_map.quantity!r} suggests {raw_map.unit}, but {flag('unit')} is {unit}.")
    elif unit == "linear" and re.match("rss|(rx|received)?power", name) and "gain" not in name:
        notes.warn(f"{raw_map.quantity!r} names a power; if it is one, {flag('unit')} is watts.")
    if unit in POWER_UNITS or options.tx_power_dbm is None:
        return
    may_be_power = unit == "linear" or (unit == "db" and options.tx_power_dbm.any())
    if may_be_power and raw_map.unit != unit:
        raise ScenarioError(
            f"{raw_map.title}: {flag('unit')} {unit} is a gain, so {flag('tx_power_dbm')} does not"
            f" apply. For received power, the unit is one of {', '.join(POWER_UNITS)}; for gains,"
            " leave the power out"
        )
    notes.warn(f"{flag('tx_power_dbm')} had no effect, since {unit} is not a received power.")


def to_gain_db(
    raw_map: RawMap, unit: str, tx_power_dbm: float, options: Options, notes: Notes
) -> np.ndarray:
    """Return the gains: -inf where there is no signal, and NaN where the file has no value."""
    raw = np.asarray(raw_map.values, float)
    offset_db = DBM_AT_0_DB[unit] - tx_power_dbm if unit in POWER_UNITS else 0.0
    silent, missing = np.isinf(raw), np.isnan(raw)
    if unit in LINEAR_UNITS:
        silent |= raw == 0
    given = options.no_signal if isinstance(options.no_signal, np.ndarray) else np.empty(0)
    takes_fillers = not options.no_signal_is("none")
    for filler in (*given, *(raw_map.fillers or () if takes_fillers else ())):
        silent |= _is_value(raw, filler)
    if np.isnan(given).any() or (options.no_signal_is("missing") and not options.interpolate):
        silent |= missing
    unmeasured = _not_measured(raw_map, options, notes)
    silent, missing = silent & ~unmeasured, missing | unmeasured
    strong: list[float] = []
    weak = [raw_map.floor] if raw_map.floor is not None and raw_map.floor in raw[~missing] else []
    if raw_map.fillers is None and takes_fillers:
        strong, weak = find_fillers(raw[~silent & ~missing], unit, weak_too=not len(given))
    for value in (*strong, *weak) if takes_fillers else ():
        level_db = float(level_of(np.array([value]), unit)[0])
        if value in strong or level_db < FAINTEST_DB:
            missing |= raw == value
            notes.warn(
                f"{value:.10g} was read as a missing value, since no real link has that value; if"
                f" it means no signal, list it in {flag('no_signal')}."
            )
        elif level_db + offset_db > options.audible_db:
            notes.add(
                f"{value:g} is a floor, but it is strong enough to matter against the noise, so it"
                f" was kept as a value; {both_meanings(value)}."
            )
        else:
            silent |= raw == value
            (notes.warn if raw_map.floor is None else notes.add)(
                f"{value:g} was read as no signal, since it is a floor or lies apart from the"
                f" other values, and is far below the noise; {flag('no_signal')} overrides that,"
                f" and so does {flag('missing')} if nothing was measured there."
            )
    unreal = silent | missing
    if unit in LINEAR_UNITS and (wrong := (raw < 0) & ~unreal).any():
        index = np.unravel_index(wrong.argmax(), raw.shape)
        raise ScenarioError(
            f"{raw_map.place(index)}: {raw[index]:g} is negative, so {flag('unit')} is not {unit}"
        )
    gain_db = level_of(np.where(unreal, 1.0, raw), unit) + offset_db
    gain_db[missing], gain_db[silent] = np.nan, -np.inf
    if (wrong := gain_db > 0).any():
        index = np.unravel_index(wrong.argmax(), raw.shape)
        advice = both_meanings(float(raw[index]))
        if len(np.unique(raw[wrong])) > MAX_FILLERS_PER_END:
            power = f" or {flag('tx_power_dbm')}" * (unit in POWER_UNITS)
            advice = f"so are {wrong.mean():.0%} of the values"
            advice += f", so {flag('unit')}{power} must be wrong" * bool(wrong.mean() > 0.5)
        raise ScenarioError(
            f"{raw_map.place(index)}: {raw[index]:g} as {unit} is a gain of {gain_db[index]:+g} dB,"
            f" above 0 dB; {advice}"
        )
    return gain_db


def _not_measured(raw_map: RawMap, options: Options, notes: Notes) -> np.ndarray:
    """Return which values the user has declared as missing, and count them."""
    found = np.zeros(raw_map.values.shape, bool)
    for value in () if options.missing is None else options.missing:
        found |= _is_value(raw_map.values, value)
    if found.any():
        options.use("missing")
        name = raw_map.label or Path(raw_map.file).name
        notes.add(
            f"{found.sum():,} of the {found.size:,} values of {name} were left out, since they are"
            f" in {flag('missing')}."
        )
    return found


def _is_value(values: np.ndarray, value: float) -> np.ndarray:
    """A file may hold the value in single precision."""
    return (values == value) | (values == np.float32(value))
