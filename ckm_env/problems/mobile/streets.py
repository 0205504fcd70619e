"""The streets that users walk: straight edges between neighbouring sites, clear of buildings."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...scenario import Scenario
from ...support.errors import ScenarioError
from .records import NOWHERE

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FAR_M = 20.0  # A user who is farther than this from every site gets a warning.
CANDIDATES = 16  # An edge leads to one of this many nearest sites.
LONG_EDGE = 3.0  # An edge that is this many times the median is kept only to connect two parts.
OBSTACLE_M = 2.5  # Anything that is this much higher than both ends of an edge blocks it.
MOST_WAYPOINTS = 512
LEAST_LENGTH_M, LEAST_SHARE = 1.0, 2 / 3  # Of all streets together, and of the sites on them.


class Streets(NamedTuple):
    """One connected network on some of a scenario's S sites."""

    neighbours: np.ndarray  # (S, most neighbours), filled up with NOWHERE
    edges: np.ndarray  # (E, 2) sites
    edge_ends_m: np.ndarray  # (E,) the running sum of their lengths
    waypoints: np.ndarray  # (W,) the sites that users may walk to
    next_sites: np.ndarray  # (W, S) the next site on the shortest route to each waypoint

    @classmethod
    def empty(cls) -> "Streets":
        """Return no streets."""
        table, row = np.empty((0, 2), np.int16), np.empty(0, np.int16)
        return cls(table, table, np.empty(0), row, table)


def streets_of(scenario: Scenario) -> Streets:
    """Return the largest network of streets that a scenario's sites lie on."""
    from scipy.sparse import csgraph  # Slow to import, and no step needs it.

    _, distinct = np.unique(scenario.gbs_xy.round(2), axis=0, return_index=True)
    edges = _direct_edges(scenario, np.sort(distinct))
    if len(edges):
        edges = _without_long_edges(scenario, edges)
        _, parts = csgraph.connected_components(_graph(scenario, edges), directed=False)
        edges = edges[parts[edges[:, 0]] == np.bincount(parts).argmax()]
    lengths_m, sites = _lengths_m(scenario, edges), np.unique(edges)
    _check_walkable(scenario, lengths_m, len(sites), len(distinct))

    graph = _graph(scenario, np.vstack([edges, edges[:, ::-1]]))
    counts = np.diff(graph.indptr)
    neighbours = np.full((scenario.num_stations, counts.max()), NOWHERE, np.int16)
    neighbours[np.arange(counts.max()) < counts[:, None]] = graph.indices
    count = min(len(sites), MOST_WAYPOINTS)
    waypoints = sites[np.arange(count) * len(sites) // count]
    _, next_sites = csgraph.dijkstra(graph, indices=waypoints, return_predecessors=True)
    edges, waypoints, next_sites = (one.astype(np.int16) for one in (edges, waypoints, next_sites))
    return Streets(neighbours, edges, lengths_m.cumsum(), waypoints, next_sites)


def _direct_edges(scenario: Scenario, sites: np.ndarray) -> np.ndarray:
    """Return the clear edges between neighbours that no third site makes needless, (E, 2).

    That is the relative neighbourhood graph (Toussaint, 1980), where a detour must be clear too. No
    other site lies in the circle whose diameter is an edge. So the site nearest to any point of an
    edge is one of its ends.
    """
    from scipy.spatial import KDTree

    if len(sites) < 2:
        return np.empty((0, 2), np.int64)
    places_m = scenario.gbs_xy[sites]
    ranks = range(2, min(CANDIDATES + 1, len(sites)) + 1)  # The nearest is the site itself.
    away_m, near = KDTree(places_m).query(places_m, list(ranks))
    near_m = places_m[near]
    is_clear = _is_clear(scenario, places_m[:, None], near_m)
    is_kept = is_clear.copy()
    for third in range(near.shape[1]):
        to_third_m, third_m = away_m[:, [third]], near_m[:, [third]]
        from_third_m = np.linalg.norm(near_m - third_m, axis=-1)
        is_other = np.arange(near.shape[1]) != third
        is_kept &= ~(is_other & (to_third_m**2 + from_third_m**2 <= away_m**2))
        is_detour = is_other & (np.maximum(to_third_m, from_third_m) < away_m) & is_kept
        rows, columns = np.nonzero(is_detour & is_clear[:, [third]])
        is_kept[rows, columns] = ~_is_clear(scenario, third_m[rows, 0], near_m[rows, columns])
    rows, columns = np.nonzero(is_kept)
    pairs = np.column_stack([sites[rows], sites[near[rows, columns]]])
    return np.unique(np.sort(pairs, axis=1), axis=0)


def _is_clear(scenario: Scenario, starts_m: np.ndarray, ends_m: np.ndarray) -> np.ndarray:
    """Return whether no building stands between two points. The heights show only whole cells."""
    grid, heights_m = scenario.grid, scenario.heights
    spans = np.linalg.norm((ends_m - starts_m) / grid.cell_m, axis=-1)  # In cells.
    if heights_m is None or not spans.size:
        return np.ones(spans.shape, bool)

    def height_m(share: float) -> np.ndarray:
        points_m = (starts_m + share * (ends_m - starts_m)).clip(grid.low_m, grid.high_m)
        columns, rows = np.moveaxis(
            np.rint((points_m - grid.low_m) / grid.cell_m).astype(int), -1, 0
        )
        return heights_m[rows, columns]

    is_clear, most_m = np.ones(spans.shape, bool), np.maximum(height_m(0), height_m(1)) + OBSTACLE_M
    for share in np.linspace(0, 1, 2 + int(4 * min(spans.max(), grid.nx + grid.ny))):
        is_clear &= height_m(share) <= most_m
    return is_clear | (spans <= 1)


def _without_long_edges(scenario: Scenario, edges: np.ndarray) -> np.ndarray:
    """Leave out the edges that cross from one street to another, where there is another way."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    tree = minimum_spanning_tree(_graph(scenario, edges))
    needed = np.sort(np.column_stack(tree.nonzero()), axis=1)
    lengths_m = _lengths_m(scenario, edges)
    short = edges[lengths_m <= LONG_EDGE * np.median(lengths_m)]
    return np.unique(np.vstack([needed, short]), axis=0)


def _graph(scenario: Scenario, edges: np.ndarray) -> "csr_array":
    from scipy.sparse import csr_array

    ends = tuple(edges.T.astype(np.int32))
    return csr_array((_lengths_m(scenario, edges), ends), shape=(scenario.num_stations,) * 2)


def _lengths_m(scenario: Scenario, edges: np.ndarray) -> np.ndarray:
    return np.linalg.norm(scenario.gbs_xy[edges[:, 0]] - scenario.gbs_xy[edges[:, 1]], axis=-1)


def _check_walkable(scenario: Scenario, lengths_m: np.ndarray, joined: int, sites: int) -> None:
    advice = "Give a scenario with more sites along its streets, or give tracks"
    if lengths_m.sum() < LEAST_LENGTH_M:
        raise ScenarioError(
            f"{scenario.name} has no street to walk: no two of its sites are apart and in sight of"
            f" each other. {advice}"
        )
    if joined < LEAST_SHARE * sites:
        warnings.warn(
            f"users walk among only {joined:,} of the {sites:,} sites of {scenario.name}, since"
            f" buildings or distance cut the others off. {advice}",
            stacklevel=2,
        )
    if lengths_m.max() / 2 > FAR_M:
        warnings.warn(
            f"users may walk up to {lengths_m.max() / 2:.0f} m from the nearest site of"
            f" {scenario.name}, and still have the gains of that site. {advice}",
            stacklevel=2,
        )
