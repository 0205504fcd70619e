"""The downlink's part of the exhaustive search. Read this, tree.py, branching.py and bounds.py.

The cells are split again and again into two clusters, by k-means on their gains in dB. Each branch
stores the least and the greatest gain to every user. A group is the set of all placements with each
UAV in a given branch. The search takes the groups with the highest bounds, and splits their widest
branch. The UAVs are interchangeable, so only the number of UAVs in each half matters. If two cells
tie for a user, every order of the UAVs is scored.
"""

import itertools
from typing import Any

import numpy as np

from ckm_env.radio import Service, objective_named

from ...candidates import Levels
from ...responses import Responses
from ..search import Incumbents, Node
from .bounds import bound_of, new_scratch
from .branching import Groups, split
from .tree import tree_of

STARTS_PER_UAV = 2
CLIMB_GAINS = 30_000  # The first best-response runs use a sample of cells that has this many gains.
# The number of gains to read in one batch of groups, which takes a few milliseconds.
EFFORT = 1_000_000
BATCHES_PER_CLIMB = 12
LEAST_COUNT = 64  # Of those cells, and of the groups in a batch.


class DownlinkBound:
    """A ``search.Bound``. A node's arrays are Groups: a batch of groups with similar bounds."""

    def __init__(self, links: Any, gain: np.ndarray, objective: str, levels: Levels) -> None:
        gain.flags.writeable = False  # As in an env, so that a kernel is compiled once.
        self.links, self.gain, self._responses = links, gain, Responses(links, objective)
        self.problem = links.parameters, objective_named(objective).number, gain
        self.batch = max(EFFORT // (links.num_uavs * links.num_maps), LEAST_COUNT)
        self.full_batches = itertools.count(1)
        self.first_cells = np.linspace(0, len(gain) - 1, links.num_uavs).astype(np.int64)
        self.first_value = float(self.values(self.first_cells[None])[0])
        self._everywhere = np.zeros((1, links.num_uavs), np.int32)
        root = tree_of(links.parameters, gain, halt=np.ones(1, bool))
        work = new_scratch(links.num_uavs, links.weights)
        self.limit = bound_of(*self.problem[:2], root, self._everywhere[0], work, 0.0)

    def roots(self, best: Incumbents) -> list[Node] | None:
        """Find a first incumbent and the tree, and return the node of all placements."""
        rng, count = np.random.default_rng(0), self.links.num_uavs  # This changes only the speed.
        size = min(max(CLIMB_GAINS // self.links.num_maps, LEAST_COUNT), len(self.gain))
        for _ in range(STARTS_PER_UAV * count):
            few, start = rng.choice(len(self.gain), size, False), rng.integers(size, size=count)
            self.climb(few[self._responses.climbed(self.gain[few], start, best.halt)], best, 0)
        self.tree = tree_of(self.links.parameters, self.gain, best.halt)
        root = Node(self.limit, Groups(self._everywhere, np.array([self.limit])))
        return None if best.halt[0] else [root]

    def dive(self, node: Node) -> "DownlinkDive":
        """Begin a search below a node."""
        return DownlinkDive(self, Groups(*node.arrays))

    def values(self, placements: np.ndarray) -> np.ndarray:
        """Return the values of some placements."""
        return self.links.values(self._responses.objective, self.gain, placements)

    def climb(self, start: np.ndarray, best: Incumbents, thread: int) -> None:
        """Improve the incumbent by best response among all cells."""
        cells = self._responses.climbed(self.gain, start, best.halt)
        if (value := self.values(cells[None])[0]) > best.values[thread]:
            best.cells[thread], best.values[thread] = cells, value


class DownlinkDive:
    """A ``search.Dive``. It keeps a stack of batches, with the most promising on top."""

    def __init__(self, bound: DownlinkBound, groups: Groups) -> None:
        links, self._bound, self._stack = bound.links, bound, [groups]
        service = Service.empty(links.num_uavs, links.num_maps)
        self._room = np.empty(links.num_uavs, np.uint32), service
        self._work = new_scratch(links.num_uavs, links.weights)
        self.bounds, self.nbytes = groups.bounds.max(keepdims=True), 0

    def explore(self, best: Incumbents, thread: int) -> int:
        """Split each group of the top batch once, and return how many groups that was."""
        bound, groups, num_uavs = self._bound, self._stack.pop(), self._bound.links.num_uavs
        if (
            len(groups.bounds) > bound.batch / 2
            and not next(bound.full_batches) % BATCHES_PER_CLIMB
        ):
            samples = bound.tree.cells[bound.tree.spans[groups.branches, 0]]
            bound.climb(samples[bound.values(samples).argmax()], best, thread)
        size = len(groups.bounds) * (num_uavs + 1)
        parts = Groups(np.empty((size, num_uavs), np.int32), np.empty(size))
        count = split(
            bound.problem, bound.tree, groups, parts, self._work, self._room, best, thread
        )
        order = np.argsort(parts.bounds[:count]) if count > bound.batch else np.arange(count)
        batches = np.array_split(order, -(-count // bound.batch)) if count else []
        self._stack += [Groups(parts.branches[rows], parts.bounds[rows]) for rows in batches]
        self.bounds = np.r_[self.bounds[:-1], [parts.bounds[rows].max() for rows in batches]]
        self.nbytes = sum(array.nbytes for batch in self._stack for array in batch)
        return len(groups.bounds)

    def open_nodes(self) -> list[Node]:
        """Return the stack's batches."""
        return list(map(Node, self.bounds, self._stack))
