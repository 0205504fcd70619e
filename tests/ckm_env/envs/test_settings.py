"""A setting that is changed in an existing env must give what a new env with that setting gives."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import TransformReward
from stable_baselines3.common.env_util import make_vec_env

from ckm_agents import make_agent
from ckm_env import EgocentricObservation, EnvView, Waypoints, make_sb3_env, parallel_env
from ckm_env.envs.placement import PlacementEnv, PlacementVectorEnv
from helpers import PLACEMENT, RANDOM_CITY, assert_same, random_scenario

NAVIGATION = "ckm_env/Navigation-v0"
SITES = {"scenario": random_scenario(0, count=9), "links": "downlink", "num_users": 4}
CITIES = {"env_id": RANDOM_CITY, "num_cities": 3}
TRIPS = {"env_id": NAVIGATION, "scenario": "munich"}


def doubled(step):
    return 2 * step["reward"]


def flight(envs, steps=4):
    envs.seed(0)
    envs.action_space.seed(0)
    results = [envs.reset()]
    for _ in range(steps):
        actions = np.array([envs.action_space.sample() for _ in range(envs.num_envs)])
        results.append(envs.step(actions)[:3])
    return results


@pytest.mark.parametrize(
    ("options", "name", "value"),
    [
        ({}, "max_step_m", 1.0),
        ({}, "objective", "max-min"),
        ({}, "weights", [1, 2, 3]),
        ({"num_uavs": 3}, "scenario", "munich"),
        ({}, "start", "hover"),
        ({}, "max_episode_steps", 2),
        ({}, "reward_fn", doubled),
        ({"per_uav": True}, "reward_fn", lambda step: step["rates"]),
        ({"power_control": True}, "power_dbm", 0),
        ({"observation": "egocentric"}, "prior", "fast"),
        ({"waypoints": True}, "max_step_m", 3.0),
        ({"waypoints": True, "per_uav": True}, "objective", "max-min"),
        ({"waypoints": True}, "max_episode_steps", 12),
        (SITES, "band", "separate"),
        (SITES | {"per_uav": True}, "num_users", 7),
        (SITES | {"waypoints": True}, "num_users", None),
        (CITIES, "first_city", 5),
        (TRIPS, "outage_weight", 0),
        (TRIPS | {"per_uav": True}, "threshold_db", 10),
    ],
)
def test_set_attr_gives_the_env_that_was_made_with_that_setting(options, name, value):
    envs = make_sb3_env(2, **options)
    before = flight(envs)
    envs.set_attr(name, value)
    envs.step(np.array([envs.action_space.sample() for _ in range(envs.num_envs)]))
    expected = flight(make_sb3_env(2, **options | {name: value}))
    assert_same(flight(envs), expected)
    with pytest.raises(AssertionError):
        assert_same(before, expected)


def test_hold_can_be_set():
    envs = make_sb3_env(2, waypoints=True)
    envs.set_attr("hold", 2)
    assert_same(flight(envs), flight(make_sb3_env(2, waypoints={"hold": 2})))
    assert (envs.get_attr("hold"), EnvView.outside(envs).hold) == ([2, 2], 2)


@pytest.mark.parametrize(
    ("options", "name", "value", "cause"),
    [
        (SITES, "num_users", 7, "would change the spaces"),
        ({}, "num_uavs", 2, "would change the spaces"),
        ({"per_uav": True}, "observation", "map", "would change the spaces"),
        ({"waypoints": True}, "power_control", True, "would change the spaces"),
        ({"waypoints": True}, "actions", "discrete", "continuous"),
        ({}, "max_step_m", -1, "above 0"),
        ({}, "first_city", 3, "one scenario"),
        ({}, "max_step", 1, "Did you mean 'max_step_m'"),
        ({}, "render_mode", "rgb_array", "cannot be changed"),
        ({}, "hold", 2, "cannot be changed"),
        (TRIPS, "observation", "vector", "would change the spaces"),
        (TRIPS, "scenario", random_scenario(0, ny=50, nx=50), "time limit"),
    ],
)
def test_a_setting_that_cannot_take_effect_raises_and_changes_nothing(options, name, value, cause):
    envs = make_sb3_env(2, **options)
    before = flight(envs)
    with pytest.raises(ValueError, match=cause):
        envs.set_attr(name, value)
    assert_same(flight(envs), before)


def test_an_attribute_that_is_no_setting_is_kept_with_a_warning():
    envs = make_sb3_env(2, per_uav=True)
    with pytest.warns(UserWarning, match="no effect"):
        envs.set_attr("stage", 3)
    assert envs.get_attr("stage") == [3] * 6
    with pytest.raises(ValueError, match="only some"):
        envs.set_attr("max_step_m", 1, indices=[0, 1, 2, 3])


def test_a_placement_goes_on_from_where_its_uavs_are(walled):
    env = gymnasium.make(PLACEMENT, scenario=walled, power_control=True)
    env.reset(options={"positions": [(3, 41), (35, 10)]})
    env.step([0, 0, 0, 0, 0.9, 0.9])
    env.set_wrapper_attr("max_step_m", 2.0)
    assert env.get_wrapper_attr("max_step_m") == 2.0
    assert env.step([1, 0, 0, 0, 1, 1])[-1]["positions"].tolist() == [[5, 41], [35, 10]]
    heights = walled.heights.copy()
    heights[:, 7:] = 70  # The second UAV is now in a building, and the nearest open cell is west.
    env.unwrapped.scenario = walled.replace(heights=heights)
    assert env.step([0, 0, 0, 0, 1, 1])[-1]["positions"].tolist() == [[5, 41], [30, 10]]


@pytest.mark.parametrize("wrap", [Waypoints, EgocentricObservation])
def test_wrappers_follow_the_env_and_keep_their_measurements(wrap):
    changed = wrap(gymnasium.make(PLACEMENT), prior="fast")
    changed.reset(seed=0)
    action = [9, 20, 33] if wrap is Waypoints else np.ones(6)
    changed.step(action)
    plain = copy.deepcopy(changed)
    changed.unwrapped.start = "hover"  # This has no effect until the next reset.
    assert_same(changed.step(action), plain.step(action))
    changed.unwrapped.objective = "max-min"
    born_so = wrap(gymnasium.make(PLACEMENT, start="hover", objective="max-min"), prior="fast")
    assert_same(changed.reset(seed=1), born_so.reset(seed=1))


def test_the_other_forms_take_a_setting():
    native, parallel = gymnasium.make_vec(PLACEMENT, 2), parallel_env(waypoints=True)
    synced = gymnasium.make_vec(PLACEMENT, 2, vectorization_mode="sync")
    dummy = make_vec_env(PLACEMENT, 2, env_kwargs={"render_mode": None})
    native.set_attr("objective", "max-min")
    synced.set_attr("objective", "max-min")
    dummy.env_method("set_wrapper_attr", "objective", "max-min")
    parallel.objective = "max-min"
    for env in native, synced, dummy, parallel:
        assert EnvView.outside(env).config.objective == "max-min"
    with pytest.raises(ValueError, match="share one max_step_m"):
        native.set_attr("max_step_m", [1, 2])
    with pytest.raises(ValueError, match="max_episode_steps cannot be changed"):
        synced.set_attr("max_episode_steps", 5)


def test_a_missions_running_episodes_are_truncated_by_a_change():
    env = gymnasium.make(NAVIGATION, scenario="munich", render_mode="rgb_array")
    envs = make_sb3_env(2, **TRIPS)
    agent, observation = make_agent("optimal", env), env.reset(seed=0)[0]
    envs.reset()
    for weight, ends in (10, False), (3, True), (3.0, False):
        envs.set_attr("outage_weight", weight)
        assert [info["TimeLimit.truncated"] for info in envs.step([0, 0])[3]] == [ends] * 2
    env.set_wrapper_attr("outage_weight", 3)
    assert env.step(0)[3] is True
    assert env.render().ndim == 3
    observation = env.reset()[0]
    assert env.step(0)[3] is False
    with pytest.raises(ValueError, match="make the agent optimal again"):
        agent.predict(observation)


class Penalised(PlacementEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - 100, *rest


@pytest.mark.parametrize("options", [{}, {"per_uav": True}, {"waypoints": {"hold": 1}}])
@pytest.mark.parametrize(
    "registered",
    [
        {"entry_point": Penalised},
        {"entry_point": Penalised, "vector_entry_point": PlacementVectorEnv},
        {"entry_point": lambda **more: TransformReward(PlacementEnv(**more), lambda r: r - 100)},
    ],
)
def test_make_sb3_env_steps_a_users_own_env(registered, options):
    gymnasium.register("Penalised-v0", max_episode_steps=100, **registered)
    envs, stock = make_sb3_env(2, "Penalised-v0", **options), make_sb3_env(2, **options)
    for one in envs, stock:
        one.set_attr("max_step_m", 3.0)
    for ours, theirs in zip(flight(envs)[1:], flight(stock)[1:], strict=True):
        assert_same(ours[0], theirs[0])
        np.testing.assert_allclose(ours[1], theirs[1] - 100, atol=1e-4)


def test_waypoints_refuse_a_vector_env_whose_step_they_would_skip():
    class Own(PlacementVectorEnv):
        def step(self, actions):
            return super().step(actions)

    gymnasium.register("Own-v0", entry_point=Penalised, vector_entry_point=Own)
    with pytest.raises(ValueError, match=r"skip the step of Own.*reward_fn"):
        make_sb3_env(2, "Own-v0", waypoints=True)


def test_a_subclass_keeps_its_own_attribute_with_the_name_of_a_setting():
    env = Penalised()
    with pytest.warns(
        UserWarning, match="weights is now an attribute of Penalised.*set_wrapper_attr"
    ):
        env.weights = "its own"
    env.set_wrapper_attr("max_step_m", 2.0)
    assert (env.weights, env.simulator.config.weights, env.max_step_m) == ("its own", None, 2.0)


def test_a_pickled_env_has_its_settings_and_still_takes_new_ones():
    env = gymnasium.make(PLACEMENT).unwrapped
    env.max_step_m = 2.5
    twin = pickle.loads(pickle.dumps(env))
    twin.max_step_m *= 2
    assert [EnvView(one).config.max_step_m for one in (env, twin)] == [2.5, 5.0]


def test_a_setting_that_sb3_puts_on_a_wrapper_gives_a_warning(recwarn):
    envs = make_vec_env(PLACEMENT, 1, env_kwargs={"render_mode": None})
    envs.env_method("set_wrapper_attr", "max_step_m", 2.0)
    envs.reset()
    assert not [one for one in recwarn if "no effect" in str(one.message)]
    envs.set_attr("max_step_m", 1.0)
    with pytest.warns(UserWarning, match="max_step_m was set on the wrapper Monitor.*env_method"):
        envs.reset()
