import gymnasium
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecVideoRecorder

from ckm_env import make_sb3_env, parallel_env
from helpers import PLACEMENT, RANDOM_CITY, assert_same

CASES = [
    (PLACEMENT, {}),
    (PLACEMENT, {"observation": "map", "actions": "discrete"}),
    (RANDOM_CITY, {"num_cities": 3}),
    (PLACEMENT, {"objective": "proportional-fair", "power_control": True}),
    (RANDOM_CITY, {"num_cities": 2, "actions": "discrete", "power_control": [0, -5]}),
]


@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_sb3_transitions_equal_the_dummy_envs(env_id, options):
    options = options | {"max_episode_steps": 4}
    ours = make_sb3_env(3, env_id, **options)
    dummy = VecMonitor(DummyVecEnv([lambda: gymnasium.make(env_id, **options)] * 3))
    for envs in (ours, dummy):
        envs.seed(11)
        envs.set_options([{}, {"city": 0}, {}])
    assert_same(ours.reset(), dummy.reset())
    for _ in range(10):
        actions = np.array([dummy.action_space.sample() for _ in range(3)])
        results = ours.step(actions), dummy.step(actions)
        for info in (*results[0][3], *results[1][3]):
            info.get("episode", {}).pop("t", None)
        assert_same(*results)
        assert_same(ours.unwrapped.reset_infos, dummy.unwrapped.reset_infos)
    assert_same(ours.reset(), dummy.reset())


def test_sb3_learns_from_maps_and_logs_episodes():
    envs = make_sb3_env(4, observation="map", max_episode_steps=8)
    model = PPO("MultiInputPolicy", envs, n_steps=16, n_epochs=1).learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [8] * 8


def test_sb3_records_video(tmp_path):
    envs = make_sb3_env(2, render_mode="rgb_array")
    envs = VecVideoRecorder(envs, str(tmp_path), lambda step: step == 0, video_length=2)
    envs.reset()
    envs.step(np.zeros((2, 6)))
    envs.close()
    assert next(tmp_path.glob("*.mp4")).stat().st_size > 10_000


@pytest.mark.filterwarnings("error", "ignore:.*RandomCity-v0 is out of date")
@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_pettingzoo_api_and_seed_tests_pass(env_id, options):
    parallel_api_test(parallel_env(env_id, **options), num_cycles=120)
    parallel_seed_test(lambda: parallel_env(env_id, **options))


@pytest.mark.parametrize("reward", ["shared", "own"])
def test_each_agent_sees_the_world_as_if_its_station_came_first(walled, reward):
    env = parallel_env(scenario=walled, observation="map", reward=reward)
    env.reset(options={"positions": [(5, 5), (40, 20)]})
    observations, rewards, *_ = env.step({"uav_0": (1, 0), "uav_1": (0, 1)})
    swapped = gymnasium.make(PLACEMENT, scenario=walled.select([1, 0]), observation="map")
    expected, info = swapped.reset(options={"positions": [(40, 30), (15, 5)]})
    assert_same(observations["uav_1"], {"map": expected["map"][:243], "vector": expected["vector"]})
    assert rewards["uav_1"] == pytest.approx(
        info["sum_rate"] if reward == "shared" else info["rates"][0]
    )
    assert_same(env.state(), observations["uav_0"]["vector"])
    assert env.state() in env.state_space


def test_a_bad_parallel_action_names_its_agent(walled):
    env = parallel_env(scenario=walled)
    env.reset()
    with pytest.raises(ValueError, match="uav_1"):
        env.step({"uav_0": (0, 0), "uav_1": (np.nan, 0)})
    with pytest.raises(ValueError, match="one action for each"):
        env.step({"uav_0": (0, 0)})


