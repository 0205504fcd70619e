"""A user's own reward, in every form of the env."""

import copy
import pickle
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from ckm_env import VectorWaypoints, Waypoints, make_sb3_env, parallel_env
from ckm_env.envs import is_unique_name, reward_name
from ending import RACE, register_race
from helpers import PLACEMENT, assert_same, random_scenario

TOWN = {"scenario": random_scenario(0, 3, 14, 15, towers=0.1), "objective": "max-min"}
FORMS = {
    "single": lambda **options: gymnasium.make(PLACEMENT, **options),
    "vector": lambda **options: gymnasium.make_vec(PLACEMENT, 2, **options),
    "waypoints": lambda **options: Waypoints(gymnasium.make(PLACEMENT, **options), 3),
    "vector waypoints": lambda **options: VectorWaypoints(FORMS["vector"](**options), 3),
}


def flown_m(step):
    return np.linalg.norm(step["positions"] - step["previous_positions"], axis=-1)


def thrifty(step, cost=0.1):
    return step["reward"] - cost * flown_m(step).sum(axis=1)


def each_thrifty(step):
    return step["rates"] - 0.1 * flown_m(step)


def flight(env, steps=9):
    env.action_space.seed(0)
    return [env.reset(seed=0), *(env.step(env.action_space.sample()) for _ in range(steps))]


def without_rewards(results):
    return [result if len(result) == 2 else (result[0], *result[2:]) for result in results]


@pytest.mark.parametrize("options", [{}, {"power_control": True}, {"links": "downlink"}], ids=str)
def test_a_step_has_the_info_the_reward_and_the_previous_positions(options):
    given = []

    def keep(step):
        given.append(step)
        return np.array([7])

    plain = flight(FORMS["single"](**TOWN, **options))
    ours = flight(FORMS["single"](reward_fn=keep, **TOWN, **options))
    assert [(type(result[1]), result[1]) for result in ours[1:]] == [(float, 7)] * 9
    for step, before, (_, reward, _, _, info) in zip(given, plain, plain[1:], strict=False):
        expected = info | {"reward": reward, "previous_positions": before[-1]["positions"]}
        assert_same(step, {key: np.asarray(value)[None] for key, value in expected.items()})
    assert len(given) == 9


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("options", [{"power_control": True}, {"links": "downlink"}], ids=str)
def test_nothing_that_the_function_writes_reaches_the_env(form, options):
    kept = []

    def vandal(step):
        rewards = step["reward"].copy()
        kept.extend(step.values())
        for array in kept:
            array[...] = 1
        step.clear()
        kept.append(rewards)  # It spoils its last result too, at the next step.
        return rewards

    options |= TOWN | {"max_episode_steps": 50 if "vector" not in form else 4}
    assert_same(flight(FORMS[form](reward_fn=vandal, **options)), flight(FORMS[form](**options)))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("case", ["moves", "waypoints", "race"])
def test_the_vector_env_equals_the_sync_env(mode, case, monkeypatch):
    register_race(monkeypatch)
    options = {"id": RACE} if case == "race" else {"id": PLACEMENT, **TOWN}
    options |= {"reward_fn": thrifty, "max_episode_steps": 4}

    def single():
        env = gymnasium.make(**options)
        return Waypoints(env, 3) if case == "waypoints" else env

    ours = gymnasium.make_vec(num_envs=3, autoreset_mode=mode, **options)
    ours = VectorWaypoints(ours, 3) if case == "waypoints" else ours
    sync = SyncVectorEnv([single] * 3, autoreset_mode=mode)
    assert_same(flight(ours, 2), flight(sync, 2))
    for envs in ours, sync:  # From here on, the episodes end at different steps.
        envs.reset(options={"reset_mask": np.array([False, True, False])})
    for _ in range(12):
        actions = sync.action_space.sample()
        assert_same(ours.step(actions), sync.step(actions))


