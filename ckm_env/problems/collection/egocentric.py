"""The egocentric observation of data collection. The class DataCollection describes its entries.

Distances are in cells, and energies in moves of one cell, so it means the same on every map. Numba
compiles its loops.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...support.jit import inlined, kernel
from ...world.flight import MOVES
from ...world.grid import Grid
from ..missions.maps import MissionMaps
from ..missions.moves import EAST
from .flying import read_energy_j
from .levels import TOP_LEVEL, rate_and_data
from .records import Sortie, Tables

DIRECTIONS = len(MOVES) - 1
EASTWARDS, NORTHWARDS = (MOVES[1:].T / np.hypot(*MOVES[1:].T)).astype(np.float32, order="C")
PROBE_CELLS = np.array([1, 2, 4, 8, 14])  # The probes are this far away, in each direction.
NEAR_CELLS, MIDDLE_CELLS, FAR_CELLS, MANY_MOVES = 10, 30, 60, 60
SHOWN_SENSORS, SENSOR_SIZE = 4, 4
MANY_SENSORS = 8
MAGNIFIED = 10  # The factor of a difference between two yields.

# The index at which each part begins. The yields of the probes come first.
BEST = len(PROBE_CELLS) * DIRECTIONS
NEAR_PULLS = BEST + DIRECTIONS
FAR_PULLS = NEAR_PULLS + DIRECTIONS
WAYS_HOME = FAR_PULLS + DIRECTIONS
SENSORS = WAYS_HOME + DIRECTIONS
HERE = SENSORS + SHOWN_SENSORS * SENSOR_SIZE
OVERALL = HERE + 5
SIZE = OVERALL + 6


class View(NamedTuple):
    """What one env's observation is made from. Sortie describes the arrays."""

    row: int
    column: int
    cell: int
    left_j: float  # In the battery.
    spare_j: float  # That, less the way home.
    level_j: float  # The energy of reading one level of data at the peak rate.
    move_j: np.ndarray
    home_j: np.ndarray
    strongest: np.ndarray


def observe(maps: MissionMaps, sortie: Sortie, battery_j: float, max_bits: float) -> np.ndarray:
    """Return a batch's observations."""
    observations = np.zeros((len(sortie.cell), SIZE), np.float32)
    sensors = np.empty((sortie.sites.shape[1], SENSOR_SIZE), np.float32)
    fields = tuple(maps.grid), tuple(maps.tables), tuple(sortie)
    _fill(*fields, battery_j, max_bits, sensors, observations)
    return observations


