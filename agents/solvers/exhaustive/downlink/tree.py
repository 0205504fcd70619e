"""A tree of the cells. A branch holds cells with similar gains, and the range of each gain."""

from typing import NamedTuple

import numpy as np

from ckm_env.radio import DownlinkParameters
from ckm_env.support import inlined, kernel, summing

FAINT = 1.0  # Times the noise. It is added to a gain before its logarithm is taken.
ROUNDS = 3  # Of moving cells to the nearer half.
LEAF = -1
LANES = 32  # Rows of logarithms are padded to a multiple of this, which makes their sums faster.


class Tree(NamedTuple):
    """B branches, of which the first holds all n cells. A leaf's cells all have the same gains."""

    low: np.ndarray  # (B, M) each user's least gain
    high: np.ndarray  # (B, M) and greatest
    log_low: np.ndarray  # (B, M or more) the same as logarithms, in single precision
    log_high: np.ndarray
    widths: np.ndarray  # (B,) how much the logarithms differ; LEAF for a leaf
    halves: np.ndarray  # (B,) the first of a branch's two halves, which the second follows
    spans: np.ndarray  # (B, 2) where its cells begin and end in the two arrays below
    cells: np.ndarray  # (n,)
    logs: np.ndarray  # (n, M or more) of their gains


def padded(num_users: int) -> int:
    """Return the length of a row of logarithms."""
    return -(-num_users // LANES) * LANES


def tree_of(downlink: DownlinkParameters, gain: np.ndarray, halt: np.ndarray) -> Tree:
    """Split the cells recursively into two clusters, by k-means on their gains in dB.

    If the search is halted, only the first branch is certain to be filled in.
    """
    (count, num_users), size = gain.shape, 2 * len(gain) - 1
    logs = np.zeros((count, padded(num_users)), np.float32)
    logs[:, :num_users] = np.log(gain / downlink.noise_gain + FAINT)
    tree = Tree(
        low=np.empty((size, num_users)),
        high=np.empty((size, num_users)),
        log_low=np.empty((size, logs.shape[1]), np.float32),
        log_high=np.empty((size, logs.shape[1]), np.float32),
        widths=np.empty(size),
        halves=np.zeros(size, np.int32),
        spans=np.zeros((size, 2), np.int64),
        cells=np.arange(count),
        logs=logs,
    )
    _grow(gain, tree, np.empty((2, logs.shape[1]), np.float32), halt)
    return tree._replace(logs=logs[tree.cells])


@kernel
def _grow(gain: np.ndarray, tree: Tree, centres: np.ndarray, halt: np.ndarray) -> None:
    """Here the logarithms are still in the order of the gains."""
    spans, size, branch = tree.spans, 1, 0
    spans[0, 1] = len(gain)
    while branch < size:
        first, last = spans[branch, 0], spans[branch, 1]
        tree.widths[branch] = _measure(gain, tree, branch, tree.cells[first:last])
        if halt[0]:
            return
        if tree.widths[branch] != LEAF:
            middle = first + _halve(tree.logs, tree.cells[first:last], centres)
            spans[size, 0], spans[size, 1] = first, middle
            spans[size + 1, 0], spans[size + 1, 1] = middle, last
            tree.halves[branch], size = size, size + 2
        branch += 1


@inlined
def _measure(gain: np.ndarray, tree: Tree, branch: int, cells: np.ndarray) -> float:
    """Fill in a branch's gains, and return its width."""
    low, high = tree.low[branch], tree.high[branch]
    least, most = tree.log_low[branch], tree.log_high[branch]
    low[:], high[:], least[:], most[:] = np.inf, 0.0, np.inf, -np.inf
    for cell in cells:
        for m in range(len(low)):
            low[m], high[m] = min(low[m], gain[cell, m]), max(high[m], gain[cell, m])
        for m in range(len(least)):
            least[m], most[m] = min(least[m], tree.logs[cell, m]), max(most[m], tree.logs[cell, m])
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


@summing
def _apart(point: np.ndarray, centre: np.ndarray) -> float:
    total = np.float32(0)
    for m in range(len(point)):
        total += (point[m] - centre[m]) * (point[m] - centre[m])
    return float(total)
