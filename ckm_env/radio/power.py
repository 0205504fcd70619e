"""Power control: the levels, in dB below its full power, among which each UAV chooses."""

import math
import numbers
from typing import Any

import numpy as np

OFF = "off"
USUAL_LEVELS = (*range(0, -31, -3), OFF)
MAX_LEVELS = 32
WEAKEST_DB = -200.0

PowerControl = bool | tuple[float | str, ...]
"""False, True for the default levels, or the user's own levels with the strongest first."""


def checked_power_control(given: Any) -> PowerControl:
    """Return the standard form of what a user gave as ``power_control``."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    if not isinstance(given, list | tuple | range) and np.ndim(given) != 1:
        raise ValueError(
            "power_control must be True, False or a list of levels in dB, such as"
            f" [0, -10, -inf], not {given!r:.60}"
        )
    if len(given) > MAX_LEVELS:
        raise ValueError(f"power_control has {len(given)} levels, above the limit of {MAX_LEVELS}")
    found_db = sorted(map(_level_db, given), reverse=True)
    if len(set(found_db)) < len(found_db):
        raise ValueError(f"power_control has a repeated level: {found_db}")
    if max(found_db, default=-math.inf) == -math.inf:
        raise ValueError("power_control needs at least one level that is not off")
    levels = tuple(OFF if level_db == -math.inf else level_db for level_db in found_db)
    return levels == USUAL_LEVELS or levels


def levels_db(power_control: Any) -> np.ndarray:
    """Return the levels, weakest first; -inf is off. Without power control there is only 0 dB."""
    checked = checked_power_control(power_control)
    levels = checked if isinstance(checked, tuple) else USUAL_LEVELS if checked else (0,)
    return np.array([_level_db(level) for level in reversed(levels)])


def levels_text(power_control: PowerControl) -> str:
    """Return a user's own levels as the command line takes them; empty for any others."""
    levels = power_control if isinstance(power_control, tuple) else ()
    return ",".join(str(level).removesuffix(".0") for level in levels)


def _level_db(level: Any) -> float:
    if isinstance(level, str) and level.strip().lower() == OFF:
        return -math.inf
    if not isinstance(level, numbers.Real) or isinstance(level, bool) or math.isnan(level):
        raise ValueError(f"a level of power_control must be a number or {OFF!r}, not {level!r:.60}")
    level_db = float(level)
    if level_db > 0:
        raise ValueError(
            f"power_control has a level of {level_db:g} dB, above 0 dB; levels count down from each"
            " UAV's power_dbm, as in [0, -10, -inf]"
        )
    if -math.inf < level_db < WEAKEST_DB:
        raise ValueError(
            f"power_control has a level of {level_db:g} dB, below {WEAKEST_DB:g} dB; off is -inf"
        )
    return level_db + 0.0  # This turns -0 into 0.
