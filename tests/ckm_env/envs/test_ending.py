"""Episodes that end by themselves, in every form and under waypoints."""

import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import TimeLimit
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3.common.env_checker import check_env as check_for_sb3
from stable_baselines3.common.vec_env import DummyVecEnv

from ckm_env import EnvView, VectorWaypoints, Waypoints, make_sb3_env, parallel_env
from ckm_env.envs import GO_ON
from ending import RACE, RACE_STEPS, end_placements_east_of, register_race
from helpers import PLACEMENT, assert_same, needs_fork, random_scenario

# A start, the move of every step, and then the episode's length, terminated and truncated.
RACES = [
    ((3, 0), (2, 1), 2, True, False),
    ((0, 0), (1, 1), RACE_STEPS, False, True),
    ((0, 2), (0, 1), RACE_STEPS, True, True),
]
OPEN = {"scenario": random_scenario(0, 2, 14, 15), "max_step_m": 4.0, "max_episode_steps": 7}
LINE_M = 35.0


@pytest.fixture(autouse=True)
def race(monkeypatch):
    register_race(monkeypatch)


def test_a_simulator_of_another_problem_passes_every_checker():
    check_env(gymnasium.make(RACE).unwrapped, skip_render_check=True)
    check_for_sb3(gymnasium.make(RACE))
    parallel_api_test(parallel_env(RACE), num_cycles=20)
    parallel_seed_test(lambda: parallel_env(RACE), num_cycles=20)


@pytest.mark.parametrize(("start_m", "move", "length", "terminated", "truncated"), RACES)
def test_the_single_and_pettingzoo_envs_end(start_m, move, length, terminated, truncated):
    env, uavs = gymnasium.make(RACE), parallel_env(RACE)
    for one in env, uavs:
        one.reset(options={"start_m": start_m})
    for step in range(1, length + 1):
        ends = (terminated, truncated) if step == length else (False, False)
        assert env.step(np.array(move))[1:4] == (sum(move) - 3, *ends)
        flags = uavs.step(dict(zip(uavs.agents, move, strict=True)))[2:4]
        assert flags == tuple({"uav_0": end, "uav_1": end} for end in ends)
        assert bool(uavs.agents) == (step < length)
    if terminated:
        with pytest.raises(ResetNeeded, match="has terminated"):
            env.step(np.array(move))


@pytest.mark.parametrize("per_uav", [False, True])
@pytest.mark.parametrize(("start_m", "move", "length", "terminated", "truncated"), RACES)
def test_sb3_bootstraps_only_after_truncation_alone(
    start_m, move, length, terminated, truncated, per_uav
):
    envs = make_sb3_env(1, RACE, per_uav=per_uav)
    envs.set_options({"start_m": start_m})
    envs.reset()
    for step in range(1, length + 1):
        _, _, dones, infos = envs.step(np.array(move if per_uav else [move]))
        assert dones.tolist() == [step == length] * envs.num_envs
    last_m = np.concatenate([info["terminal_observation"] for info in infos])
    assert last_m.tolist() == (start_m + length * np.array(move)).tolist()
    for info in infos:
        assert info["TimeLimit.truncated"] is (truncated and not terminated)
        assert info["is_success"] is terminated
        assert (info["episode"]["l"], info["episode"]["r"]) == (length, length * (sum(move) - 3))


def assert_alike_in_every_ending(ours, sync, mode):
    """Fly two vector envs with the same actions, until episodes have ended in each way."""
    assert_same(ours.reset(seed=7), sync.reset(seed=7))
    sync.action_space.seed(0)
    endings = set()
    for _ in range(150):
        actions = sync.action_space.sample()
        result = ours.step(actions)
        assert_same(result, sync.step(actions))
        _, _, terminated, truncated, _ = result
        endings |= set(zip(terminated.tolist(), truncated.tolist(), strict=True))
        ended = terminated | truncated
        if mode is AutoresetMode.DISABLED and ended.any():
            with pytest.raises(ResetNeeded, match=f"env {ended.argmax()} has ended"):
                ours.step(actions)
            assert_same(*(envs.reset(options={"reset_mask": ended}) for envs in (ours, sync)))
    assert len(endings) == 4


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_env_equals_the_sync_env(mode):
    ours = gymnasium.make_vec(RACE, 5, autoreset_mode=mode)
    sync = SyncVectorEnv([lambda: gymnasium.make(RACE)] * 5, autoreset_mode=mode)
    assert_alike_in_every_ending(ours, sync, mode)


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("prior", [None, "fast"])
def test_vector_waypoints_equal_a_sync_env_of_waypoints(mode, prior, monkeypatch):
    end_placements_east_of(monkeypatch, LINE_M)
    ours = VectorWaypoints(gymnasium.make_vec(PLACEMENT, 12, autoreset_mode=mode, **OPEN), 3, prior)
    sync = SyncVectorEnv(
        [lambda: Waypoints(gymnasium.make(PLACEMENT, **OPEN), 3, prior)] * 12, autoreset_mode=mode
    )
    assert_alike_in_every_ending(ours, sync, mode)


