"""The heights of an import, laid on the grid of its gains."""

import os
from dataclasses import replace

import numpy as np

from ..grid import cell_heights_m
from ..support.errors import ScenarioError
from ..support.geography import converter, is_geographic, near_longitude
from ..support.validation import numbers
from . import gridding
from .frames import Frame, with_crs
from .gridding import Gridded
from .names import length_unit_m
from .notes import Notes
from .options import Options, flag
from .raw_map import RawMap
from .readers.by_content import read_heights

MAX_SAMPLES, MAX_POINTS = 5, 25_000_000  # Along the side of a cell, and in all.


def roofs_m(
    raw_map: RawMap, grid: Gridded, frame: Frame, altitude_m: float, options: Options, notes: Notes
) -> np.ndarray | None:
    """Return the heights of the cells. ``raw_map`` and ``grid`` are the first station's."""
    given = raw_map.heights if options.heights is None else options.heights
    if given is None:
        return None
    if isinstance(given, str | os.PathLike):
        roofs = read_heights(given, options)
    else:
        roofs = RawMap("heights", numbers("heights", np.asarray(given) * 1))
    values = np.asarray(roofs.values, float)
    if (blank := np.isnan(values)).any():
        notes.add(f"{blank.sum()} missing heights were taken as open ground.")
        values = np.where(blank, 0.0, values)
    if values.max(initial=0) == 1 and np.isin(values, (0, 1)).all():
        notes.add("heights holds only 0 and 1, so it was read as a mask: its buildings are no-fly.")
        values = values * altitude_m
    elif (unit_m := length_unit_m(roofs.quantity)) != 1:
        notes.add(f"The heights, {roofs.quantity!r}, were converted to metres.")
        values = values * unit_m
    if roofs.has_coordinates:
        roofs = with_crs(roofs, Options(), Notes()) if is_geographic(frame.crs) else roofs
        own = _gridded(roofs, values)
        if (
            raw_map.has_coordinates
            or options.origin is not None
            or own.values.shape != grid.values.shape
        ):
            return _resampled(own, roofs.crs, grid, frame, altitude_m, notes)
        return own.values  # The gains have no place of their own, and the cells correspond.
    if roofs.first_row == "north":  # A picture says which way up it is.
        return _checked(values[::-1] if options.use("first_row") != "south" else values, grid)
    is_transposed = raw_map.is_transposed or (
        raw_map.points is not None and "xy" in (options.use("axes") or "")
    )
    return gridding.oriented(
        raw_map, _checked(values.T if is_transposed else values, grid), options, notes
    )


def _checked(heights_m: np.ndarray, grid: Gridded) -> np.ndarray:
    if heights_m.shape != grid.values.shape:
        raise ScenarioError(
            f"heights has shape {heights_m.shape},"
            f" which does not match the maps' {grid.values.shape}"
        )
    return heights_m


def _gridded(roofs: RawMap, values: np.ndarray) -> Gridded:
    """Return heights on their own grid, in their own coordinates."""
    if (lattice := gridding.lattice_of(replace(roofs, may_omit_cells=True), Options())) is None:
        return gridding.grid_raster(roofs, values, Options(), Notes())
    return gridding.grid_lattice(values, lattice, elsewhere=0.0)


def _resampled(
    own: Gridded, crs: str | None, grid: Gridded, frame: Frame, altitude_m: float, notes: Notes
) -> np.ndarray:
    """Look the heights up across each cell, so that a tower smaller than a cell is not missed."""

    def in_own_cells(samples: int) -> tuple[np.ndarray, np.ndarray]:
        across = (np.arange(samples) + 0.5) / samples - 0.5
        x, y = (
            (a[:, None] + across * np.ptp(a) / max(len(a) - 1, 1)).ravel() for a in (grid.x, grid.y)
        )
        points = frame.from_m(np.stack(np.meshgrid(x, y), axis=-1))
        if crs and frame.crs:
            points = converter(frame.crs, crs)(points)
        east = near_longitude(points[..., 0], own.x[0]) if is_geographic(crs) else points[..., 0]
        rows = (points[..., 1] - own.y[0]) / (own.y[1] - own.y[0])
        return rows, (east - own.x[0]) / (own.x[1] - own.x[0])

    rows, columns = in_own_cells(1)
    finer = max(np.ptp(rows) / max(len(grid.y) - 1, 1), np.ptp(columns) / max(len(grid.x) - 1, 1))
    most = min(MAX_SAMPLES, int(np.sqrt(MAX_POINTS / grid.values.size)))
    samples = max(int(min(np.nan_to_num(np.ceil(finer - 0.01)), most)), 1)
    rows, columns = np.rint(in_own_cells(samples))
    inside = (rows >= 0) & (rows < len(own.y)) & (columns >= 0) & (columns < len(own.x))
    if not inside.any():
        raise ScenarioError(
            f"heights spans x from {own.x[0]:g} to {own.x[-1]:g} and y from {own.y[0]:g} to"
            f" {own.y[-1]:g}, which is nowhere on the maps;"
            f" check {flag('origin')} and {flag('crs')}"
        )
    if inside.mean() < 0.95:
        notes.warn(f"heights covers {inside.mean():.0%} of the maps; the rest was taken as open.")
    found_m = np.zeros(inside.shape)
    found_m[inside] = own.values[rows[inside].astype(int), columns[inside].astype(int)]
    return cell_heights_m(found_m, altitude_m, samples)
