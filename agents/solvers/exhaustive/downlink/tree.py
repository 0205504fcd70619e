"""A tree of the cells. A branch holds cells with like gains, and the range of each gain."""

from typing import NamedTuple

import numpy as np

from ckm_env.links import DownlinkParameters
from ckm_env.support import inlined, kernel

FAINT = 3.0  # Times the noise. Differences between weaker signals count less towards a width.
ROUNDS = 3  # Of moving cells to the nearer half.
LEAF = -1


class Tree(NamedTuple):
    """B branches, of which the first holds all cells. A leaf's cells all have the same gains."""

    low: np.ndarray  # (B, M) each user's least gain
    high: np.ndarray  # (B, M) and greatest
    widths: np.ndarray  # (B,) how much the gains differ; LEAF for a leaf
    halves: np.ndarray  # (B,) the first of a branch's two halves, which the second follows
    cells: np.ndarray  # (B,) one of its cells


def root_of(gain: np.ndarray) -> Tree:
    """Return a tree of one branch that is not yet halved."""
    low, high, zero = gain.min(axis=0)[None], gain.max(axis=0)[None], np.zeros(1, np.int32)
    return Tree(low, high, np.ones(1), zero, zero)


def tree_of(downlink: DownlinkParameters, gain: np.ndarray, halt: np.ndarray) -> Tree:
    """Halve the cells again and again, by two-means on their gains in dB, unless halted."""
    count, num_users = gain.shape
    size = 2 * count - 1
    low, high = np.empty((2, size, num_users))
    tree = Tree(low, high, np.empty(size), *np.zeros((2, size), np.int32))
    points = np.log(gain / downlink.noise_gain + FAINT).astype(np.float32)
    points *= np.sqrt(downlink.weights / downlink.weights.mean())
    room = np.arange(count), np.zeros((size, 2), np.int64), np.empty((3, num_users), np.float32)
    _grow(gain, points, tree, room, halt)
    return tree


@kernel
def _grow(gain: np.ndarray, points: np.ndarray, tree: Tree, room: tuple, halt: np.ndarray) -> None:
    order, spans, centres = room
    spans[0, 1], size, branch = len(order), 1, 0
    while branch < size and not halt[0]:
        first, last = spans[branch, 0], spans[branch, 1]
        tree.cells[branch] = order[first]
        tree.widths[branch] = _measure(gain, points, order[first:last], tree, branch, centres)
        if tree.widths[branch] != LEAF:
            middle = first + _halve(points, order[first:last], centres)
            spans[size, 0], spans[size, 1] = first, middle
            spans[size + 1, 0], spans[size + 1, 1] = middle, last
            tree.halves[branch], size = size, size + 2
        branch += 1


@inlined
def _measure(
    gain: np.ndarray,
    points: np.ndarray,
    cells: np.ndarray,
    tree: Tree,
    branch: int,
    room: np.ndarray,
) -> float:
    """Fill in a branch's gains, and return its width."""
    low, high, least, most = tree.low[branch], tree.high[branch], room[0], room[1]
    low[:], high[:], least[:], most[:] = np.inf, 0.0, np.inf, -np.inf
    for cell in cells:
        for m in range(len(low)):
            low[m], high[m] = min(low[m], gain[cell, m]), max(high[m], gain[cell, m])
        for m in range(len(low)):
            least[m], most[m] = min(least[m], points[cell, m]), max(most[m], points[cell, m])
    width, differs = 0.0, False
    for m in range(len(low)):
        width, differs = width + (most[m] - least[m]), differs | (low[m] < high[m])
    return width if differs else LEAF


@inlined
def _halve(points: np.ndarray, cells: np.ndarray, centres: np.ndarray) -> int:
    """Put one of two clusters of the cells first, and return its size."""
    one, other = centres[0], centres[1]
    _fill_mean(points, cells, other)
    for centre, opposite in ((one, other), (other, one)):
        farthest, most = 0, -1.0
        for n, cell in enumerate(cells):
            apart = _apart(points[cell], opposite)
            if apart > most:
                farthest, most = n, apart
        _fill_mean(points, cells[farthest : farthest + 1], centre)
    middle = 0
    for _ in range(ROUNDS):
        middle = 0
        for n, cell in enumerate(cells):
            if _apart(points[cell], one) < _apart(points[cell], other):
                cells[n], cells[middle], middle = cells[middle], cell, middle + 1
        if not 0 < middle < len(cells):
            return len(cells) // 2
        _fill_mean(points, cells[:middle], one)
        _fill_mean(points, cells[middle:], other)
    return middle


@inlined
def _fill_mean(points: np.ndarray, cells: np.ndarray, mean: np.ndarray) -> None:
    mean[:], share = 0.0, np.float32(1 / len(cells))
    for cell in cells:
        for m in range(len(mean)):
            mean[m] += share * points[cell, m]


@inlined
def _apart(point: np.ndarray, centre: np.ndarray) -> float:
    total = 0.0
    for m in range(len(point)):
        total += (point[m] - centre[m]) ** 2
    return total
