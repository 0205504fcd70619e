"""The downlink's formula, the objective coverage, and what both refuse."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import Scenario, ScenarioError
from helpers import PLACEMENT, nearest_cell, plain_rates, random_scenario
from users import ALL_OBJECTIVES, COVERAGE, gains_db_at, plain_service, plain_values, random_sites


@given(
    seed=st.integers(0, 999),
    count=st.sampled_from([1, 7, 150]),
    num_uavs=st.integers(1, 5),
    band=st.sampled_from(["shared", "separate"]),
    uneven=st.booleans(),
)
def test_it_follows_the_formula_with_ties_and_silence(seed, count, num_uavs, band, uneven):
    sites = random_sites(seed, count, 2, 3, uneven, silent=0.3 * (seed % 2), step_db=20)
    options = {"band": band, "threshold_db": 3.3}
    scenario = sites.with_links("downlink", num_uavs, **options)
    positions = scenario.centres(np.random.default_rng(seed).integers(6, size=num_uavs))
    servers, _, rates = plain_service(sites, gain_db := gains_db_at(sites, positions), band)
    assert scenario.link_ends(positions)[0].tolist() == servers.tolist()
    assert scenario.rates(positions) == pytest.approx(rates, rel=1e-6, abs=0)
    for objective in ALL_OBJECTIVES:
        expected = plain_values(sites, gain_db, objective, **options)
        assert scenario.value(positions, objective) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_geometric_mean_of_thousands_of_tiny_rates_does_not_underflow():
    count = 10_000
    sites = Scenario(np.full((count, 1, 1), -160.0), [0], [0], np.zeros((count, 2)))
    value = sites.with_links("downlink", 1).value([(0, 0)], "proportional-fair")
    assert value == pytest.approx(np.log2(1.001) / count)


@pytest.mark.parametrize("links", ["uplink", "downlink"])
def test_an_sinr_that_equals_the_threshold_is_covered(links):
    for gain_db in np.arange(-120.0, -80.0):
        site = Scenario([[[gain_db]]], [0], [0], [(0, 0)], power_dbm=20, noise_dbm=-95)
        for above_db, covered in (0, 1), (1e-6, 0):
            scenario = site.with_links(links, 1, threshold_db=gain_db + 115 + above_db)
            assert scenario.value([(0, 0)], "coverage") == covered


def test_coverage_is_the_uplinks_reward_too():
    scenario, rewards = random_scenario(3, 4, uneven=True), set()
    env = gymnasium.make(PLACEMENT, scenario=scenario, objective="coverage", threshold_db=-4)
    for seed in range(20):
        env.reset(seed=seed)
        _, reward, *_, info = env.step(np.zeros(8))
        rates = plain_rates(scenario, [nearest_cell(scenario, at) for at in info["positions"]])
        covered = 10 * np.log10(2**rates - 1) >= -4
        assert reward == pytest.approx(covered @ scenario.weights / scenario.weights.sum())
        rewards.add(reward)
    assert len(rewards) > 3


def with_an_unheard_site():
    sites = random_sites(0, towers=0.2)
    gain_db = sites.gain_db.copy()
    gain_db[5, sites.flyable] = -np.inf
    return sites.replace(gain_db=gain_db)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_users": 13}, "13 users are too many.*has 12"),
        ({"num_users": 0}, "num_users must be a whole number"),
        ({"num_uavs": 65}, "above the limit of 64"),
        ({"power_dbm": np.arange(12)}, "differ in power, from 0 to 11 dBm"),
        ({"power_dbm": [1, 2, 3]}, "3 values for 12 sites"),
        ({"power_control": True}, "no power control"),
        ({"scenario": with_an_unheard_site()}, "is 0 wherever the UAVs are.*first is site 5"),
        ({"scenario": with_an_unheard_site(), "objective": "max-min"}, "no signal from any"),
        ({"band": "own"}, "band must be 'shared' or 'separate'"),
        ({"threshold_db": np.nan}, "threshold_db must be a number from"),
        ({"observation": "map"}, "no map observation"),
        ({"links": "uplink", "band": "separate"}, "band must be 'shared' in the uplink"),
        ({"links": "uplink", "num_users": 3}, "only the downlink has num_users"),
    ],
)
def test_what_cannot_be_is_refused(options, message):
    for make in gymnasium.make, gymnasium.make_vec:
        with pytest.raises(ValueError, match=message):
            make(COVERAGE, **{"scenario": random_sites(0)} | options)


def test_an_unheard_site_suits_the_other_objectives_and_one_power_mends_many():
    sites = with_an_unheard_site().replace(power_dbm=np.arange(12))
    env = gymnasium.make(COVERAGE, scenario=sites, objective="coverage", power_dbm=20)
    info = env.reset(seed=0)[1]
    assert (info["servers"][5], info["rates"][5], info["loads"].sum()) == (-1, 0, 11)


def test_sites_may_be_ten_thousand_but_the_uplinks_uavs_only_64():
    def sites(count):
        return Scenario(np.full((count, 1, 2), -90.0), [0, 1], [0], np.zeros((count, 2)))

    with pytest.raises(ScenarioError, match="10,001 stations are above the limit of 10,000"):
        sites(10_001)
    with pytest.raises(ScenarioError, match=r"65 UAVs are above the limit of 64.*downlink"):
        gymnasium.make(PLACEMENT, scenario=sites(65))
    with pytest.raises(ValueError, match="generated cities have no sites"):
        gymnasium.make("ckm_env/RandomCity-v1", links="downlink")
