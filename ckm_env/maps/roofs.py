"""The heights of an import, resampled to the grid of its gains."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..support.errors import ScenarioError, blaming
from ..support.frame import Frame
from ..support.geography import converter, horizontal_unit_m, is_geographic, near_longitude
from ..support.validation import numbers
from ..world.grid import cell_heights_m
from . import gridding
from .frames import with_crs
from .gridding import Gridded
from .ground import without_ground
from .names import length_unit_m
from .notes import Notes
from .options import Options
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
    roofs = _read("heights", given, options)
    if (blank := np.isnan(roofs.values)).any():
        notes.add(f"{blank.sum()} missing heights were taken as open ground.")
    heights_m, samples = _laid(roofs, raw_map, grid, frame, options, notes)
    if (known := roofs.values[~blank]).max(initial=0) == 1 and np.isin(known, (0, 1)).all():
        notes.add("heights holds only 0 and 1, so it was read as a mask: its buildings are no-fly.")
        heights_m = heights_m * altitude_m
    else:
        if (ground_m := options.ground_m) is not None and not isinstance(ground_m, float):
            terrain = _read("ground_m", ground_m, Options())
            found_m, own_samples = _laid(terrain, raw_map, grid, frame, options, notes)
            found_m = cell_heights_m(found_m * _unit_m(terrain, notes), np.inf, own_samples)
            nearest = ndimage.distance_transform_edt(np.isnan(found_m), return_indices=True)[1]
            ground_m = found_m[tuple(nearest)].repeat(samples, 0).repeat(samples, 1)
        heights_m = heights_m * _unit_m(roofs, notes)
        heights_m = without_ground(heights_m, ground_m, altitude_m, options, notes)
    heights_m = np.where(np.isnan(heights_m), 0.0, heights_m)
    return cell_heights_m(heights_m, altitude_m, samples) if roofs.has_coordinates else heights_m


def _read(option: str, given: Any, options: Options) -> RawMap:
    if isinstance(given, str | os.PathLike):
        return read_heights(given, options)
    return RawMap(option, numbers(option, np.asarray(given) * 1))


def _unit_m(heights: RawMap, notes: Notes) -> float:
    with blaming(heights.file):
        unit_m = length_unit_m(heights.quantity)
    if unit_m is None and heights.crs and horizontal_unit_m(heights.crs) != 1:
        notes.warn(
            f"{heights.file} states no unit of height, so it was read as metres, although its"
            " coordinates are in feet. If it is in feet too, set its band's unit to ft."
        )
    elif unit_m not in (None, 1):
        notes.add(f"The heights, {heights.quantity!r}, were converted to metres.")
    return unit_m or 1.0


def _laid(
    heights: RawMap, raw_map: RawMap, grid: Gridded, frame: Frame, options: Options, notes: Notes
) -> tuple[np.ndarray, int]:
    """Return heights on the grid, and how many of them lie along the side of a cell."""
    values = np.asarray(heights.values, float)
    if heights.has_coordinates:
        if heights.crs or is_geographic(frame.crs):
            heights = with_crs(heights, Options(), Notes())
        own = _gridded(heights, values)
        is_placed = raw_map.has_coordinates or options.origin is not None
        if is_placed or own.values.shape != grid.values.shape:
            return _resampled(own, heights, grid, frame, notes)
        return own.values, 1  # The gains have no coordinates, so the cells correspond one to one.
    if heights.first_row == "north":  # An image always has north at the top.
        return _checked(values[::-1] if options.use("first_row") != "south" else values, grid), 1
    axes = raw_map.axes if raw_map.points is None else options.use("axes") or ""
    values = _checked(values.T if "xy" in axes else values, grid)
    return gridding.oriented(raw_map, values, options, notes), 1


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
    return gridding.grid_lattice(values, lattice)


def _resampled(
    own: Gridded, heights: RawMap, grid: Gridded, frame: Frame, notes: Notes
) -> tuple[np.ndarray, int]:
    """Look the heights up across each cell, so that a tower smaller than a cell is not missed."""
    crs = heights.crs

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
            f"{heights.file} has {gridding.describe(own)}, which does not overlap the maps. They"
            f" have {gridding.describe(grid)} m, and must be in the same coordinates, unless both"
            " files state their coordinate system"
        )
    if inside.mean() < 0.95:
        notes.warn(f"{heights.file} covers only {inside.mean():.0%} of the maps; the rest is open.")
    found_m = np.full(inside.shape, np.nan)
    found_m[inside] = own.values[rows[inside].astype(int), columns[inside].astype(int)]
    return found_m, samples
