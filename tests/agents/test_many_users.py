"""Agents, scores and commands in the downlink."""

import itertools
import json
import shlex

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckm_agents import Run, TrainingConfig, evaluate, make_agent, solve, train
from ckm_agents.evaluation import benchmark, scoring
from ckm_agents.learning import training
from ckm_agents.policies.sharing import soonest
from ckm_env import EnvConfig, Scenario, parallel_env
from helpers import read_csv
from users import COVERAGE, best_value, random_sites, sites_in_the_open

SITES = random_sites(4, 20, 4, 5, towers=0.1)
SMALL = {"scenario": SITES, "num_users": 6, "num_uavs": 2, "max_episode_steps": 12}
WORDS = "sites.toml", "--links", "downlink", "--uavs", 2, "--users", 6
WIDE = sites_in_the_open([(0, 0), (95, 0), (50, 90)], 20, 20)


def optimum_of(seed, objective="proportional-fair"):
    users = gymnasium.make(COVERAGE, **SMALL).reset(seed=seed)[1]["users"]
    return best_value(SITES.select(users), 2, objective)


@pytest.mark.parametrize("observation", ["vector", "image", "egocentric"])
def test_an_agent_follows_the_users_of_each_episode_in_any_form(observation):
    options = SMALL | {"observation": observation, "actions": "discrete"}
    single, parallel = gymnasium.make(COVERAGE, **options), parallel_env(COVERAGE, **options)
    agent = make_agent("exhaustive", single)
    for env, seed in itertools.product((single, parallel), range(3)):
        seen, _ = env.reset(seed=seed)
        for _ in range(12):
            seen, reward, *_ = env.step(agent.predict(seen)[0])
        assert (reward if env is single else reward["uav_0"]) == pytest.approx(optimum_of(seed))


@given(st.integers(0, 999), st.integers(1, 5))
def test_goals_are_shared_out_so_that_the_last_arrives_soonest(seed, count):
    steps = np.random.default_rng(seed).integers(9, size=(count, count)).astype(float)

    def lateness(flyers):
        return max(own := steps[range(count), flyers]), sum(own)

    assert lateness(soonest(steps)) == min(map(lateness, itertools.permutations(range(count))))


@pytest.mark.parametrize("seed", range(5))
def test_the_uavs_arrive_as_soon_as_any_order_allows(seed):
    env = gymnasium.make(COVERAGE, scenario=WIDE, max_step_m=4)
    agent, (seen, info) = make_agent("k-means", env), env.reset(seed=seed)
    steps = np.ceil(np.linalg.norm(info["positions"][:, None] - WIDE.gbs_xy, axis=2) / 4 - 1e-6)
    for _ in range(int(min(max(steps[range(3), one]) for one in itertools.permutations(range(3))))):
        seen, *_, info = env.step(agent.predict(seen)[0])
    assert sorted(info["positions"].round(2).tolist()) == sorted(WIDE.gbs_xy.tolist())


def test_goals_are_not_exchanged_where_a_tie_would_lower_the_value():
    gain_db = np.array([[-60, -np.inf], [-90, -90], [-np.inf, -90]])[:, None]
    options = {"scenario": Scenario(gain_db, [0, 5], [0], np.zeros((3, 2))), "num_uavs": 2}
    scores = evaluate("exhaustive", COVERAGE, 12, objective="sum-rate", band="separate", **options)
    assert scores.final_share == pytest.approx(np.ones(12))


def test_each_episode_is_set_against_the_true_optimum_of_its_own_users():
    prior = SITES.replace(gain_db=SITES.gain_db[::-1])
    optima = [optimum_of(seed) for seed in (7, 8, 9)]
    for agent in "k-means", "greedy-waypoints", "exhaustive", lambda env: make_agent("greedy", env):
        scores = evaluate(agent, COVERAGE, 3, 7, prior=prior, **SMALL)
        assert scores.final_share == pytest.approx(scores.final_value / optima)
        assert agent != "exhaustive" or scores.final_share.mean() < 0.9  # It solves the prior.