@pytest.mark.parametrize("reward", ["shared", "own"])
@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_the_per_uav_vec_env_is_the_pettingzoo_env_from_different_starts(env_id, options, reward):
    envs = make_sb3_env(2, env_id, per_uav=True, reward=reward, max_episode_steps=1, **options)
    assert (envs.num_envs, len(envs.get_attr("scenario"))) == (6, 6)
    envs.seed(7)
    envs.reset()
    envs.action_space.seed(1)  # With UAVs that are off, both envs could earn 0.
    actions = np.array([envs.action_space.sample() for _ in range(6)])
    _, rewards, dones, infos = envs.step(actions)
    for n in range(2):
        env = parallel_env(env_id, reward, **options)
        assert envs.action_space == env.action_space("uav_0")
        assert envs.observation_space == env.observation_space("uav_0")
        env.reset(seed=7 + n)
        seen, expected, *_ = env.step(dict(zip(env.agents, actions[3 * n :], strict=False)))
        assert rewards[3 * n : 3 * n + 3] == pytest.approx(list(expected.values()))
        assert_same(infos[3 * n + 2]["terminal_observation"], seen["uav_2"])
    assert (dones.all(), rewards[0] != rewards[3]) == (True, True)


@pytest.mark.parametrize(("env_id", "options"), CASES[::2])
def test_what_other_trainers_look_for(env_id, options):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gymnasium.make(env_id, frameskip=1, **options)
    envs = gymnasium.make_vec(env_id, 2, render_mode="rgb_array", **options)
    assert gymnasium.vector.VectorEnv in type(envs).__bases__
    assert envs.call("action_space") == (envs.single_action_space,) * 2
    assert [frame.shape for frame in envs.call("render")] == [(720, 1280, 3)] * 2
    env = parallel_env(env_id, **options)
    env.reset(seed=0)
    assert isinstance(env.np_random, np.random.Generator)


@pytest.mark.parametrize("env_id", [PLACEMENT, RANDOM_CITY])
def test_too_many_envs_are_refused(env_id):
    with pytest.raises(ValueError, match="num_envs is 1,000,000,000, above the limit"):
        gymnasium.make_vec(env_id, 10**9)


@pytest.mark.parametrize("repeats", [1, 3], ids=["by env", "by UAV"])
def test_a_list_of_options_reaches_the_envs_of_single_uavs(repeats):
    envs = make_sb3_env(2, RANDOM_CITY, num_cities=5, per_uav=True)
    envs.set_options([{"city": 1}] * repeats + [{"city": 4}] * repeats)
    envs.reset()
    cities = make_sb3_env(1, RANDOM_CITY, num_cities=5).get_attr("simulator")[0].maps.scenarios
    expected = [cities[1].fingerprint] * 3 + [cities[4].fingerprint] * 3
    assert [scenario.fingerprint for scenario in envs.get_attr("scenario")] == expected


@pytest.mark.parametrize(
    ("per_uav", "options", "cause"),
    [
        (True, [{"city": 1}] * 4 + [{"city": 2}] * 2, "UAVs of env 1 share one episode"),
        (True, [{}] * 5, "2 envs or of the 6 UAVs, not 5"),
        (False, [{}] * 6, "2 envs, not 6"),
    ],
)
def test_options_that_do_not_match_the_envs_are_refused(per_uav, options, cause):
    with pytest.raises(ValueError, match=cause):
        make_sb3_env(2, RANDOM_CITY, num_cities=5, per_uav=per_uav).set_options(options)


@pytest.mark.parametrize(
    ("options", "shape", "wanted"),
    [
        ({}, (2, 6), "6, 2"),
        ({}, (12,), "6, 2"),
        ({"waypoints": True}, (3, 2), "6,"),
        (
            {"env_id": "ckm_env/Navigation-v0", "scenario": "paris", "actions": "continuous"},
            (4,),
            "2, 2",
        ),
    ],
)
def test_the_envs_of_single_uavs_refuse_actions_of_another_shape(options, shape, wanted):
    envs = make_sb3_env(2, per_uav=True, **options)
    envs.reset()
    with pytest.raises(ValueError, match=rf"must have shape \({wanted}\)"):
        envs.step(np.zeros(shape))
