"""The three models of mobility. Numba compiles their loops over the envs and the users.

A user is always on an edge of the streets, and chooses the next edge at its end. Random waypoints
are groups of one user.
"""

import math

import numpy as np

from ...support.jit import inlined, subroutine
from ...support.streams import bits_at
from ..missions.randomness import next_uniform
from .records import NOWHERE, MobileState, Tables

GROUPS, RANDOM_WAYPOINT, GAUSS_MARKOV = MOBILITIES = "groups", "random-waypoint", "gauss-markov"
NUM_GROUPS, GROUP_LENGTH_M = 5, 40.0
NO_WAYPOINTS = 0  # In place of the number of groups, for Gauss-Markov users.
MEMORY = 0.5  # The correlation from one step to the next.
SPEED_DEVIATION, MOST_DEVIATIONS = 0.15, 3.0  # The first is a share of the mean speed.
TURN_DEVIATION_RAD = 1.0


def count_groups(mobility: str, num_users: int) -> int:
    """Return how many groups choose their own waypoints."""
    return {GROUPS: NUM_GROUPS, RANDOM_WAYPOINT: num_users, GAUSS_MARKOV: NO_WAYPOINTS}[mobility]


def place_users(
    tables: Tables, state: MobileState, mobility: str, rng: np.random.Generator
) -> None:
    """Put the users of a batch of one env at uniformly random places of the streets.

    The members of a group start at one place, and each then walks a part of the group's length.
    """
    city, count = state.city[0], state.users.shape[1]
    num_groups, ends_m = count_groups(mobility, count), tables.edge_ends_m[city]
    starts = np.arange(count) % (num_groups or count)
    along_m, is_reversed = ends_m[-1] * rng.random(count), rng.random(count) < 0.5
    edges = np.searchsorted(ends_m, along_m)
    pairs, lengths_m = tables.edges[city, edges], np.diff(ends_m, prepend=0.0)[edges]
    state.behind[0], state.ahead[0] = np.where(is_reversed, pairs.T[::-1], pairs.T)[:, starts]
    state.walked_m[0] = (lengths_m * rng.random(count))[starts]
    if mobility == GROUPS:
        state.walked_m[0] += GROUP_LENGTH_M * rng.random(count)
    state.speed_noise[0], state.turn_noise[0] = rng.standard_normal((2, count))


@subroutine
def walk(tables: Tables, state: MobileState, env: int, num_groups: int, step_m: float) -> None:
    """Move one env's users along the streets. ``step_m`` is the mean length of a step."""
    nodes_m, sites_m = tables.nodes_m[state.city[env]], tables.sites_m[state.city[env]]
    for user in range(state.users.shape[1]):
        behind, ahead = state.behind[env, user], state.ahead[env, user]
        pace = _next_pace(state, env, user) if num_groups == NO_WAYPOINTS else 1.0
        walked_m = state.walked_m[env, user] + pace * step_m
        length_m = _distance_m(nodes_m, behind, ahead)
        while walked_m >= length_m:
            if num_groups == NO_WAYPOINTS:
                after = _by_heading(tables, state, env, user, behind, ahead)
            else:
                after = _towards_waypoint(tables, state, env, user, user % num_groups, ahead)
            walked_m, behind, ahead = walked_m - length_m, ahead, after
            length_m = _distance_m(nodes_m, behind, ahead)
        state.behind[env, user], state.ahead[env, user] = behind, ahead
        state.walked_m[env, user], share = walked_m, walked_m / length_m
        for axis in range(2):
            span_m = nodes_m[ahead, axis] - nodes_m[behind, axis]
            state.user_positions[env, user, axis] = nodes_m[behind, axis] + share * span_m
        if max(behind, ahead) < len(sites_m):  # Between two sites, one of them is the nearest.
            state.users[env, user] = behind if share < 0.5 else ahead
        else:
            state.users[env, user] = _nearest(sites_m, state.user_positions[env, user])


@subroutine
def _nearest(sites_m: np.ndarray, place_m: np.ndarray) -> int:
    nearest, least_m2 = 0, np.inf
    for site in range(len(sites_m)):
        away_m2 = (sites_m[site, 0] - place_m[0]) ** 2 + (sites_m[site, 1] - place_m[1]) ** 2
        if away_m2 < least_m2:
            nearest, least_m2 = site, away_m2
    return nearest


@inlined
def _distance_m(nodes_m: np.ndarray, one: int, other: int) -> float:
    east_m, north_m = nodes_m[other, 0] - nodes_m[one, 0], nodes_m[other, 1] - nodes_m[one, 1]
    return math.sqrt(east_m * east_m + north_m * north_m)


@subroutine
def _towards_waypoint(
    tables: Tables, state: MobileState, env: int, user: int, group: int, node: int
) -> int:
    """Return the node after this one. A group's members have the same waypoints, in one order."""
    city, group_key = state.city[env], bits_at(state.key[env], group)
    waypoints = tables.waypoints[city]
    while True:
        bits = bits_at(group_key, state.waypoints_reached[env, user])
        waypoint = bits % np.uint64(len(waypoints))
        if waypoints[waypoint] != node:
            return tables.next_nodes[city, waypoint, node]
        state.waypoints_reached[env, user] += 1


@subroutine
def _next_pace(state: MobileState, env: int, user: int) -> float:
    """Advance a user's two Gauss-Markov processes, and return its speed over the mean speed."""
    # Box and Muller's method turns two uniform numbers into two Gaussian ones.
    radius = math.sqrt(-2 * (1 - MEMORY**2) * math.log(next_uniform(state.stream, env)))
    angle = 2 * math.pi * next_uniform(state.stream, env)
    noise = MEMORY * state.speed_noise[env, user] + radius * math.cos(angle)
    state.speed_noise[env, user] = noise
    state.turn_noise[env, user] = MEMORY * state.turn_noise[env, user] + radius * math.sin(angle)
    return 1 + SPEED_DEVIATION * max(-MOST_DEVIATIONS, min(noise, MOST_DEVIATIONS))


@subroutine
def _by_heading(
    tables: Tables, state: MobileState, env: int, user: int, behind: int, node: int
) -> int:
    """Return the neighbour that is nearest to a user's heading. It turns back at a dead end."""
    city = state.city[env]
    nodes_m = tables.nodes_m[city]
    heading = _direction(nodes_m, behind, node) + TURN_DEVIATION_RAD * state.turn_noise[env, user]
    best, best_cosine = behind, -np.inf
    for neighbour in tables.neighbours[city, node]:
        if neighbour != NOWHERE and neighbour != behind:
            cosine = math.cos(_direction(nodes_m, node, neighbour) - heading)
            if cosine > best_cosine:
                best, best_cosine = neighbour, cosine
    return best


@inlined
def _direction(nodes_m: np.ndarray, start: int, end: int) -> float:
    return math.atan2(nodes_m[end, 1] - nodes_m[start, 1], nodes_m[end, 0] - nodes_m[start, 0])