def test_only_the_results_of_envs_that_flew_must_be_finite():
    def finite_in_flight(step):
        return np.where(flown_m(step).any(axis=1), 5.0, np.nan)

    envs = FORMS["vector"](reward_fn=finite_in_flight, max_episode_steps=2, start="hover")
    envs.reset(seed=0)
    rewards = [envs.step(np.full((2, 6), 0.1))[1]]
    envs.reset(options={"reset_mask": np.array([False, True])})
    rewards += [envs.step(np.full((2, 6), 0.1))[1] for _ in range(3)]
    assert np.transpose(rewards).tolist() == [[5, 5, 0, 5], [5, 5, 5, 0]]


def test_waypoints_add_up_the_rewards_of_their_inner_steps():
    class Log(gymnasium.Wrapper):
        def step(self, action):
            before_m = self.unwrapped.simulator.positions[0].copy()
            result = self.env.step(action)
            inner.append(result[1] - 0.1 * np.hypot(*(result[4]["positions"] - before_m).T).sum())
            return result

    inner = []
    plain = flight(Waypoints(Log(gymnasium.make(PLACEMENT, **TOWN)), 3))
    ours = flight(FORMS["waypoints"](reward_fn=thrifty, **TOWN))
    assert [one[1] for one in ours[1:]] == pytest.approx(np.reshape(inner, (9, 3)).sum(axis=1))
    assert_same(without_rewards(ours), without_rewards(plain))


@pytest.mark.parametrize("hold", [0, 3])
@pytest.mark.parametrize("reward_fn", [thrifty, each_thrifty])
def test_the_per_uav_forms_pay_the_team_or_each_uav(reward_fn, hold):
    results = []

    def logged(step):
        results.append(reward_fn(step))
        return results[-1]

    options = TOWN | {"max_episode_steps": 5, "waypoints": hold > 0 and {"hold": hold}}
    each = make_sb3_env(2, per_uav=True, reward_fn=logged, **options)
    uavs = parallel_env(reward_fn=reward_fn, **options)
    each.seed(3), each.reset(), uavs.reset(seed=4), each.action_space.seed(0)
    while uavs.agents:
        results.clear()
        actions = np.array([each.action_space.sample() for _ in range(6)])
        rewards = each.step(actions)[1]
        expected = np.broadcast_to(sum(results).reshape(2, -1), (2, 3))
        assert (rewards.dtype, rewards) == (np.float32, pytest.approx(expected.ravel()))
        paid = uavs.step(dict(zip(uavs.agents, actions[3:], strict=True)))[1]
        assert list(paid.values()) == pytest.approx(expected[1])
    assert len(results) == (2 if hold else 1)


@pytest.mark.filterwarnings("error")
def test_a_team_reward_says_that_it_replaces_own_rates():
    actions = {f"uav_{k}": (0, 0) for k in range(3)}
    team, each = (parallel_env(reward="own", reward_fn=one) for one in (thrifty, each_thrifty))
    team.reset(seed=0), each.reset(seed=0)
    _, rewards, _, _, infos = each.step(actions)
    assert rewards == {agent: info["rate"] for agent, info in infos.items()}
    with pytest.warns(UserWarning, match='replaces reward="own"'):
        assert team.step(actions)[1]["uav_1"] == infos["uav_1"]["sum_rate"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("result_of", "cause"),
    [
        (lambda step: step["reward"] * np.nan, "finite numbers, but gave nan for env 0"),
        (lambda step: step["reward"] - np.inf, "finite numbers, but gave -inf"),
        (lambda step: step["reward"].sum(), r"not shape \(\)"),
        (lambda step: step["reward"][:, None], r"not shape \(\d, 1\)"),
        (lambda step: step["rates"], "needs one agent for each UAV"),
        (lambda step: None, "real numbers, not None"),
        (lambda step: step["reward"] + 1j, "real numbers"),
        (lambda step: step["reward"].astype(str), "real numbers"),
        (lambda step: [[1, 2], [3]], "real numbers"),
        (lambda step: step["speed"], r"KeyError.*test_reward_fn.py, line \d+.*previous_positions"),
    ],
)
def test_a_bad_result_is_refused_until_a_reset(form, result_of, cause):
    is_broken = True

    def reward_fn(step):
        return result_of(step) if is_broken else step["reward"]

    env = FORMS[form](reward_fn=reward_fn, **TOWN)
    with pytest.raises(ValueError, match=f"reward_fn .*{cause}.*reset the env"):
        flight(env)
    is_broken = False
    with pytest.raises(ResetNeeded, match="reward_fn failed"):
        env.step(env.action_space.sample())
    assert_same(flight(env), flight(FORMS[form](**TOWN)))


