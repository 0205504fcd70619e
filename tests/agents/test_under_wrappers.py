import copy
import pickle
from contextlib import nullcontext

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from pettingzoo.utils import BaseParallelWrapper
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

import ckm_env
from ckm_agents import make_agent, solve, train
from helpers import PLACEMENT, START_METHOD, needs_fork

NAVIGATION = "ckm_env/Navigation-v0"


def single():
    return gymnasium.make(PLACEMENT)


def rescaled():
    return wrappers.RescaleAction(single(), 0, 1)


@pytest.mark.parametrize("name", ["dfo", "learned"])
@pytest.mark.parametrize(
    ("wrapper", "make"),
    [
        ("NormalizeObservation", lambda: wrappers.NormalizeObservation(single())),
        ("RescaleAction", lambda: Monitor(rescaled())),
        ("RescaleAction", lambda: gymnasium.vector.SyncVectorEnv([rescaled])),
        ("FrameStackObservation", lambda: wrappers.FrameStackObservation(single(), 2)),
        ("TransformAction", lambda: wrappers.TransformAction(single(), np.negative, None)),
        (
            "NormalizeObservation",
            lambda: wrappers.vector.NormalizeObservation(gymnasium.make_vec(PLACEMENT, 2)),
        ),
        ("StickyAction", lambda: wrappers.StickyAction(single(), 0.01)),
        ("VecNormalize", lambda: VecNormalize(ckm_env.make_sb3_env(2))),
        ("VecFrameStack", lambda: VecFrameStack(ckm_env.make_sb3_env(2), 2)),
        ("OneUavAtATime", lambda: ckm_env.make_sb3_env(2, per_uav=True)),
    ],
)
def test_a_wrapper_that_would_mislead_an_agent_is_named(name, wrapper, make):
    with pytest.raises(ValueError, match=f"{name} needs .* {wrapper} would change"):
        make_agent(name, make())


def test_the_random_agent_minds_only_wrappers_of_actions():
    env = wrappers.NormalizeObservation(single())
    assert make_agent("random", env).predict(env.reset(seed=0)[0])[0] in env.action_space
    with pytest.raises(ValueError, match="RescaleAction"):
        make_agent("random", rescaled())


def test_a_wrapper_in_another_process_is_named():
    envs = make_vec_env(
        f"ckm_env:{PLACEMENT}",
        wrapper_class=wrappers.RescaleAction,
        wrapper_kwargs={"min_action": 0, "max_action": 1},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": START_METHOD},
    )
    with pytest.raises(ValueError, match="RescaleAction"):
        make_agent("hover", envs)
    envs.close()


class Sticky(gymnasium.Wrapper):
    """Repeats the previous action at every third step."""

    count = 0

    def step(self, action):
        self.count += 1
        if self.count % 3:
            self.last = action
        return self.env.step(self.last)


def halve(action):
    action *= 0.5


class HalvedByAFunction(gymnasium.Wrapper):
    def step(self, action):
        halve(action)
        return self.env.step(action)


class Halved(gymnasium.Wrapper):
    def step(self, action):
        action *= 0.5
        return super().step(action)


class Repeated(gymnasium.Wrapper):
    def step(self, action):
        return [self.env.step(action) for _ in range(2)][-1]


class Grounded(gymnasium.Wrapper):
    def step(self, action):
        action[:2] = 0
        return self.env.step(action)


class EnergyCost(gymnasium.Wrapper):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - np.linalg.norm(action), *rest


class Converted(gymnasium.Wrapper):
    def step(self, action):
        action = np.asarray(action, np.float64).copy()
        if np.isfinite(action).all():
            return self.env.step(action)
        return self.env.step(np.zeros(6))


class Bounded(gymnasium.ActionWrapper):
    def action(self, action):
        return np.clip(action, -1, 1)


class VecHalved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(actions / 2)

    def step_wait(self):
        return self.venv.step_wait()