@pytest.mark.parametrize("with_waypoints", [False, True])
def test_the_sb3_env_equals_the_dummy_env(with_waypoints, monkeypatch):
    end_placements_east_of(monkeypatch, LINE_M)
    if with_waypoints:
        ours = make_sb3_env(4, waypoints={"hold": 3}, **OPEN).venv
        dummy = DummyVecEnv([lambda: Waypoints(gymnasium.make(PLACEMENT, **OPEN), 3)] * 4)
    else:
        ours, dummy = make_sb3_env(4, RACE).venv, DummyVecEnv([lambda: gymnasium.make(RACE)] * 4)
    ours.seed(1), dummy.seed(1), dummy.action_space.seed(0)
    assert_same(ours.reset(), dummy.reset())
    ran_out = set()
    for _ in range(30):
        actions = np.array([dummy.action_space.sample() for _ in range(4)])
        result = ours.step(actions)
        assert_same(result, dummy.step(actions))
        assert_same(ours.reset_infos, dummy.reset_infos)
        ran_out |= {result[3][env]["TimeLimit.truncated"] for env in np.flatnonzero(result[2])}
    assert ran_out == {False, True}


class EndsAtStep(gymnasium.Wrapper):
    """Raises one of the two flags at a step, and keeps what it returned."""

    def __init__(self, env, step, flag):
        super().__init__(env)
        self.last, self.flag, self.seen = step, flag, []

    def step(self, action):
        result = list(self.env.step(action))
        result[self.flag] = len(self.seen) + 1 == self.last
        self.seen.append(copy.deepcopy(result))
        return tuple(result)


@pytest.mark.parametrize("flag", [2, 3], ids=["terminated", "truncated"])
def test_waypoints_stop_at_an_end_inside_the_hold(flag):
    inner = EndsAtStep(gymnasium.make(PLACEMENT, **OPEN), 6, flag)
    env = Waypoints(inner, hold=4)
    env.reset(seed=0)
    assert env.step([41, 45])[2:4] == (False, False)
    _, reward, *flags, info = env.step([GO_ON, GO_ON])
    assert (len(inner.seen), flags) == (6, [flag == 2, flag == 3])
    assert reward == pytest.approx(inner.seen[4][1] + inner.seen[5][1])
    assert info["summed_rates"] == pytest.approx(sum(one[4]["rates"] for one in inner.seen[4:]))


@pytest.mark.parametrize("flag", [2, 3], ids=["terminated", "truncated"])
def test_the_pettingzoo_env_passes_on_an_end_that_a_wrapper_raises(flag):
    env = parallel_env(**OPEN)
    env.env = EndsAtStep(env.env, 2, flag)
    env.reset(seed=0)
    results = [env.step(dict.fromkeys(env.agents, (0, 0))) for _ in range(2)]
    assert [result[flag]["uav_1"] for result in results] == [False, True]
    assert (results[1][5 - flag]["uav_1"], env.agents) == (False, [])


def test_the_pettingzoo_env_ends_inside_a_waypoint(monkeypatch):
    end_placements_east_of(monkeypatch, LINE_M)
    env = parallel_env(waypoints={"hold": 5}, **OPEN)
    env.reset(options={"positions": [(LINE_M + 1, 20), (0, 20)]})
    _, rewards, terminated, truncated, infos = env.step(dict.fromkeys(env.agents, 0))
    assert (terminated["uav_0"], truncated["uav_0"], env.agents) == (True, False, [])
    assert rewards["uav_0"] == pytest.approx(infos["uav_0"]["sum_rate"])  # That of one step.


def test_max_cycles_counts_actions_even_if_a_wrapper_repeats_them():
    class Twice(gymnasium.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    env = parallel_env(**OPEN)
    env.env = Twice(env.env)
    env.reset(seed=0)
    ends = [env.step(dict.fromkeys(env.agents, (0, 0)))[3]["uav_0"] for _ in range(7)]
    assert ends == [False] * 6 + [True]


@pytest.mark.parametrize("max_cycles", [2, 11])
def test_a_later_max_cycles_counts_the_choices_of_waypoints(max_cycles):
    env = parallel_env(waypoints={"hold": 3}, **OPEN)
    assert env.max_cycles == 3  # Two whole choices, and one of a single step.
    env.max_cycles = max_cycles
    born_so = parallel_env(waypoints={"hold": 3}, **OPEN | {"max_episode_steps": 3 * max_cycles})
    seen, infos = env.reset(seed=0)
    assert_same(seen, born_so.reset(seed=0)[0])
    assert EnvView.outside(env).config.episode_steps == 3 * max_cycles
    rewards = []
    while env.agents:
        rewards.append(env.step(dict.fromkeys(env.agents, 0))[1]["uav_0"])
    assert rewards == pytest.approx([3 * infos["uav_0"]["sum_rate"]] * max_cycles)


def limited_outside():
    return TimeLimit(Waypoints(gymnasium.make(PLACEMENT), hold=3), 4)


def test_a_time_limit_outside_waypoints_counts_choices_and_is_observed():
    outside = limited_outside()
    inside = Waypoints(gymnasium.make(PLACEMENT, max_episode_steps=12), hold=3)
    assert EnvView.outside(outside).config.episode_steps == 12
    assert_same(outside.reset(seed=0), inside.reset(seed=0))
    for step in range(1, 5):
        result = outside.step([5, 9, 20])
        assert_same(result, inside.step([5, 9, 20]))
        assert result[3] == (step == 4)


@needs_fork
def test_such_a_time_limit_is_found_in_another_process():
    envs = gymnasium.vector.AsyncVectorEnv([limited_outside], context="fork")
    assert EnvView.outside(envs).config.episode_steps == 12
    envs.close()


def test_the_spec_of_vector_waypoints_makes_them_again():
    envs = VectorWaypoints(gymnasium.make_vec(PLACEMENT, 2, num_uavs=2), hold=3, prior="fast")
    again = gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    for twin in again, gymnasium.make_vec(again.spec):
        assert_same(twin.reset(seed=0), envs.reset(seed=0))
        assert_same(twin.step([[5, 9], [20, 1]]), envs.step([[5, 9], [20, 1]]))
