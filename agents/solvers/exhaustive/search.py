"""``exhaustive``: the true optimum over all flyable cells and levels, or a proven bound on it."""

import heapq
import itertools
import threading
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ckm_env import Scenario
from ckm_env.objective import DEFAULT_OBJECTIVE, value_of
from ckm_env.radio import Radio, rates_of
from ckm_env.support import Progress, check_values, silent, usable_cores

from ..best_response import local_optima, pack, random_starts
from ..candidates import Levels, Problem
from ..placement import Interrupted, Placement
from .uplink.bounds import log_maps, new_scratch
from .uplink.branching import Incumbents, Stack, explore, to_beat

TIME_LIMIT_S = 60.0
MAX_THREADS = 8
STARTS_PER_UAV = 3
CLIMB_CANDIDATES = 2000  # Per UAV, for the first incumbent.
SLOW_FRONTS = 50_000  # Cells times UAVs above which finding the Pareto fronts takes a while.
EFFORT = 400_000  # Gains looked at before a thread shares its open nodes: a few milliseconds.
MAX_SHARED_BYTES = 200_000_000
NODE_BYTES = 1000  # What Python adds to a shared node's arrays.
STACK_DEPTH = 64


def solve_exhaustively(
    scenario: Scenario,
    rng: np.random.Generator,
    time_limit_s: float = TIME_LIMIT_S,
    progress: Progress = silent,
    objective: str = DEFAULT_OBJECTIVE,
    power_control: Any = False,
) -> Placement:
    """Search until the optimum is proven or the time is up. Ctrl-C raises Interrupted."""
    _compile()
    began = time.monotonic()
    cells, levels = np.flatnonzero(scenario.flyable), Levels(power_control)
    check_values((len(levels), scenario.num_stations, len(cells)), "the map at all power levels")
    search, interrupted = Search(scenario.radio, scenario.gains_at(cells), objective, levels), False
    with ThreadPoolExecutor(search.num_threads) as executor:
        try:
            threads = [executor.submit(search.run, t) for t in range(search.num_threads)]
            while (left_s := time_limit_s - (time.monotonic() - began)) > 0:
                if wait(threads, min(left_s, 0.2), FIRST_EXCEPTION).done:
                    break
                progress(time.monotonic() - began, time_limit_s)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            search.halt()
    search.raise_any_failure()
    rows, level_db = levels.split(search.winner)
    positions, power_dbm = scenario.centres(cells[rows]), scenario.power_dbm + level_db
    found = Placement.at(scenario, positions, objective, power_dbm, iterations=search.nodes)
    found = replace(found, upper_bound=max(found.value, search.open_bound()))
    if interrupted:
        raise Interrupted(found)
    return found


@cache
def _compile() -> None:
    """Search a tiny map, so that compiling is not counted against anybody's time limit."""
    radio, gain = Radio(*np.ones((3, 2))), 1 + np.eye(2)
    Search(radio, gain, DEFAULT_OBJECTIVE, Levels(False)).run(0)


class Node(NamedTuple):
    """An open node with a pool of its own, so that any thread can take it."""

    bound: float
    pool: np.ndarray
    spans: np.ndarray
    mix: np.ndarray
    window: np.ndarray

    @property
    def nbytes(self) -> int:
        """About how much memory it takes."""
        return self.pool.nbytes + self.mix.nbytes + NODE_BYTES