class ParallelHalved(BaseParallelWrapper):
    def step(self, actions):
        return self.env.step({uav: action / 2 for uav, action in actions.items()})


def fly(env, agent, steps=12):
    """A user's own loop, for every form of the env."""
    if isinstance(env, VecEnv):
        env.seed(0)
    observation = env.reset() if isinstance(env, VecEnv) else env.reset(seed=0)[0]
    for _ in range(steps):
        observation = env.step(agent.predict(observation)[0])[0]
    return observation


@pytest.mark.parametrize(
    "wrap",
    [
        Sticky,
        Halved,
        HalvedByAFunction,
        Repeated,
        Grounded,
    ],
)
@pytest.mark.parametrize("name", ["random", "learned"])
def test_an_action_that_a_wrapper_changes_is_refused_in_a_users_loop(wrap, name):
    env = wrappers.TimeLimit(wrap(single()), 50)
    agent = make_agent(name, env)
    with pytest.raises(ValueError, match=f"{name} needs .* but {type(env.env).__name__} "):
        fly(env, agent)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("dfo", lambda: gymnasium.vector.SyncVectorEnv([single, lambda: Halved(single())])),
        ("dfo", lambda: DummyVecEnv([lambda: Halved(single())])),
        ("dfo", lambda: VecHalved(ckm_env.make_sb3_env(2))),
        ("dfo", lambda: ParallelHalved(ckm_env.parallel_env())),
        ("greedy-waypoints", lambda: Grounded(ckm_env.Waypoints(single()))),
        ("greedy-waypoints", lambda: ckm_env.Waypoints(Halved(single()))),
        ("random", lambda: Sticky(gymnasium.make(NAVIGATION, scenario="munich"))),
        ("optimal", lambda: Repeated(gymnasium.make(NAVIGATION, scenario="munich"))),
    ],
)
def test_every_form_and_a_mission_notice_a_changed_action(name, make):
    env = make()
    agent = make_agent(name, env)
    with pytest.raises(ValueError, match=r"unchanged, but \w*(Halved|Grounded|Sticky|Repeated) "):
        fly(env, agent)


def test_uavs_that_are_asked_one_by_one_are_checked_too():
    env = ParallelHalved(ckm_env.parallel_env(observation="map"))
    agent, seen = make_agent("learned", env), env.reset(seed=0)[0]
    with pytest.raises(ValueError, match="ParallelHalved changed"):
        env.step({uav: agent.predict(seen[uav])[0] for uav in env.agents})


def test_a_trained_model_is_checked_but_a_users_own_keeps_its_wrappers(tmp_path):
    ours = train(tmp_path, algo="a2c", steps=1).folder / "model.zip"
    env = HalvedByAFunction(single())
    fly(env, make_agent(A2C("MlpPolicy", env), env))
    with pytest.raises(ValueError, match="HalvedByAFunction changed"):
        fly(env, make_agent(ours, env))


@needs_fork  # A new process could not import the wrappers of this file.
@pytest.mark.parametrize("wrap", [Converted, HalvedByAFunction])
def test_a_wrapper_in_another_process_is_checked_too(wrap):
    options = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}
    makers = [lambda: wrap(gymnasium.make(PLACEMENT, max_episode_steps=7))]
    for envs in make_vec_env(makers[0], **options), gymnasium.vector.AsyncVectorEnv(makers):
        agent = make_agent("hover", envs)
        assert agent.view.config.episode_steps == 7
        with nullcontext() if wrap is Converted else pytest.raises(ValueError, match="ByAFunction"):
            fly(envs, agent)
        envs.close()


def typed_at_the_prompt(env):
    names = {"Wrapper": gymnasium.Wrapper}
    exec("class Typed(Wrapper):\n def step(self, a): return self.env.step(a)", names)
    return names["Typed"](env)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("wrap", [Converted, Bounded, EnergyCost, typed_at_the_prompt])
