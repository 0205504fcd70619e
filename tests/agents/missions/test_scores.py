"""Scoring agents in a mission, and refusing those of the other kind of problem."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO

from ckm_agents import evaluate, make_agent
from ckm_env import make_sb3_env, parallel_env
from helpers import PLACEMENT, nearest_cell
from trips import NAVIGATION, least_cost, random_map

OPTIONS = {"scenario": random_map(3, ny=6, nx=7), "min_trip_m": 30}


class Wanderer:
    """A user's agent, which takes no batches. It mostly heads for the goal."""

    def __init__(self, env=None):
        self.calls = []

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        self.calls.append(deterministic)
        east, north = observation[2:4] - observation[:2]
        return int(np.rint(np.arctan2(north, east) / (np.pi / 4))) % 8 + 1, state


def test_the_scores_are_those_of_flying_each_episode_by_hand():
    scenario, options = OPTIONS["scenario"], OPTIONS | {"observation": "vector"}
    scores = evaluate(Wanderer, NAVIGATION, episodes=12, seed=40, **options)
    env = gymnasium.make(NAVIGATION, **options)
    for episode in range(12):
        (observation, first), steps, has_ended = env.reset(seed=40 + episode), [], False
        while not has_ended:
            steps.append(env.step(Wanderer().predict(observation)[0]))
            observation, _, terminated, truncated, info = steps[-1]
            has_ended = terminated or truncated
        ends = (nearest_cell(scenario, one["positions"][0]) for one in (first, info))
        share = least_cost(scenario, *ends) / info["cost"] if terminated else 0
        assert scores.episode_share[episode] == pytest.approx(share)
        assert scores.episode_return[episode] == pytest.approx(sum(step[1] for step in steps))
        assert (scores.episode_steps[episode], scores.arrived[episode]) == (len(steps), terminated)
        assert scores.terms["handover"][episode] == sum(step[4]["handover"] for step in steps)
        for key in ("cost", "time_s", "outage_s"):
            assert scores.terms[key][episode] == info[key]
    assert 2 < scores.arrived.sum() < 12
    assert scores.proven


@pytest.mark.parametrize("observation", ["egocentric", "vector", "image"])
@pytest.mark.parametrize("actions", ["discrete", "continuous"])
def test_the_references_rank_as_expected_whatever_the_interface(observation, actions):
    options = OPTIONS | {"observation": observation, "actions": actions}
    names = "random", "shortest-path", "optimal"
    shares = [evaluate(name, NAVIGATION, 20, **options).episode_share for name in names]
    assert shares[0].mean() < shares[1].mean() < 0.95
    assert shares[2].tolist() == [1] * 20


@pytest.mark.parametrize("name", ["shortest-path", "greedy", "optimal"])
def test_a_rule_flies_the_same_in_a_batch_alone_and_in_pettingzoo(name):
    costs = evaluate(name, NAVIGATION, 5, **OPTIONS).terms["cost"]
    alone = evaluate(lambda env: make_agent(name, env), NAVIGATION, 5, **OPTIONS)
    assert alone.terms["cost"].tolist() == costs.tolist()
    env = parallel_env(NAVIGATION, **OPTIONS)
    agent, (observations, _) = make_agent(name, env), env.reset(seed=4)
    while env.agents:
        observations, *_, infos = env.step(agent.predict(observations)[0])
    assert infos["uav_0"]["cost"] == costs[4]


def test_a_reward_fn_changes_no_score():
    plain = evaluate("greedy", NAVIGATION, 5, **OPTIONS)
    own = evaluate("greedy", NAVIGATION, 5, reward_fn=lambda step: -step["cost"], **OPTIONS)
    assert own.means() == plain.means()


def test_scores_claim_no_optimum_if_a_route_is_longer_than_the_time_limit():
    with pytest.warns(UserWarning, match="more steps than the time limit of 3"):
        scores = evaluate("optimal", NAVIGATION, 20, max_episode_steps=3, **OPTIONS)
    assert not scores.proven
    assert scores.episode_share.tolist() == scores.arrived.tolist()
    assert scores.episode_steps.max() == 3


def test_a_placements_scores_have_the_return_and_the_steps_too(walled):
    scores = evaluate("hover", episodes=1, scenario=walled, max_episode_steps=7)
    env = gymnasium.make(PLACEMENT, scenario=walled)
    agent, (observation, _), total = make_agent("hover", env), env.reset(seed=0), 0
    for _ in range(7):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        total += reward
    assert (scores.episode_steps[0], scores.episode_return[0]) == (7, pytest.approx(total))


def test_sampled_actions_come_from_each_episodes_seed():
    model = PPO("MlpPolicy", make_sb3_env(1, NAVIGATION, **OPTIONS), seed=0)
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    four = evaluate(model, NAVIGATION, 4, deterministic=False, **OPTIONS)
    last_two = evaluate(model, NAVIGATION, 2, seed=2, deterministic=False, **OPTIONS)
    likeliest = evaluate(model, NAVIGATION, 4, **OPTIONS)
    assert four.terms["cost"][2:].tolist() == last_two.terms["cost"].tolist()
    assert four.terms["cost"].tolist() != likeliest.terms["cost"].tolist()
    assert (four.deterministic, likeliest.deterministic) == (False, True)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    own = Wanderer()
    evaluate(own, NAVIGATION, 1, deterministic=False, observation="vector", **OPTIONS)
    assert set(own.calls) == {False}


def test_scoring_in_the_training_towns_is_warned_of():
    with pytest.warns(UserWarning, match="cities 0 to 1, which are for training"):
        evaluate(Wanderer(), NAVIGATION, 2, observation="vector")


def agents_of(env, names):
    return [*names, make_agent("random", env), PPO("MlpPolicy", env)]


@pytest.mark.parametrize(
    "use", [make_agent, lambda agent, _: evaluate(agent, NAVIGATION, 1, **OPTIONS)]
)
def test_an_agent_of_placements_is_refused_in_a_mission(walled, use):
    names = ["dfo", "hover", "exhaustive", "learned", "planner", lambda scenario, rng: None]
    for agent in agents_of(gymnasium.make(PLACEMENT, scenario=walled), names):
        with pytest.raises(ValueError, match=r"is an agent of placements, and .* is the mission"):
            use(agent, gymnasium.make(NAVIGATION, **OPTIONS))


@pytest.mark.parametrize("use", [make_agent, lambda agent, _: evaluate(agent, episodes=1)])
def test_an_agent_of_a_mission_is_refused_in_a_placement(walled, use):
    for agent in agents_of(gymnasium.make(NAVIGATION, **OPTIONS), ["optimal", "shortest-path"]):
        with pytest.raises(ValueError, match="an agent of a mission, and this env is a placement"):
            use(agent, gymnasium.make(PLACEMENT, scenario=walled))


def test_waypoints_are_refused_in_a_mission():
    for make in partial(make_sb3_env, 1), parallel_env, partial(evaluate, "random"):
        with pytest.raises(ValueError, match=r"for placements, and .* env is a mission"):
            make(NAVIGATION, waypoints=True, **OPTIONS)
