"""A user's own reward in training, scores, studies and the commands."""

import json
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium
import minari
import numpy as np
import pytest

from ckm_agents import Run, TrainingConfig, evaluate, make_agent, train
from ckm_agents.evaluation import benchmark
from ckm_agents.learning import training
from ckm_agents.learning.models import training_env
from ckm_agents.learning.waypoint_models import waypoint_env
from ckm_agents.reports.comparison import entries_of
from ckm_env import EnvConfig
from helpers import PLACEMENT, assert_same, read_csv, read_json

REWARDS = """from pathlib import Path

Path("imported.txt").touch()


def opposite(step):
    return -step["reward"]


def broken(step):
    return step["rates"]
"""
WALLED = {"scenario": "walled.toml", "max_episode_steps": 20}
WORDS = "walled.toml", "--episode-steps", 20
BY_NAME = "--reward-fn", "my_rewards:opposite"


@pytest.fixture(autouse=True)
def files(ckm, walled, monkeypatch):
    walled.save("walled.toml")
    Path("my_rewards.py").write_text(REWARDS)
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 8)


def scaled(step, factor):
    return factor * step["reward"]


def first_link_only(step):
    return step["rates"] * [1, -1]


@pytest.mark.parametrize(("algo", "steps"), [("a2c", 40_000), ("ppo-waypoints", 20_000)])
def test_it_changes_what_is_learned_and_kept(algo, steps):
    shares = []
    for folder, reward_fn in ("plain", None), ("opposite", "my_rewards:opposite"):
        run = train(folder, algo=algo, steps=steps, reward_fn=reward_fn, **WALLED)
        shares.append(evaluate(run, episodes=20, **WALLED).episode_share.mean())
    assert shares[0] > 0.5 > 0.15 > shares[1]
    for point in run.curve:  # The curve's shares are still those of the objective.
        assert point["reward_fn_return"] == pytest.approx(-20 * point["episode_value"])
    assert run.kept["episode_share"] == min(point["episode_share"] for point in run.curve)


def test_only_a_policy_of_one_uav_is_paid_a_reward_for_each():
    config = EnvConfig.named("walled.toml", observation="egocentric")
    for envs in (
        training_env(TrainingConfig(config), config, 30.0, first_link_only),
        waypoint_env(TrainingConfig(config, "ppo-waypoints"), config, first_link_only),
    ):
        envs.seed(0), envs.reset()
        _, rewards, _, infos = envs.step(np.zeros((envs.num_envs, *envs.action_space.shape)))
        ratios = rewards / np.ravel([info["rates"] * [1, -1] for info in infos[::2]])
        assert ratios == pytest.approx(np.full(envs.num_envs, abs(ratios[0])), rel=1e-5)
    assert train("run", algo="ppo-waypoints", steps=1, reward_fn=first_link_only, **WALLED).finished
    with pytest.raises(ValueError, match="needs one agent for each UAV"):
        train("joint", algo="ppo", steps=1, reward_fn=first_link_only, **WALLED)


@pytest.mark.parametrize("observation", ["vector", "egocentric"])
def test_the_unit_of_a_reward_does_not_matter(observation):
    config = EnvConfig.named("walled.toml", observation=observation)
    rewards = []
    for reward_fn in None, partial(scaled, factor=1e4), partial(scaled, factor=-1e-4):
        envs = training_env(TrainingConfig(config), config, 30.0, reward_fn)
        envs.seed(0), envs.reset()
        rewards.append(envs.step(np.zeros((envs.num_envs, *envs.action_space.shape)))[1])
    np.testing.assert_allclose(rewards[1:], [rewards[0], -rewards[0]], rtol=1e-5)


def test_records_name_it_and_only_a_user_makes_it_load(ckm, monkeypatch):
    assert ckm("train", *WORDS, *BY_NAME, "--algo", "a2c", "--steps", 1, "-o", "run")[0] == 0
    record = read_json("run/run.json")
    assert record["training"]["reward_fn"] == "my_rewards:opposite"
    assert " ".join(BY_NAME) in record["command"]
    del sys.modules["my_rewards"]
    Path("imported.txt").unlink()

    Run.open("run").env.make()
    for agent in "run", "run/policy.npz", "run/model.zip":
        assert evaluate(agent, episodes=1, **WALLED).training.reward_fn == "my_rewards:opposite"
    assert ckm("run", *WORDS, "--agent", "run", "--record", "flight.csv")[0] == 0
    table = ckm("compare", *WORDS, "--agents", "hover,run", "--episodes", 1, "-o", "results")[1]
    assert "run learned from the reward my_rewards:opposite." in table
    rows = read_csv("results/results.csv")
    assert [row["reward_fn"] for row in rows] == ["", "my_rewards:opposite"]
    status, _, message = ckm("train", "--resume", "--steps", 2000, "-o", "run")
    assert (status, "my_rewards:opposite" in message, "--reward-fn" in message) == (2, True, True)
    assert not Path("imported.txt").exists()

    with pytest.raises(ValueError, match="started with a different reward_fn"):
        train("run", resume=True, steps=2000, reward_fn=first_link_only)
    assert ckm("train", "--resume", "--steps", 2000, *BY_NAME, "-o", "run")[0] == 0
    assert Run.open("run").curve[-1]["reward_fn_return"] < 0


