"""What the UAVs have measured in an episode, and how that corrects the prior.

A residual is a measured gain minus the prior's gain. The correction at a cell is a mean of the
residuals, weighted by a kernel of their distance, in which the prior takes part with a residual of
0. The sums are kept on a grid of nodes, so a look-up costs the same however much has been measured.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ....radio.margins import stride_cells
from ....radio.tables import observed_gain
from ....support.jit import inlined, subroutine
from ....support.limits import MAX_OBSERVED_VALUES
from ....world.grid import Grid
from .scales import linear_gain

MOST_NODES = 128  # Along a side. On a larger map, neighbouring cells share a node.
REACH_M, HALF_WEIGHT_M = 40.0, 10.0  # Where the kernel ends, and where it has fallen to a half.
PRIOR_WEIGHT = 0.15
OWN_WEIGHT = 1e5  # At its own node, a measurement has more weight than all others.
NUM_BEST = 2


class Measurements(NamedTuple):
    """The measurements of N envs. Gains and residuals are on the scale of the observations.

    Along a row, each node has M + 1 entries: one for each map's residuals, and one for the weights.
    """

    cells_per_node: int
    kernel: np.ndarray  # (rows, entries) the weights of the nodes around a measurement
    terms: np.ndarray  # (entries,) a work array for the terms that are weighted
    margin: np.ndarray  # (1,) a work array for the margin of a measured cell
    sums: np.ndarray  # (N, rows, entries)
    best_cells: np.ndarray  # (N, K, NUM_BEST) the measured cells of best margin for each UAV
    best_margins: np.ndarray  # (N, K, NUM_BEST) best first; -1 where there is none yet

    @classmethod
    def empty(cls, grid: Grid, num_envs: int, num_maps: int, num_uavs: int) -> "Measurements":
        """Return empty measurements for some envs."""
        step = max(stride_cells(grid), math.ceil(max(grid.nx, grid.ny) / MOST_NODES))
        nodes = math.ceil(grid.ny / step), math.ceil(grid.nx / step)
        most = MAX_OBSERVED_VALUES // ((num_maps + 1) * math.prod(nodes))
        if num_envs > most:
            raise ValueError(f"num_envs is {num_envs:,}; with this prior the limit is {most:,}")
        reach = np.minimum(REACH_M // (step * grid.cell_m), nodes[::-1])
        east_m, north_m = (
            np.arange(-count, count + 1) * step * cell_m
            for count, cell_m in zip(reach, grid.cell_m, strict=True)
        )
        apart_m = np.hypot(east_m, north_m[:, None])
        weights = (1 - (apart_m / REACH_M) ** 2).clip(0) / (1 + (apart_m / HALF_WEIGHT_M) ** 2)
        kernel = np.where(apart_m > 0, weights, OWN_WEIGHT).repeat(num_maps + 1, axis=1)
        return cls(
            cells_per_node=step,
            kernel=kernel.astype(np.float32),
            terms=np.zeros(kernel.shape[1], np.float32),
            margin=np.zeros(1),
            sums=np.zeros((num_envs, nodes[0], nodes[1] * (num_maps + 1)), np.float32),
            best_cells=np.zeros((num_envs, num_uavs, NUM_BEST), np.int64),
            best_margins=np.full((num_envs, num_uavs, NUM_BEST), -1.0),
        )

    def forget(self, envs: np.ndarray) -> None:
        """Drop the measurements of the masked envs."""
        self.sums[envs], self.best_margins[envs] = 0, -1


@inlined
def _node_of(grid: Grid, cells_per_node: int, cell: int) -> tuple[Any, Any]:
    """Return the row and the column of a cell's node. Unsigned numbers divide fastest."""
    row, step = np.uint32(cell) // np.uint32(grid.nx), np.uint32(cells_per_node)
    column = np.uint32(cell - np.int64(row) * grid.nx)
    return np.int64(np.uint32(row) // step), np.int64(column // step)


@subroutine
def add_residuals(
    grid: Grid,
    measurements: Measurements,
    env: int,
    cell: int,
    packed_prior: np.ndarray,
    sites: Any,
    measured: np.ndarray,
) -> bool:
    """Add the M gains of a cell, and return True, unless its node is measured already.

    ``sites`` are the M maps among the prior's; None is all of them.
    """
    sums, kernel, terms = measurements.sums[env], measurements.kernel, measurements.terms
    (row, column), width = _node_of(grid, measurements.cells_per_node, cell), len(measured) + 1
    if sums[row, (column + 1) * width - 1] >= OWN_WEIGHT:
        return False
    for k in range(width - 1):
        prior = observed_gain(packed_prior, cell, k if sites is None else sites[k])
        terms[k::width] = measured[k] - prior
    terms[width - 1 :: width] = 1
    south, west = row - len(kernel) // 2, (column - len(terms) // width // 2) * width
    first, last = max(west, 0), min(west + len(terms), sums.shape[1])
    for i in range(max(south, 0), min(south + len(kernel), len(sums))):
        totals, weights = sums[i, first:last], kernel[i - south, first - west :]
        for j in range(len(totals)):
            totals[j] += weights[j] * terms[j]
    return True


@subroutine
def fill_corrected(
    grid: Grid,
    measurements: Measurements,
    env: int,
    packed_prior: np.ndarray,
    sites: Any,
    cells: np.ndarray,
    gain: np.ndarray,
    uncertainty: np.ndarray,
) -> None:
    """Fill in the corrected linear gains, (M, n), of n cells, and how uncertain they are, (n,)."""
    sums, num_maps = measurements.sums[env], len(gain)
    for n in range(len(cells)):
        row, column = _node_of(grid, measurements.cells_per_node, cells[n])
        first = column * (num_maps + 1)
        uncertainty[n] = weight = sums[row, first + num_maps]
        for k in range(num_maps):
            correction = sums[row, first + k] / (weight + PRIOR_WEIGHT)
            prior = observed_gain(packed_prior, cells[n], k if sites is None else sites[k])
            gain[k, n] = prior + correction
    for n in range(len(cells)):
        uncertainty[n] = 1 / math.sqrt(1 + uncertainty[n])
    for k in range(num_maps):
        for n in range(len(cells)):
            gain[k, n] = linear_gain(gain[k, n])


@subroutine
def rank_cell(measurements: Measurements, env: int, uav: int, cell: int, margin: float) -> None:
    """Put a measured cell among a UAV's best, if it belongs there."""
    cells, margins = measurements.best_cells[env, uav], measurements.best_margins[env, uav]
    for place in range(NUM_BEST):
        if margin > margins[place]:
            cells[place], cell = cell, cells[place]
            margins[place], margin = margin, margins[place]
