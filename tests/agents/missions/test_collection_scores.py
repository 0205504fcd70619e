"""Scores, tables, commands and training in data collection."""

import json
import warnings

import gymnasium
import numpy as np
import pytest

from ckm_agents import Run, bench, evaluate, make_agent, plan, train
from ckm_agents.evaluation import benchmark
from ckm_agents.learning import training
from ckm_agents.missions import MISSION_AGENTS
from ckm_env import import_maps
from ckm_env.missions import DataCollection
from ckm_env.problems.collection import search
from helpers import read_csv
from sorties import COLLECTION, Case, random_case
from trips import flown

SMALL = {"scenario": random_case(0, 12).scenario, "num_sensors": 3}
WEAK = SMALL | {"battery_j": 900}  # In some of its episodes, nothing can be read.


def flags(tmp_path, options):
    options["scenario"].save(tmp_path / "own.toml")
    words = [f"--{key.replace('_', '-')}={options[key]}" for key in options if key != "scenario"]
    return "own.toml", "--mission", "collection", *words


def case_of(env):
    simulator = env.unwrapped.simulator
    state, scenario = simulator.first_state(), simulator.scenario()
    home = divmod(int(state.home), len(scenario.x))
    return Case(scenario, home, state.sites, state.data_bits, simulator.mission.battery_j)


def test_a_share_is_the_data_read_over_the_most_and_nan_where_that_is_0():
    scores = evaluate("nearest", COLLECTION, 30, seed=4, **WEAK | {"battery_j": 1100})
    env, read, most = gymnasium.make(COLLECTION, **WEAK | {"battery_j": 1100}), [], []
    for seed in range(4, 34):
        observation, _ = env.reset(seed=seed)
        read.append(flown(env, make_agent("nearest", env), observation)["collected_bits"])
        most.append(case_of(env).most_bits())
    shares = [own / best if best else np.nan for own, best in zip(read, most, strict=True)]
    assert 0 < np.isnan(shares).sum() < 20 and 0 < np.nanmean(shares) < 1
    assert scores.episode_share == pytest.approx(shares, nan_ok=True)
    assert scores.means()["episode_share"] == pytest.approx(np.nanmean(shares))
    assert scores.terms["collected_bits"].tolist() == scores.episode_value.tolist() == read
    assert scores.proven and scores.arrived is None


def test_a_table_counts_the_episodes_without_a_share_and_leaves_them_out(ckm, tmp_path):
    shares = evaluate("random", COLLECTION, 20, **WEAK).episode_share
    count = np.isnan(shares).sum()
    assert 0 < count < 20
    status, printed, _ = ckm("compare", *flags(tmp_path, WEAK), "--episodes", 20, "-o", "out")
    assert status == 0 and f"In {count} of the 20 episodes, no flight can score" in printed
    assert f"{np.nanmean(shares):.1%}" in printed and "100.0%" in printed
    rows = read_csv(tmp_path / "out/results.csv")
    assert float(rows[0]["episode_share"]) == pytest.approx(np.nanmean(shares))
    assert {row["unscored_episodes"] for row in rows} == {count}


def test_where_nothing_can_ever_be_read_commands_say_so(ckm, tmp_path):
    where = flags(tmp_path, SMALL | {"battery_j": 5})
    status, printed, _ = ckm("compare", *where, "--episodes", 3, "-o", "out")
    assert status == 0 and "In 3 of the 3 episodes" in printed and "nan" not in printed
    record = json.loads((tmp_path / "out/results.json").read_text(), parse_constant=pytest.fail)
    assert {row["episode_share"] for row in record["agents"]} == {None}
    assert "It has no share" in ckm("run", *where, "--record", "flight.png")[1]
    status, _, message = ckm("train", *where, "-o", "run")
    assert status != 0 and "nothing to learn" in message and not (tmp_path / "run").exists()


def test_a_training_with_nothing_to_learn_keeps_the_older_run(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 5)
    older = train(tmp_path, env_id=COLLECTION, algo="a2c", steps=2048, **WEAK)
    with pytest.raises(ValueError, match="nothing to learn"):
        train(tmp_path, env_id=COLLECTION, force=True, **WEAK | {"battery_j": 5})
    assert Run.open(tmp_path).curve == older.curve != []


