"""What every registered id must do. A new id is tested here without a new line."""

import copy
import itertools
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from ckm_env import EnvView, make_sb3_env, parallel_env
from ckm_env.envs import CITY_KINDS, MISSIONS, MOBILE, config_from_record, config_of_env
from helpers import assert_same

IDS = [name for name in gymnasium.registry if name.startswith("ckm_env/")]
pytestmark = [
    pytest.mark.filterwarnings("error", "ignore:.*is out of date"),
    pytest.mark.parametrize("env_id", IDS),
]


@pytest.fixture
def few(env_id):
    """Two cities, for an id that has many."""
    creator = gymnasium.envs.registration.load_env_creator(gymnasium.spec(env_id).entry_point)
    has_many = env_id in MISSIONS and MISSIONS[env_id].default_scenario in CITY_KINDS
    return {"num_cities": 2} if hasattr(creator, "kind") or has_many else {}


def by_uav(parallel, action):
    shape = parallel.action_space("uav_0").shape
    own = np.reshape(action, (len(parallel.agents), *shape))
    if parallel.simulator.config.env_id not in MISSIONS:
        own = EnvView(parallel).actions.split(action[None])
    return dict(zip(parallel.agents, own, strict=True))


def flight(env, steps=5):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(steps)]


@pytest.mark.parametrize("options", [{}, {"observation": "egocentric"}], ids=str)
def test_the_checkers_pass(env_id, few, options):
    few |= options
    env = gymnasium.make(env_id, **few)
    check_env(env.unwrapped, skip_render_check=True)
    check_for_sb3(env)
    parallel_api_test(parallel_env(env_id, **few), num_cycles=10)
    parallel_seed_test(lambda: parallel_env(env_id, **few), num_cycles=10)


def test_a_seed_repeats_and_another_differs(env_id, few):
    one, other = (gymnasium.make(env_id, **few) for _ in range(2))
    assert_same((one.reset(seed=3), flight(one)), (other.reset(seed=3), flight(other)))
    starts = [one.reset(seed=seed)[1]["positions"] for seed in (3, 4)]
    assert not np.array_equal(*starts)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_env_does(env_id, few, copied):
    for env in gymnasium.make(env_id, **few), gymnasium.make_vec(env_id, 2, **few):
        env.reset(seed=0)
        flight(env)
        twin = copied(env)
        assert_same((flight(twin), twin.reset()), (flight(env), env.reset()))


def test_the_four_forms_are_one_env(env_id, few):
    single, vector = gymnasium.make(env_id, **few), gymnasium.make_vec(env_id, 1, **few)
    sb3, parallel = make_sb3_env(1, env_id, **few), parallel_env(env_id, **few)
    config = config_of_env(single)
    assert [config_of_env(form) for form in (vector, sb3, parallel)] == [config] * 3
    assert config_of_env(config_from_record(config.record()).make()) == config
    sb3.seed(5)
    single.reset(seed=5), vector.reset(seed=5), sb3.reset(), parallel.reset(seed=5)
    single.action_space.seed(0)
    for step in itertools.count(1):
        action = single.action_space.sample()
        own = by_uav(parallel, action)
        _, reward, terminated, truncated, _ = single.step(action)
        _, (in_vector,), *vector_ends, _ = vector.step(action[None])
        _, (in_sb3,), (sb3_ends,), _ = sb3.step(action[None])
        _, rewards, *parallel_ends, _ = parallel.step(own)
        assert [in_vector, in_sb3, rewards["uav_0"]] == pytest.approx([reward] * 3)
        assert [terminated, truncated] == [ends[0] for ends in vector_ends]
        assert [terminated, truncated] == [ends["uav_0"] for ends in parallel_ends]
        assert truncated == (step == single.spec.max_episode_steps)
        assert sb3_ends == (terminated or truncated)
        if sb3_ends:
            break
    assert step > 20


def test_every_form_takes_a_reward_fn(env_id, few):
    plain = gymnasium.make(env_id, **few)
    start_m = plain.reset(seed=5)[1]["positions"]
    plain.action_space.seed(0)
    action = plain.action_space.sample()
    _, reward, _, _, info = plain.step(action)
    expected = 2 * reward + (info["positions"] - start_m).sum()

    def reward_fn(step):
        return 2 * step["reward"] + (step["positions"] - step["previous_positions"]).sum((1, 2))

    few |= {"reward_fn": reward_fn}
    single, vector = gymnasium.make(env_id, **few), gymnasium.make_vec(env_id, 1, **few)
    sb3, parallel = make_sb3_env(1, env_id, **few), parallel_env(env_id, **few)
    sb3.seed(5)
    single.reset(seed=5), vector.reset(seed=5), sb3.reset(), parallel.reset(seed=5)
    own = by_uav(parallel, action)
    rewards = [single.step(action)[1], parallel.step(own)[1][parallel.agents[-1]]]
    rewards += [envs.step(action[None])[1][0] for envs in (vector, sb3)]
    assert rewards == pytest.approx([expected] * 4)


@pytest.mark.parametrize("view", ["maps", "city"])
def test_the_picture_follows_the_flight(env_id, few, view):
    env = gymnasium.make(env_id, render_mode="rgb_array", view=view, **few)
    env.reset(seed=0)
    before = env.render()
    flight(env)
    assert (before.dtype, before.shape[2]) == (np.uint8, 3)
    most = 0.4 if env_id == MOBILE else 0.2  # The colours of its map follow the users.
    assert 0 < (env.render() != before).any(axis=2).mean() < most
