import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import Scenario, ScenarioError
from ckm_env.radio.units import link_rate
from helpers import nearest_cell, plain_rates, random_scenario


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_rates_follow_the_formula_at_the_nearest_flyable_cell(seed, count):
    scenario = random_scenario(seed, count, 7, 9, towers=0.35, silent=0.2, uneven=True)
    positions = np.random.default_rng(seed).uniform(-40, 70, (count, 2))
    expected = plain_rates(scenario, [nearest_cell(scenario, p) for p in positions])
    np.testing.assert_allclose(scenario.rates(positions), expected, rtol=1e-10, atol=1e-13)
    assert scenario.sum_rate(positions) == pytest.approx(expected @ scenario.weights)


def test_rates_keep_leading_axes(walled):
    positions = np.random.default_rng(0).uniform(0, 45, (3, 4, 2, 2))
    assert walled.rates(positions).shape == (3, 4, 2)
    assert walled.sum_rate(positions)[2, 1] == walled.sum_rate(positions[2, 1])


@pytest.mark.parametrize("positions", [[[0, 0]], [[0, 0], [np.nan, 0]], [0, 0, 0, 0]])
def test_bad_positions_are_refused(walled, positions):
    with pytest.raises(ValueError, match="positions must"):
        walled.rates(positions)


def test_a_courtyard_among_towers_is_no_fly(walled):
    heights = np.zeros((10, 12))
    heights[[2, 3, 3, 4], [3, 2, 4, 3]] = 50  # A diamond: its middle is open only at the corners.
    expected = heights < 50
    expected[3, 3] = False
    np.testing.assert_array_equal(walled.replace(heights=heights).flyable, expected)


def test_only_the_largest_open_region_is_flyable(walled):
    heights = np.zeros((10, 12))
    heights[:, 2] = 60
    assert walled.replace(heights=heights).flyable[0].tolist() == [False] * 3 + [True] * 9


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gain_db": np.full((2, 10, 12), np.nan)}, "NaN"),
        ({"gain_db": np.full((2, 10, 12), 3.0)}, "above 0 dB"),
        ({"gain_db": np.zeros((10, 12))}, r"\(K, ny, nx\)"),
        ({"gain_db": np.broadcast_to(0.0, (2, 10**5, 10**5))}, "limit"),
        ({"x": np.arange(11.0)}, "nx = 12"),
        ({"x": np.arange(12.0) ** 1.2}, "uneven"),
        ({"y": -np.arange(10.0)}, "ascending"),
        ({"gbs_xy": [[0, 0]]}, "gbs_xy must have shape"),
        ({"heights": np.full((10, 12), 50)}, "no cell is flyable"),
        ({"weights": [1, 0]}, "weights must be above 0"),
        ({"power_dbm": "loud"}, "real numbers"),
        ({"altitude_m": np.inf}, "finite"),
        ({"powr_dbm": 1}, "Did you mean 'power_dbm'"),
    ],
)
def test_bad_content_names_its_cause(walled, change, cause):
    with pytest.raises(ScenarioError, match=cause):
        walled.replace(**change)


def test_it_cannot_change(walled):
    gain_db = walled.gain_db.copy()
    scenario = Scenario(gain_db, walled.x, walled.y, walled.gbs_xy)
    gain_db[:] = -1
    np.testing.assert_array_equal(scenario.gain_db, walled.gain_db)
    with pytest.raises(AttributeError):
        scenario.altitude_m = 1
    for twin in (scenario, copy.deepcopy(scenario), pickle.loads(pickle.dumps(scenario))):
        with pytest.raises(ValueError, match="read-only"):
            twin.gain_db[0] = 0


def test_select_keeps_each_station_with_its_parameters():
    scenario = random_scenario(1, 4, uneven=True)
    chosen = scenario.select([3, 0])
    for name in ("gain_db", "gbs_xy", "power_dbm", "noise_dbm", "weights"):
        np.testing.assert_array_equal(getattr(chosen, name), getattr(scenario, name)[[3, 0]])
    for stations in ([], [4], [1, 1], [-1]):
        with pytest.raises(ScenarioError):
            scenario.select(stations)


def test_the_fingerprint_follows_the_physics_and_not_the_name(walled):
    assert walled.replace(name="other").fingerprint == walled.fingerprint
    assert walled.replace(power_dbm=20).fingerprint != walled.fingerprint


@given(st.floats(0, 1e70))
def test_the_rate_is_log2_to_rounding(sinr):
    assert link_rate(sinr) == pytest.approx(np.log2(1 + sinr), rel=1e-15, abs=0)
