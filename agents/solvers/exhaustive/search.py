"""Best-first branch and bound on several threads. It knows nothing of any link model."""

import heapq
import itertools
import threading
from typing import NamedTuple, Protocol

import numpy as np

from ckm_env.support import inlined, usable_cores

TOLERANCE = 1e-11  # A node whose bound is within this share of the incumbent cannot beat it.
MAX_THREADS = 8
MAX_SHARED_BYTES = 200_000_000
NODE_BYTES = 1000  # What Python adds to a shared node's arrays.


class Incumbents(NamedTuple):
    """Each thread's best placement. A thread writes only its own row, and reads all."""

    cells: np.ndarray  # (threads, K)
    values: np.ndarray  # (threads,)
    halt: np.ndarray  # (1,) set to make every thread return soon


@inlined
def to_beat(best: Incumbents) -> float:
    """Return the value that a placement must exceed to be better than the incumbent."""
    highest = 0.0
    for thread in range(len(best.values)):
        highest = max(highest, best.values[thread])
    return highest * (1 + TOLERANCE)


class Node(NamedTuple):
    """An open set of placements. It owns its arrays, so that any thread can take it."""

    bound: float
    arrays: tuple[np.ndarray, ...]

    @property
    def nbytes(self) -> int:
        """About how much memory it takes."""
        return sum(array.nbytes for array in self.arrays) + NODE_BYTES


class Dive(Protocol):
    """One thread's depth-first search below a node."""

    bounds: np.ndarray  # Of the nodes that it has left open.
    nbytes: int  # The memory that it would take to share them.

    def explore(self, best: Incumbents, thread: int) -> int:
        """Search for a few milliseconds, and return how many nodes were visited."""

    def open_nodes(self) -> list[Node]:
        """Return the nodes that it has left open."""


class Bound(Protocol):
    """What the search needs of a link model, for one table of gains and one objective."""

    first_cells: np.ndarray  # Any placement,
    first_value: float  # and its value.
    limit: float  # No placement has a higher value.

    def roots(self, best: Incumbents) -> list[Node] | None:
        """Improve the incumbent, and return nodes that cover all placements; None if halted."""

    def dive(self, node: Node) -> Dive:
        """Begin a search below a node."""


class Search:
    """Threads that each search depth first below the best open node, and share the rest."""

    def __init__(self, bound: Bound) -> None:
        self.bound, self.nodes = bound, 0
        # With up to three UAVs, the search ends before a second thread would have started.
        count = 1 if len(bound.first_cells) <= 3 else min(usable_cores(), MAX_THREADS)
        cells, values = np.tile(bound.first_cells, (count, 1)), np.full(count, bound.first_value)
        self.num_threads, self.best = count, Incumbents(cells, values, np.zeros(1, bool))
        # The bound of each thread's work. The first thread begins with all of it.
        self._held = {0: bound.limit}
        self._open: list[tuple[float, int, Node]] = []
        self._open_bytes, self._tickets = 0, itertools.count()
        self._changed = threading.Condition()
        self._failure: Exception | None = None

    @property
    def winner(self) -> np.ndarray:
        """Each UAV's candidate in the best placement so far."""
        return self.best.cells[self.best.values.argmax()]

    def run(self, thread: int) -> None:
        """Work until nothing is open, or the search is halted."""
        try:
            if thread == 0 and (roots := self.bound.roots(self.best)) is not None:
                self._release(0, roots)
            while node := self._take(thread):
                self._dive(thread, node)
        except Exception as failure:
            self._failure = failure
            self.halt()

    def halt(self) -> None:
        """Make every thread return soon."""
        with self._changed:
            self.best.halt[0] = True
            self._changed.notify_all()

    def raise_any_failure(self) -> None:
        """Raise what a thread raised."""
        if self._failure is not None:
            raise self._failure

    def open_bound(self) -> float:
        """Return a bound on every placement that is not yet ruled out; 0 if there is none."""
        bound = max([*self._held.values(), -self._open[0][0] if self._open else 0.0])
        return float(bound) if bound > to_beat(self.best) else 0.0

    def _take(self, thread: int) -> Node | None:
        with self._changed:
            self._changed.wait_for(lambda: self._open or not self._held or self.best.halt[0])
            if self.best.halt[0] or not self._open:
                return None
            node = heapq.heappop(self._open)[-1]
            self._open_bytes -= node.nbytes
            self._held[thread] = node.bound
            return node

    def _release(self, thread: int, nodes: list[Node]) -> None:
        """Exchange a thread's work for the open nodes that are left of it."""
        with self._changed:
            for node in nodes:
                heapq.heappush(self._open, (-node.bound, next(self._tickets), node))
                self._open_bytes += node.nbytes
            del self._held[thread]
            if self._open and -self._open[0][0] <= to_beat(self.best):
                self._open, self._open_bytes = [], 0
            self._changed.notify_all()

    def _dive(self, thread: int, node: Node) -> None:
        dive = self.bound.dive(node)
        while True:
            nodes = dive.explore(self.best, thread)
            with self._changed:
                self.nodes += nodes
                self._held[thread] = dive.bounds.max(initial=0.0)
            if len(dive.bounds) and self.best.halt[0]:
                return
            # When memory is short, the thread keeps its nodes and goes on depth first.
            if not len(dive.bounds) or self._open_bytes + dive.nbytes < MAX_SHARED_BYTES:
                return self._release(thread, dive.open_nodes())
