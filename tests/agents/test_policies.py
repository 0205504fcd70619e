from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.evaluation import evaluate_policy

from ckm_agents import METHODS, Placement, evaluate, make_agent, solve
from ckm_agents.evaluation.placements import Evaluation
from ckm_agents.evaluation.rollouts import rollout
from ckm_agents.evaluation.scores import under_error
from ckm_env import EnvConfig, EnvView, load_scenario, make_sb3_env
from helpers import BUNDLED, PLACEMENT, RANDOM_CITY, random_scenario


def flown(envs, agent, steps=100, **reset):
    observations, _ = envs.reset(seed=0, **reset)
    for _ in range(steps):
        observations, rewards, _, _, info = envs.step(agent.predict(observations)[0])
    return rewards, info


@pytest.mark.parametrize("actions", ["continuous", "discrete"])
@pytest.mark.parametrize("name", BUNDLED)
def test_every_agent_ends_at_its_solvers_sum_rate_from_any_start(name, actions):
    envs = gymnasium.make_vec(PLACEMENT, 300, scenario=name, actions=actions)
    for method in METHODS:
        rewards, _ = flown(envs, make_agent(method, envs, seed=1))
        np.testing.assert_allclose(rewards, solve(load_scenario(name), method, seed=1).sum_rate)


@given(
    st.integers(0, 10**6),
    st.sampled_from([1.5, 10.0, 80.0]),
    st.sampled_from(["continuous", "discrete"]),
)
def test_agents_find_their_way_through_mazes_from_between_cell_centres(seed, max_step_m, actions):
    scenario = random_scenario(seed, 2, 14, 14, towers=0.3)
    envs = gymnasium.make_vec(
        PLACEMENT,
        30,
        scenario=scenario,
        max_step_m=max_step_m,
        actions=actions,
        max_episode_steps=-1,
    )
    starts = envs.reset(seed=seed)[1]["positions"] + np.random.default_rng(seed).uniform(
        -1.99, 1.99, (30, 2, 2)
    )
    starts = starts.clip(scenario.grid.low_m, scenario.grid.high_m)
    _, info = flown(envs, make_agent("hover", envs), 200, options={"positions": starts})
    assert (scenario.cells_at(info["positions"]) == scenario.cells_at(scenario.gbs_xy)).all()


def test_the_route_round_a_wall_is_nearly_the_shortest(walled):
    env = gymnasium.make(PLACEMENT, scenario=walled, num_uavs=1, max_step_m=2)
    infos = [
        step.info for step in rollout(env, make_agent("hover", env), 0, {"positions": [(45, 10)]})
    ]
    flown_m = np.linalg.norm(
        np.diff([info["positions"][0] for info in infos], axis=0), axis=1
    ).sum()
    taut_m = 2 * np.hypot(17.5, 27.5) + 5
    assert taut_m <= flown_m <= 1.06 * taut_m
    assert not any(info["blocked"].any() for info in infos)


def test_agents_know_which_generated_city_they_are_in():
    envs = gymnasium.make_vec(RANDOM_CITY, 6, num_cities=6, first_city=40, observation="map")
    agent = make_agent("exhaustive", envs)
    rewards, _ = flown(envs, agent, options={"city": np.arange(40, 46)})
    np.testing.assert_allclose(
        rewards, [solve(city, "exhaustive").sum_rate for city in EnvView(envs).scenarios]
    )
    with pytest.raises(ValueError, match="outside the env"):
        agent.predict(gymnasium.make(RANDOM_CITY, num_cities=1).reset()[0])


@pytest.mark.parametrize("name", ["random", "dfo", "learned"])
def test_evaluate_policy_takes_every_agent(name):
    envs = make_sb3_env(2)
    envs.seed(0)
    agent = make_agent(name, envs)
    assert evaluate_policy(agent, envs, 2)[0] > (0 if name == "random" else 2000)
    assert agent.predict(envs.reset()[0])[0] in envs.action_space


def test_a_misspelt_agent_lists_the_valid_ones():
    with pytest.raises(ValueError, match=r"random, hover.*Did you mean 'hover'"):
        make_agent("hovr", gymnasium.make(PLACEMENT))


def test_the_evaluation_scores_what_single_envs_score(walled):
    task = EnvConfig.named(walled)
    scores, env = Evaluation(task, 3, seed=5).score_named("los"), task.make()
    rewards = [
        [step.reward for step in rollout(env, make_agent("los", env), seed)][1:]
        for seed in (5, 6, 7)
    ]
    np.testing.assert_allclose(
        scores.episode_share, np.mean(rewards, axis=1) / solve(walled, "exhaustive").sum_rate
    )


def test_the_final_score_is_the_last_steps_in_each_city_in_turn():
    task = EnvConfig.named("random-city", range(4, 6), num_uavs=2)
    evaluation, env = Evaluation(task, 3, seed=5), task.make()
    still = SimpleNamespace(predict=lambda *_, **__: (np.ones((3, 4)), None))
    expected = []
    for seed, city in [(5, 4), (6, 5), (7, 4)]:
        env.reset(seed=seed, options={"city": city})
        last = [env.step(np.ones(4))[1] for _ in range(100)][-1]
        expected.append(last / solve(env.unwrapped.scenario, "exhaustive").sum_rate)
    np.testing.assert_allclose(evaluation.score(still).final_share, expected)


def test_shares_are_of_the_bound_where_the_search_is_cut_short():
    evaluation = Evaluation(EnvConfig.named(random_scenario(0, 16, 40, 40)), 1, time_limit_s=0.05)
    scores, (optimum,) = evaluation.score_named("hover"), evaluation.optima
    assert optimum.upper_bound > optimum.sum_rate
    assert scores.final_share == scores.final_sum_rate / optimum.upper_bound


def test_where_nothing_is_heard_every_agent_attains_the_optimum():
    evaluation = Evaluation(EnvConfig.named(random_scenario(0, silent=1.0)), 1)
    assert evaluation.score_named("random").final_share == 1


def test_position_error_on_a_peak_one_cell_wide(walled):
    gain_db = np.full((1, 10, 12), -np.inf)
    gain_db[0, 4, 8] = -100
    scenario = walled.first(1).replace(gain_db=gain_db)
    found = Placement.at(scenario, np.array([(40.0, 20)]))
    mean, _ = under_error(scenario, found, 2.5, np.random.default_rng(0))
    assert mean == pytest.approx(0.6827**2 * np.log2(1001), rel=0.05)


@pytest.mark.parametrize("name", ["dfo", "planner", "explorer", "learned"])
@pytest.mark.parametrize("other", [{"objective": "max-min"}, {"power_control": True}])
def test_an_agent_object_is_refused_on_another_goal(name, other):
    agent = make_agent(name, gymnasium.make(PLACEMENT))
    for form in (agent, lambda env: agent):
        with pytest.raises(ValueError, match=f"it needs {next(iter(other))}="):
            evaluate(form, episodes=1, **other)


@pytest.mark.parametrize(
    ("name", "other", "message"),
    [
        ("hover", {"objective": "max-min"}, "needs objective='sum-rate'"),
        ("dfo", {"power_dbm": 0}, "other maps"),
        ("learned", {"max_step_m": 20}, "max_step_m=10.0"),
        ("planner", {"max_episode_steps": 50}, "episodes of 100 steps"),
    ],
)
def test_an_agent_object_warns_of_lesser_differences(name, other, message):
    agent = make_agent(name, gymnasium.make(PLACEMENT))
    with pytest.warns(UserWarning, match=message):
        make_agent(agent, gymnasium.make(PLACEMENT, **other))
