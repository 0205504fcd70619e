"""Putting every raw map's gains on one grid, in metres, south row first."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..support.errors import ScenarioError
from ..support.geography import to_metres
from ..support.limits import check_values
from .interpolation import cross_validate, interpolate, mean_by_group, merge_repeats
from .lattice import Lattice, even_axis
from .options import METHODS, Options, flag
from .raw_map import Notes, RawMap

FAR_CELLS = 3
SAME_GRID_SHARE = 0.1  # Of a cell.
Origin = tuple[float, float] | None


class Gridded(NamedTuple):
    """One station's map."""

    gain_db: np.ndarray
    x: np.ndarray
    y: np.ndarray


def grid_raster(raw_map: RawMap, values: np.ndarray, options: Options, notes: Notes) -> Gridded:
    """Give a raster its axes, from the file or else from the options."""
    if raw_map.x is None or raw_map.y is None:
        first_row = options.first_row or raw_map.first_row
        notes.add(
            f"The first row was taken as the {first_row} edge; {flag('first_row')} changes that."
        )
        cell_m = np.asarray(raw_map.cell_m if options.cell_m is None else options.cell_m)
        origin_m = np.zeros(2) if options.origin is None else options.origin
        x, y = (origin_m[i] + cell_m[i] * np.arange(values.shape[1 - i]) for i in range(2))
        return Gridded(values[::-1] if first_row == "north" else values, x, y)
    axes = []
    for dimension, name, given in ((1, "x", raw_map.x), (0, "y", raw_map.y)):
        size = values.shape[dimension]
        if given.shape != (size,) or not np.isfinite(given).all():
            raise ScenarioError(
                f"{raw_map.title}: {name} must be {size} finite numbers,"
                f" but has shape {given.shape}"
            )
        axis = even_axis(given)
        if axis is None or len(axis) != size:
            raise ScenarioError(f"{raw_map.title}: its {name} coordinates are not evenly spaced")
        values = values.take(np.argsort(given), axis=dimension)
        axes.append(axis)
    return Gridded(values, *axes)


def check_complete(raw_map: RawMap, lattice: Lattice | None, options: Options) -> None:
    """Refuse samples that leave cells empty, unless the options say what to do about those."""
    advice = f"give {flag('interpolate')}, one of {', '.join(METHODS)}, and {flag('cell_m')}"
    if lattice is None:
        raise ScenarioError(
            f"{raw_map.title}: its {len(raw_map.values)} points are scattered, not a grid; {advice}"
        )
    if lattice.filled < lattice.size and not options.no_signal_is("missing"):
        if raw_map.unplaced_line is not None:
            raise ScenarioError(
                f"{raw_map.title}: line {raw_map.unplaced_line} has no position,"
                f" which leaves a cell of the grid empty; mend it, or {advice}"
            )
        raise ScenarioError(
            f"{raw_map.title}: has {lattice.filled} of the"
            f" {len(lattice.x)} x {len(lattice.y)} cells"
            " of its"
            f" grid. It may be truncated; if not, {advice}, or set {flag('no_signal')} to 'missing'"
        )


def grid_lattice(gain_db: np.ndarray, lattice: Lattice, origin: Origin) -> Gridded:
    """Sort samples that lie on a grid into its cells."""
    if lattice.filled == len(gain_db):
        cells_db = np.full(lattice.size, -np.inf)
        cells_db[lattice.cells] = gain_db
    else:
        cells_db = mean_by_group(lattice.cells, gain_db, lattice.size)
    x, y = lattice.x, lattice.y
    if origin is not None:  # Over a few kilometres, a grid in degrees is one in metres too.
        ends = [(y.mean(), x[0]), (y.mean(), x[-1]), (y[0], x.mean()), (y[-1], x.mean())]
        ends_m = to_metres(np.array(ends), origin)
        x, y = (
            np.linspace(ends_m[0, 0], ends_m[1, 0], len(x)),
            np.linspace(ends_m[2, 1], ends_m[3, 1], len(y)),
        )
    return Gridded(cells_db.reshape(lattice.shape), x, y)


def grid_scattered(
    raw_maps: list[RawMap],
    gains_db: list[np.ndarray],
    cell_m: np.ndarray,
    origin: Origin,
    method: str,
    notes: Notes,
) -> list[Gridded]:
    """Interpolate every station's samples to one grid that covers them all."""
    samples = []
    for raw_map, gain_db in zip(raw_maps, gains_db, strict=True):
        measured = ~np.isnan(gain_db)
        points = np.asarray(raw_map.points)[measured]
        points_m = points if origin is None else to_metres(points[:, ::-1], origin)
        samples.append(merge_repeats(points_m, gain_db[measured]))
    everywhere_m = np.vstack([points_m for points_m, _ in samples])
    low_m = everywhere_m.min(axis=0)
    counts = np.minimum(np.ceil((everywhere_m.max(axis=0) - low_m) / cell_m - 1e-3) + 1, 1e15)
    check_values((len(raw_maps), *counts), f"{raw_maps[0].file}: the grid that covers the samples")
    x, y = (low_m[i] + cell_m[i] * np.arange(counts[i]) for i in range(2))
    targets_m, far_m = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), FAR_CELLS * cell_m.max()
    maps = []
    for k, (points_m, gain_db) in enumerate(samples):
        maps.append(
            Gridded(interpolate(points_m, gain_db, targets_m, method).reshape(len(y), -1), x, y)
        )
        errors = ", ".join(
            f"{name} {rmse:.1f} dB" for name, rmse in cross_validate(points_m, gain_db).items()
        )
        far = np.mean(KDTree(points_m).query(targets_m)[0] > far_m)
        notes.add(
            f"Station {k + 1}: {method} from {len(points_m)} positions;"
            f" {far:.0%} of the grid is over"
            f" {far_m:g} m from any sample. Cross-validated RMSE: {errors or 'too few samples'}."
        )
    return maps


def check_same_grid(raw_maps: list[RawMap], maps: list[Gridded]) -> None:
    """Refuse maps whose cells are not in the same places."""
    first = maps[0]
    for raw_map, other in zip(raw_maps[1:], maps[1:], strict=True):
        if other.gain_db.shape != first.gain_db.shape or any(
            np.abs(mine - theirs).max()
            > SAME_GRID_SHARE * np.ptp(mine) / max(len(mine) - 1, 1) + 1e-9
            for mine, theirs in ((first.x, other.x), (first.y, other.y))
        ):
            raise ScenarioError(
                f"{raw_map.title}: its grid, {_describe(other)}, does not match that of"
                f" {raw_maps[0].title}, {_describe(first)}"
            )


def _describe(one: Gridded) -> str:
    corners = f"({one.x[0]:g}, {one.y[0]:g}) to ({one.x[-1]:g}, {one.y[-1]:g})"
    return f"{len(one.x)} x {len(one.y)} cells from {corners}"
