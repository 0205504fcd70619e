"""Whole flights from the results of the search, which are kept in the cache."""

import hashlib
import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...storage.cache import cache_folder, read_entry, source_digest, write_entry
from ..missions.maps import MissionMaps
from ..missions.mission import Mission, Plan
from ..missions.states import copied, repeated
from .prices import Prices
from .records import READ, Sortie
from .routes import BACKWARDS, way_home
from .search import best_flight

FORMAT = 1  # An entry holds the bound as a float64, and then one byte for each move.
MOST_IDLE_STEPS = 100_000


def plan_of(
    mission: Mission, maps: MissionMaps, sortie: Sortie, prices: Prices, time_limit_s: float
) -> Plan:
    """Return the best flight at these prices."""
    reading, bound_bits = _searched(prices, time_limit_s)
    moves, bits = to_the_end(mission, maps, sortie, prices, reading)
    return Plan(moves, bits, bound_bits, proven=bits == bound_bits)


def to_the_end(
    mission: Mission, maps: MissionMaps, sortie: Sortie, prices: Prices, reading: Iterable[int]
) -> tuple[np.ndarray, float]:
    """Return some moves and those that then end the episode, and the data that they read.

    The UAV flies home, and there uses up its battery, since only that ends the episode while a
    sensor is unread. If that would take more than MOST_IDLE_STEPS, the moves end at home.
    """
    state, moves, airspace = repeated(sortie, 1), [], prices.airspace

    def fly(wanted: Iterable[int]) -> None:
        for move in wanted:
            if state.has_ended[0]:
                return
            mission.step(maps, state, np.array([move]))
            moves.append(move)

    fly(reading)
    fly(way_home(airspace, sortie.home, state.cell[0], prices.battery_j))
    if prices.battery_j - state.energy_j[0] <= MOST_IDLE_STEPS * min(airspace.move_j):
        would_read = mission.step(maps, copied(state), np.array([READ]))[0].any()
        # A rule may have left a sensor that it could read from here. It then flies to and fro.
        move = 1 + int(airspace.open_moves[sortie.home, 1:].argmax())
        fly(itertools.cycle([move, BACKWARDS[move]] if would_read else [READ]))
    return np.array(moves, np.int64), float(state.collected_bits[0])


def _searched(prices: Prices, time_limit_s: float) -> tuple[list[int], float]:
    """Return the moves up to the last read, and the bound. A finished search is not repeated."""
    path = _path(prices)
    content = read_entry(path)
    if content is not None:
        return list(content[8:]), np.frombuffer(content[:8], "<f8").item()
    found = best_flight(prices, time_limit_s)
    if found.is_complete:
        write_entry(path, np.array(found.bound_bits, "<f8").tobytes() + bytes(found.moves))
    return found.moves, found.bound_bits


def _path(prices: Prices) -> Path:
    """The name covers all that the search reads, and its code."""
    digest = hashlib.sha256(source_digest(Path(__file__).parent, ("*.py",)).encode())
    for part in (*prices.airspace, *prices[1:]):
        values = np.ascontiguousarray(part)
        digest.update(f"{values.dtype.str} {values.shape}".encode())
        digest.update(values.data)
    return cache_folder("plans") / f"{FORMAT}-{digest.hexdigest()[:32]}.plan"
