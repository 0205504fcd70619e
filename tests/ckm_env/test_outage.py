"""The maps of SINR and of outage."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import load_scenario, outage_map, sinr_map_db
from helpers import random_scenario
from trips import plain_outage, plain_snrs, scenario_of


@given(
    seed=st.integers(0, 2**32),
    count=st.integers(1, 4),
    threshold_db=st.floats(-30, 30),
    fading=st.sampled_from([None, "rayleigh"]),
)
def test_the_maps_follow_the_formulas(seed, count, threshold_db, fading):
    scenario = random_scenario(seed, count, towers=0.2, silent=0.3, uneven=True)
    sinr_db, outage = sinr_map_db(scenario), outage_map(scenario, threshold_db, fading)
    assert sinr_db.shape == outage.shape == scenario.flyable.shape
    for cell in np.ndindex(outage.shape):
        *others, signal = plain_snrs(scenario, cell)
        assert 10 ** (sinr_db[cell] / 10) == pytest.approx(signal / (1 + sum(others)))
        assert outage[cell] == pytest.approx(plain_outage(scenario, cell, threshold_db, fading))


def test_rayleigh_outage_is_how_often_faded_signals_miss_the_threshold():
    snrs = np.array([3.0, 20.0, 6.0])
    scenario = scenario_of(10 * np.log10(snrs)[:, None, None] * np.ones((3, 2, 2)))
    faded = snrs * np.random.default_rng(0).exponential(size=(400_000, 3))
    missed = faded[:, 1] / (1 + faded[:, 0] + faded[:, 2]) < 10**0.2
    assert outage_map(scenario, 2, "rayleigh")[0, 0] == pytest.approx(missed.mean(), abs=0.003)


def test_a_cell_exactly_at_the_threshold_is_covered():
    scenario = scenario_of([[[0.0, -1e-9], [10.0, -np.inf]]])
    assert outage_map(scenario).tolist() == [[0, 1], [0, 1]]
    assert outage_map(scenario, 10).tolist() == [[1, 1], [0, 1]]


def test_a_weak_interferer_is_not_lost_beside_a_strong_server():
    scenario = scenario_of(np.array([125.0, -5.0])[:, None, None] * np.ones((2, 2, 2)))
    expected_db = 125 - 10 * np.log10(1 + 10**-0.5)
    assert sinr_map_db(scenario)[0, 0] == pytest.approx(expected_db, abs=1e-9)


@pytest.mark.parametrize(("fading", "mean"), [(None, 0.22802), ("rayleigh", 0.37531)])
def test_the_reference_values_of_munich(fading, mean):
    flyable = load_scenario("munich").flyable
    assert outage_map("munich", 0, fading)[flyable].mean() == pytest.approx(mean, abs=5e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"fading": "rician"}, "fading"), ({"threshold_db": np.nan}, "threshold_db")],
)
def test_a_bad_argument_is_refused(walled, options, cause):
    with pytest.raises(ValueError, match=cause):
        outage_map(walled, **options)
