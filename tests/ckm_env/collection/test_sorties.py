"""The steps and the resets of DataCollection-v0."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import load_scenario
from helpers import assert_same
from sorties import COLLECTION, FLIGHT_W, HOVER_W, cases, corridor, random_case
from trips import STEPS, drawn, place_m, random_map

EAST, NORTH, WEST = 1, 3, 5


def totals(info):
    return [info[key] for key in ("collected_bits", "sensors_read", "energy_j", "time_s")]


def test_a_flight_that_reads_all_ends_with_its_way_home():
    env, _, info = corridor(5000).started()
    assert totals(info) == [0, 0, 0, 0]
    results = [env.step(action) for action in (EAST, 0, EAST, EAST, EAST, 0)]
    assert [one[1] for one in results] == pytest.approx([0, 0.1, 0, 0, 0, 0.2])
    assert [one[2:4] for one in results] == [(False, False)] * 5 + [(True, False)]
    assert totals(results[1][4]) == pytest.approx([4e6, 1, FLIGHT_W + 2 * HOVER_W, 3])
    assert totals(results[5][4]) == pytest.approx([12e6, 2, 8 * FLIGHT_W + 4 * HOVER_W, 12])
    assert [one[4]["positions"].tolist() for one in results[4:]] == [[[40, 0]], [[0, 0]]]


def test_of_equally_strong_sensors_the_first_is_read():
    for sites, bits in ([0, 1], 8e6), ([1, 0], 8e6):
        case = corridor(5000)
        case.sites = sites
        assert case.started()[0].step(0)[4]["collected_bits"] == bits


@pytest.mark.parametrize(("more_j", "bits", "hover_s"), [(0.01, 4e6, 2), (-0.01, 0, 1)])
def test_a_read_must_leave_the_way_home(more_j, bits, hover_s):
    env, *_ = corridor(2 * FLIGHT_W + 2 * HOVER_W + more_j).started()
    env.step(EAST)
    _, _, terminated, _, info = env.step(0)
    assert not terminated
    assert info["collected_bits"] == bits
    assert info["energy_j"] == pytest.approx(FLIGHT_W + hover_s * HOVER_W)


@pytest.mark.parametrize("battery_j", [4 * FLIGHT_W + 0.01, 6 * FLIGHT_W - 0.01])
def test_the_step_that_would_strand_the_uav_is_not_made(battery_j):
    env, *_ = corridor(battery_j).started()
    *before, (_, _, terminated, _, info) = (env.step(EAST) for _ in range(3))
    assert [terminated, *(one[2] for one in before)] == [True, False, False]
    assert totals(info) == pytest.approx([0, 0, 4 * FLIGHT_W, 4])
    assert info["positions"].tolist() == [[0, 0]]


def test_a_blocked_move_takes_its_energy_and_only_the_battery_limits_the_steps():
    env, *_ = corridor(3000.5 * FLIGHT_W).started()
    ends = [env.step(WEST)[2:4] for _ in range(3001)]
    assert ends == [(False, False)] * 3000 + [(True, False)]


@given(cases(), st.integers(0, 99))
def test_random_flights_follow_the_plain_rules_and_return_within_the_battery(case, seed):
    env, state, has_ended = case.started()[0], case.start, False
    rng, earned = np.random.default_rng(seed), 0.0
    while not has_ended:
        action = rng.integers(9) * (rng.random() < 0.8)
        state, has_ended = case.step(state, action)
        _, reward, terminated, truncated, info = env.step(action)
        earned += reward
        assert (terminated, truncated) == (has_ended, False)
        assert info["positions"][0] == pytest.approx(place_m(case.scenario, state[1]))
        assert totals(info)[:3] == pytest.approx([case.bits_of(state[0]), len(state[0]), state[2]])
    assert earned == pytest.approx(info["collected_bits"] / 40e6)
    assert info["energy_j"] <= case.battery_j
    assert info["positions"][0] == pytest.approx(place_m(case.scenario, case.home))


@given(st.integers(0, 2**32), st.sampled_from([0.01, 0.04, 0.25]), st.sampled_from([10.0, 3.0]))
def test_the_way_home_is_the_cheapest_from_every_cell_among_towers(seed, towers, dy_m):
    case = random_case(seed, 1, 1e5, 13, 16, towers, (10.0, dy_m))
    home_j = case.started()[0].unwrapped.simulator.state.home_j.reshape(13, 16)
    expected = [
        [case.home_j.get((row, column), np.inf) for column in range(16)] for row in range(13)
    ]
    assert home_j == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("heading", "action"),
    [((0, 0), 0), ((0.2, -0.25), 0), ((0.34, 0), 1), ((0.3, 0.3), 2), ((-0.1, 1), 3)],
)
def test_a_short_heading_reads_and_any_other_moves(heading, action):
    discrete, continuous = (
        corridor(5000).started(actions=kind)[0] for kind in ("discrete", "continuous")
    )
    assert_same(continuous.step(np.float32(heading)), discrete.step(action))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_vector_env_flies_episode_after_episode_as_single_envs_do(mode):
    options = {"scenario": random_map(3, count=6), "num_sensors": 3, "battery_j": 2500}
    native, plain = (
        gymnasium.make_vec(COLLECTION, 4, how, **own, **options)
        for how, own in (
            ("vector_entry_point", {"autoreset_mode": mode}),
            ("sync", {"vector_kwargs": {"autoreset_mode": mode}}),
        )
    )
    native.reset(seed=7), plain.reset(seed=7)
    ends = 0
    for actions in np.random.default_rng(0).integers(len(STEPS), size=(120, 4)):
        ours, theirs = native.step(actions), plain.step(actions)
        assert_same(ours[:4], theirs[:4])
        assert_same(totals(ours[4]), totals(theirs[4]))
        ends += ours[2].sum()
    assert ends > 20


def test_episodes_draw_every_home_and_site_equally_often():
    scenario = random_map(1, 2, 3, 0.3, count=5)
    envs = gymnasium.make_vec(COLLECTION, 4000, scenario=scenario, num_sensors=3, max_data_bits=2e7)
    envs.reset(seed=0)
    state = envs.simulator.state
    flyable = scenario.flyable.ravel()
    assert not flyable.all()
    assert np.bincount(state.home, minlength=6) / 4000 == pytest.approx(
        flyable / flyable.sum(), abs=0.03
    )
    assert all(len(set(sites)) == 3 for sites in state.sites.tolist())
    for sites in state.sites.T:
        assert np.bincount(sites) / 4000 == pytest.approx([0.2] * 5, abs=0.03)
    assert np.quantile(state.data_bits, [0, 0.5, 1]) == pytest.approx([1e7, 1.5e7, 2e7], rel=0.01)


def test_one_option_of_reset_leaves_the_others_and_may_differ_between_envs():
    envs = gymnasium.make_vec(COLLECTION, 2, scenario=random_map(1, count=5), num_sensors=2)
    envs.reset(seed=0)
    state = envs.simulator.state
    drawn_ones = state.home.copy(), state.data_bits.copy()
    envs.reset(seed=0, options={"sensors": [4, 1]})
    assert state.sites.tolist() == [[4, 1], [4, 1]]
    envs.reset(seed=0, options={"sensors": [[4, 1], [0, 2]]})
    assert state.sites.tolist() == [[4, 1], [0, 2]]
    assert_same((state.home, state.data_bits), drawn_ones)


def test_only_the_name_of_the_street_town_brings_weak_sensors():
    def radio(**options):
        scenario = gymnasium.make(COLLECTION, **options).unwrapped.scenario
        return scenario.name, *set(scenario.power_dbm), *set(scenario.noise_dbm)

    assert radio() == radio(scenario="Street-Town") == ("street-town", -20, -110)
    assert radio(power_dbm=-10) == ("street-town", -10, -110)
    assert radio(scenario=load_scenario("street-town")) == ("street-town", 20, -95)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_sensors": 4}, "4 sensors are too many.* has 3"),
        ({"num_sensors": 0}, "num_sensors must be a whole number"),
        ({"num_sensors": 2.5}, "num_sensors must be a whole number"),
        *(
            ({"battery_j": bad}, "battery_j must be .* above 0")
            for bad in (0, -1, np.nan, np.inf, "9")
        ),
        ({"battery_j": 1e300}, "battery_j must be a number from"),
        ({"bandwidth_hz": 0}, "bandwidth_hz must be"),
        ({"speed_mps": 0}, "speed_mps must be"),
        ({"min_data_bits": 0}, "min_data_bits must be"),
        ({"max_data_bits": 5e6}, "above max_data_bits"),
        ({"observation": "map"}, "unknown observation"),
        ({"actions": "waypoints"}, "unknown actions"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make(COLLECTION, **{"scenario": random_map(0), "num_sensors": 2} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"home": (10, 0)}, r"the home \(10, 0\) is in a no-fly cell"),
        ({"home": (500, 0)}, r"the home \(500, 0\) is outside the map"),
        ({"home": (np.nan, 0)}, "the home must be two finite numbers"),
        ({"sensors": [1, 1]}, "names the site 1 twice"),
        *(
            ({"sensors": [0, bad]}, "from 0 to 2, and .* is not one")
            for bad in (3, -1, 1.5, np.nan)
        ),
        ({"sensors": ["a", "b"]}, "sensors must hold real numbers"),
        ({"sensors": 2}, "sensors must be a list"),
        ({"sensors": [0, 1, 2]}, "sensors has the length 3, but the env has num_sensors = 2"),
        ({"sensors": [0, 1], "data_bits": [1e6]}, "data_bits has the length 1"),
        *(
            ({"data_bits": [1e6, bad]}, "data_bits must be positive")
            for bad in (0, -5, np.nan, np.inf)
        ),
        ({"goal": (0, 0)}, "unknown reset option"),
    ],
)
def test_a_bad_option_of_reset_is_named_and_the_episode_goes_on(options, message):
    scenario = random_map(0, 2, 3).replace(heights=drawn("... .#.").heights)
    env, twin = (gymnasium.make(COLLECTION, scenario=scenario, num_sensors=2) for _ in range(2))
    env.reset(seed=1), twin.reset(seed=1)
    with pytest.raises(ValueError, match=message):
        env.reset(seed=2, options=options)
    assert_same(env.step(NORTH), twin.step(NORTH))


def test_a_batch_that_is_too_large_for_memory_is_refused_before_it_is_drawn():
    envs = gymnasium.make_vec(COLLECTION, 10_000, scenario=random_map(0, 300, 300), num_sensors=2)
    with pytest.raises(ValueError, match="10,000 envs are too many for this map"):
        envs.reset(seed=0)
