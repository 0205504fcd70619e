"""The streets that users walk: a network of straight edges through the sites."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...scenario import Scenario
from ...support.errors import ScenarioError
from .ground import Ground
from .records import NOWHERE

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FAR_M = 20.0  # A user who is farther than this from every site gets a warning.
CANDIDATES = 16  # An edge leads to one of this many nearest sites.
LONG_EDGE = 3.0  # An edge that is this many times the median is kept only to connect two parts.
MOST_WAYPOINTS = 512
LEAST_LENGTH_M, LEAST_SHARE = 1.0, 2 / 3  # Of all streets together, and of the sites on them.


class Streets(NamedTuple):
    """One connected network. Its first nodes are the sites. Others lead around buildings."""

    nodes_m: np.ndarray  # (N, 2)
    neighbours: np.ndarray  # (N, most neighbours), filled up with NOWHERE
    edges: np.ndarray  # (E, 2) nodes
    edge_ends_m: np.ndarray  # (E,) the running sum of their lengths
    waypoints: np.ndarray  # (W,) the sites that users may walk to
    next_nodes: np.ndarray  # (W, N) the next node on the shortest route to each waypoint

    @classmethod
    def empty(cls) -> "Streets":
        """Return no streets."""
        table, row = np.empty((0, 2), np.int32), np.empty(0, np.int32)
        return cls(np.empty((0, 2)), table, table, np.empty(0), row, table)


def streets_of(scenario: Scenario) -> Streets:
    """Return the network that connects the most of a scenario's sites."""
    from scipy.sparse.csgraph import dijkstra  # Slow to import, and no step needs it.

    nodes_m, ground = scenario.gbs_xy, Ground(scenario)
    distinct = np.unique(_first_at_each_place(nodes_m))
    edges = _without_long_edges(nodes_m, _direct_edges(ground, nodes_m, distinct))
    parts = _parts(nodes_m, edges)[distinct]
    if np.ptp(parts):
        nodes_m, edges = _with_routes(
            nodes_m, edges, ground.routes_between(nodes_m[distinct], parts)
        )
    parts = _parts(nodes_m, edges)
    largest = np.bincount(parts[distinct]).argmax()
    edges, sites = edges[parts[edges[:, 0]] == largest], distinct[parts[distinct] == largest]
    _check_walkable(scenario, nodes_m, edges, len(sites), len(distinct))

    graph = _graph(nodes_m, np.vstack([edges, edges[:, ::-1]]))
    counts = np.diff(graph.indptr)
    neighbours = np.full((len(nodes_m), counts.max()), NOWHERE, np.int32)
    neighbours[np.arange(counts.max()) < counts[:, None]] = graph.indices
    count = min(len(sites), MOST_WAYPOINTS)
    waypoints = sites[np.arange(count) * len(sites) // count]
    _, next_nodes = dijkstra(graph, indices=waypoints, return_predecessors=True)
    ends_m = _lengths_m(nodes_m, edges).cumsum()
    edges, waypoints = edges.astype(np.int32), waypoints.astype(np.int32)
    return Streets(nodes_m, neighbours, edges, ends_m, waypoints, next_nodes)


def _first_at_each_place(points_m: np.ndarray) -> np.ndarray:
    """Return, for each point, the first one that is at the same centimetre."""
    _, firsts, places = np.unique(points_m.round(2), axis=0, return_index=True, return_inverse=True)
    return firsts[places.ravel()]


def _direct_edges(ground: Ground, sites_m: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Return the clear edges between neighbours that no third site makes needless, (E, 2).

    That is the relative neighbourhood graph (Toussaint, 1980), where a detour must be clear too. No
    other site lies in the circle whose diameter is an edge. So the site nearest to any point of an
    edge is one of its ends.
    """
    from scipy.spatial import KDTree

    if len(sites) < 2:
        return np.empty((0, 2), np.int64)
    places_m = sites_m[sites]
    ranks = range(2, min(CANDIDATES + 1, len(sites)) + 1)  # The nearest is the site itself.
    away_m, near = KDTree(places_m).query(places_m, list(ranks))
    near_m = places_m[near]
    is_clear = ground.is_clear(places_m[:, None], near_m)
    is_kept = is_clear.copy()
    for third in range(near.shape[1]):
        to_third_m, third_m = away_m[:, [third]], near_m[:, [third]]
        from_third_m = np.linalg.norm(near_m - third_m, axis=-1)
        is_other = np.arange(near.shape[1]) != third
        is_kept &= ~(is_other & (to_third_m**2 + from_third_m**2 <= away_m**2))
        is_detour = is_other & (np.maximum(to_third_m, from_third_m) < away_m) & is_kept
        rows, columns = np.nonzero(is_detour & is_clear[:, [third]])
        is_kept[rows, columns] = ~ground.is_clear(third_m[rows, 0], near_m[rows, columns])
    rows, columns = np.nonzero(is_kept)
    pairs = np.column_stack([sites[rows], sites[near[rows, columns]]])
    return np.unique(np.sort(pairs, axis=1), axis=0)


def _without_long_edges(sites_m: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Leave out the edges that cross from one street to another, where there is another way."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    if not len(edges):
        return edges
    tree = minimum_spanning_tree(_graph(sites_m, edges))
    needed = np.sort(np.column_stack(tree.nonzero()), axis=1)
    lengths_m = _lengths_m(sites_m, edges)
    short = edges[lengths_m <= LONG_EDGE * np.median(lengths_m)]
    return np.unique(np.vstack([needed, short]), axis=0)


def _with_routes(
    nodes_m: np.ndarray, edges: np.ndarray, routes_m: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and the edges, with those of some routes added."""
    for route_m in routes_m:
        nodes = len(nodes_m) + np.arange(len(route_m))
        nodes_m = np.vstack([nodes_m, route_m])
        edges = np.vstack([edges, np.column_stack([nodes[:-1], nodes[1:]])])
    edges = np.unique(np.sort(_first_at_each_place(nodes_m)[edges], axis=1), axis=0)
    return nodes_m, edges[edges[:, 0] != edges[:, 1]]


def _parts(nodes_m: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the number of the connected part that each node is in."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(_graph(nodes_m, edges), directed=False)[1]


def _graph(nodes_m: np.ndarray, edges: np.ndarray) -> "csr_array":
    from scipy.sparse import csr_array

    ends = tuple(edges.T.astype(np.int32))
    return csr_array((_lengths_m(nodes_m, edges), ends), shape=(len(nodes_m),) * 2)


def _lengths_m(nodes_m: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.linalg.norm(nodes_m[edges[:, 0]] - nodes_m[edges[:, 1]], axis=-1)


def _check_walkable(
    scenario: Scenario, nodes_m: np.ndarray, edges: np.ndarray, joined: int, sites: int
) -> None:
    from scipy.spatial import KDTree

    advice = "Give a scenario with more sites along its streets, or give tracks"
    if _lengths_m(nodes_m, edges).sum() < LEAST_LENGTH_M:
        raise ScenarioError(
            f"{scenario.name} has no street to walk: no way leads from one of its sites to another."
            f" {advice}"
        )
    if joined < LEAST_SHARE * sites:
        warnings.warn(
            f"users walk among only {joined:,} of the {sites:,} sites of {scenario.name}, since"
            f" buildings cut the others off. {advice}",
            stacklevel=2,
        )
    farthest_m = KDTree(scenario.gbs_xy).query(nodes_m[edges].mean(axis=1))[0].max()
    if farthest_m > FAR_M:
        warnings.warn(
            f"users may walk up to {farthest_m:.0f} m from the nearest site of {scenario.name}, and"
            f" still have the gains of that site. {advice}",
            stacklevel=2,
        )