def test_after_a_bad_result_every_env_must_be_reset():
    results = [np.full(2, np.nan), np.ones(2)]
    envs, actions = FORMS["vector"](reward_fn=lambda step: results.pop(0)), np.zeros((2, 6))
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="reward_fn"):
        envs.step(actions)
    envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(ResetNeeded, match="for all envs"):
        envs.step(actions)
    envs.reset(options={"reset_mask": np.array([False, True])})
    assert envs.step(actions)[1].tolist() == [1, 1]


def test_a_bad_result_is_refused_in_the_per_uav_forms():
    envs = make_sb3_env(2, per_uav=True, reward_fn=lambda step: step["rates"].T)
    envs.reset()
    with pytest.raises(ValueError, match=r"reward_fn.*of shape \(2, 3\), not shape \(3, 2\)"):
        envs.step(np.zeros((6, 2)))
    env = parallel_env(reward_fn=lambda step: step["rates"] * [1, np.inf, 1])
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"reward_fn.*finite"):
        env.step(dict.fromkeys(env.agents, (0, 0)))


def test_a_name_is_loaded_from_the_current_folder_and_fits_in_a_spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my_rewards.py").write_text("def twice(step):\n    return 2 * step['reward']\n")
    spec = gymnasium.make(PLACEMENT, reward_fn="my_rewards:twice").spec
    _, (_, reward, _, _, info) = flight(gymnasium.make(EnvSpec.from_json(spec.to_json())), 1)
    assert reward == 2 * info["sum_rate"]


@pytest.mark.parametrize(
    ("reward_fn", "cause"),
    [
        ("thrifty", 'reward_fn must be a function, or its name as "module:function"'),
        (0.5, "reward_fn must be a function"),
        ("nowhere:thrifty", "reward_fn: cannot load nowhere:thrifty"),
        ("math:pi", "reward_fn: cannot load math:pi: it is not a function"),
    ],
)
def test_what_is_no_function_is_refused(reward_fn, cause):
    for make in FORMS["single"], FORMS["vector"], make_sb3_env, parallel_env:
        with pytest.raises(ValueError, match=cause):
            make(reward_fn=reward_fn)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("form", FORMS)
def test_a_copy_keeps_the_reward(form, copied):
    env = FORMS[form](reward_fn=partial(thrifty, cost=2), **TOWN)
    flight(env, 2)
    twin, action = copied(env), env.action_space.sample()
    assert_same(twin.step(action), env.step(action))


class Costly:
    def __call__(self, step):
        return step["reward"]


@pytest.mark.parametrize(
    ("reward_fn", "name", "is_unique"),
    [
        (thrifty, ":thrifty", True),
        (partial(thrifty, cost=np.float64(0.5)), ":thrifty(cost=0.5)", True),
        (partial(thrifty, cost=(1, 2)), ":thrifty(cost=[1, 2])", True),
        (partial(thrifty, cost=Costly()), ":thrifty(cost=...)", False),
        (Costly(), ":Costly(...)", False),
        (lambda step: 0, ":<lambda>", False),
    ],
)
def test_a_name_shows_what_it_can(reward_fn, name, is_unique):
    assert reward_name(reward_fn) == __name__ + name
    assert is_unique_name(reward_name(reward_fn)) == is_unique