def test_the_benchmark_names_it(ckm, monkeypatch):
    monkeypatch.setattr(benchmark, "EPISODES", 2)
    rules = benchmark.TASKS["paper"]._replace(references=("hover",))
    monkeypatch.setitem(benchmark.TASKS, "paper", rules)
    train("run", task="paper", algo="a2c", steps=1, reward_fn="my_rewards:opposite")
    table = ckm("bench", "paper", "--validation", "--agents", "run")[1]
    assert "reward my_rewards:opposite" in " ".join(table.split())


def test_a_run_without_one_cannot_be_resumed_with_one():
    train("run", algo="a2c", steps=1, **WALLED)
    with pytest.raises(ValueError, match="started with a different reward_fn"):
        train("run", resume=True, steps=2000, reward_fn="my_rewards:opposite")


def test_an_id_that_is_registered_with_one_trains_with_it(monkeypatch):
    spec = replace(gymnasium.spec(PLACEMENT), id="Mine-v0")
    spec.kwargs = {"reward_fn": "my_rewards:opposite"}
    monkeypatch.setitem(gymnasium.registry, spec.id, spec)
    run = train("run", env_id=spec.id, algo="a2c", steps=1, **WALLED)
    assert (run.training.reward_fn, run.kept["reward_fn_return"] < 0) == (BY_NAME[1], True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reward_fn": "my_rewards:broken"}, "reward_fn my_rewards:broken must return"),
        ({"reward_fn": "my_rewards:absent"}, "reward_fn: cannot load"),
        ({"reward_fn": "my_rewards:opposite", "algo": "imitate"}, "never sees a reward"),
    ],
)
def test_a_bad_one_is_refused_before_an_older_run_is_removed(options, cause):
    train("run", algo="a2c", steps=1, **WALLED)
    before = Path("run/run.json").read_text()
    with pytest.raises(ValueError, match=cause):
        train("run", force=True, **options, **WALLED)
    assert Path("run/run.json").read_text() == before


@pytest.mark.parametrize("waypoints", [False, True])
def test_it_never_changes_a_score_but_a_factory_gets_it(waypoints):
    paid = []

    def factory(env):
        env.reset(seed=0)
        paid.append(env.step(np.zeros(env.action_space.shape, int))[1])
        return make_agent("random", env)

    options = WALLED | {"episodes": 3, "waypoints": waypoints}
    for agent in "greedy-waypoints", factory:
        plain, shaped = (evaluate(agent, reward_fn=one, **options) for one in (None, BY_NAME[1]))
        assert_same(shaped.means(), plain.means())
    assert paid[0] == -paid[1] > 0


def test_the_commands_take_it_and_print_the_same_scores(ckm, monkeypatch):
    compare = "compare", *WORDS, "--agents", "hover", "--episodes", 1, "--json"
    plain, shaped = (json.loads(ckm(*compare, *more)[1]) for more in ((), BY_NAME))
    (plain_row,), (row,) = plain["agents"], shaped["agents"]
    assert (shaped["reward_fn"], row["episode_share"]) == (BY_NAME[1], plain_row["episode_share"])
    assert " ".join(BY_NAME) in row["command"]

    fly = "run", *WORDS, "--agent", "hover", "--force", "--record", "flight.csv"
    usual, lines = ckm(*fly)[1].splitlines(), ckm(*fly, *BY_NAME)[1].splitlines()
    total = -20 * row["episode_value"]
    assert lines == [*usual, f"Its rewards from my_rewards:opposite add up to {total:.6g}."]
    assert read_csv("flight.csv")[0]["reward_fn"] == BY_NAME[1]

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("minari").absolute()))
    assert ckm("demos", *WORDS, "--agent", "hover", "--episodes", 1, *BY_NAME)[0] == 0
    dataset = minari.load_dataset("ckm/walled-k2-hover-v0")
    assert dataset[0].rewards.sum() == pytest.approx(total)
    assert dataset.recover_environment().unwrapped.reward_fn == BY_NAME[1]


def test_a_study_finds_it_beside_its_file(ckm):
    Path("study").mkdir()
    Path("my_rewards.py").rename("study/my_rewards.py")
    text = 'scenarios = ["../walled.toml"]\nalgorithms = ["a2c"]\nseeds = [0]\nsteps = 1\n'
    text += "episodes = 1\nepisode_steps = 20\n"
    Path("study/bad.toml").write_text(text + 'reward_fn = "my_rewards:broken"')
    status, _, message = ckm("study", "study/bad.toml", "-o", "runs")
    assert (status, "reward_fn" in message, Path("runs").exists()) == (2, True, False)
    Path("study/good.toml").write_text(text + 'reward_fn = "my_rewards:opposite"')
    assert ckm("study", "study/good.toml", "-o", "runs")[0] == 0
    run = Run.open("runs/walled-k2/a2c-seed0")
    assert (run.training.reward_fn, run.kept["reward_fn_return"] < 0) == (BY_NAME[1], True)


def test_only_runs_of_one_reward_are_pooled_as_seeds():
    def runs(*reward_fns):
        config = EnvConfig.named("paper")
        for seed, reward_fn in enumerate(reward_fns):
            Run.create(Path(f"run{seed}"), TrainingConfig(config, seed=seed, reward_fn=reward_fn))
        return entries_of([f"run{seed}" for seed in range(len(reward_fns))])

    twice, thrice = (partial(scaled, factor=factor) for factor in (2, 3))
    entries = runs(None, None, twice, twice, thrice)
    assert [len(entry.runs) for entry in entries] == [2, 2, 1]
    assert ("none" in entries[0].label, "scaled(factor=2)" in entries[1].label) == (True, True)
    with pytest.warns(UserWarning, match="does not show whether they had the same reward_fn"):
        runs(lambda step: 1, lambda step: 2)
