"""One UAV's best path over time, with the other paths fixed, by dynamic programming."""

import math
from typing import NamedTuple

import numpy as np

from ckm_env.radio import UplinkParameters, fill_others, value_if_moved
from ckm_env.support import compiled, inlined, kernel, subroutine
from ckm_env.world import Grid, in_sight, open_share, row_and_column

FINE_POINTS = 40_000  # With more, a continuous step spans two spacings in place of four.
BORDER_CELLS = 0.02  # Nearer to its cell's border, a rounded position may lie in the next cell.


class MoveGraph(NamedTuple):
    """Evenly spaced points, numbered row by row, and the moves that join them in one step."""

    points_m: np.ndarray  # (P, 2)
    cells: np.ndarray  # (P,) the scenario's cell of each point, or -1 where no UAV may stop
    width: int
    radius: int  # The most rows that a move crosses.
    offsets: np.ndarray  # (M,) what each move adds to a point's number
    allowed: np.ndarray  # (M, P)


class Region(NamedTuple):
    """The first and last columns and rows of a graph, and how many spacings a step spans."""

    low: tuple[int, int]
    high: tuple[int, int]
    radius: int

    @property
    def size(self) -> int:
        """How many points it has."""
        return math.prod(last - first + 1 for first, last in zip(self.low, self.high, strict=True))


def region_around(grid: Grid, step_m: float | None, start_m: np.ndarray, steps: int) -> Region:
    """Return the part of the area within so many steps. ``step_m`` is None for discrete moves."""
    for radius in (4, 2) if step_m else (1,):
        origin_m, spacing_m = _layout(grid, step_m, radius)
        last = np.floor((grid.high_m - origin_m) / spacing_m + 1e-6)
        at = np.rint((start_m - origin_m) / spacing_m)
        low, high = (np.clip(at + way * steps * radius, 0, last).astype(int) for way in (-1, 1))
        region = Region(tuple(low.tolist()), tuple(high.tolist()), radius)
        if region.size <= FINE_POINTS:
            break
    return region


def move_graph(
    grid: Grid, clearance: np.ndarray, step_m: float | None, region: Region
) -> MoveGraph:
    """Return the cells' centres for discrete moves, and else points a fraction of a step apart."""
    origin_m, spacing_m = _layout(grid, step_m, region.radius)
    axes = [np.arange(first, last + 1) for first, last in zip(region.low, region.high, strict=True)]
    points_m = origin_m + spacing_m * np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    points_m = points_m.clip(grid.low_m, grid.high_m)
    in_cells = (points_m - grid.low_m) / grid.cell_m
    cells = np.rint(in_cells).astype(np.int64) @ [1, grid.nx]
    is_inside = (np.abs(in_cells - np.rint(in_cells)) < 0.5 - BORDER_CELLS).all(axis=1)
    cells[~is_inside | (clearance[cells] == 0)] = -1
    span = np.arange(-region.radius, region.radius + 1)
    moves = np.stack(np.meshgrid(span, span), axis=-1).reshape(-1, 2)
    lengths = np.hypot(*moves.T)
    moves = moves[np.argsort(lengths, kind="stable")[: np.sum(lengths <= max(region.radius, 1.5))]]
    width, allowed = len(axes[0]), np.zeros((len(moves), len(cells)), bool)
    _allow(grid, clearance, points_m, cells, width, moves, bool(step_m), allowed)
    return MoveGraph(points_m, cells, width, region.radius, moves @ [1, width], allowed)


def first_points(
    grid: Grid, clearance: np.ndarray, graph: MoveGraph, step_m: float | None, start_m: np.ndarray
) -> np.ndarray:
    """Return the points that the first step can reach."""
    apart_m = np.hypot(*(graph.points_m - start_m).T)
    if step_m is None:
        return apart_m.argmin() + graph.offsets[graph.allowed[:, apart_m.argmin()]]
    near = np.flatnonzero((apart_m <= step_m) & (graph.cells >= 0))
    return near[_seen_from(grid, clearance, start_m, graph.points_m[near])]


