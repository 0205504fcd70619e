import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from ckm_env import SingleDiscreteAction
from helpers import PLACEMENT, RANDOM_CITY, assert_same, nearest_cell, plain_rates, random_scenario


@pytest.mark.filterwarnings("error", "ignore:.*RandomCity-v0 is out of date")
@pytest.mark.parametrize("actions", ["continuous", "discrete"])
@pytest.mark.parametrize("observation", ["vector", "map"])
@pytest.mark.parametrize(
    "where",
    [
        {"id": PLACEMENT},
        {"id": RANDOM_CITY, "num_cities": 3},
        {"id": PLACEMENT, "objective": "max-min", "power_control": True},
    ],
)
def test_both_checkers_pass_without_warnings(where, actions, observation):
    env = gymnasium.make(**where, actions=actions, observation=observation)
    check_env(env.unwrapped)
    check_for_sb3(env)


def test_an_episode_is_100_steps_rewarded_by_the_weighted_sum_rate():
    scenario = random_scenario(4, 3, 8, 8, towers=0.2, silent=0.5, uneven=True)
    env = gymnasium.make(PLACEMENT, scenario=scenario)
    keys = env.reset(seed=0)[1].keys()
    env.action_space.seed(0)
    for step in range(1, 101):
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        rates = plain_rates(scenario, [nearest_cell(scenario, p) for p in info["positions"]])
        np.testing.assert_allclose(info["rates"], rates, atol=1e-10)
        assert reward == pytest.approx(rates @ scenario.weights)
        assert (terminated, truncated) == (False, step == 100)
        assert observation in env.observation_space
        assert info.keys() == keys == {"positions", "rates", "sum_rate", "blocked"}


def test_the_observation_is_as_documented(walled):
    env = gymnasium.make(PLACEMENT, scenario=walled, observation="map")
    observation, info = env.reset(options={"positions": [(20, 0), (55, 45)]})
    levels = (walled.gain_db + 160) / 65 - 1
    expected = [-3 / 11, -1, 1, 1, -15 / 55, 10 / 45, -5 / 55, -15 / 45]
    expected += [*levels[:, [0, 9], [4, 11]].ravel(), *info["rates"] / 16 - 1]
    np.testing.assert_allclose(observation["vector"], expected, atol=1e-4)
    first = observation["map"].reshape(2, 3, 9, 9)[0]
    assert first[2, 4].tolist() == [1, 1, 0, 0, 0, 1, 0, 0, 1]  # Outside, open, the wall, outside.
    assert first[2, :4].all()
    np.testing.assert_allclose(first[:2, 7, 6], levels[:, 6, 7], atol=1e-4)
    assert (first[:2][:, first[2] == 1] == -1).all()


def test_random_starts_are_uniform_over_flyable_cells(walled):
    positions = gymnasium.make_vec(PLACEMENT, 5600, scenario=walled).reset(seed=0)[1]["positions"]
    counts = np.bincount((positions @ [1 / 5, 12 / 5]).round().astype(int).ravel(), minlength=120)
    assert not counts[~walled.flyable.ravel()].any()
    assert counts[walled.flyable.ravel()].tolist() == pytest.approx([100] * 112, abs=40)


def test_hover_starts_above_the_stations(walled):
    info = gymnasium.make(PLACEMENT, scenario=walled, start="hover").reset()[1]
    np.testing.assert_array_equal(info["positions"], walled.gbs_xy)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"num_uavs": 4}, "too many"),
        ({"num_uavs": 0}, "at least 1"),
        ({"actions": "discreet"}, "continuous, discrete"),
        ({"max_step_m": -1}, "above 0"),
        ({"num_uav": 2}, "Did you mean 'num_uavs'"),
    ],
)
def test_bad_arguments_name_the_cause(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        gymnasium.make(PLACEMENT, **options)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda env: env.step([0, 0, 0]), "shape"),
        (lambda env: env.step([1, 1, np.nan, 0]), "finite"),
        (lambda env: env.step("up"), "numbers"),
        (lambda env: env.reset(seed=5, options={"positions": [(0, 0), (25, 0)]}), "no-fly"),
        (lambda env: env.reset(options={"positions": [(0, 0), (99, 0)]}), "outside the area"),
        (lambda env: env.reset(options={"positions": [(0, 0)]}), "shape"),
        (lambda env: env.reset(options={"position": 0}), "Did you mean 'positions'"),
    ],
)
def test_a_mistake_leaves_the_env_as_it_was(walled, mistake, cause):
    env = gymnasium.make(PLACEMENT, scenario=walled).unwrapped
    env.reset(seed=1)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match=cause):
        mistake(env)
    assert_same((env.step([1, 0, 0, 1]), env.reset()), (twin.step([1, 0, 0, 1]), twin.reset()))


@pytest.mark.parametrize("action", [[9, 0], [-1, 0], [0.5, 0]])
def test_a_discrete_action_must_be_a_move(walled, action):
    env = gymnasium.make(PLACEMENT, scenario=walled, actions="discrete")
    env.reset()
    with pytest.raises(ValueError, match="0 to 8"):
        env.step(action)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(
    "where",
    [
        {"id": PLACEMENT},
        {"id": RANDOM_CITY, "num_cities": 3},
        {"id": PLACEMENT, "objective": "max-min", "power_control": True},
    ],
)
def test_a_copy_keeps_the_episode_and_drops_the_window(where, clone):
    with gymnasium.make(**where, render_mode="human", num_uavs=1) as env:
        env.reset(seed=3)
        env.step(action := np.linspace(1, -0.5, env.action_space.shape[0]))
        twin = clone(env)
        assert twin.unwrapped.display.window is None
        assert_same((twin.step(-action), twin.reset()), (env.step(-action), env.reset()))
        twin.close()


def test_stock_trainers_run():
    assert PPO("MlpPolicy", gymnasium.make(PLACEMENT), n_steps=64).learn(128).num_timesteps == 128
    env = SingleDiscreteAction(gymnasium.make(PLACEMENT, num_uavs=2, actions="discrete"))
    assert env.action(np.int64(9 * 2 + 7)).tolist() == [2, 7]
    assert DQN("MlpPolicy", env, buffer_size=200).learn(120).num_timesteps == 120


def test_importing_loads_nothing_heavy():
    code = "import sys, ckm_env; print({'pygame', 'matplotlib', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