class Search:
    """Threads that take the most promising open node, dive into it, and share what they leave."""

    def __init__(self, radio: Radio, gain: np.ndarray, objective: str, levels: Levels) -> None:
        self.problem, self.levels = Problem.of(radio, objective), levels
        self.gain = levels.candidates(gain)
        self.num_uavs, self.nodes = gain.shape[1], 0
        # Up to three UAVs are done before a second thread would have started.
        self.num_threads = 1 if self.num_uavs <= 3 else min(usable_cores(), MAX_THREADS)
        strongest = np.tile(levels.strongest(gain.argmax(axis=0)), (self.num_threads, 1))
        values = value_of(objective, rates_of(radio, self.gain, strongest), radio.weights)
        self.best = Incumbents(strongest, values, np.zeros(1, bool))
        alone = np.log2(1 + radio.power_mw * self.gain.max(axis=0) / radio.noise_mw)
        # The bound of the work in each thread's hands. The first thread begins with all of it.
        self._held = {0: float(value_of(objective, alone, radio.weights))}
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
            if thread == 0:
                self._prepare()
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

    def _prepare(self) -> None:
        """Find a first incumbent and the Pareto fronts, and open the root node."""
        rng = np.random.default_rng(0)  # The starts change only the speed, never the optimum.
        # Have a good answer before the fronts, where those take a while.
        if len(self.gain) // len(self.levels) * self.num_uavs > SLOW_FRONTS:
            self._climb([np.arange(len(self.gain))] * self.num_uavs, self.num_uavs, rng)
        uavs = range(self.num_uavs)
        fronts = [self.levels.front(self.gain, uav) for uav in uavs if not self.best.halt[0]]
        if self.best.halt[0]:
            return
        self._climb(fronts, STARTS_PER_UAV * self.num_uavs, rng)
        bound = self._held[0] if self.num_uavs > 1 else 0.0  # Alone, the strongest cell is best.
        self.maps = log_maps(self.problem, self.gain)
        window = np.outer([-np.inf, np.inf], np.ones(self.num_uavs))
        self._release(
            0, [Node(bound, *pack(fronts), self.maps.log_cross[self.best.cells[0]], window)]
        )

    def _climb(self, candidates: list[np.ndarray], starts: int, rng: np.random.Generator) -> None:
        """Improve the incumbent by best response among a sample of each UAV's candidates."""
        few = [cells[:: -(-len(cells) // CLIMB_CANDIDATES)] for cells in candidates]
        for start in random_starts(few, starts, rng):
            placements, values = local_optima(self.problem, self.gain, few, start[None])
            if values[0] > self.best.values[0]:
                self.best.cells[0], self.best.values[0] = placements[0], values[0]
            if self.best.halt[0]:
                return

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
        """Exchange the work in a thread's hands for the open nodes that are left of it."""
        with self._changed:
            for node in nodes:
                heapq.heappush(self._open, (-node.bound, next(self._tickets), node))
                self._open_bytes += node.nbytes
            del self._held[thread]
            if self._open and -self._open[0][0] <= to_beat(self.best):
                self._open, self._open_bytes = [], 0
            self._changed.notify_all()

    def _dive(self, thread: int, node: Node) -> None:
        pool, work = node.pool, new_scratch(self.num_uavs, len(node.pool))
        alone = Stack(
            spans=node.spans[None],
            mixes=node.mix[None],
            windows=node.window[None],
            bounds=np.array([node.bound]),
            size=np.ones(1, np.int64),
        )
        stack = _with_room(alone)
        while True:
            nodes = explore(self.problem, self.maps, pool, stack, work, self.best, thread, EFFORT)
            depth = stack.size[0]
            with self._changed:
                self.nodes += nodes
                self._held[thread] = stack.bounds[:depth].max(initial=0.0)
            if depth and self.best.halt[0]:
                return
            # When memory is short, the thread keeps its nodes and goes on depth first.
            sharing_bytes = np.diff(stack.spans[:depth]).sum() * pool.itemsize
            if not depth or self._open_bytes + sharing_bytes < MAX_SHARED_BYTES:
                break
            stack = _with_room(stack) if depth == len(stack.bounds) else stack
        self._release(thread, [_detached(stack, level, pool) for level in range(depth)])


def _detached(stack: Stack, level: int, pool: np.ndarray) -> Node:
    """Return one of a stack's nodes with arrays of its own."""
    own_pool, spans = pack([pool[begin:end] for begin, end in stack.spans[level].tolist()])
    return Node(
        bound=stack.bounds[level],
        pool=own_pool,
        spans=spans,
        mix=stack.mixes[level].copy(),
        window=stack.windows[level].copy(),
    )


def _with_room(stack: Stack) -> Stack:
    def deeper(part: np.ndarray) -> np.ndarray:
        return np.concatenate([part, np.empty((STACK_DEPTH, *part.shape[1:]), part.dtype)])

    return Stack(
        spans=deeper(stack.spans),
        mixes=deeper(stack.mixes),
        windows=deeper(stack.windows),
        bounds=deeper(stack.bounds),
        size=stack.size,
    )
