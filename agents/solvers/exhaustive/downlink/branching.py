"""Splitting groups. The UAVs are interchangeable, so only the count in each half matters."""

from typing import NamedTuple

import numpy as np

from ckm_env.radio import serve
from ckm_env.support import inlined, kernel, subroutine

from ..search import Incumbents, to_beat
from .bounds import Scratch, bound_of
from .tree import LEAF, Tree


class Groups(NamedTuple):
    """Open groups. The branches of one are either the same or have no cell in common."""

    branches: np.ndarray  # (n, K)
    bounds: np.ndarray  # (n,)


@kernel
def split(
    problem: tuple,
    tree: Tree,
    groups: Groups,
    parts: Groups,
    work: Scratch,
    room: tuple,
    best: Incumbents,
    thread: int,
) -> int:
    """Fill ``parts`` with those of the groups' parts that stay open, and return how many they are.

    ``problem`` is the parameters, the objective and the gains. Once halted, it splits no more.
    """
    downlink, objective, _ = problem
    count, num_uavs, incumbent = 0, groups.branches.shape[1], to_beat(best)
    for n, bound in enumerate(groups.bounds):
        group = groups.branches[n]
        if bound <= incumbent:
            continue
        widest = group[0]
        for branch in group:
            widest = branch if tree.widths[branch] > tree.widths[widest] else widest
        if tree.widths[widest] == LEAF and _offer(problem, tree, group, room, best, thread):
            incumbent = to_beat(best)
            continue
        if best.halt[0]:
            for uav in range(num_uavs):
                parts.branches[count, uav] = group[uav]
            parts.bounds[count], count = bound, count + 1
            continue
        for going in range(num_uavs + 1):
            part, left = parts.branches[count], going
            for uav, branch in enumerate(group):
                part[uav] = tree.halves[branch] + (left > 0) if branch == widest else branch
                left -= branch == widest
            parts.bounds[count] = min(
                bound, bound_of(downlink, objective, tree, part, work, incumbent)
            )
            count += parts.bounds[count] > incumbent
            if left == 0:  # All UAVs of the branch went to its second half.
                break
    return count


@subroutine
def _offer(
    problem: tuple, tree: Tree, group: np.ndarray, room: tuple, best: Incumbents, thread: int
) -> bool:
    """Score a group of leaves, and return whether that was finished.

    In a tie the UAV with the lower index serves, so where two cells tie for a user, every order of
    them is scored.
    """
    (downlink, objective, gain), (cells, service) = problem, room
    for uav, branch in enumerate(group):
        cells[uav] = tree.cells[tree.spans[branch, 0]]
        _sink(cells, uav)
    is_tied = _has_tie(gain, cells)
    while not best.halt[0]:
        value = serve(downlink, objective, gain, cells, service)
        if value > best.values[thread]:
            for uav, cell in enumerate(cells):
                best.cells[thread, uav] = cell
            best.values[thread] = value
        if not is_tied or not _next_order(cells):
            return True
    return False


@inlined
def _has_tie(gain: np.ndarray, cells: np.ndarray) -> bool:
    for m in range(gain.shape[1]):
        strongest, is_tied = cells[0], False
        for cell in cells:
            if gain[cell, m] > gain[strongest, m]:
                strongest, is_tied = cell, False
            is_tied |= cell != strongest and gain[cell, m] == gain[strongest, m] > 0
        if is_tied:
            return True
    return False


@inlined
def _sink(cells: np.ndarray, place: int) -> None:
    """Move one cell down to its place among the sorted ones before it."""
    while place and cells[place] < cells[place - 1]:
        cells[place], cells[place - 1], place = cells[place - 1], cells[place], place - 1


@inlined
def _next_order(cells: np.ndarray) -> bool:
    """Advance to the next permutation in lexicographic order, or return False after the last."""
    rise = len(cells) - 2
    while rise >= 0 and cells[rise] >= cells[rise + 1]:
        rise -= 1
    if rise < 0:
        return False
    larger = len(cells) - 1
    while cells[larger] <= cells[rise]:
        larger -= 1
    cells[rise], cells[larger] = cells[larger], cells[rise]
    for place in range(len(cells) - rise - 1):
        _sink(cells[rise + 1 :], place)
    return True
