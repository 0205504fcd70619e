"""The rules of a step."""

from typing import Any

import numpy as np

from ...support.jit import inlined, kernel
from .levels import fill_strongest
from .records import NONE, READ, Sortie, Tables


@inlined
def read_energy_j(hover_w: Any, data_bits: Any, rate_bps: Any) -> Any:
    """Return the energy of hovering until some data is read. It is infinite at a rate of 0."""
    return hover_w * (data_bits / rate_bps)


@inlined
def strongest_unread(
    rates_bps: np.ndarray, sites: np.ndarray, is_read: np.ndarray, cell: int
) -> int:
    """Return the sensor that action 0 chooses: the first of the strongest. NONE if all are read."""
    strongest, highest_bps = NONE, -1.0
    for sensor in range(len(sites)):
        if not is_read[sensor] and rates_bps[sites[sensor], cell] > highest_bps:
            strongest, highest_bps = sensor, rates_bps[sites[sensor], cell]
    return strongest


@kernel
def fly(
    table_fields: tuple,
    sortie_fields: tuple,
    centres_m: np.ndarray,
    battery_j: float,
    moves: np.ndarray,
    read_bits: np.ndarray,
) -> None:
    """Take one action in each env of a batch, and fill in the data that it has read.

    Numba compiles this loop. It takes plain tuples, since it unpacks those faster.
    """
    tables, sortie = Tables(*table_fields), Sortie(*sortie_fields)
    for env in range(len(moves)):
        city, cell, move = sortie.city[env], sortie.cell[env], moves[env]
        spent_j, home_j = sortie.energy_j[env], sortie.home_j[env]
        step_s, step_j = tables.move_s[city, move], tables.move_j[city, move]
        sortie.latest_read[env], read_bits[env] = NONE, 0.0
        if sortie.has_ended[env]:
            continue

        if move == READ:
            sites, data_bits = sortie.sites[env], sortie.data_bits[env]
            is_read, strongest = sortie.is_read[env], sortie.strongest[env]
            sensor = strongest_unread(tables.rates_bps[city], sites, is_read, cell)
            rate_bps = tables.rates_bps[city, sites[sensor], cell]
            read_j = read_energy_j(tables.hover_w[city], data_bits[sensor], rate_bps)
            if spent_j + read_j + home_j[cell] <= battery_j:
                step_s, step_j = data_bits[sensor] / rate_bps, read_j
                read_bits[env] = data_bits[sensor]
                is_read[sensor], sortie.read_from[env, sensor] = True, cell
                sortie.latest_read[env] = sensor
                sortie.sensors_read[env] += 1
                sortie.collected_bits[env] = sum_of(data_bits, is_read)
                fill_strongest(tables.levels[city], sites, data_bits, is_read, strongest)
        elif tables.open_moves[city, cell, move]:
            cell += tables.shifts[city, move]

        can_return = spent_j + step_j + home_j[cell] <= battery_j
        if can_return:
            sortie.cell[env] = cell
            sortie.energy_j[env] += step_j
            sortie.time_s[env] += step_s
        if not can_return or sortie.sensors_read[env] == sortie.sites.shape[1]:
            way_j = home_j[sortie.cell[env]]
            sortie.energy_j[env] += way_j
            sortie.time_s[env] += way_j / tables.flight_w[city]
            sortie.cell[env], sortie.has_ended[env] = sortie.home[env], True
        for axis in range(2):
            sortie.positions[env, 0, axis] = centres_m[sortie.cell[env], axis]


@inlined
def sum_of(data_bits: np.ndarray, is_read: np.ndarray) -> float:
    """Add some sensors' data in a fixed order, so the order of the reads changes no rounding."""
    total_bits = 0.0
    for sensor in range(len(data_bits)):
        if is_read[sensor]:
            total_bits += data_bits[sensor]
    return total_bits
