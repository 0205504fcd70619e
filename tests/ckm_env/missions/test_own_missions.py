"""Registering a user's mission, and what it gets from the defaults."""

import pickle
from dataclasses import dataclass, field, make_dataclass

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from inspection import INSPECTION, Inspection
from pettingzoo.test import parallel_api_test
from scipy import stats

from ckm_env import Mission, make_sb3_env, parallel_env, register_mission
from ckm_env.missions import random_key, uniform
from helpers import PLACEMENT, assert_same, walled_scenario

OTHER = "mine/Other-v0"


@pytest.fixture(autouse=True)
def registered():
    register_mission(INSPECTION, Inspection)


def variant(**methods):
    register_mission(OTHER, type("Other", (Inspection,), methods))
    return OTHER


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("num_uavs", [1, 3])
def test_it_passes_the_checkers(num_uavs):
    env = gymnasium.make(INSPECTION, num_uavs=num_uavs)
    assert env.action_space == spaces.MultiDiscrete([9, 3] * num_uavs)
    check_env(env.unwrapped, skip_render_check=True)
    parallel_api_test(parallel_env(INSPECTION, num_uavs=num_uavs), num_cycles=20)


def test_its_forms_are_one_env_and_each_env_has_its_own_random_stream():
    singles, envs = (
        [gymnasium.make(INSPECTION) for _ in range(3)],
        gymnasium.make_vec(INSPECTION, 3),
    )
    sb3 = make_sb3_env(3, INSPECTION)
    envs.reset(seed=4), sb3.seed(4), sb3.reset(), envs.action_space.seed(0)
    for seed, env in enumerate(singles, 4):
        env.reset(seed=seed)
    for step in range(1, 7):
        actions = envs.action_space.sample()
        _, rewards, _, truncated, info = envs.step(actions)
        alone = [env.step(action) for env, action in zip(singles, actions, strict=True)]
        assert rewards.tolist() == [one[1] for one in alone] == sb3.step(actions)[1].tolist()
        assert info["luck"].tolist() == [one[4]["luck"] for one in alone]
        assert len(set(info["luck"])) == 3
        assert truncated.all() == alone[0][3] == (step == 6)
    twin = pickle.loads(pickle.dumps(envs))
    assert_same(twin.step(actions), envs.step(actions))


@pytest.mark.parametrize("actions", ["discrete", "continuous"])
def test_by_default_its_uavs_move_as_those_of_a_placement(actions):
    def step(self, maps, state, moves):
        return self.move(maps, state, moves).sum(axis=1), np.zeros(len(moves), bool)

    env_id = variant(step=step, action_space=Mission.action_space, actions=actions, max_step_m=17)
    walled = walled_scenario()
    theirs = gymnasium.make(PLACEMENT, scenario=walled, actions=actions, max_step_m=17)
    ours = gymnasium.make(env_id, scenario=walled, max_episode_steps=99)
    theirs.reset(options={"positions": ours.reset(seed=0)[1]["positions"]})
    theirs.action_space.seed(0)
    blocked = 0
    for _ in range(99):
        action = theirs.action_space.sample()
        (_, count, *_, info), expected = ours.step(action), theirs.step(action)[4]
        assert_same(
            (info["positions"], count), (expected["positions"], float(expected["blocked"].sum()))
        )
        blocked += count
    assert blocked


def test_a_uav_gets_its_own_view():
    env = parallel_env(variant(uav_view=lambda self, seen, uav: seen[:, uav]))
    views, _ = env.reset(seed=0)
    assert env.observation_space("uav_1") == spaces.Box(0, 1, (3,), np.float32)
    assert np.array_equal(np.concatenate(list(views.values())), env.state())


def test_the_uniform_numbers_are_uniform_and_go_on():
    rng = np.random.default_rng(0)
    keys = np.array([random_key(rng) for _ in range(50)])
    together = uniform(keys.copy(), 40)
    assert np.array_equal(np.hstack([uniform(keys, 15), uniform(keys, 25)]), together)
    assert stats.kstest(together.ravel(), "uniform").pvalue > 0.01
    with pytest.raises(ValueError, match="random_key"):
        uniform(np.arange(3), 1)


