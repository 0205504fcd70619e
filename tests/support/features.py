"""Margins, squares and what-if values, worked out without the package's code."""

import numpy as np

from helpers import plain_rates, plain_value

DIRECTIONS = [(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)]  # North, east.
RINGS = {1: 0, 2: 1, 4: 2, 8: 3, 16: 6, 32: 13}


def margin_bits(scenario, uav):
    heard_db = scenario.gain_db + (scenario.power_dbm[uav] - scenario.noise_dbm)[:, None, None]
    heard = 10 ** (heard_db / 10)
    bits = np.log2(np.maximum(heard[uav] / (1 + np.delete(heard, uav, 0).sum(axis=0)), 1e-30))
    return np.where(scenario.flyable, bits, -np.inf)


def best_within(bits, middle, half):
    rows, columns = np.indices(bits.shape)
    inside = np.maximum(abs(rows - middle[0]), abs(columns - middle[1])) <= half
    near = np.where(inside, bits, -np.inf)
    return np.unravel_index(near.argmax(), bits.shape) if near.max() > -np.inf else None


def best_of_squares(scenario, uav, cell):
    bits, last = margin_bits(scenario, uav), np.subtract(scenario.flyable.shape, 1)
    return [
        best_within(bits, np.clip(cell + ring * np.array(direction), 0, last), half) or cell
        for ring, half in RINGS.items()
        for direction in DIRECTIONS
    ]


def rate_per_link(scenario, objective, cells, levels_db=0):
    value = plain_value(objective, plain_rates(scenario, cells, levels_db), scenario.weights)
    return value / plain_value(objective, np.ones(len(cells)), scenario.weights)


def moved(cells, uav, cell):
    return [cell if k == uav else one for k, one in enumerate(cells)]


def squashed(change, half):
    return change / (np.abs(change) + half)
