"""The three observations of navigation, entry by entry."""

import itertools

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from trips import DETOUR, STEPS, drawn, plain_outage, plain_step, random_map, started, trips


def plain_egocentric(scenario, options, cells, goal):
    """The table of the env's docstring, for a UAV that has been in these cells."""
    (ny, nx), (row, column) = scenario.flyable.shape, cells[-1]
    reads = {
        cell: plain_outage(scenario, cell, **options) - 0.5
        for cell in np.ndindex(ny, nx)
        if scenario.flyable[cell]
    }

    def mean(offsets):
        return np.mean([reads.get((row + north, column + east), 1) for east, north in offsets])

    entries = []
    for side, north, east in itertools.product((1, 3, 9), range(-3, 4), range(-3, 4)):
        square = itertools.product(range(-(side // 2), side // 2 + 1), repeat=2)
        entries.append(mean((side * east + i, side * north + j) for i, j in square))
    for length, (east, north) in itertools.product((2, 5, 12), STEPS[1:]):
        entries.append(mean((n * east, n * north) for n in range(1, length + 1)))
    for east, north in STEPS:
        entries.append(min(cells[-17:-1].count((row + north, column + east)) / 4, 1))
    offset = np.array([goal[1] - column, goal[0] - row])
    distance = np.hypot(*offset)
    entries += [*offset / (distance or 1), *(offset / 5).clip(-1, 1), *(offset / 15).clip(-1, 1)]
    return [*entries, distance / 100]


@given(trip=trips(), actions=st.lists(st.integers(0, 8), max_size=25))
def test_the_egocentric_observation_is_what_the_manual_says(trip, actions):
    scenario, options, start, goal = trip
    env, observation, _ = started(scenario, start, goal, **options)
    cells = [start]
    for action in itertools.takewhile(lambda _: cells[-1] != goal, actions):
        cells.append(plain_step(scenario, cells[-1], action, **options)[0])
        observation = env.step(action)[0]
    assert observation in env.observation_space
    expected = plain_egocentric(scenario, options, cells, goal)
    np.testing.assert_allclose(observation, expected, atol=1 / 159)  # Means are rounded to 1 / 80.


def test_the_largest_window_sees_the_far_side_of_a_large_map():
    scenario = random_map(0, ny=70, nx=60, towers=0.1)
    start, goal = map(tuple, np.argwhere(scenario.flyable)[[1900, 0]].tolist())
    expected = plain_egocentric(scenario, {}, [start], goal)
    np.testing.assert_allclose(started(scenario, start, goal)[1], expected, atol=1 / 159)


def test_the_vector_has_the_position_the_goal_and_the_sinr():
    env, observation, _ = started(drawn(DETOUR), (1, 2), (4, 8), observation="vector")
    assert observation.tolist() == [-0.5, -0.5, 1, 1, 20 / 40]
    assert env.step(1)[0].tolist() == [-0.25, -0.5, 1, 1, -20 / 40]


def test_the_image_has_the_whole_map_and_is_padded_as_no_fly():
    scenario = drawn(DETOUR)
    observation = started(scenario, (1, 2), (4, 8), observation="image")[1]
    expected = np.zeros((4, 36, 36), np.uint8)
    expected[0, :4, 3:6] = expected[1] = expected[2, 4, 8] = expected[3, 1, 2] = 255
    expected[1, :5, :9] = 255 * ~scenario.flyable
    np.testing.assert_array_equal(observation["image"], expected, strict=True)
    assert observation["vector"].tolist() == [-0.5, -0.5, 1, 1, 0.5]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("actions", ["discrete", "continuous"])
@pytest.mark.parametrize("observation", ["egocentric", "vector", "image"])
def test_the_checkers_pass(observation, actions):
    options = {"observation": observation, "actions": actions, "fading": "rayleigh"}
    env = started(random_map(0, cell_m=(30.0, 25.0)), (0, 0), (0, 1), **options)[0]
    check_env(env.unwrapped, skip_render_check=True)
    check_for_sb3(env)