def test_optima_are_proven_once_and_only_for_their_own_problem(tmp_path, monkeypatch):
    monkeypatch.setenv("CKM_CACHE_DIR", str(tmp_path))
    proofs = []

    def prove(scenario, **goal):
        proofs.append(scenario)
        return solve(scenario, "exhaustive", **goal)

    def optima(time_limit_s=None, **changes):
        config = EnvConfig.named(links="downlink", **SMALL | {"objective": "coverage"} | changes)
        return scoring.Evaluation(config, 1, 0, time_limit_s, prove).bounds.tolist(), len(proofs)

    best = [pytest.approx(optimum_of(0, "coverage"))]
    assert [optima(), optima()] == [(best, 1)] * 2
    (entry,) = (tmp_path / "optima").iterdir()
    entry.write_bytes(entry.read_bytes()[:-1] + b"\1")
    assert optima() == (best, 2)
    others = {"band": "separate", "threshold_db": 0, "num_uavs": 1, "noise_dbm": -80}
    assert [optima(**{key: value})[1] for key, value in others.items()] == [3, 4, 5, 6]
    hard = {"scenario": random_sites(0, 40, 30, 30), "num_uavs": 5, "objective": "sum-rate"}
    assert [optima(1e-6, **hard)[1] for _ in range(2)] == [7, 8]


@pytest.mark.parametrize("name", ["planner", "explorer"])
def test_agents_of_the_uplink_alone_say_so(name):
    with pytest.raises(ValueError, match="only in the uplink"):
        make_agent(name, gymnasium.make(COVERAGE, **SMALL))


def test_the_commands_take_the_downlink(ckm):
    SITES.replace(origin_latlon=(48, 11)).save("sites.toml")
    words = *WORDS, "--objective", "coverage", "--seed", 3
    record = json.loads(ckm("solve", *words, "--json", "--geojson", "a.geojson")[1])
    assert record["optimum"] == pytest.approx(best := optimum_of(3, "coverage"))
    assert (len(record["users"]), sum(record["loads"]), record["threshold_db"]) == (6, 6, 10)
    assert f"Coverage at 10 dB is {best:.1%}" in ckm("solve", *words, "--method", "exhaustive")[1]
    output = ckm("run", *words, "--agent", "exhaustive", "--record", "a.csv")[1]
    assert f"at {best:.5f}, 100.0% of the coverage optimum" in output
    assert ckm("compare", *words, "--episodes", 1, "--solver-seeds", 1, "-o", "out")[0] == 0
    rows = {row["agent"]: row for row in read_csv("out/results.csv")}
    assert rows.keys() >= {"k-means", "greedy", "los", "dfo", "dfo-paper"}
    assert (rows["exhaustive"]["final_value"], rows["los"]["num_users"]) == (pytest.approx(best), 6)


def test_no_table_calls_an_unproven_placement_the_optimum(ckm):
    random_sites(0, 40, 30, 30).save("sites.toml")
    words = "sites.toml", "--links", "downlink", "--uavs", 5, "--time-limit-s", 0.01
    for command in ("solve", "--method"), ("compare", "--episodes", 1, "--agents"):
        output = ckm(*command, "exhaustive", *words)[1]
        assert "at least" in output and "stopped early" in output
        assert "100.0%" not in output and "proven" not in output


def test_a_run_learns_and_flies_any_number_of_users_but_no_other_band(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "EVALUATIONS", 1)
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 4)
    options = SMALL | {"max_episode_steps": 10}
    run = train(tmp_path, env_id=COVERAGE, algo="ppo-waypoints", steps=30_000, **options)
    learned, clustered = (
        evaluate(agent, COVERAGE, 20, **options | {"num_users": 9}).episode_share.mean()
        for agent in (Run.open(run), "k-means")
    )
    assert learned > clustered + 0.1
    with pytest.raises(ValueError, match="needs band='shared'"):
        evaluate(run, COVERAGE, 1, band="separate", **options)


def test_a_policy_of_the_whole_vector_is_not_flown_on_less(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 1)
    run = train(tmp_path, env_id=COVERAGE, algo="a2c", steps=1, **SMALL)
    with pytest.raises(ValueError, match="no power control"):  # And the run is not lost.
        train(tmp_path, links="downlink", power_control=True, force=True, **SMALL)
    env = parallel_env(COVERAGE, **SMALL)
    with pytest.raises(ValueError, match="needs each user's gains"):
        make_agent(run, env).predict(env.reset(seed=0)[0])
    with pytest.raises(ValueError, match="needs num_users=6"):
        make_agent(run, gymnasium.make(COVERAGE, **SMALL | {"num_users": 7}))


def test_the_task_is_the_ids_default_and_a_command_repeats_any_change_to_it():
    (suite,) = benchmark.suites_of("coverage")
    assert suite.envs[0] == scoring.config_of(gymnasium.make(COVERAGE))
    assert suite.solver_seeds == 1
    changed = benchmark.changed(suite.envs[0], {"objective": "sum-rate"})
    words = shlex.split(TrainingConfig(changed).command)
    assert words[2] == "coverage-town" and words[words.index("--objective") + 1] == "sum-rate"
