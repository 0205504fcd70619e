import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import Scenario, load_scenario, predict_gain_db
from ckm_env.cities.generator import generate_city
from ckm_env.propagation.fitted import path_terms
from helpers import RANDOM_CITY, nearest_cell, plain_rates

X = Y = 5.0 * np.arange(-20, 21)


@pytest.mark.parametrize("frequency_hz", [2.4e9, 28e9])
def test_open_ground_is_free_space_and_a_little_more(frequency_hz):
    gain_db = predict_gain_db(np.zeros((41, 41)), X, Y, (10, -20), 60, frequency_hz=frequency_hz)
    range_m = np.sqrt((X - 10) ** 2 + (Y[:, None] + 20) ** 2 + 58**2)
    excess_db = gain_db[0] - (147.55 - 20 * np.log10(range_m * frequency_hz))
    assert 0 <= excess_db.min() <= excess_db.max() < 1.5


def test_a_wall_casts_a_shadow_that_reflections_partly_fill():
    heights = np.zeros((41, 41))
    heights[:, 23] = 35
    west_db, east_db = predict_gain_db(heights, X, Y, (0, 0))[0, 20, [4, 36]]
    assert 6 < west_db - east_db < 30


@pytest.mark.parametrize("frequency_hz", [1e9, 4e9])
def test_the_direct_ray_has_the_loss_of_a_knife_edge(frequency_hz):
    x, heights = np.arange(0.0, 401), np.zeros((1, 401))
    heights[0, 150:152] = 45
    city = Scenario(np.zeros((1, 1, 401)), x, [0.0], [(0, 0)], heights)
    _, direct, terms = path_terms(city, 0, frequency_hz)
    # ITU-R P.526, for an edge 19 m above the middle of a path of 300 m.
    v = 19 * np.sqrt(2 * frequency_hz / 3e8 * (2 / 150))
    loss_db = 6.9 + 20 * np.log10(np.hypot(v - 0.1, 1) + v - 0.1)
    assert -10 * np.log10(direct[0, 300]) == pytest.approx(loss_db, abs=0.15)
    assert not terms[..., 3].any()
    assert (
        path_terms(city.replace(altitude_m=44, gain_heights_m=None), 0, frequency_hz)[2][0, 300, 3]
        > 0
    )


@pytest.mark.parametrize(
    ("name", "most_db"), [("munich", 5.1), ("paris", 4.4), ("florence", 6.7), ("paper", 8.5)]
)
def test_the_fast_model_is_as_near_the_ray_tracer_as_the_docs_say(name, most_db):
    city = load_scenario(name)
    gain_db = predict_gain_db(city.heights, city.x, city.y, city.gbs_xy)
    heard = np.isfinite(city.gain_db)
    assert np.sqrt(np.mean((gain_db[heard] - city.gain_db[heard]) ** 2)) < most_db


@given(st.integers(0, 10**9))
def test_a_city_has_open_streets_with_its_stations_on_them(number):
    city = generate_city(number, 3)
    assert 0.1 < np.mean(city.heights > 0) < 0.85
    assert city.flyable.mean() > 0.8
    assert not city.heights.flat[city.cells_at(city.gbs_xy)].any()
    np.testing.assert_array_equal(generate_city(number, 1).gain_db[0], city.gain_db[0])


def test_the_cities_of_v0_never_change():
    """These digests are the env's version: if they must change, add a v1."""
    cities = [generate_city(number, 3) for number in (0, 1000)]
    digests = [city.replace(gain_db=city.gain_db.round(2)).fingerprint for city in cities]
    assert digests == [
        "8c6296fc08f81332",
        "6e95b4a7fc5b52be",
    ]


def test_resets_draw_from_the_range_and_score_on_the_city_in_play():
    env, names = gymnasium.make(RANDOM_CITY, num_cities=4, first_city=7), set()
    for seed in range(40):
        info, city = env.reset(seed=seed)[1], env.unwrapped.scenario
        names.add(city.name)
        np.testing.assert_allclose(
            info["rates"], plain_rates(city, [nearest_cell(city, p) for p in info["positions"]])
        )
    assert names == {f"city {number}" for number in range(7, 11)}
    with pytest.raises(ValueError, match="7 to 10"):
        env.reset(options={"city": 11})
    with pytest.raises(ValueError, match="limit"):
        gymnasium.make(RANDOM_CITY, num_cities=10**6)


def test_a_stations_own_cell_is_no_obstacle():
    heights = np.zeros((41, 41))
    heights[20, 20] = 30
    city = Scenario(np.zeros((1, 41, 41)), X, Y, [(-2, 0)], heights)
    assert path_terms(city, 0, 2.4e9)[1].min() > 0.99
