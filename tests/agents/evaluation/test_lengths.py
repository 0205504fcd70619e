"""Rollouts and scores of episodes of different lengths, and the rule for a share."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.vec_env import DummyVecEnv

from ckm_agents import evaluate, make_agent
from ckm_agents.evaluation.rollouts import rollout
from ckm_agents.solvers import share_of
from ending import FINISH_M, RACE, RACE_STEPS, end_placements_east_of, register_race
from helpers import PLACEMENT, brute_force, random_scenario

FIELD = random_scenario(0, 2, 8, 12).replace(gbs_xy=[(45, 20), (0, 20)])
OPTIONS = {"scenario": FIELD, "max_step_m": 4.0, "max_episode_steps": 8}
EPISODES, LINE_M = 12, 35.0


class Outsider:
    """An agent that is flown one episode at a time."""

    def __init__(self, env):
        self.predict = make_agent("hover", env).predict


def in_a_vec_env(env):
    return Outsider(env), DummyVecEnv([lambda: env])


def flown_by_hand(seed):
    env = gymnasium.make(PLACEMENT, **OPTIONS)
    agent, (observation, _), rewards = make_agent("hover", env), env.reset(seed=seed), []
    while True:
        observation, reward, _, _, info = env.step(agent.predict(observation)[0])
        rewards.append(reward)
        if info["positions"][0, 0] > LINE_M or len(rewards) == 8:
            return len(rewards), np.mean(rewards), reward, info["rates"].min()


@pytest.mark.filterwarnings("ignore:.*did not arrive")
@pytest.mark.parametrize("agent", ["hover", Outsider, in_a_vec_env])
def test_each_episode_is_scored_until_its_own_end(agent, monkeypatch):
    steps, means, finals, worst = np.transpose([flown_by_hand(n) for n in range(EPISODES)])
    assert (steps.min(), steps.max(), len(set(steps)) > 3) == (1, 8, True)
    end_placements_east_of(monkeypatch, LINE_M)
    scores, optimum = evaluate(agent, episodes=EPISODES, **OPTIONS), brute_force(FIELD)
    assert scores.episode_steps.tolist() == steps.tolist()
    np.testing.assert_allclose(scores.episode_share, means / optimum)
    np.testing.assert_allclose(scores.episode_sum_rate, means)
    np.testing.assert_allclose(scores.final_share, finals / optimum)
    np.testing.assert_allclose(scores.worst_rate, worst)


def test_a_vector_flies_until_its_longest_episode_ends_and_reports_new_starts(monkeypatch):
    register_race(monkeypatch)
    starts = []

    class Runner:
        def predict(self, observation, episode_start):
            starts.append(episode_start.tolist())
            return np.tile([1, 0], (len(observation), 1)), None

    reset, *steps = rollout(gymnasium.make_vec(RACE, 8), Runner(), seed=0)
    lengths = np.minimum(FINISH_M - reset.observation[:, 0], RACE_STEPS)
    assert set(lengths) == {3, 4}
    assert sum(np.broadcast_to(step.counts, 8) for step in steps).tolist() == lengths.tolist()

    starts.clear()
    envs = gymnasium.make_vec(RACE, 8, max_episode_steps=9)
    assert len(list(rollout(envs, Runner(), seed=0))) == 1 + 6
    # One step after an episode's end, its env returns the first observation of the next.
    lengths = FINISH_M - reset.observation[:, 0]
    assert starts == [((lengths + 1 == step) | (step == 0)).tolist() for step in range(6)]


def test_a_rollout_refuses_a_vector_that_hides_the_last_step():
    envs = gymnasium.make_vec(PLACEMENT, 2, autoreset_mode="SameStep")
    with pytest.raises(ValueError, match="not 'SameStep'"):
        next(rollout(envs, make_agent("random", envs), 0))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("value", "optimum", "share"),
    [
        (30, 40, 0.75),
        (0, 40, 0),
        (0, 0, 1),
        (-500, -100, 0.2),
        (-100, -100, 1),
        (-np.inf, -100, 0),
        (-5, 10, np.nan),
        (5, -10, np.nan),
        (0, -10, np.nan),
        (-5, 0, np.nan),
        (5, 0, np.nan),
        (np.nan, 10, np.nan),
        (5, np.nan, np.nan),
    ],
)
def test_a_share_is_of_a_gain_or_of_a_cost_or_has_no_meaning(value, optimum, share):
    np.testing.assert_equal(share_of(value, optimum), share)
    np.testing.assert_equal(share_of(np.array([value, 1]), np.array([optimum, 2])), [share, 0.5])


@given(st.lists(st.floats(1e-6, 1e6), min_size=3, max_size=3), st.sampled_from([1, -1]))
def test_a_better_value_never_has_a_smaller_share(sizes, sign):
    worse, better, optimum = sorted(sign * size for size in sizes)
    assert 0 < share_of(worse, optimum) <= share_of(better, optimum) <= 1
