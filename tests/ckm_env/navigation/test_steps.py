"""What a step of navigation does, costs and pays, and when an episode ends."""

import math

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_env import make_sb3_env, parallel_env
from trips import (
    DETOUR,
    NAVIGATION,
    STEPS,
    drawn,
    place_m,
    plain_outage,
    plain_snrs,
    plain_step,
    scenario_of,
    started,
    trips,
)

STAY, EAST, NORTH_EAST, NORTH, WEST = 0, 1, 2, 3, 5


def open_air_s(scenario, cell, goal, speed_mps):
    east_m, north_m = scenario.x[1] - scenario.x[0], scenario.y[1] - scenario.y[0]
    rows, columns = np.abs(np.subtract(goal, cell))
    both = min(rows, columns)
    length_m = both * math.hypot(east_m, north_m) + (columns - both) * east_m
    return (length_m + (rows - both) * north_m) / speed_mps


@given(trip=trips(), actions=st.lists(st.integers(0, 8), min_size=8, max_size=30))
def test_every_step_follows_the_rules(trip, actions):
    scenario, options, cell, goal = trip
    env, _, info = started(scenario, cell, goal, **options)
    totals = {"cost": 0.0, "time_s": 0.0, "outage_s": 0.0}
    assert {key: info[key] for key in totals} == totals
    for action in actions:
        before, (cell, time_s, cost) = cell, plain_step(scenario, cell, action, **options)
        totals["cost"] += cost
        totals["time_s"] += time_s
        totals["outage_s"] += time_s * plain_outage(scenario, cell, **options)
        left_s = [open_air_s(scenario, one, goal, options["speed_mps"]) for one in (before, cell)]
        _, reward, terminated, _, info = env.step(action)
        assert {key: info[key] for key in totals} == pytest.approx(totals)
        assert info["positions"].tolist() == [pytest.approx(place_m(scenario, cell))]
        assert reward == pytest.approx(
            left_s[0] - left_s[1] - cost / (1 + options["outage_weight"])
        )
        *others, signal = plain_snrs(scenario, cell)
        assert 10 ** (info["sinr_db"] / 10) == pytest.approx(signal / (1 + sum(others)))
        assert terminated == info["is_success"] == (cell == goal)
        if terminated:
            break


@pytest.mark.parametrize("weight", [0, 0.1, 10, 1e6])
def test_flying_towards_the_goal_never_pays_less_than_nothing_and_loitering_does(weight):
    env, *_ = started(drawn(DETOUR, (7.3, 1.1)), (0, 0), (2, 8), outage_weight=weight)
    assert env.step(STAY)[1] < 0
    assert env.step(WEST)[1] < 0  # It is blocked.
    assert env.step(EAST)[1] + env.step(WEST)[1] < 0
    assert min(env.step(action)[1] for action in [EAST] * 4 + [NORTH_EAST] * 2 + [EAST] * 2) >= 0


def test_a_handover_is_a_step_from_one_server_to_another():
    first_db, second_db = [9, 9, 1, -np.inf, 9], [1, 1, 9, -np.inf, 1]
    env, _, info = started(scenario_of([[first_db] * 2, [second_db] * 2]), (0, 0), (0, 4))
    infos = [info] + [env.step(action)[4] for action in (EAST, EAST, STAY, EAST, EAST)]
    assert [one["server"] for one in infos] == [0, 0, 1, 1, -1, 0]
    assert [one["handover"] for one in infos] == [False, False, True, False, False, False]
    assert infos[4]["sinr_db"] == -np.inf


@given(
    degrees=st.floats(-180, 180).filter(lambda d: abs(d % 45 - 22.5) > 0.01),
    length=st.floats(0.01, 1),
)
def test_a_heading_is_rounded_to_the_nearest_move(degrees, length):
    env, *_ = started(drawn("..... " * 5), (2, 2), (0, 0), actions="continuous")
    heading = length * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    nearest = max(STEPS[1:], key=lambda step: heading @ step / np.hypot(*step))
    assert env.step(np.zeros(2))[4]["positions"].tolist() == [[20, 20]]
    assert env.step(heading)[4]["positions"].tolist() == [[20 + 10 * one for one in nearest]]


