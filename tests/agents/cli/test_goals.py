"""--objective and --power-control, on each command and in what it stores."""

import csv
import json
from pathlib import Path

import gymnasium
import minari
import numpy as np
import pytest
from stable_baselines3 import PPO

from ckm_agents import make_agent
from ckm_agents.learning import imitation, training
from ckm_agents.learning.study import Study
from ckm_env import parallel_env
from helpers import PLACEMENT, ROOT

MUNICH, FAIR = ("munich", "--uavs", 3), ("--objective", "max-min", "--power-control")


def test_solve_says_when_a_link_is_starved_and_what_mends_it(ckm, walled):
    assert "Link 3 is starved. --objective max-min" in ckm("solve", *MUNICH)[1]
    text = ckm("solve", *MUNICH, "--method", "exhaustive", *FAIR)[1]
    assert "starved" not in text
    assert "Least rate by exhaustive: 7.29898" in text
    assert "Power (dBm)" in text
    walled.replace(gain_db=np.where([[[0]], [[1]]], -np.inf, walled.gain_db)).save("deaf.toml")
    assert "station 2 gets no signal from any flyable cell" in ckm("solve", "deaf.toml", *FAIR)[1]


def test_results_are_strict_json_with_the_goal_in_them(ckm):
    record = json.loads(ckm("solve", *MUNICH, "--power-levels-db", "0,OFF", "--json")[1])
    assert record["power_control"] == [0, "off"]
    assert sorted(record["power_mw"]) == [0, 1000, 1000]
    text = ckm("compare", *MUNICH, *FAIR, "--agents", "exhaustive", "--episodes", 2, "-o", "out")[1]
    assert "The proven max-min optimum is 7.29898" in text
    assert json.loads(Path("out/results.json").read_text())["objective"] == "max-min"
    (row,) = csv.DictReader(Path("out/results.csv").read_text().splitlines())
    assert (row["objective"], row["power_control"], row["final_share"]) == (
        "max-min",
        "True",
        "1.0",
    )
    assert float(row["final_sum_rate"]) > 3 * float(row["final_value"])


def test_run_and_demos_fly_for_the_goal(ckm, monkeypatch, tmp_path):
    text = ckm("run", *MUNICH, *FAIR, "--agent", "exhaustive", "--record", "a.png")[1]
    assert "7.29898 bit/s/Hz, 100.0% of the max-min optimum" in text
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert ckm("demos", "--power-levels-db", "0,-inf", "--episodes", 1, "--id", "ckm/a-v0")[0] == 0
    dataset = minari.load_dataset("ckm/a-v0")
    env, episode = dataset.recover_environment(), dataset[0]
    env.reset(seed=0)
    assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()


@pytest.mark.parametrize(
    "where", [("paper",), ("random-city", "--cities", 2, "--actions", "discrete")]
)
def test_a_run_keeps_its_goal_and_is_refused_for_another(ckm, monkeypatch, where):
    monkeypatch.setattr(imitation, "UPDATES_PER_ROUND", 1)
    monkeypatch.setattr(imitation, "NUM_ENVS", 2)
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 2)
    goal = "--objective", "max-min", "--power-levels-db", "0,-10,off"
    assert ckm("train", *where, *goal, "--algo", "imitate", "--steps", 1, "-o", "run")[0] == 0
    assert " ".join(goal) in json.loads(Path("run/run.json").read_text())["command"]
    assert ckm("train", "--resume", *goal, "-o", "run")[0] == 0
    assert (
        "a different power_control" in ckm("train", "--resume", "--power-control", "-o", "run")[2]
    )
    for agent in ("run", "run/model.zip"):
        compare = "compare", *where, "--episodes", 2, "--agents", agent
        assert ckm(*compare, *goal)[0] == 0
        assert "needs objective='max-min', not 'sum-rate'" in ckm(*compare, *goal[2:])[2]
        assert "needs power_control=(0.0, -10.0, 'off'), not True" in ckm(*compare, *FAIR)[2]


def test_policies_without_a_goal_are_refused_where_there_is_one(tmp_path):
    old = ROOT / "tests/compatibility/release_1/study/walled-k2/ppo-seed0"
    with pytest.raises(ValueError, match="needs objective='sum-rate'"):
        make_agent(old, gymnasium.make(PLACEMENT, num_uavs=2, objective="max-min"))
    with pytest.raises(ValueError, match="--objective max-min"):
        make_agent("learned", gymnasium.make(PLACEMENT, objective="max-min"))
    with pytest.raises(ValueError, match="needs power_control=False"):
        make_agent(
            PPO("MlpPolicy", gymnasium.make(PLACEMENT)),
            gymnasium.make(PLACEMENT, power_control=True),
        )


def test_an_agent_gives_each_pettingzoo_uav_its_move_and_level():
    env = parallel_env(scenario="munich", num_uavs=3, objective="max-min", power_control=True)
    agent, (observations, _) = make_agent("exhaustive", env), env.reset(seed=0)
    while env.agents:
        observations, rewards, *_ = env.step(agent.predict(observations)[0])
    assert rewards["uav_0"] == pytest.approx(7.29898, abs=1e-5)


def test_a_study_file_takes_both(tmp_path):
    (path := tmp_path / "a.toml").write_text(
        'scenarios = "paper"\nalgorithms = "ppo"\nseeds = [0]\n'
        'objective = "max-min"\npower_control = [0, -10, -inf]'
    )
    assert (
        "--objective max-min --power-levels-db 0,-10,off"
        in Study.load(path).jobs[0].training.command
    )
