"""Putting every raw map's gains on one grid, in metres, south row first."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..support.errors import ScenarioError
from ..support.frame import Frame
from ..support.limits import check_values
from .interpolation import cross_validate, interpolate, mean_by_group, merge_repeats
from .lattice import Lattice, even_axis, find_lattice
from .notes import Notes
from .options import METHODS, Options, flag
from .raw_map import RawMap

FAR_CELLS = 3
SAME_GRID_SHARE = 0.1  # Of a cell.
FARTHEST = 1e9


class Gridded(NamedTuple):
    """One station's map, or the heights."""

    values: np.ndarray
    x: np.ndarray
    y: np.ndarray
    far: np.ndarray | None = None  # The cells far from any sample.


def lattice_of(raw_map: RawMap, options: Options) -> Lattice | None:
    """Return the grid that the samples lie on, if any. Refuse samples that cannot be a map."""
    if raw_map.points is None:
        if min(raw_map.values.shape) < 2:
            raise ScenarioError(f"{raw_map.title}: is a single row or column, so it is not a map")
        if options.interpolate is not None:
            raise ScenarioError(
                f"{raw_map.title}: is a grid already, so leave out {flag('interpolate')};"
                f" {flag('gaps')} fills its holes"
            )
        return None
    points = raw_map.points[~np.isnan(raw_map.values)] if options.interpolate else raw_map.points
    if not len(points) or not (points != points[0]).any():
        what = "only one position" if len(points) else "no position"
        hint = f"; leave it out with {flag('stations')}" * bool(raw_map.label)
        raise ScenarioError(
            f"{raw_map.title}: has {what} with a value, and one point is not a map{hint}"
        )
    if max(points.max(), -points.min()) > FARTHEST:
        raise ScenarioError(f"{raw_map.title}: has coordinates beyond {FARTHEST:g} m")
    lattice = find_lattice(raw_map.points)
    if options.interpolate is not None:
        return lattice
    return _checked(raw_map, lattice or find_lattice(raw_map.points, sparse=True), options)


def _checked(raw_map: RawMap, lattice: Lattice | None, options: Options) -> Lattice:
    """Refuse samples that leave cells empty, unless the options say what to do about those."""
    advice = f"give {flag('interpolate')}, one of {', '.join(METHODS)}, and {flag('cell_m')}"
    if lattice is None:
        raise ScenarioError(
            f"{raw_map.title}: its {len(raw_map.values)} points are scattered, not a grid; {advice}"
        )
    may_omit = raw_map.may_omit_cells or options.no_signal_is("missing") or options.gaps
    if lattice.filled < lattice.size and not may_omit:
        if raw_map.unplaced_line is not None:
            raise ScenarioError(
                f"{raw_map.title}: line {raw_map.unplaced_line} has no position, which leaves a"
                f" cell of the grid empty; correct it, or {advice}"
            )
        raise ScenarioError(
            f"{raw_map.title}: has {lattice.filled} of the {len(lattice.x)} x {len(lattice.y)}"
            f" cells of its grid. It may be truncated. If the others have no signal, set"
            f" {flag('no_signal')} to 'missing'; if they are unknown, give {flag('gaps')};"
            f" if the points are scattered, {advice}"
        )
    if min(lattice.shape) < 2:
        raise ScenarioError(f"{raw_map.title}: its points lie on one line, so it may be truncated")
    return lattice


def oriented(raw_map: RawMap, values: np.ndarray, options: Options, notes: Notes) -> np.ndarray:
    """Reorder an array with a raster's layout, so that south and west come first."""
    if raw_map.x is None or raw_map.y is None:
        first_row = options.use("first_row") or raw_map.first_row
        notes.add(
            f"The first row was taken as the {first_row} edge; {flag('first_row')} changes that."
        )
        return values[::-1] if first_row == "north" else values
    return values.take(np.argsort(raw_map.y), axis=0).take(np.argsort(raw_map.x), axis=1)


