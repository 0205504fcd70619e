"""Which axis of an array is which: x, y, the stations (k) and the altitudes (z)."""

from collections import Counter

import numpy as np

from ...support.errors import ScenarioError
from ..altitudes import SAME_HEIGHT_M
from ..options import flag
from ..raw_map import Request
from .companions import Companions


def as_stack(
    request: Request, array: np.ndarray, companions: Companions
) -> tuple[np.ndarray, dict]:
    """Return an array as (K, ny, nx) at one altitude, and a raw map's fields for its place."""
    x, y, x_first = _axes(companions)
    sizes = {name: len(axis) for name, axis in (("x", x), ("y", y)) if axis is not None}
    axes, z_m = request.options.use("axes"), companions.get("z")
    if z_m is not None and z_m.ndim == 1:
        if (at := _z_axis(request, array, axes, sizes, companions)) is None:
            z_m = None  # These heights belong to the stations, or to something else.
        else:
            level = _altitude_index(request, z_m)
            array, z_m, axes = array.take(level, at), z_m[level], axes and axes.replace("z", "")
    if array.ndim > 3 or "z" in (axes or ""):
        raise ScenarioError(
            f"an array of shape {array.shape} is not a map: a map is 2-D, and a stack of them 3-D."
            " An axis of altitudes needs their values beside it, in a variable named z"
        )
    axes = axes or _guessed(request, array, sizes, x_first)
    axes = axes.replace("k", "") if array.ndim == 2 else axes
    if len(axes) != array.ndim:
        raise ScenarioError(f"axes {axes!r} do not fit an array of shape {array.shape}")
    stack = array.transpose([axes.index(axis) for axis in "kyx" if axis in axes])
    place = {"x": x, "y": y, "z_m": None if z_m is None else np.ravel(z_m), "axes": axes}
    return stack if stack.ndim == 3 else stack[None], place


def _axes(companions: Companions) -> tuple[np.ndarray | None, np.ndarray | None, bool]:
    """Return x and y, reduced from a meshgrid if necessary, and whether x is its first axis."""
    x, y = companions.get("x"), companions.get("y")
    if x is None or y is None or not x.ndim == y.ndim == 2 or x.shape != y.shape:
        return *(None if axis is None else np.ravel(axis) for axis in (x, y)), False  # type: ignore[return-value]
    x_first = np.ptp(x[0]) < np.ptp(x[:, 0])
    x, y = (x.T, y.T) if x_first else (x, y)
    slant_x, slant_y = np.ptp(x, axis=0).max(), np.ptp(y, axis=1).max()
    if slant_x > 0.1 * np.ptp(x) / x.shape[1] or slant_y > 0.1 * np.ptp(y) / len(y):
        raise ScenarioError(
            "its grid does not lie along the x and y axes; export rows of x, y and value"
        )
    return x[0], y[:, 0], bool(x_first)


def _z_axis(
    request: Request, array: np.ndarray, axes: str | None, sizes: dict, companions: Companions
) -> int | None:
    """Return which axis the altitudes belong to, if any."""
    count = len(companions["z"])
    if axes is not None:
        axes = axes if len(axes) == array.ndim else axes.replace("k", "")
        if "z" in axes and (len(axes) != array.ndim or array.shape[axes.index("z")] != count):
            raise ScenarioError(
                f"axes {axes!r} do not fit {count} altitudes in shape {array.shape}"
            )
        return axes.index("z") if "z" in axes else None
    stated = np.atleast_2d(companions.get("gbs", np.empty((0, 0))))
    stations = request.expected or len(stated)
    if array.ndim == 2 or (array.ndim == 3 and stations == count):
        return None
    needed = Counter([*sizes.values(), *[stations] * (array.ndim == 4 and stations in array.shape)])
    places = [
        place
        for place, size in enumerate(array.shape)
        if size == count and needed <= Counter(array.shape) - Counter([size])
    ]
    if len(places) > 1:
        raise ScenarioError(
            f"cannot tell which axis of {array.shape} holds the altitudes: give {flag('axes')},"
            f" such as {'kzyx'[4 - array.ndim :]}"
        )
    return places[0] if places else None


def _altitude_index(request: Request, z_m: np.ndarray) -> int:
    off_m = np.abs(z_m - (request.options.altitude_m or np.inf))
    if not (off_m <= SAME_HEIGHT_M).any():
        choices = ", ".join(f"{level_m:g}" for level_m in z_m[:100])
        raise ScenarioError(f"has several heights; choose with {flag('altitude_m')} from {choices}")
    return int(np.nanargmin(off_m))


def _guessed(request: Request, array: np.ndarray, sizes: dict, x_first: bool) -> str:
    orders = ("yx", "xy") if array.ndim == 2 else ("kyx", "yxk", "kxy", "xyk")
    fitting = [o for o in orders if all(array.shape[o.index(a)] == n for a, n in sizes.items())]
    fitting = [o for o in fitting if ("xy" in o) == x_first] or fitting or list(orders[:1])
    if array.ndim == 3:
        counts = {order: array.shape[order.index("k")] for order in fitting}
        count = request.expected if request.expected in counts.values() else min(counts.values())
        fitting = [order for order in fitting if counts[order] == count]
    if len(fitting) > 1:
        raise ScenarioError(
            f"cannot tell which axis of {array.shape} holds the stations: give {flag('axes')},"
            f" {' or '.join(fitting)}"
        )
    request.notes.add(
        f"The array's axes were taken as {', '.join(fitting[0])}; {flag('axes')} changes that."
    )
    return fitting[0]
