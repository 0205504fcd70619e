"""Small scenarios, and the answers worked out without the package's code."""

import csv
import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pytest

from ckm_env import Scenario

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared" / "data"
PLACEMENT, RANDOM_CITY = "ckm_env/Placement-v0", "ckm_env/RandomCity-v0"
TRACED_CITY = "ckm_env/RandomCity-v1"
IMPERFECT_MAP = "ckm_env/ImperfectMap-v0"
OBJECTIVES = ("sum-rate", "proportional-fair", "max-min")
TWELVE_DB = np.r_[-np.inf, -30:1:3]
# Windows cannot fork, and on macOS the system's libraries may crash after a fork.
CAN_FORK = sys.platform == "linux"
START_METHOD = "fork" if CAN_FORK else "spawn"
needs_fork = pytest.mark.skipif(not CAN_FORK, reason="this system cannot fork safely")
BUNDLED = ("paper", "munich", "paris", "florence")


def random_scenario(seed, count=2, ny=5, nx=6, towers=0.0, silent=0.0, uneven=False, step_db=None):
    rng = np.random.default_rng(seed)
    gain_db = rng.uniform(-140, -60, (count, ny, nx))
    gain_db = np.round(gain_db / step_db) * step_db if step_db else gain_db
    gain_db[rng.random(gain_db.shape) < silent] = -np.inf
    heights = 80.0 * (rng.random((ny, nx)) < towers)
    heights[rng.integers(ny), rng.integers(nx)] = 0
    links = {}
    if uneven:
        links = {
            "power_dbm": rng.uniform(0, 40, count),
            "noise_dbm": rng.uniform(-110, -80, count),
            "weights": rng.uniform(0.2, 3, count),
        }
    x, y = -7.3 + 5 * np.arange(nx), 11.1 + 4 * np.arange(ny)
    gbs_xy = rng.uniform((x[0], y[0]), (x[-1], y[-1]), (count, 2))
    return Scenario(gain_db, x, y, gbs_xy, heights, **links)


def walled_scenario():
    """Two stations on 12 x 10 cells of 5 m, with a wall at x = 25 m that is open in the north."""
    x, y, gbs_xy = 5.0 * np.arange(12), 5.0 * np.arange(10), np.array([(5.0, 10), (50, 30)])
    apart_m2 = (x - gbs_xy[:, :1, None]) ** 2 + (y[:, None] - gbs_xy[:, 1:, None]) ** 2
    heights = np.zeros((10, 12))
    heights[:8, 5] = 70
    return Scenario(-40 - 20 * np.log10(apart_m2 + 100), x, y, gbs_xy, heights, name="walled")


def plain_rates(scenario, cells, levels_db=0):
    """The paper's formula, for UAVs at (row, column) cells."""
    rates, power_dbm = [], scenario.power_dbm + levels_db
    for k in range(len(cells)):
        heard = [
            10 ** ((power_dbm[j] + scenario.gain_db[k][cell]) / 10) for j, cell in enumerate(cells)
        ]
        signal = heard.pop(k)
        rates.append(np.log2(1 + signal / (sum(heard) + 10 ** (scenario.noise_dbm[k] / 10))))
    return np.array(rates)


def nearest_cell(scenario, position):
    cells = [tuple(cell) for cell in np.argwhere(scenario.flyable)]
    return min(
        cells,
        key=lambda c: np.hypot(scenario.x[c[1]] - position[0], scenario.y[c[0]] - position[1]),
    )


def plain_value(objective, rates, weights):
    if objective == "max-min":
        return np.min(rates / weights, axis=-1)
    if objective == "proportional-fair":
        return np.prod(rates ** (weights / weights.sum()), axis=-1)
    return np.sum(rates * weights, axis=-1)


def values_of(scenario, gain, placements, objective):
    """The values of placements, given as columns of the linear gains ``gain[station]``."""
    rates = []
    for k in range(scenario.num_stations):
        heard = gain[k][placements] * 10 ** (scenario.power_dbm / 10)
        disturbance = np.delete(heard, k, axis=1).sum(axis=1) + 10 ** (scenario.noise_dbm[k] / 10)
        rates.append(np.log2(1 + heard[:, k] / disturbance))
    return plain_value(objective, np.transpose(rates), scenario.weights)


def brute_force(scenario, objective="sum-rate", levels_db=(0,), cells=None):
    """The best value over every level, and every placement or the one at (row, column) cells."""
    count, size = scenario.num_stations, len(levels_db)
    maps_db = (
        scenario.gain_db[:, scenario.flyable]
        if cells is None
        else scenario.gain_db[:, *np.transpose(cells)]
    )
    gain = 10 ** (np.add.outer(maps_db, levels_db).reshape(count, -1) / 10)
    choices = [
        range(gain.shape[1]) if cells is None else range(k * size, (k + 1) * size)
        for k in range(count)
    ]
    return values_of(scenario, gain, np.array(list(itertools.product(*choices))), objective).max()


def is_open_path(scenario, start, end):
    points = np.linspace(start, end, 400)
    columns = np.abs(points[:, :1] - scenario.x).argmin(axis=1)
    rows = np.abs(points[:, 1:] - scenario.y).argmin(axis=1)
    return scenario.flyable[rows, columns].all()


def assert_same(ours, theirs):
    """Compare nested results, types of arrays included."""
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def assert_holds(new, old):
    """Everything in the old record is in the new one, which may say more."""
    if isinstance(old, dict):
        for key in old:
            if not key.endswith(("_low", "_high")):
                assert_holds(new[key], old[key])
            elif old[key] != "":  # An interval now covers the episodes too, so it is no narrower.
                assert (new[key] - old[key]) * (1 if key.endswith("_high") else -1) > -1e-5
    elif isinstance(old, list):
        for one, other in zip(new, old, strict=True):
            assert_holds(one, other)
    else:
        assert new == (pytest.approx(old, rel=1e-5) if isinstance(old, float) else old)


def read_json(path):
    return json.loads(Path(path).read_text())


def read_csv(path):
    def value(text):
        try:
            return float(text)
        except ValueError:
            return text

    rows = csv.DictReader(Path(path).read_text().splitlines())
    return [{key: value(text) for key, text in row.items()} for row in rows]


def quarter_means_db(city):
    """The mean gain in each quarter of a generated city's three maps, (3, 4)."""
    blocks_db = city.gain_db.clip(-150)[:, :66, :60].reshape(3, 2, 33, 2, 30)
    return blocks_db.mean(axis=(2, 4)).reshape(3, 4)
