"""Named arrays, from NumPy, MATLAB or Sionna RT, to raw maps."""

import re
from typing import Any

import numpy as np

from ...support.errors import ScenarioError, check_choice
from ...support.limits import check_stations
from ..options import Options, flag
from ..raw_map import Notes, RawMap, unit_in, words_of
from .columns import ask_for_columns
from .delimited import Table
from .tables import looks_like_samples, table_maps

# Variables that describe a map, by their names in lower case without punctuation.
COMPANIONS = {
    "x": "(grid)?xs?(m|coords?|axis|grid|vec)?|xx",
    "y": "(grid)?ys?(m|coords?|axis|grid|vec)?|yy",
    "gbs": "(gbs|tx|bs|stations?)(xyz?|pos(itions?)?|loc(ations?)?)",
    "heights": "(building|roof)?heights",
    "cell_m": "cell(m|size)",
    "altitude_m": "altitudem?",
}


def array_maps(
    file: str, arrays: dict[str, np.ndarray], options: Options, expected: int | None, notes: Notes
) -> list[RawMap]:
    """Return the raw maps of the variables that are maps, with what the other variables state."""
    arrays = {
        name: np.squeeze(array) for name, array in arrays.items() if array.dtype.kind in "iufc"
    }
    stated: dict[str, str] = {}
    raw_maps = []
    for name in arrays:
        joined = "".join(words_of(name.split(".")[-1]))
        stated |= {
            role: name for role, pattern in COMPANIONS.items() if re.fullmatch(pattern, joined)
        }
    companions = {role: arrays[name].real.astype(float) for role, name in stated.items()}
    for name in _variables(arrays, set(stated.values()), options):
        array = arrays[name]
        if array.dtype.kind == "c" or array.ndim not in (2, 3) or not array.size:
            raise ScenarioError(
                f"{name!r} has shape {array.shape} and type {array.dtype}, so it is not a map:"
                " a map"
                " is real and 2-D, a stack of them 3-D; export |h|^2 of complex channels"
            )
        if options.columns is not None and array.ndim == 2:
            return table_maps(file, Table(array.astype(float)), options, expected, notes)
        if options.axes is None and "x" not in companions and looks_like_samples(array.shape):
            what = f"whether {array.shape} is rows of samples (for a map, give {flag('axes')})"
            raise ask_for_columns(Table(array), what)
        stack = _as_stack(array, companions, options, expected, notes)
        check_stations(len(stack))
        for k, values in enumerate(stack):
            label = f"{name} {k}".strip() if len(stack) > 1 else name
            raw_maps.append(RawMap(file, values, label, unit_in(name)))
    _attach(raw_maps, companions)
    return raw_maps


def sionna_maps(radio_map: Any) -> list[RawMap]:
    """Return the raw maps of a horizontal Sionna RT radio map."""
    gain, centres_m = np.array(radio_map.path_gain), np.array(radio_map.cell_centers, float)
    if gain.ndim != 3 or np.ptp(centres_m[..., 2]) > 1e-2 or np.ptp(centres_m[0, :, 1]) > 1e-2:
        raise ScenarioError("the radio map must be a horizontal plane along the x and y axes")
    raw_maps = [
        RawMap("Sionna RT radio map", values, str(k), "linear", unit_is_certain=True, fillers=())
        for k, values in enumerate(gain)
    ]
    companions = {
        "x": centres_m[0, :, 0],
        "y": centres_m[:, 0, 1],
        "altitude_m": centres_m[0, 0, 2],
    }
    if hasattr(radio_map, "_tx_positions"):  # Sionna has no public name for them.
        companions["gbs"] = np.array(radio_map._tx_positions, float).reshape(3, -1).T
    _attach(raw_maps, companions)
    return raw_maps


def _variables(arrays: dict[str, np.ndarray], companions: set[str], options: Options) -> list[str]:
    if options.variable is not None and list(arrays) != [""]:
        wanted = [options.variable] if isinstance(options.variable, str) else options.variable
        spelt = {name.lower(): name for name in arrays} | {name: name for name in arrays}
        names = [spelt.get(name, spelt.get(str(name).lower(), name)) for name in wanted]
        return [check_choice("variable", name, arrays, ScenarioError) for name in names]
    maps = [name for name, array in arrays.items() if array.ndim >= 2 and name not in companions]
    if len(maps) != 1:
        found = ", ".join(f"{name} {arrays[name].shape}".strip() for name in maps or arrays)
        if maps:
            raise ScenarioError(f"holds several maps: choose with {flag('variable')} from {found}")
        raise ScenarioError(
            f"holds no 2-D or 3-D array of numbers, so it is not a map: {found or 'none'}"
        )
    return maps


def _as_stack(
    array: np.ndarray,
    companions: dict[str, np.ndarray],
    options: Options,
    expected: int | None,
    notes: Notes,
) -> np.ndarray:
    """Return the array as (K, ny, nx), and reduce meshgrid coordinates to axes."""
    axes, x_first = options.axes, False
    if (
        "x" in companions
        and "y" in companions
        and companions["x"].ndim == companions["y"].ndim == 2
    ):
        x_first = not np.ptp(companions["x"][0])
        x, y = (companions[role].T if x_first else companions[role] for role in "xy")
        companions["x"], companions["y"] = x[0], y[:, 0]
    if axes is None:
        orders = ("yx", "xy") if array.ndim == 2 else ("kyx", "yxk", "kxy", "xyk")
        sizes = {role: companions[role].size for role in "xy" if role in companions}
        fitting = [o for o in orders if all(array.shape[o.index(a)] == n for a, n in sizes.items())]
        fitting = [o for o in fitting if ("xy" in o) == x_first] or fitting or list(orders[:1])
        if array.ndim == 3:
            counts = {order: array.shape[order.index("k")] for order in fitting}
            count = expected if expected in counts.values() else min(counts.values())
            fitting = [order for order in fitting if counts[order] == count]
        if len(fitting) > 1:
            raise ScenarioError(
                f"cannot tell which axis of {array.shape} counts the stations:"
                f" give {flag('axes')}, {' or '.join(fitting)}"
            )
        axes = fitting[0]
        notes.add(f"The array's axes were taken as {', '.join(axes)}; {flag('axes')} changes that.")
    axes = axes.replace("k", "") if array.ndim == 2 else axes
    if len(axes) != array.ndim:
        raise ScenarioError(f"axes {axes!r} do not fit an array of shape {array.shape}")
    if "xy" in axes and "heights" in companions:
        companions["heights"] = companions["heights"].T
    stack = array.transpose([axes.index(axis) for axis in "kyx" if axis in axes])
    return stack if stack.ndim == 3 else stack[None]


def _attach(raw_maps: list[RawMap], companions: dict[str, np.ndarray]) -> None:
    gbs = np.atleast_2d(companions.get("gbs", np.empty(0)))
    cell_m, altitude_m = companions.get("cell_m"), companions.get("altitude_m")
    for k, raw_map in enumerate(raw_maps):
        raw_map.x, raw_map.y, raw_map.heights = (
            companions.get(role) for role in ("x", "y", "heights")
        )
        if cell_m is not None and cell_m.size in (1, 2):
            raw_map.cell_m = np.resize(cell_m, 2)
        if altitude_m is not None and altitude_m.size == 1:
            raw_map.z_m = np.ravel(altitude_m)
        if gbs.shape in ((len(raw_maps), 2), (len(raw_maps), 3)):
            raw_map.gbs = gbs[k]