@kernel
def _fill(
    grid_fields: tuple,
    table_fields: tuple,
    sortie_fields: tuple,
    battery_j: float,
    max_bits: float,
    sensors: np.ndarray,
    observations: np.ndarray,
) -> None:
    """Fill in observations that are all 0. ``sensors`` is a work array."""
    grid, tables, sortie = Grid(*grid_fields), Tables(*table_fields), Sortie(*sortie_fields)
    for env in range(len(observations)):
        seen, city, cell = observations[env], sortie.city[env], sortie.cell[env]
        left_j, level_bits = (
            battery_j - sortie.energy_j[env],
            max(sortie.data_bits[env]) / TOP_LEVEL,
        )
        view = View(
            cell // grid.nx,
            cell % grid.nx,
            cell,
            left_j,
            left_j - sortie.home_j[env, cell],
            read_energy_j(tables.hover_w[city], level_bits, tables.peak_bps[city]),
            tables.move_j[city],
            sortie.home_j[env],
            sortie.strongest[env],
        )
        best_yield = _fill_yields(grid, view, seen)
        _fill_ways_home(tables.open_moves[city, cell], tables.shifts[city], view, seen)
        _fill_here(view, best_yield, seen)

        count, unread = 0, 0.0
        for sensor, site in enumerate(sortie.sites[env]):
            east = (tables.sites_m[city, site, 0] - grid.west_m) * (1 / grid.dx_m) - view.column
            north = (tables.sites_m[city, site, 1] - grid.south_m) * (1 / grid.dy_m) - view.row
            data = sortie.data_bits[env, sensor] * (1 / max_bits)
            sensors[count, 0], sensors[count, 1] = east, north
            sensors[count, 2], sensors[count, 3] = math.sqrt(east * east + north * north), data
            if not sortie.is_read[env, sensor]:
                count, unread = count + 1, unread + data
        _fill_pulls(sensors[:count], seen)
        _fill_nearest(sensors[:count], seen)

        seen[OVERALL] = (sortie.home[env] % grid.nx - view.column) / MIDDLE_CELLS
        seen[OVERALL + 1] = (sortie.home[env] // grid.nx - view.row) / MIDDLE_CELLS
        seen[OVERALL + 2] = _signed(view.spare_j / battery_j)
        seen[OVERALL + 3] = _signed(_in_many_moves(view, view.spare_j))
        seen[OVERALL + 4] = _signed(unread / MANY_SENSORS)
        seen[OVERALL + 5] = _signed(best_yield)
        for entry in range(SIZE):
            seen[entry] = max(np.float32(-1), min(seen[entry], np.float32(1)))


@inlined
def _read_at(view: View, cell: int | np.uint32) -> tuple[float, float]:
    """Return the energy of reading a cell's strongest sensor at the peak rate, and at its own."""
    rate, data = rate_and_data(view.strongest[cell])
    least_j = data * view.level_j
    return least_j, least_j * TOP_LEVEL / rate if rate else np.inf


@inlined
def _fill_yields(grid: Grid, view: View, seen: np.ndarray) -> float:
    """Fill in the yield of each probe and the best of each direction. Return the best of all."""
    best_yield = 0.0
    for direction in range(DIRECTIONS):
        east, north = MOVES[1 + direction, 0], MOVES[1 + direction, 1]
        highest = 0.0
        for ring, ahead in enumerate(PROBE_CELLS):
            column, row = view.column + ahead * east, view.row + ahead * north
            own = 0.0
            if 0 <= row < grid.ny and 0 <= column < grid.nx:
                cell, flight_j = (
                    np.uint32(row * grid.nx + column),
                    ahead * view.move_j[1 + direction],
                )
                least_j, read_j = _read_at(view, cell)
                cost_j = flight_j + read_j
                # The way home is slow to look up, and only matters between these two limits.
                is_possible = cost_j + flight_j <= view.spare_j
                if not is_possible and read_j <= view.spare_j:
                    is_possible = cost_j + view.home_j[cell] <= view.left_j
                own = least_j / cost_j * is_possible
            seen[ring * DIRECTIONS + direction], highest = _signed(own), max(highest, own)
        seen[BEST + direction], best_yield = highest, max(best_yield, highest)
    for direction in range(DIRECTIONS):
        below = best_yield - seen[BEST + direction]
        seen[BEST + direction] = 1 - MAGNIFIED * below if best_yield > 0 else -1
    return best_yield


@inlined
def _fill_ways_home(is_open: np.ndarray, shifts: np.ndarray, view: View, seen: np.ndarray) -> None:
    for move in range(1, len(MOVES)):
        seen[WAYS_HOME + move - 1] = 1
        if is_open[move]:
            longer_j = view.home_j[view.cell + shifts[move]] - view.home_j[view.cell]
            seen[WAYS_HOME + move - 1] = longer_j / (2 * view.move_j[move])


@inlined
def _fill_here(view: View, best_yield: float, seen: np.ndarray) -> None:
    least_j, read_j = _read_at(view, view.cell)
    is_possible = read_j <= view.spare_j
    own = least_j / read_j * is_possible
    seen[HERE] = is_possible
    seen[HERE + 1] = _signed(own)
    seen[HERE + 2] = MAGNIFIED * (own - best_yield)
    seen[HERE + 3] = _signed(_in_many_moves(view, read_j))
    seen[HERE + 4] = 2 * _in_many_moves(view, view.spare_j - read_j)


@inlined
def _fill_pulls(sensors: np.ndarray, seen: np.ndarray) -> None:
    """Fill in how much data lies in each direction. A row is (east, north, distance, data)."""
    for sensor in range(len(sensors)):
        east, north = sensors[sensor, 0], sensors[sensor, 1]
        distance, data = sensors[sensor, 2], sensors[sensor, 3]
        weight = data / (distance + 1) ** 2  # With the square below, that is nearly a cosine's.
        near = np.float32(weight * NEAR_CELLS**2 / (NEAR_CELLS**2 + distance**2))
        far = np.float32(weight * MIDDLE_CELLS**2 / (MIDDLE_CELLS**2 + distance**2))
        for direction in range(DIRECTIONS):
            ahead = max(east * EASTWARDS[direction] + north * NORTHWARDS[direction], np.float32(0))
            seen[NEAR_PULLS + direction] += near * ahead * ahead
            seen[FAR_PULLS + direction] += far * ahead * ahead
    for direction in range(DIRECTIONS):
        seen[NEAR_PULLS + direction] = _signed(seen[NEAR_PULLS + direction])
        seen[FAR_PULLS + direction] -= 1


@inlined
def _fill_nearest(sensors: np.ndarray, seen: np.ndarray) -> None:
    """Fill in the nearest sensors, from the same rows. This overwrites their distances."""
    for shown in range(min(len(sensors), SHOWN_SENSORS)):
        nearest, distance = 0, np.float32(np.inf)
        for sensor in range(len(sensors)):
            nearest = sensor if sensors[sensor, 2] < distance else nearest
            distance = min(distance, sensors[sensor, 2])
        sensors[nearest, 2], entry = np.inf, SENSORS + shown * SENSOR_SIZE
        seen[entry] = sensors[nearest, 0] / (distance + NEAR_CELLS)
        seen[entry + 1] = sensors[nearest, 1] / (distance + NEAR_CELLS)
        seen[entry + 2] = _signed(distance / FAR_CELLS)
        seen[entry + 3] = sensors[nearest, 3]


@inlined
def _in_many_moves(view: View, energy_j: float) -> float:
    return energy_j / (MANY_MOVES * view.move_j[EAST])


@inlined
def _signed(share: Any) -> Any:
    """Stretch a value from 0 to 1 to the range from -1 to 1."""
    return 2 * share - 1
