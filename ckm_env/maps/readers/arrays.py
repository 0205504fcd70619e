"""Named arrays, from NumPy, MATLAB or Sionna RT, to raw maps."""

from pathlib import Path
from typing import Any

import numpy as np

from ...support.errors import ScenarioError, blaming
from ...support.limits import check_stations
from ..names import joined_words, named, unit_in, with_unit
from ..notes import Notes
from ..options import Options, flag
from ..raw_map import RawMap, Request
from .array_axes import as_stack
from .columns import ask_for_columns
from .companions import Companions, attach, companions_in
from .fields import Table
from .tables import looks_like_samples, table_maps

SIONNA_UNITS = {"pathgain": "linear", "rss": "watts"}
OBJECT = np.array(None)  # It stands for a variable that cannot be read.


def array_maps(
    request: Request, everything: dict[str, np.ndarray], units: dict[str, str] | None = None
) -> list[RawMap]:
    """Return the raw maps of the variables that are maps, with what the other variables state."""
    kinds = "iufb" if request.for_heights else "iufc"
    arrays = {name: np.squeeze(one) for name, one in everything.items() if one.dtype.kind in kinds}
    titles = {name: with_unit(name, (units or {}).get(name)) for name in everything}
    companions, names = companions_in(arrays, titles)
    points, raw_maps = _points(companions), []
    chosen = _variables(request, everything, arrays, set(names.values()), points)
    if "" not in arrays:
        used = {"map": chosen} | {r: [n] for r, n in names.items() if n not in chosen}
        unused = [name for name in everything if name not in (*chosen, *names.values())]
        request.notes.add_uses("Variables", used, unused)
    for name in chosen:
        array, options = arrays[name], request.options
        is_sampled = points is not None and array.ndim in (1, 2) and len(points) in array.shape
        if array.dtype.kind == "c" or array.ndim < 2 - is_sampled or not array.size:
            raise ScenarioError(
                f"{name!r} has shape {array.shape} and type {array.dtype}, so it is not a map: a"
                " map is real and 2-D, a stack of them 3-D; export |h|^2 of complex channels"
            )
        if options.columns is not None and array.ndim == 2:
            return table_maps(request, Table(array.astype(float)))
        if points is not None and is_sampled:
            stack, place = _as_samples(request, array, points, companions)
        else:
            is_placed = options.axes is not None or "x" in companions or request.for_heights
            if not is_placed and looks_like_samples(array.shape):
                what = f"whether {array.shape} is rows of samples (for a map, give {flag('axes')})"
                raise ask_for_columns(Table(array), what)
            stack, place = as_stack(request, array, companions)
        check_stations(len(stack))
        is_sionnas = "centres" in companions and not (array < 0).any()
        unit = SIONNA_UNITS.get(joined_words(name)) if is_sionnas else None
        for k, values in enumerate(stack):
            label = f"{name} {k}".strip() if len(stack) > 1 else name
            raw_map = RawMap(request.file, values, label, unit or unit_in(titles[name]), **place)
            raw_map.quantity, raw_map.z_name = titles[name], titles.get(names.get("z", "-"), "")
            raw_map.is_traced = "centres" in companions
            raw_maps.append(raw_map)
    attach(request, raw_maps, companions)
    return raw_maps


def sionna_maps(radio_map: Any, notes: Notes) -> list[RawMap]:
    """Return the raw maps of a Sionna RT radio map, on a level plane or on a mesh."""
    gain = np.array(radio_map.path_gain)
    arrays = {"path_gain": gain, "cell_centers": np.array(radio_map.cell_centers)}
    request = Request(Path("Sionna RT radio map"), Options(axes="kyx"), notes)
    with blaming(request.path):
        raw_maps = array_maps(request, arrays)
    for k, raw_map in enumerate(raw_maps):
        raw_map.label, raw_map.unit_is_certain, raw_map.fillers = str(k), True, ()
        if hasattr(radio_map, "_tx_positions"):  # Sionna has no public name for them.
            raw_map.gbs = np.array(radio_map._tx_positions, float).reshape(3, -1)[:, k]
    return raw_maps


def _variables(
    request: Request, everything: dict, arrays: dict, companions: set, points: np.ndarray | None
) -> list[str]:
    objects = [name for name, array in everything.items() if array is OBJECT]
    wanted = None if list(arrays) == [""] else request.options.use("variable")
    if wanted is not None:
        _refuse_objects([name for name in objects if name in np.ravel(wanted)])
        return named("variable", wanted, arrays)
    maps = [
        name
        for name, array in arrays.items()
        if name not in companions
        and (array.ndim >= 2 or (points is not None and array.shape == points.shape[:1]))
    ]
    if request.for_heights:
        maps = [
            name for name in companions if "height" in name.lower() and arrays[name].ndim == 2
        ] or maps
    if len(maps) != 1:
        found = ", ".join(f"{name} {arrays[name].shape}".strip() for name in maps or arrays)
        option = flag("heights_variable" if request.for_heights else "variable")
        if maps:
            raise ScenarioError(f"holds several maps: choose with {option} from {found}")
        _refuse_objects(objects)
        raise ScenarioError(
            f"holds no 2-D or 3-D array of numbers, so it is not a map: {found or 'none'}"
        )
    return maps


def _refuse_objects(names: list[str]) -> None:
    if names:
        raise ScenarioError(
            f"holds MATLAB objects, such as {names[-1]!r}, which only MATLAB can read."
            " Save the map as a plain array, with table2array for a table"
        )


def _points(companions: Companions) -> np.ndarray | None:
    """Return the positions, (n, 2) or (n, 3), that a vector of values may belong to."""
    if (points := companions.get("points")) is not None and points.ndim == 2:
        points = points if points.shape[1] in (2, 3) else points.T
        return points if points.shape[1] in (2, 3) and len(points) > 3 else None
    x, y = (companions.get(role, np.empty(0)) for role in "xy")
    # An axis of a grid is strictly ascending or descending.
    are_axes = all(abs(np.sign(np.diff(np.ravel(one))).sum()) == one.size - 1 for one in (x, y))
    are_points = x.ndim == 1 and x.shape == y.shape and x.size and not are_axes
    return np.column_stack([x, y]) if are_points else None


def _as_samples(
    request: Request, array: np.ndarray, points: np.ndarray, companions: Companions
) -> tuple[np.ndarray, dict]:
    """Return the values as (K, n), and the raw map's fields for their positions."""
    stack = np.atleast_2d(array if array.shape[-1] == len(points) else array.T)
    placed = np.isfinite(points[:, :2]).all(axis=1)
    z_m = points[:, 2] if points.shape[1] == 3 else companions.get("z", np.empty(0))
    request.notes.rows_read(request.file, len(points))
    request.notes.rows_went(request.file, np.flatnonzero(~placed), "without a position")
    place = {"points": points[placed, :2], "rows": np.flatnonzero(placed)}
    if z_m.size in (1, len(points)):
        place["z_m"] = np.resize(z_m, len(points))[placed]
    return stack[:, placed].astype(float), place