def _layout(grid: Grid, step_m: float | None, radius: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the south-west point and the spacing. Half a cell apart, no point is on a border."""
    if step_m is None:
        return grid.low_m, grid.cell_m
    spacing_m = np.full(2, step_m / radius)
    inset_m = np.minimum(np.minimum(spacing_m / 2, grid.cell_m / 4), grid.high_m - grid.low_m)
    return grid.low_m + inset_m, spacing_m


@kernel
def _allow(
    grid: Grid,
    clearance: np.ndarray,
    points_m: np.ndarray,
    cells: np.ndarray,
    width: int,
    moves: np.ndarray,
    continuous: bool,
    allowed: np.ndarray,
) -> None:
    for move in range(len(moves)):
        for point in range(len(cells)):
            column = point % width + moves[move, 0]
            to = point + moves[move, 0] + moves[move, 1] * width
            if 0 <= column < width and 0 <= to < len(cells) and min(cells[point], cells[to]) >= 0:
                allowed[move, point] = _is_open(grid, clearance, points_m, point, to, continuous)


@inlined
def _is_open(
    grid: Grid, clearance: np.ndarray, points_m: np.ndarray, point: int, to: int, continuous: bool
) -> bool:
    """Return whether a UAV at point ``to`` can fly to ``point``, and the other way round."""
    x_m = points_m[point, 0]
    y_m = points_m[point, 1]
    to_x_m = points_m[to, 0]
    to_y_m = points_m[to, 1]
    row, column = row_and_column(grid, x_m, y_m)
    reach = max(abs(to_x_m - x_m) / grid.dx_m, abs(to_y_m - y_m) / grid.dy_m)
    if point == to or clearance[row * grid.nx + column] > reach + 1:
        return True
    if continuous:
        return in_sight(grid, clearance, to_x_m, to_y_m, x_m, y_m)
    return open_share(grid, clearance, x_m, y_m, to_x_m, to_y_m) == 1.0


@compiled
def _seen_from(
    grid: Grid, clearance: np.ndarray, start_m: np.ndarray, points_m: np.ndarray
) -> np.ndarray:
    seen = np.empty(len(points_m), np.bool_)
    for n in range(len(points_m)):
        x_m, y_m = points_m[n, 0], points_m[n, 1]
        is_here = x_m == start_m[0] and y_m == start_m[1]
        seen[n] = is_here or in_sight(grid, clearance, start_m[0], start_m[1], x_m, y_m)
    return seen


@compiled
def best_path(
    uplink: UplinkParameters,
    graph: MoveGraph,
    first: np.ndarray,
    gain: np.ndarray,
    rows: np.ndarray,
    held: np.ndarray,
    uav: int,
    last_steps: float,
) -> np.ndarray:
    """Return one point for each step, such that ``uav`` gets the highest return.

    Args:
        first: The points that the first step can reach.
        gain, rows: The gains, (n, L, K), of n cells at each level, and each point's row in them.
        held: (H, K, K) the gains of each UAV at each step, at its level.
        last_steps: How many steps the last one stands for.
    """
    horizon, count, size = len(held), held.shape[1], len(rows)
    margin = graph.radius * (graph.width + 1)  # So that no move leads out of the array.
    returns = np.full((horizon, size + 2 * margin), -np.inf, np.float32)
    rewards, others, own = np.zeros(len(gain)), np.empty((2, count)), np.arange(count)
    low, high = first.min(), first.max() + 1
    for step in range(horizon):
        if step == 0 or _others_moved(held, step, uav):
            fill_others(uplink, held[step], own, uav, others)
            _fill_rewards(uplink, gain, uav, others, rewards)
        now = returns[step, margin + low : margin + high]
        if step == 0:
            now[first - low] = 0.0
        for move in range(len(graph.offsets) if step else 0):
            before = returns[step - 1, margin + low + graph.offsets[move] :]
            _relax(before, graph.allowed[move, low:high], now)
        weight = last_steps if step == horizon - 1 else 1.0
        for point in range(high - low):
            now[point] += weight * rewards[rows[low + point]]
        low, high = max(low - margin, 0), min(high + margin, size)
    return _traced_back(graph, returns, margin)


@subroutine
def _fill_rewards(
    uplink: UplinkParameters, gain: np.ndarray, uav: int, others: np.ndarray, rewards: np.ndarray
) -> None:
    for row in range(len(gain)):
        at_levels, best = gain[row], 0.0
        for level in range(len(at_levels)):
            best = max(best, value_if_moved(uplink, at_levels, level, uav, others))
        rewards[row] = best


@inlined
def _relax(before: np.ndarray, allowed: np.ndarray, now: np.ndarray) -> None:
    for point in range(len(now)):
        now[point] = max(now[point], before[point] if allowed[point] else np.float32(-np.inf))


@inlined
def _others_moved(held: np.ndarray, step: int, uav: int) -> bool:
    moved = False
    for j in range(held.shape[1]):
        for k in range(held.shape[1]):
            moved |= j != uav and held[step, j, k] != held[step - 1, j, k]
    return moved


@compiled
def _traced_back(graph: MoveGraph, returns: np.ndarray, margin: int) -> np.ndarray:
    """Return the best path. Among equal moves, the shortest comes first."""
    path = np.empty(len(returns), np.int64)
    path[-1] = returns[-1].argmax() - margin
    for step in range(len(returns) - 2, -1, -1):
        best, later = -np.inf, path[step + 1]
        for move in range(len(graph.offsets)):
            point = later + graph.offsets[move]
            if graph.allowed[move, later] and returns[step, margin + point] > best:
                best, path[step] = returns[step, margin + point], point
    return path
