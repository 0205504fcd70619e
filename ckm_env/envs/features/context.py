"""A UAV's context: its own link, the two links that it disturbs most, and the room around it."""

import math

import numpy as np

from ...flight import MOVES
from ...links import interference_noise_mw
from ...support.jit import inlined, subroutine
from .knowledge import Known
from .scales import in_bits

LINK_FEATURES = ("east", "north", "heard", "interference", "rate", "share")
NUM_LINKS, NUM_DIRECTIONS = 3, len(MOVES) - 1
CONTEXT_SIZE = NUM_LINKS * len(LINK_FEATURES) + NUM_DIRECTIONS
HALF_WAY_M = 100.0  # A station this far away is observed as 0.5.
FREE_CELLS = 8  # How far a UAV looks for a no-fly cell or the edge.


@subroutine
def fill_context(known: Known, env: int, uav: int, sent: np.ndarray, context: np.ndarray) -> None:
    """Fill one UAV's context. ``sent``, (K, M), are the UAVs' gains times their share of power."""
    uplink, now, size = known.uplink, known.now, len(LINK_FEATURES)
    loudest, second = _two_loudest(known, env, uav)
    for place, k in enumerate((uav, loudest, second)):
        link = context[place * size : (place + 1) * size]
        if k < 0:
            link[:] = 0.0
            continue
        station_m = known.tables.hover_m[now.cities[env], k]
        east_m = station_m[0] - now.positions_m[env, uav, 0]
        north_m = station_m[1] - now.positions_m[env, uav, 1]
        scale_m = math.sqrt(east_m**2 + north_m**2) + HALF_WAY_M
        disturbance_mw = interference_noise_mw(uplink, sent, k, k)
        link[0], link[1] = east_m / scale_m, north_m / scale_m
        link[2] = in_bits(uplink.power_mw[uav] * now.gain[env, uav, k] / uplink.noise_mw[k])
        link[3] = in_bits(disturbance_mw / uplink.noise_mw[k] - 1)
        link[4] = in_bits(uplink.power_mw[k] * sent[k, k] / disturbance_mw)
        link[5] = 0.0 if k == uav else uplink.power_mw[uav] * sent[uav, k] / disturbance_mw
    for direction in range(NUM_DIRECTIONS):
        east, north = MOVES[1 + direction, 0], MOVES[1 + direction, 1]
        free = _free_cells(known, now.cities[env], now.cells[env, uav], east, north)
        context[NUM_LINKS * size + direction] = free / FREE_CELLS


@inlined
def _two_loudest(known: Known, env: int, uav: int) -> tuple[int, int]:
    """Return the other stations that hear a UAV best, against their noise; -1 if there is none."""
    first, second, first_heard, second_heard = -1, -1, -1.0, -1.0
    for k in range(known.now.gain.shape[2]):
        heard = known.now.gain[env, uav, k] / known.uplink.noise_mw[k] if k != uav else -1.0
        if heard > first_heard:
            first, first_heard, second, second_heard = k, heard, first, first_heard
        elif heard > second_heard:
            second, second_heard = k, heard
    return first, second


@inlined
def _free_cells(known: Known, city: int, cell: int, east: int, north: int) -> int:
    grid, clearance = known.grid, known.tables.clearance
    row, column = divmod(cell, grid.nx)
    for free in range(FREE_CELLS):
        row, column = row + north, column + east
        inside = 0 <= row < grid.ny and 0 <= column < grid.nx
        if not inside or not clearance[city, row * grid.nx + column]:
            return free
    return FREE_CELLS