def axes_of(raw_map: RawMap, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """Return a raster's ascending axes, from the file or else from the options."""
    sizes = raw_map.values.shape[::-1]
    if raw_map.x is None or raw_map.y is None:
        cell_m = np.asarray(raw_map.cell_m if options.cell_m is None else options.cell_m)
        origin_m = np.zeros(2) if options.use("origin") is None else options.origin
        x, y = (origin_m[i] + cell_m[i] * np.arange(sizes[i]) for i in range(2))
        return x, y
    axes = []
    for name, given, size in zip("xy", (raw_map.x, raw_map.y), sizes, strict=True):
        if given.shape != (size,) or not np.isfinite(given).all():
            raise ScenarioError(
                f"{raw_map.title}: {name} must be {size} finite numbers,"
                f" but has shape {given.shape}"
            )
        axis = even_axis(given)
        if axis is None or len(axis) != size:
            raise ScenarioError(f"{raw_map.title}: its {name} coordinates are not evenly spaced")
        axes.append(axis)
    return axes[0], axes[1]


def grid_raster(raw_map: RawMap, values: np.ndarray, options: Options, notes: Notes) -> Gridded:
    """Give a raster its axes, in the file's coordinates."""
    x, y = axes_of(raw_map, options)
    return Gridded(oriented(raw_map, values, options, notes), x, y)


def grid_lattice(values: np.ndarray, lattice: Lattice, elsewhere: float = np.nan) -> Gridded:
    """Sort samples that lie on a grid into its cells, in the file's coordinates."""
    cells = np.full(lattice.size, elsewhere)
    cells[lattice.cells] = values
    if lattice.filled < len(values):
        known = lattice.cells[~np.isnan(values)]
        cells[known] = mean_by_group(lattice.cells, values, lattice.size)[known]
    return Gridded(cells.reshape(lattice.shape), lattice.x, lattice.y)


def grid_scattered(
    raw_maps: list[RawMap],
    gains_db: list[np.ndarray],
    cell_m: np.ndarray,
    frame: Frame,
    method: str,
    notes: Notes,
) -> list[Gridded]:
    """Interpolate every station's samples to one grid that covers them all."""
    samples = []
    for raw_map, gain_db in zip(raw_maps, gains_db, strict=True):
        measured = ~np.isnan(gain_db)
        if not measured.any():
            raise ScenarioError(f"{raw_map.title}: has no position with a value")
        points_m = frame.to_m(np.asarray(raw_map.points)[measured])
        samples.append(merge_repeats(points_m, gain_db[measured]))
    everywhere_m = np.vstack([points_m for points_m, _ in samples])
    low_m = everywhere_m.min(axis=0)
    counts = np.minimum(np.ceil((everywhere_m.max(axis=0) - low_m) / cell_m - 1e-3) + 1, 1e15)
    check_values((len(raw_maps), *counts), f"{raw_maps[0].file}: the grid that covers the samples")
    x, y = (low_m[i] + cell_m[i] * np.arange(counts[i]) for i in range(2))
    targets_m, far_m = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), FAR_CELLS * cell_m.max()
    maps = []
    for k, (points_m, gain_db) in enumerate(samples):
        estimate_db = interpolate(points_m, gain_db, targets_m, method).reshape(len(y), -1)
        far = (KDTree(points_m).query(targets_m)[0] > far_m).reshape(len(y), -1)
        maps.append(Gridded(estimate_db, x, y, far))
        errors = ", ".join(
            f"{name} {rmse:.1f} dB" for name, rmse in cross_validate(points_m, gain_db).items()
        )
        notes.add(
            f"Station {k + 1}: {method} from {len(points_m)} positions;"
            f" {far.mean():.0%} of the grid is over {far_m:g} m from any sample."
            f" Cross-validated RMSE: {errors or 'too few samples'}."
        )
    return maps


def check_same_grid(raw_maps: list[RawMap], maps: list[Gridded]) -> None:
    """Refuse maps whose cells are not in the same places."""
    first = maps[0]
    for raw_map, other in zip(raw_maps[1:], maps[1:], strict=True):
        if other.values.shape != first.values.shape or any(
            np.abs(mine - theirs).max()
            > SAME_GRID_SHARE * np.ptp(mine) / max(len(mine) - 1, 1) + 1e-9
            for mine, theirs in ((first.x, other.x), (first.y, other.y))
        ):
            raise ScenarioError(
                f"{raw_map.title}: its grid, {describe(other)}, does not match that of"
                f" {raw_maps[0].title}, {describe(first)}"
            )


def describe(one: Gridded) -> str:
    """Return a grid's size and place, for messages."""
    corners = f"({one.x[0]:g}, {one.y[0]:g}) to ({one.x[-1]:g}, {one.y[-1]:g})"
    return f"{len(one.x)} x {len(one.y)} cells from {corners}"
