"""The uplink's part of the exhaustive search. Read this, then branching.py, then bounds.py."""

import numpy as np

from ckm_env.radio import LinkModel, uplink_parameters

from ...best_response import local_optima, pack, random_starts
from ...candidates import Levels
from ..search import Incumbents, Node
from .bounds import log_maps, new_scratch
from .branching import Stack, explore

STARTS_PER_UAV = 3
CLIMB_CANDIDATES = 2000  # Per UAV, for the first incumbent.
SLOW_FRONTS = 50_000  # Cells times UAVs above which finding the Pareto fronts takes a while.
EFFORT = 400_000  # Gains looked at before a thread shares its open nodes: a few milliseconds.
STACK_DEPTH = 64


class UplinkBound:
    """A ``search.Bound``. A node's arrays are a pool, its spans, a mixture and the SINR windows."""

    def __init__(self, links: LinkModel, gain: np.ndarray, objective: str, levels: Levels) -> None:
        self.uplink, self.levels = uplink_parameters(links, objective), levels
        self.gain, self.num_uavs = levels.candidates(gain), links.num_uavs
        self.first_cells = levels.strongest(gain.argmax(axis=0))
        strongest = self.gain[self.first_cells]
        alone = np.diag(strongest.diagonal())  # The same signals, without any interference.
        both, rows = np.vstack([strongest, alone]), np.arange(2 * len(alone)).reshape(2, -1)
        self.first_value, self.limit = links.values(objective, both, rows).tolist()

    def roots(self, best: Incumbents) -> list[Node] | None:
        """Find a first incumbent and the Pareto fronts, and return the node of those."""
        rng, count = np.random.default_rng(0), self.num_uavs  # The starts change only the speed.
        # If the Pareto fronts take long, find a good placement first.
        if len(self.gain) // len(self.levels) * count > SLOW_FRONTS:
            self._climb([np.arange(len(self.gain))] * count, count, best, rng)
        fronts = [self.levels.front(self.gain, uav) for uav in range(count) if not best.halt[0]]
        if best.halt[0]:
            return None
        self._climb(fronts, STARTS_PER_UAV * count, best, rng)
        self.maps = log_maps(self.uplink, self.gain)
        window = np.outer([-np.inf, np.inf], np.ones(count))
        root = Node(self.limit, (*pack(fronts), self.maps.log_cross[best.cells[0]], window))
        return [root] if count > 1 else []  # For one UAV, the strongest cell is best.

    def dive(self, node: Node) -> "UplinkDive":
        """Begin a search below a node."""
        return UplinkDive(self, node)

    def _climb(
        self, candidates: list[np.ndarray], starts: int, best: Incumbents, rng: np.random.Generator
    ) -> None:
        """Improve the incumbent by best response among a sample of each UAV's candidates."""
        few = [cells[:: -(-len(cells) // CLIMB_CANDIDATES)] for cells in candidates]
        for start in random_starts(few, starts, rng):
            placements, values = local_optima(self.uplink, self.gain, few, start[None])
            if values[0] > best.values[0]:
                best.cells[0], best.values[0] = placements[0], values[0]
            if best.halt[0]:
                return


class UplinkDive:
    """A ``search.Dive``. Its nodes are a stack, and share one pool of candidates."""

    def __init__(self, bound: UplinkBound, node: Node) -> None:
        self._tables, (self._pool, spans, mix, window) = (bound.uplink, bound.maps), node.arrays
        self._work = new_scratch(bound.num_uavs, len(self._pool))
        self.bounds, self.nbytes = np.array([node.bound]), 0
        self._stack = Stack(spans[None], mix[None], window[None], self.bounds, np.ones(1, np.int64))

    def explore(self, best: Incumbents, thread: int) -> int:
        """Search for a few milliseconds, and return how many nodes were visited."""
        stack, pool = self._stack, self._pool
        if stack.size[0] == len(stack.bounds):
            self._stack = stack = Stack._make([*map(_deeper, stack[:-1]), stack.size])
        nodes = explore(*self._tables, pool, stack, self._work, best, thread, EFFORT)
        self.bounds = stack.bounds[: stack.size[0]]
        self.nbytes = np.diff(stack.spans[: stack.size[0]]).sum() * pool.itemsize
        return nodes

    def open_nodes(self) -> list[Node]:
        """Return the stack's nodes, each with a pool of its own."""
        stack, nodes = self._stack, []
        for depth, bound in enumerate(self.bounds):
            own = pack([self._pool[begin:end] for begin, end in stack.spans[depth].tolist()])
            nodes.append(
                Node(bound, (*own, stack.mixes[depth].copy(), stack.windows[depth].copy()))
            )
        return nodes


def _deeper(part: np.ndarray) -> np.ndarray:
    return np.concatenate([part, np.empty((STACK_DEPTH, *part.shape[1:]), part.dtype)])