def test_nothing_is_called_the_optimum_without_a_proof(ckm, tmp_path, monkeypatch):
    monkeypatch.setenv("CKM_CACHE_DIR", str(tmp_path / "cache"))
    options = SMALL | {"num_sensors": 12, "battery_j": 4000}
    where = *flags(tmp_path, options), "--time-limit-s", 1e-9
    printed = ckm("run", *where, "--agent", "greedy", "--record", "flight.csv")[1]
    assert "of the bound" in printed and "optimum" not in printed
    with pytest.warns(UserWarning, match="in 2 of 2 episodes, the search did not prove"):
        assert not evaluate("greedy", COLLECTION, 2, time_limit_s=1e-9, **options).proven

    monkeypatch.setattr(search, "WIDTHS", (1,))
    printed = ckm("compare", *where, "--episodes", 2, "-o", "out")[1]
    assert "Of bound" in printed and "a better one may exist" in printed
    assert "Of optimum" not in printed and "proven optimum" not in printed
    row = read_csv(tmp_path / "out/results.csv")[-1]
    assert (row["agent"], row["share_is"]) == ("optimal", "at least")
    assert float(row["episode_share"]) < 1


def test_a_command_flies_a_given_episode_and_writes_its_totals(ckm, tmp_path):
    words = ["munich", "--mission", "collection", "--num-sensors", 6, "--battery-j", 7000]
    words += ["--power-dbm", -20, "--noise-dbm", -110, "--reset", "home=-200,-180"]
    words += ["--reset", "sensors=0,1,2,3,4,5", "--reset", "data_bits=1e7,15e6,2e7,26e6,33e6,4e7"]
    printed = ckm("run", *words, "--record", "flight.csv")[1]
    assert "collected_bits = 68,000,000, sensors_read = 3," in printed
    assert "100.0% of the optimum" in printed
    last = read_csv(tmp_path / "flight.csv")[-1]
    assert [float(last[key]) for key in ("x_m", "y_m", "collected_bits")] == [-200, -180, 68e6]


def test_the_benchmark_has_the_task_and_searches_for_its_optima_once(ckm, monkeypatch):
    monkeypatch.setattr(benchmark, "EPISODES", 12)
    rows = bench("collection", validation=True)
    assert [row["agent"] for row in rows] == ["random", "nearest", "tour", "greedy", "optimal"]
    assert rows[-1]["episode_shares"] == [[1.0] * 12] and rows[-1]["proven"]
    shares = evaluate("greedy", COLLECTION, 12, seed=1_000_000).episode_share
    assert rows[-2]["episode_shares"] == [shares.tolist()]
    assert benchmark.tasks_named(["missions"]) == ["navigation", "collection", "mobile"]
    assert "collection" not in benchmark.tasks_named(["all"])

    monkeypatch.setattr(search.Search, "run", lambda *_: pytest.fail("it searched again"))
    status, printed, _ = ckm("bench", "collection", "--validation")
    assert status == 0 and f"{100 * shares.mean():.1f} [" in printed
    assert "Last step" not in printed and "Arrived" not in printed


def test_imported_maps_are_sites(d2d_files):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scenario = import_maps(d2d_files[:4])
    env = gymnasium.make(COLLECTION, scenario=scenario, num_sensors=4, battery_j=3000)
    observation, _ = env.reset(seed=0)
    best = plan(env)
    assert 0 < flown(env, make_agent("optimal", env), observation)["collected_bits"] == best.value


@pytest.fixture
def few_episodes(monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 5)


@pytest.mark.parametrize("algo", MISSION_AGENTS[DataCollection].learners)
def test_each_learner_learns_from_the_reward(tmp_path, few_episodes, algo):
    run = train(tmp_path / "run", task="collection", algo=algo, steps=300_000)
    scores = {
        agent: evaluate(agent, COLLECTION, 40).episode_share.mean() for agent in (run, "tour")
    }
    assert scores[run] > scores["tour"]


def test_only_an_egocentric_policy_flies_with_other_numbers_of_sensors(tmp_path, few_episodes):
    runs = {
        kind: train(tmp_path / kind, mission="collection", observation=kind, steps=1, **WEAK)
        for kind in ("egocentric", "vector", "image")
    }
    assert all(0 <= run.kept["episode_share"] <= 1 for run in runs.values())
    more = WEAK | {"num_sensors": 5}
    with pytest.warns(UserWarning, match="made with num_sensors=3, not 5"):
        evaluate(runs["egocentric"], COLLECTION, 2, actions="continuous", **more)
    for kind in "vector", "image":
        with pytest.raises(ValueError, match="needs num_sensors=3, not 5"):
            evaluate(runs[kind], COLLECTION, 2, observation=kind, **more)


def test_an_episode_that_does_not_end_is_given_up(monkeypatch):
    monkeypatch.setattr("ckm_agents.evaluation.missions.MAX_EPISODE_STEPS", 200)
    deaf = SMALL["scenario"].replace(gain_db=np.full_like(SMALL["scenario"].gain_db, -np.inf))
    with pytest.raises(ValueError, match=r"not ended after 200 steps.*max_episode_steps"):
        evaluate("optimal", COLLECTION, 2, scenario=deaf, battery_j=1e12)
