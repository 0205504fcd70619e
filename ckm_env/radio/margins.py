"""Margins, and the cells where they are best.

A cell's margin for UAV k is the SNR that station k gets from there, divided by 1 plus the
interference-to-noise ratios (INR) at all other stations. It does not depend on the other UAVs, so
it is computed once for a scenario.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..support.jit import kernel, subroutine
from ..support.validation import frozen
from ..world.flight import MOVES
from ..world.grid import Grid
from .tables import Tables
from .units import Radio

# Squares lie in 8 directions around a UAV, in rings of these distances and half-widths.
RING_STRIDES, HALF_WIDTH_STRIDES = (1, 2, 4, 8, 16, 32), (0, 1, 2, 3, 6, 13)
STRIDE_M = 5.0  # A stride is one cell, or as many as make this length where cells are smaller.
NUM_SQUARES = len(RING_STRIDES) * (len(MOVES) - 1)
NUM_PEAKS = 12
PEAK_STRIDES = 2  # A peak has the best margin within this distance.


class Margins(NamedTuple):
    """The flyable cells of best margin, for each of K UAVs in each of C scenarios of n cells.

    Where there is no such cell, the entry is n.
    """

    squares: np.ndarray  # (48, 3) each square's rows north and columns east, and its size
    best_around: np.ndarray  # (C, K, sizes, n) in the square of each size above one cell
    peaks: np.ndarray  # (C, K, NUM_PEAKS) the local maxima of the whole map, best first


def stride_cells(grid: Grid) -> int:
    """Return the length of a stride in cells. It is short enough for the rings to fit the map."""
    fitting = max(grid.nx, grid.ny) / (2 * RING_STRIDES[-1])
    return max(round(min(STRIDE_M / min(grid.dx_m, grid.dy_m), fitting)), 1)


def squares_of(grid: Grid) -> np.ndarray:
    """Return each square's rows north and columns east of a UAV, and its width in cells."""
    stride = stride_cells(grid)
    return np.array(
        [
            (north * ring * stride, east * ring * stride, 2 * (half * stride + stride // 2) + 1)
            for ring, half in zip(RING_STRIDES, HALF_WIDTH_STRIDES, strict=True)
            for east, north in MOVES[1:]
        ]
    )


@kernel
def fill_margins(
    power_mw: float, noise_mw: np.ndarray, uav: int, gain: np.ndarray, margins: np.ndarray
) -> None:
    """Fill in a UAV's ``margins``, (n,), at n cells with these linear gains, (K, n)."""
    margins[:] = 1 / power_mw
    for k in range(len(gain)):
        per_noise = 1 / noise_mw[k] if k != uav else 0.0
        for n in range(len(margins)):
            margins[n] += gain[k, n] * per_noise
    per_noise = 1 / noise_mw[uav]
    for n in range(len(margins)):
        margins[n] = gain[uav, n] * per_noise / margins[n]


def margins_of(grid: Grid, radio: Radio, tables: Tables) -> Margins:
    """Return the margins of all scenarios in the tables."""
    (count, size), num_uavs = tables.clearance.shape, len(radio.power_mw)
    cell_type, squares = np.uint16 if size < 2**16 else np.uint32, squares_of(grid)
    widths = squares[:: len(MOVES) - 1, 2].tolist()
    tabulated = [width for width in widths if width > 1]
    squares[:, 2] = [tabulated.index(width) if width > 1 else -1 for width in squares[:, 2]]
    best_around = np.empty((count, num_uavs, len(tabulated), size), cell_type)
    peaks = np.empty((count, num_uavs, NUM_PEAKS), cell_type)
    peak_size = tabulated.index(widths[HALF_WIDTH_STRIDES.index(PEAK_STRIDES)])
    for city, gain in enumerate(tables.gain.reshape(count, size, -1)):
        flyable = np.flatnonzero(tables.clearance[city])
        by_station = np.array(gain[flyable, :num_uavs].T, float, order="C")
        margin = np.empty(len(flyable))
        for uav in range(num_uavs):
            fill_margins(radio.power_mw[uav], radio.noise_mw, uav, by_station, margin)
            worst_first = flyable[np.argsort(margin, kind="stable")]
            best_around[city, uav] = _best_around(grid, worst_first, tabulated)
            peaks[city, uav] = _peaks(worst_first, best_around[city, uav, peak_size])
    return Margins(frozen(squares), frozen(best_around), frozen(peaks))


def _best_around(grid: Grid, worst_first: np.ndarray, widths: list[int]) -> np.ndarray:
    """The best cell of a square has the highest rank in it. No-fly cells have rank 0."""
    ranks = np.zeros((grid.ny, grid.nx), np.int32)
    ranks.flat[worst_first] = np.arange(1, len(worst_first) + 1)
    highest = [ndimage.maximum_filter(ranks, width, mode="nearest").ravel() for width in widths]
    return np.r_[ranks.size, worst_first][np.array(highest)]


def _peaks(worst_first: np.ndarray, best_around: np.ndarray) -> np.ndarray:
    found = worst_first[best_around[worst_first] == worst_first][::-1][:NUM_PEAKS]
    return np.r_[found, [len(best_around)] * (NUM_PEAKS - len(found))]


@subroutine
def fill_best_of_squares(
    grid: Grid,
    margins: Margins,
    clearance: np.ndarray,
    city: int,
    uav: int,
    cell: int,
    best: np.ndarray,
) -> None:
    """Write the best cell of each square around a cell, or that cell if a square has none.

    A square whose centre is outside the map is moved onto the edge.
    """
    squares, best_around = margins.squares, margins.best_around[city, uav]
    row, column = divmod(cell, grid.nx)
    for n in range(NUM_SQUARES):
        middle = min(max(row + squares[n, 0], 0), grid.ny - 1) * grid.nx
        middle += min(max(column + squares[n, 1], 0), grid.nx - 1)
        if squares[n, 2] < 0:
            best[n] = middle if clearance[city, middle] else cell
        else:
            best[n] = best_around[squares[n, 2], middle]
    # This is a separate loop, so that the look-ups above can run in parallel.
    for n in range(NUM_SQUARES):
        best[n] = cell if best[n] == grid.nx * grid.ny else best[n]
