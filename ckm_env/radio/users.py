"""An episode's users: the sites at which they stand, and the UAVs that serve them.

A crowd is one draw of users from a scenario's sites, around a few hot spots. It is determined by
its number, as a generated city is. Observations hold that number, so an agent can tell who the
users are from an observation whose size does not depend on the number of users.
"""

from typing import NamedTuple

import numpy as np

from ..support.errors import ScenarioError, check_count
from ..support.jit import inlined, kernel
from ..support.streams import bits_at, draw
from .tables import OBSERVED_STEPS

NUM_CROWDS = OBSERVED_STEPS**2  # A number is observed as two digits.
HOT_SPOTS = 4
SPREAD_SHARE = 0.08  # Of the sites' extent. At this distance, a hot spot's weight is a quarter.
CROWDS_AT_ONCE = 128
NO_SERVER = -1
SPARE_ROWS = 5


class Users(NamedTuple):
    """The M users of each of N envs."""

    crowds: np.ndarray  # (N,) their numbers
    sites: np.ndarray  # (N, M) ascending
    servers: np.ndarray  # (N, M) the UAV that serves each, or NO_SERVER
    loads: np.ndarray  # (N, K) how many users each UAV serves
    served_rates: np.ndarray  # (N, K) the sum of their rates
    # (N, K + SPARE_ROWS, M) a work array. A batch uses only that of its first env.
    room: np.ndarray

    @classmethod
    def empty(cls, num_envs: int, num_users: int, num_uavs: int) -> "Users":
        """Return the users of envs in which they stand at the first sites, and have no server."""
        return cls(
            crowds=np.zeros(num_envs, np.int64),
            sites=np.tile(np.arange(num_users, dtype=np.int32), (num_envs, 1)),
            servers=np.full((num_envs, num_users), NO_SERVER, np.int32),
            loads=np.zeros((num_envs, num_uavs), np.int64),
            served_rates=np.zeros((num_envs, num_uavs)),
            room=np.zeros((num_envs, num_uavs + SPARE_ROWS, num_users)),
        )


class Crowds:
    """Draws crowds of ``num_users`` users from some sites. None puts a user at every site."""

    def __init__(self, sites_m: np.ndarray, num_users: int | None) -> None:
        self.num_users = len(sites_m) if num_users is None else check_count("num_users", num_users)
        if self.num_users > len(sites_m):
            raise ScenarioError(
                f"{num_users:,} users are too many: each needs a site of its own, and the scenario"
                f" has {len(sites_m):,}. Give a smaller num_users (--users), or None for every site"
            )
        self.vary = self.num_users < len(sites_m)
        spread_m = SPREAD_SHARE * np.ptp(sites_m, axis=0).max() or 1.0
        self._places = np.ascontiguousarray(sites_m.T) / spread_m

    def sites_of(self, crowds: np.ndarray) -> np.ndarray:
        """Return the sites, (n, M), of n numbered crowds."""
        sites = np.empty((len(crowds), self.num_users), np.int32)
        for first in range(0, len(crowds), CROWDS_AT_ONCE):
            numbers = np.array(crowds[first : first + CROWDS_AT_ONCE], np.int64)
            ranks = np.empty((len(numbers), self._places.shape[1]))
            _fill_ranks(self._places, numbers, ranks)
            lowest = np.argpartition(ranks, self.num_users - 1)[:, : self.num_users]
            sites[first : first + len(numbers)] = lowest
        sites.sort()
        return sites

    def restart(self, users: Users, keys: np.ndarray, mask: np.ndarray) -> None:
        """Give the masked envs new users, drawn from their own streams."""
        if self.vary:
            envs = np.flatnonzero(mask)
            _draw_crowds(keys, envs, users.crowds)
            users.sites[envs] = self.sites_of(users.crowds[envs])


@kernel
def _draw_crowds(keys: np.ndarray, envs: np.ndarray, crowds: np.ndarray) -> None:
    for env in envs:
        crowds[env] = draw(keys, env, NUM_CROWDS)


@kernel
def _fill_ranks(places: np.ndarray, crowds: np.ndarray, ranks: np.ndarray) -> None:
    """Rank each site by a uniform number divided by its weight. The lowest ranks get users.

    That is sequential Poisson sampling (Ohlsson, 1998). It needs only arithmetic that gives the
    same result on every machine.
    """
    east, north = places[0], places[1]
    for n in range(len(crowds)):
        key, pulls = bits_at(np.uint64(crowds[n]), 1), ranks[n]
        pulls[:] = 0.0
        for spot in range(HOT_SPOTS):
            middle = bits_at(key, spot) % np.uint64(len(east))
            spot_east, spot_north = east[middle], north[middle]
            for site in range(len(east)):
                apart = 1 + (east[site] - spot_east) ** 2 + (north[site] - spot_north) ** 2
                pulls[site] += 1 / (apart * apart)
        for site in range(len(east)):
            ranks[n, site] = np.int64(bits_at(key, HOT_SPOTS + site) >> np.uint64(11)) / pulls[site]


@inlined
def fill_observed_crowd(crowd: int, digits: np.ndarray) -> None:
    """Write a crowd's number as two digits in (0, 1]."""
    digits[0] = (crowd // OBSERVED_STEPS + 1) / OBSERVED_STEPS
    digits[1] = (crowd % OBSERVED_STEPS + 1) / OBSERVED_STEPS


def read_crowds(digits: np.ndarray) -> np.ndarray:
    """Return the numbers that observed digits stand for: (..., 2) -> (...)."""
    steps = digits.astype(float) * OBSERVED_STEPS
    whole = np.rint(steps).clip(1, OBSERVED_STEPS)
    if not np.abs(steps - whole).max() < 0.01:
        raise ValueError(
            "the observation does not say who the users are: noise, rounding or a wrapper such as"
            " NormalizeObservation has changed its crowd number"
        )
    return (whole.astype(np.int64) - 1) @ (OBSERVED_STEPS, 1)


@inlined
def users_of(fields: tuple, envs: slice) -> Users:
    """Return the Users of some envs, from the plain tuple of all."""
    crowds, sites, servers, loads, served_rates, room = fields
    return Users(
        crowds[envs], sites[envs], servers[envs], loads[envs], served_rates[envs], room[envs]
    )


@inlined
def no_users(fields: None, envs: slice) -> None:
    """Replace ``users_of`` in a link model that has no users."""
