"""The rules of data collection that learn nothing. Each plans its whole flight at the start.

All obey action 0, which reads only the strongest unread sensor, and all read only what the battery
allows.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ckm_env.envs import PLAN_LIMIT_S, MissionMaps, collection

from ..following import PlanFollower

DataCollection = collection.DataCollection
Prices = collection.Prices
Sortie = collection.Sortie
Merit = Callable[[Prices, collection.Reads], np.ndarray]
"""Returns how good each of the possible next reads is."""


def following(
    rule: Callable[[DataCollection, MissionMaps, Sortie], np.ndarray],
) -> Callable[[DataCollection, MissionMaps], PlanFollower]:
    """Return what makes the steering of a rule."""
    return lambda mission, maps: PlanFollower(mission, maps, partial(rule, mission, maps))


def nearest(mission: DataCollection, maps: MissionMaps, sortie: Sortie) -> np.ndarray:
    """Return the flight that always goes to the nearest sensor, and reads it from right above."""
    prices = _from_above(mission, maps, sortie)
    return collection.to_the_end(mission, maps, sortie, prices, _one_by_one(prices, _nearness))[0]


def tour(mission: DataCollection, maps: MissionMaps, sortie: Sortie) -> np.ndarray:
    """Return the best flight among those that read each sensor from right above."""
    prices = _from_above(mission, maps, sortie)
    return collection.plan_of(mission, maps, sortie, prices, PLAN_LIMIT_S).actions


def greedy(mission: DataCollection, maps: MissionMaps, sortie: Sortie) -> np.ndarray:
    """Return the flight that always makes the read with the most bits per joule, from any cell."""
    prices = Prices.of(maps.tables, sortie, mission.battery_j)
    moves = _one_by_one(prices, _bits_per_joule)
    return collection.to_the_end(mission, maps, sortie, prices, moves)[0]


def _from_above(mission: DataCollection, maps: MissionMaps, sortie: Sortie) -> Prices:
    """Return prices at which a sensor can be read only from the flyable cell nearest to it."""
    prices = Prices.of(maps.tables, sortie, mission.battery_j)
    above = maps.tables.cells_above[sortie.city, sortie.sites]
    is_above = np.arange(len(prices.read_j))[:, None] == above
    return prices._replace(read_j=np.where(is_above, prices.read_j, np.inf))


def _nearness(prices: Prices, reads: collection.Reads) -> np.ndarray:
    return prices.read_j[reads.cells, reads.sensors] - reads.spent_j


def _bits_per_joule(prices: Prices, reads: collection.Reads) -> np.ndarray:
    return prices.data_bits[reads.sensors] / (reads.spent_j - prices.spent_j)


def _one_by_one(prices: Prices, merit: Merit) -> list[int]:
    """Return the moves that make the read of greatest merit, again and again, while any is left."""
    moves: list[int] = []
    while True:
        routes = prices.routes()
        reads, _ = collection.next_reads(prices, routes.energy_j, prices.is_read)
        if not len(reads.cells):
            return moves
        best = merit(prices, reads).argmax()
        cell, is_read = int(reads.cells[best]), prices.is_read.copy()
        is_read[reads.sensors[best]] = True
        moves += [*routes.to(cell, prices.airspace)[1], collection.READ]
        prices = prices._replace(is_read=is_read, cell=cell, spent_j=reads.spent_j[best])