@pytest.mark.parametrize("action", [[0, 0, 0], [0, 3, 0, 0], [0.5, 0, 0, 0], "east"])
def test_a_bad_action_is_refused(action):
    env = gymnasium.make(INSPECTION)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"must be whole numbers in MultiDiscrete\(\[9 3 9 3\]\)"):
        env.step(action)


def test_rewards_of_the_wrong_shape_are_refused_without_any_check():
    envs = gymnasium.make_vec(variant(step=lambda *_: (np.zeros((3, 1)), np.zeros(3, bool))), 3)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match=r"each of shape \(3,\), not \(3, 1\)"):
        envs.step(envs.action_space.sample())


def test_an_option_must_be_a_value_that_a_run_can_store():
    config = gymnasium.make(
        INSPECTION, pay=np.float32(2), bonus=np.arange(2)
    ).unwrapped.simulator.config
    assert repr((config.options["pay"], config.options["bonus"])) == "(2.0, (0, 1))"
    with pytest.raises(ValueError, match="pay must be a number, a text, None or a tuple"):
        gymnasium.make(INSPECTION, pay=print)


def with_field(name, *default):
    return make_dataclass(
        "Other", [(name, float, *default)], bases=(Inspection,), frozen=True, kw_only=True
    )


class Undecorated(Inspection):
    radius_m: float = 20.0


@dataclass(frozen=True, kw_only=True)
class Untyped(Inspection):
    pay = 2.0


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Inspection(), "must be a subclass"),
        (
            type("Empty", (Mission,), {}),
            "must define first_state, observation_space, observe, step",
        ),
        (Undecorated, "radius_m is not an option of Undecorated; write @dataclass"),
        (Untyped, "Untyped.pay does not change the option's default"),
        (with_field("seed", 1.0), "cannot have an option named seed"),
        (with_field("plan", 1.0), "cannot have an option named plan"),
        (with_field("radius_m"), "needs a plain default"),
        (with_field("radii_m", field(default_factory=list)), "use a tuple"),
        (type("Other", (Inspection,), {"totals": "earned"}), "must be a tuple of names"),
        (type("Other", (Inspection,), {"scored": "cost"}), "must be one of its totals"),
    ],
)
def test_a_class_that_cannot_work_is_refused(kind, words):
    with pytest.raises(TypeError, match=words):
        register_mission(OTHER, kind)
    assert OTHER not in gymnasium.registry


@pytest.mark.parametrize(
    ("env_id", "words"), [("Inspection", "must look like"), ("ckm_env/Navigation-v0", "namespace")]
)
def test_a_bad_id_is_refused(env_id, words):
    with pytest.raises(ValueError, match=words):
        register_mission(env_id, Inspection)


@pytest.mark.filterwarnings("error")
def test_registering_again_replaces_the_mission():
    variant(episode_steps=lambda self, maps: 3)
    assert gymnasium.make_vec(variant(episode_steps=lambda self, maps: 4)).max_episode_steps == 4


@pytest.mark.parametrize("view", ["maps", "city"])
def test_the_default_picture_shows_the_uavs_and_the_plan(view):
    from ckm_env.render import at_height, pair_colour
    from ckm_env.render.style import BEST_ROUTE

    env = gymnasium.make(INSPECTION, render_mode="rgb_array", view=view)
    env.reset(seed=0)
    info = env.step([3, 0, 3, 0])[4]
    frame, display = env.render(), env.unwrapped.display
    points_m = at_height(info["positions"], env.unwrapped.scenario.altitude_m)
    columns, rows = display.renderer.pixels(points_m).astype(int).T
    assert frame[rows, columns].tolist() == [list(pair_colour(uav)) for uav in range(2)]
    display.shows_plan = False
    assert (frame == BEST_ROUTE).all(axis=2).any() > (env.render() == BEST_ROUTE).all(axis=2).any()
