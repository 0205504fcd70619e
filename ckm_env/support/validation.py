"""What makes a Scenario's arguments valid."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import ScenarioError
from .limits import check_stations, check_values

UNEVEN_SHARE = 0.01  # Of a step: how far a cell centre may lie from its even place.
MAX_ABS_DBM = 300.0
MAX_WEIGHT = 1e100


def checked_fields(given: dict[str, Any]) -> dict[str, Any]:
    """Return a Scenario's arguments in their stored form, or raise a ScenarioError."""
    gain_db = _gains(given["gain_db"])
    count, ny, nx = gain_db.shape
    checked: dict[str, Any] = {
        "gain_db": gain_db,
        "x": _axis("x", given["x"], nx),
        "y": _axis("y", given["y"], ny),
        "gbs_xy": finite("gbs_xy", given["gbs_xy"], (count, 2)),
        "altitude_m": float(finite("altitude_m", given["altitude_m"], ())),
        "gbs_height_m": float(finite("gbs_height_m", given["gbs_height_m"], ())),
    }
    if checked["altitude_m"] <= 0 or checked["gbs_height_m"] < 0:
        raise ScenarioError("altitude_m must be above 0, and gbs_height_m at least 0")
    heights_m = given["gain_heights_m"]
    if heights_m is None:
        heights_m = checked["altitude_m"], checked["gbs_height_m"]
    checked["gain_heights_m"] = tuple(finite("gain_heights_m", heights_m, (2,)).tolist())
    if given["heights"] is not None:
        checked["heights"] = finite("heights", given["heights"], (ny, nx))
    for key in ("power_dbm", "noise_dbm", "weights"):
        values = numbers(key, given[key])
        checked[key] = finite(key, np.full(count, values) if not values.ndim else values, (count,))
        if key.endswith("_dbm") and np.abs(values).max() > MAX_ABS_DBM:
            raise ScenarioError(f"{key} must lie within {MAX_ABS_DBM:g} dB of 0 dBm, not {values}")
    _check_weights(checked["weights"])
    if given["origin_latlon"] is not None:
        checked["origin_latlon"] = latlon("origin_latlon", given["origin_latlon"])
    for key, kind in (("name", str), ("credit", str), ("source", Mapping)):
        if not isinstance(given[key], kind):
            raise ScenarioError(f"{key} must be a {kind.__name__}, not {given[key]!r}")
    return checked | {"source": copy.deepcopy(dict(given["source"]))}


def _check_weights(weights: np.ndarray) -> None:
    """Refuse weights with which a value, or its square in a statistic, would overflow."""
    if weights.min() <= 0:
        raise ScenarioError(f"weights must be above 0, not {weights}")
    if not 1 / MAX_WEIGHT <= weights.max() <= MAX_WEIGHT:
        raise ScenarioError(
            f"the largest of the weights must lie from {1 / MAX_WEIGHT:g} to {MAX_WEIGHT:g}, not"
            f" {weights.max():g}; only their ratios affect a placement, so scale them"
        )


def frozen(array: np.ndarray) -> np.ndarray:
    """Return a read-only view of an array. Unlike a plain flag, ``setflags`` cannot undo it."""
    return np.asarray(array.data.toreadonly())


def numbers(what: str, value: Any) -> np.ndarray:
    """Return a read-only float64 copy of real numbers."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        raise ScenarioError(f"{what} must be a regular array; its rows differ in size") from None
    check_values(array.shape, what)
    if array.dtype.kind not in "iuf":
        raise ScenarioError(f"{what} must hold real numbers, not {value!r:.60}")
    return frozen(np.array(array, dtype=float, order="C"))


def finite(what: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return a read-only copy of finite numbers in the given shape."""
    array = numbers(what, value)
    if array.shape != shape:
        wanted = f"have shape {shape}" if shape else "be one number"
        raise ScenarioError(f"{what} must {wanted}, but has shape {array.shape}")
    if not np.isfinite(array).all():
        raise ScenarioError(f"{what} must be finite, but holds NaN or infinity")
    return array


def latlon(what: str, value: Any) -> tuple[float, float]:
    """Return a valid latitude and longitude."""
    lat, lon = finite(what, value, (2,)).tolist()
    if abs(lat) > 90 or abs(lon) > 180:
        hint = "; swap latitude and longitude" if abs(lon) <= 90 and abs(lat) <= 180 else ""
        raise ScenarioError(f"{what} ({lat:g}, {lon:g}) is not a latitude and a longitude{hint}")
    return lat, lon


def _gains(value: Any) -> np.ndarray:
    gain_db = numbers("gain_db", value)
    if gain_db.ndim != 3 or not gain_db.size:
        raise ScenarioError(
            f"gain_db must have shape (K, ny, nx), not {gain_db.shape}; one map is gain_db[None]"
        )
    check_stations(len(gain_db))
    if not gain_db.max() <= 0:
        place = np.unravel_index(np.argmin(gain_db <= 0), gain_db.shape)
        where = f"gain_db[{', '.join(map(str, place))}]"
        if np.isnan(gain_db[place]):
            raise ScenarioError(f"{where} is NaN; write no signal as -inf")
        raise ScenarioError(
            f"{where} is {gain_db[place]:g}, above 0 dB; if these are path losses, negate them"
        )
    return gain_db


def _axis(what: str, value: Any, size: int) -> np.ndarray:
    axis = numbers(what, value)
    if axis.shape != (size,):
        raise ScenarioError(
            f"{what} has shape {axis.shape}, but gain_db, which is (K, ny, nx),"
            f" has n{what} = {size}"
        )
    steps_m = np.diff(finite(what, axis, (size,)))
    if (steps_m <= 0).any():
        raise ScenarioError(f"{what} must be ascending; flip it together with the maps")
    off_m = np.abs(axis - np.linspace(axis[0], axis[-1], size))
    if size > 2 and off_m.max() > UNEVEN_SHARE * steps_m.mean():
        raise ScenarioError(
            f"{what} is uneven: its steps run from {steps_m.min():g} to {steps_m.max():g} m;"
            " resample the maps to an evenly spaced grid"
        )
    return axis


def powers_dbm(given: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return transmit powers in this shape, where -inf is off."""
    values = numbers("power_dbm", given)
    if not ((np.abs(values) <= 2 * MAX_ABS_DBM) | np.isneginf(values)).all():
        raise ValueError(f"power_dbm must be powers in dBm, or -inf for off, not {given!r:.60}")
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(
            f"power_dbm has shape {values.shape}, which does not match {shape} UAVs"
        ) from None
