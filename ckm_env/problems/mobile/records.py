"""The two records of moving users: what is fixed in a scenario, and the state of an episode."""

from typing import NamedTuple

import numpy as np

from ..missions.maps import MissionMaps
from ..missions.mission import Values

NOWHERE = -1  # In place of a node.


class Tables(NamedTuple):
    """What steps look up. In ``maps.tables``, each array has a first axis for the scenario."""

    gain: np.ndarray  # (cells, S) linear
    noise_gain: np.ndarray  # (S,) the gain at which a UAV's signal equals the noise
    weights: np.ndarray  # (S,)
    overlap: np.ndarray  # 1 in a shared band, and 0 in separate ones
    least_rate: np.ndarray  # The rate at the threshold of coverage.
    sites_m: np.ndarray  # (S, 2)
    pixels: np.ndarray  # (S, cells) each site's map in an image; empty in other observations
    # The fields of Streets. They are empty with tracks.
    nodes_m: np.ndarray
    neighbours: np.ndarray
    edges: np.ndarray
    edge_ends_m: np.ndarray
    waypoints: np.ndarray
    next_nodes: np.ndarray
    # These are empty without tracks.
    tracks_m: np.ndarray  # (steps + 1, M, 2)
    track_sites: np.ndarray  # (steps + 1, M) the nearest site


class MobileState(NamedTuple):
    """The state of an episode, or of a batch of them."""

    city: Values  # The index of the scenario.
    steps: Values
    key: Values  # It decides the episode's waypoints, and never changes.
    stream: Values  # The key of the random stream of Gauss-Markov users.
    value: Values  # Of the objective.
    # Each user is on the street between two nodes. These are all (M,), and unused with tracks.
    behind: Values
    ahead: Values
    walked_m: Values  # Since the node behind.
    waypoints_reached: Values
    speed_noise: Values  # Both are Gauss-Markov processes with a variance of 1.
    turn_noise: Values
    # The rest is the info.
    positions: Values  # (K, 2)
    rates: Values  # (M,)
    sum_rate: Values
    blocked: Values  # (K,)
    users: Values  # (M,) the nearest site
    servers: Values  # (M,)
    loads: Values  # (K,)
    served_rates: Values  # (K,)
    user_positions: Values  # (M, 2)
    energy_j: Values  # (K,)
    step_energy_j: Values  # (K,)
    least_separation_m: Values


INFO_KEYS = MobileState._fields[MobileState._fields.index("positions") :]


def fields_of(maps: MissionMaps, state: MobileState) -> tuple:
    """Return the grid, the tables and the state as the plain tuples that compiled code takes."""
    return tuple(maps.grid), tuple(maps.tables), tuple(state)
