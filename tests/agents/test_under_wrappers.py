from contextlib import nullcontext

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

import ckm_env
from ckm_agents import make_agent, solve
from helpers import PLACEMENT, START_METHOD, needs_fork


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
    last = np.zeros(6)

    def step(self, action):
        if self.np_random.random() > 1e-9:
            self.last = action
        return self.env.step(self.last)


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


class CountedSticky(Sticky):
    def step(self, action):
        return super().step(action)


class EnergyCost(gymnasium.Wrapper):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - np.linalg.norm(action), *rest


@pytest.mark.parametrize(
    "wrap",
    [
        Sticky,
        Halved,
        Repeated,
        Grounded,
        CountedSticky,
        lambda env: wrappers.StickyAction(env, 0.01),
    ],
)
def test_a_wrapper_that_might_alter_actions_is_always_refused_and_nothing_is_drawn(wrap):
    env = EnergyCost(wrap(single()))
    for seed in range(20):
        env.reset(seed=seed)
        state = env.np_random.bit_generator.state
        with pytest.raises(ValueError, match=f"which {type(env.env).__name__} would change"):
            make_agent("hover", env)
        assert env.np_random.bit_generator.state == state


@needs_fork  # A new process could not import the wrappers of this file.
def test_a_wrapper_of_ones_own_is_judged_in_another_process_too():
    for wrap, refused in (EnergyCost, False), (Sticky, True):
        options = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}
        makers = [lambda wrap=wrap: wrap(gymnasium.make(PLACEMENT, max_episode_steps=7))]
        for envs in make_vec_env(makers[0], **options), gymnasium.vector.AsyncVectorEnv(makers):
            with pytest.raises(ValueError, match="Sticky") if refused else nullcontext():
                assert make_agent("hover", envs).view.config.episode_steps == 7
            envs.close()


def test_a_wrapper_without_source_warns():
    exec(
        "class Typed(Wrapper):\n def step(self, a): return self.env.step(a)",
        names := {"Wrapper": gymnasium.Wrapper},
    )
    with pytest.warns(UserWarning, match="source of Typed.step cannot be read"):
        make_agent("hover", names["Typed"](single()))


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