@pytest.mark.parametrize(
    ("actions", "action"),
    [
        *(("discrete", one) for one in (-1, 9, 1.5, np.nan, "1", None, [1, 2])),
        *(("continuous", one) for one in (1, (np.nan, 0), (np.inf, 0), (1, 2, 3))),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(actions, action):
    env, *_ = started(drawn(DETOUR), (0, 0), (0, 8), actions=actions)
    with pytest.raises(ValueError, match="the action must be"):
        env.step(action)
    assert env.step(EAST if actions == "discrete" else (1, 0))[4]["time_s"] == 1


@pytest.mark.parametrize(("given_steps", "steps"), [(None, 2 * (9 + 5)), (5, 5), (60, 60)])
def test_every_form_has_the_maps_time_limit_unless_one_is_given(given_steps, steps):
    options = {"scenario": drawn(DETOUR), "min_trip_m": 20}
    options |= {} if given_steps is None else {"max_episode_steps": given_steps}
    single, vector = (
        gymnasium.make(NAVIGATION, **options),
        gymnasium.make_vec(NAVIGATION, 1, **options),
    )
    sb3, parallel = make_sb3_env(1, NAVIGATION, **options), parallel_env(NAVIGATION, **options)
    again = gymnasium.make(single.spec)
    for env in single, vector, sb3, parallel, again:
        env.reset()
    for step in range(1, steps + 1):
        ends = [single.step(STAY)[3], again.step(STAY)[3], vector.step([STAY])[3][0]]
        ends += [sb3.step(np.array([STAY]))[2][0], parallel.step({"uav_0": STAY})[3]["uav_0"]]
        assert ends == [step == steps] * 5
    assert single.spec.max_episode_steps == steps


def test_an_env_without_a_time_limit_goes_on():
    env, *_ = started(drawn(DETOUR), (0, 0), (0, 8), max_episode_steps=-1)
    assert not any(env.step(STAY)[3] for _ in range(200))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("observation", ["egocentric", "vector"])
def test_a_batch_flies_as_single_envs_do_through_arrivals_and_time_limits(mode, observation):
    options = {"scenario": drawn("..x. .#.. x..."), "min_trip_m": 10, "observation": observation}
    native = gymnasium.make_vec(NAVIGATION, 5, autoreset_mode=mode, **options)
    singles = gymnasium.make_vec(NAVIGATION, 5, "sync", {"autoreset_mode": mode}, **options)
    np.testing.assert_array_equal(native.reset(seed=3)[0], singles.reset(seed=3)[0])
    endings = np.zeros(2)
    for actions in np.random.default_rng(0).integers(9, size=(150, 5)):
        (*ours, info), (*theirs, expected) = native.step(actions), singles.step(actions)
        for one, other in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(one, other)
        for key in ("cost", "is_success", "positions", "handover"):
            np.testing.assert_array_equal(info[key], expected[key])
        endings += ours[2].sum(), ours[3].sum()
    assert endings.min() > 5


def test_sb3_is_told_of_an_arrival_and_of_the_last_observation():
    options = {"scenario": drawn("... ..."), "observation": "vector", "min_trip_m": 5}
    envs = make_sb3_env(2, NAVIGATION, **options)
    envs.set_options({"start": (0, 0), "goal": (10, 0)})
    envs.reset()
    observations, _, dones, infos = envs.step(np.array([EAST, NORTH]))
    assert dones.tolist() == [info["is_success"] for info in infos] == [True, False]
    assert not infos[0]["TimeLimit.truncated"]
    assert infos[0]["terminal_observation"][:4].tolist() == [0, -1, 0, -1]
    assert observations[0, :2].tolist() != observations[0, 2:4].tolist()
