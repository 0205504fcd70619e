"""Starts and goals, the towns, and the options that navigation refuses."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import add_scattering, outage_map
from helpers import TRACED_CITY, nearest_cell
from trips import DETOUR, NAVIGATION, drawn, place_m, plain_outage, random_map

WALLED_IN = """
    ......#.
    ...#...#
    ........
"""


def ends_of(env, **reset):
    """The start and the goal of a new episode, in metres. The env has the vector observation."""
    scaled, scenario = env.reset(**reset)[0][:4].reshape(2, 2), env.unwrapped.scenario
    low_m, high_m = np.array(place_m(scenario, (0, 0))), np.array(place_m(scenario, (-1, -1)))
    return (low_m + (scaled + 1) / 2 * (high_m - low_m)).round(2)


def make(scenario, **options):
    return gymnasium.make(NAVIGATION, scenario=scenario, observation="vector", **options)


@given(
    seed=st.integers(0, 2**32),
    fading=st.sampled_from([None, "rayleigh"]),
    given_ends=st.sampled_from([(), ("start",), ("goal",)]),
)
def test_a_drawn_end_is_covered_and_over_200_m_from_the_other(seed, fading, given_ends):
    scenario = random_map(seed, towers=0.05, cell_m=(30.0, 25.0))
    corner_m = place_m(scenario, np.argwhere(scenario.flyable)[0])
    ends_m = ends_of(
        make(scenario, fading=fading), seed=seed, options=dict.fromkeys(given_ends, corner_m)
    )
    assert np.hypot(*(ends_m[0] - ends_m[1])) > 200
    for name, end_m in zip(("start", "goal"), ends_m, strict=True):
        cell = nearest_cell(scenario, end_m)
        assert tuple(end_m) == (corner_m if name in given_ends else place_m(scenario, cell))
        assert name in given_ends or plain_outage(scenario, cell) == 0


def test_the_only_trip_that_fits_is_found_in_both_directions():
    env = make(drawn(("." * 30 + " ") * 29 + "x" + "." * 29), min_trip_m=410)
    trips = {tuple(ends_of(env, seed=seed).ravel()) for seed in range(20)}
    assert trips == {(0, 290, 290, 0), (290, 0, 0, 290)}


def test_a_given_place_goes_to_the_centre_of_its_cell_even_in_outage():
    options = {"start": (-4.9, 44), "goal": [43, 16]}
    assert ends_of(make(drawn(DETOUR)), options=options).tolist() == [[0, 40], [40, 20]]


def test_each_env_of_a_batch_may_have_its_own_goal():
    envs = gymnasium.make_vec(NAVIGATION, 2, scenario=drawn(DETOUR), observation="vector")
    observations, _ = envs.reset(options={"start": (40, 20), "goal": [(0, 0), (80, 40)]})
    assert observations[:, :4].tolist() == [[0, 0, -1, -1], [0, 0, 1, 1]]


@pytest.mark.parametrize("name", ["start", "goal"])
@pytest.mark.parametrize(
    ("end_m", "cause"),
    [
        ((76, 0), r"the {} \(76, 0\) is outside the map"),
        ((0, -1e300), "the {} .* is outside the map"),
        ((30, 10), "the {} .* is in a no-fly cell"),
        ((70, 20), "no route reaches the {}"),  # It could be entered only between two corners.
        ((4, 4), "the start and the goal are in the same cell"),
        ((np.nan, 0), "the {} must be two finite numbers"),
        ((1, 2, 3), "the {} must be two finite numbers"),
        ("home", "the {} must be two finite numbers"),
    ],
)
def test_a_bad_place_is_refused_and_the_episode_goes_on(name, end_m, cause):
    env = make(drawn(WALLED_IN))
    env.reset(options={"start": (0, 0), "goal": (10, 0)})
    with pytest.raises(ValueError, match=cause.format(name)):
        env.reset(options={"start": (0, 0), "goal": (0, 0)} | {name: end_m})
    assert env.step(1)[2]


@pytest.mark.parametrize(
    ("text", "cell_m", "options", "cause"),
    [
        (DETOUR, 10.0, {}, "too small to draw a trip from: .* at most 89.4 m apart"),
        ("xxxxx xxxxx", 100.0, {}, "too dark to draw a trip from: no flyable cell is covered"),
        ("x..xx x..xx", 100.0, {}, "too dark to draw a trip from: .* at most 141.4 m apart"),
        ("x..xx x..xx", 100.0, {"start": (100, 0)}, "no covered cell .* 200 m from the start"),
    ],
)
def test_a_map_without_a_trip_is_refused_until_both_ends_are_given(text, cell_m, options, cause):
    env = make(drawn(text, (cell_m, cell_m)))
    with pytest.raises(ValueError, match=cause):
        env.reset(options=options)
    env.reset(options={"start": (0, 0), "goal": (cell_m, 0)})
    assert env.step(1)[2]


@pytest.mark.parametrize("maker", [gymnasium.make, gymnasium.make_vec])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outage_weight": -1}, "outage_weight must be"),
        ({"outage_weight": np.nan}, "outage_weight must be"),
        ({"speed_mps": 0}, "speed_mps must be"),
        ({"threshold_db": "high"}, "threshold_db"),
        ({"fading": "rician"}, "rician"),
        ({"observation": "map"}, "egocentric, vector, image"),
        ({"actions": "waypoints"}, "discrete, continuous"),
        ({"num_uavs": 2}, "num_uavs"),
        ({"scenario": "munich", "num_cities": 3}, "leave out either"),
        ({"power_dbm": [1, 2], "scenario": "munich"}, "power_dbm"),
    ],
)
def test_a_bad_option_is_refused_before_any_town_is_built(maker, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        maker(NAVIGATION, **options)


def test_the_towns_are_those_of_random_city_with_seven_stations_and_scattering():
    towns = {"first_city": 1001, "num_cities": 2}
    env, plain = (
        gymnasium.make(NAVIGATION, **towns),
        gymnasium.make(TRACED_CITY, num_uavs=7, **towns),
    )
    for one in env, plain:
        one.reset(options={"city": 1002})
    town = env.unwrapped.scenario
    assert town.fingerprint == add_scattering(plain.unwrapped.scenario).fingerprint
    assert 0.1 < outage_map(town)[town.flyable].mean() < 0.5
    names = {(env.reset(seed=seed), env.unwrapped.scenario.name)[1] for seed in range(10)}
    assert len(names) == 2
    with pytest.raises(ValueError, match="1001"):
        env.reset(options={"city": 7})


def test_a_seed_gives_the_trip_that_this_version_has_always_given():
    env = make("munich")
    assert [ends_of(env, seed=seed).round().tolist() for seed in (0, 1)] == [
        [[-195, -5], [90, -105]],
        [[70, 70], [-185, -115]],
    ]