def test_a_wrapper_that_leaves_the_actions_alone_is_accepted(wrap):
    env, plain = wrappers.Autoreset(wrap(single())), wrappers.Autoreset(single())
    ours, theirs = (fly(one, make_agent("dfo", one), steps=105) for one in (env, plain))
    np.testing.assert_array_equal(ours, theirs)


def test_a_user_may_change_an_action_or_ask_for_the_change():
    env = Halved(single())
    agent, observation = make_agent("dfo", env), env.reset(seed=0)[0]
    observation = env.step(agent.predict(observation)[0] + 0.1)[0]
    with pytest.raises(ValueError, match=r"make the agent with env\.unwrapped"):
        env.step(agent.predict(observation)[0])
    fly(env, make_agent("dfo", env.unwrapped))


def test_a_checked_env_can_still_be_copied():
    env = EnergyCost(single())
    fly(env, make_agent("dfo", env), steps=2)
    before_m = env.unwrapped.simulator.positions.copy()
    for twin in copy.deepcopy(env), pickle.loads(pickle.dumps(env)):
        assert (twin.step(np.ones(6))[-1]["positions"] != before_m).any()
        np.testing.assert_array_equal(env.unwrapped.simulator.positions, before_m)


def test_harmless_wrappers_change_nothing():
    env = wrappers.ClipAction(
        wrappers.RescaleAction(EnergyCost(single()), np.float32(-1), np.float32(1))
    )
    env = wrappers.RecordEpisodeStatistics(
        wrappers.NormalizeReward(wrappers.FlattenObservation(env))
    )
    agent, (observation, info) = make_agent("dfo", env), env.reset(seed=0)
    for _ in range(100):
        observation, *_, info = env.step(agent.predict(observation)[0])
    assert info["sum_rate"] == pytest.approx(solve("paper").sum_rate)
    assert make_agent("dfo", VecNormalize(ckm_env.make_sb3_env(2), norm_obs=False))


def test_looking_at_a_wrapper_leaves_its_statistics_alone():
    env = wrappers.NormalizeObservation(single())
    with pytest.raises(ValueError, match="NormalizeObservation"):
        make_agent("hover", env)
    assert env.obs_rms.count < 1


@pytest.mark.parametrize("name", ["dfo", "learned"])
def test_a_wrapper_put_on_later_is_noticed_in_flight(name):
    env = single()
    agent, env = make_agent(name, env), wrappers.NormalizeObservation(env)
    with pytest.raises(ValueError, match="NormalizeObservation"):
        agent.predict(env.reset(seed=0)[0])


@pytest.mark.parametrize(
    ("name", "options"),
    [("learned", {}), ("learned", {"observation": "map"}), ("dfo", {"actions": "discrete"})],
)
def test_agents_take_the_pettingzoo_envs_observations(name, options):
    env, joint = ckm_env.parallel_env(**options), gymnasium.make(PLACEMENT, **options)
    agent, joint_agent = make_agent(name, env), make_agent(name, joint)
    seen, joint_seen = env.reset(seed=3)[0], joint.reset(seed=3)[0]
    for _ in range(20):
        actions = agent.predict(seen)[0]
        assert all(actions[uav] in env.action_space(uav) for uav in env.agents)
        if "observation" in options:
            own = agent.predict(seen["uav_2"])[0]
            np.testing.assert_allclose(own, actions["uav_2"], atol=1e-4)
        seen, rewards, *_ = env.step(actions)
        joint_seen, reward, *_ = joint.step(joint_agent.predict(joint_seen)[0])
        assert rewards["uav_1"] == reward


def test_one_uavs_vector_is_not_taken_for_the_joint_one():
    env = ckm_env.parallel_env()
    with pytest.raises(ValueError, match="dict of all"):
        make_agent("learned", env).predict(env.reset(seed=0)[0]["uav_1"])
