"""The problem's parameters, wherever a user gives them."""

import csv
import json
import shutil
from pathlib import Path

import gymnasium
import minari
import numpy as np
import pytest

import ckm_env
from ckm_agents import Run, evaluate
from ckm_agents.learning.study import Study
from ckm_agents.policies.learned.run import radio_record
from ckm_env import load_scenario
from helpers import PLACEMENT, RANDOM_CITY, ROOT, brute_force, nearest_cell, plain_rates

LINKS = {"power_dbm": 10, "noise_dbm": [-90, -80], "weights": [1, 2.5]}
FLAGS = "--power-dbm", 10, "--noise-dbm", "-90,-80", "--weights", "1,2.5"
RECORDED = {"power_dbm": [10, 10], "noise_dbm": [-90, -80], "weights": [1, 2.5]}


@pytest.mark.parametrize(("env_id", "more"), [(PLACEMENT, {}), (RANDOM_CITY, {"num_cities": 2})])
def test_every_form_of_the_env_takes_the_links(env_id, more):
    options = more | {"num_uavs": 2}
    plain = gymnasium.make(env_id, **options)
    positions = plain.reset(seed=0)[1]["positions"]
    scenario = plain.unwrapped.scenario.replace(**LINKS)
    rates = plain_rates(scenario, [nearest_cell(scenario, place) for place in positions])
    options |= LINKS
    sum_rates = [
        gymnasium.make(env_id, **options).reset(seed=0)[1]["sum_rate"],
        gymnasium.make_vec(env_id, 2, **options).reset(seed=0)[1]["sum_rate"][0],
        ckm_env.parallel_env(env_id, **options).reset(seed=0)[1]["uav_0"]["sum_rate"],
    ]
    assert sum_rates == pytest.approx([rates @ [1, 2.5]] * 3)
    with pytest.raises(ValueError, match="weights has 3 values for 2 UAVs"):
        gymnasium.make(env_id, **options | {"weights": [1, 2, 3]})


def test_commands_take_and_record_them(ckm, walled, monkeypatch):
    walled.save("a.toml")
    optimum = pytest.approx(brute_force(walled.replace(**LINKS)))
    solved = json.loads(ckm("solve", "a.toml", *FLAGS, "--json")[1])
    words = "a.toml", *FLAGS, "--episode-steps", 40
    assert ckm("compare", *words, "--agents", "hover", "-o", "out")[0] == 0
    compared = json.loads(Path("out/results.json").read_text())
    for record in solved, compared:
        assert (record["optimum"], RECORDED.items() <= record.items()) == (optimum, True)
    (row,) = csv.DictReader(Path("out/results.csv").read_text().splitlines())
    assert (row["power_dbm"], row["weights"], row["episode_steps"]) == ("10.0", "[1.0 2.5]", "40")
    assert f"{optimum.expected:.5f}" in ckm("run", *words, "--agent", "exhaustive")[1]
    assert "-80" in ckm("scenario", "show", "a.toml", *FLAGS)[1]
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("minari").absolute()))
    assert ckm("demos", *words, "--episodes", 1)[0] == 0
    dataset = minari.load_dataset("ckm/a-k2-dfo-v0")
    scenario = dataset.recover_environment().unwrapped.scenario
    assert (dataset.total_steps, scenario.weights.tolist()) == (40, [1, 2.5])


@pytest.mark.parametrize("where", [["a.toml"], ["random-city", "--cities", 1, "--uavs", 2]])
def test_a_run_keeps_them(ckm, walled, where):
    walled.save("a.toml")
    assert ckm("train", *where, *FLAGS, "--episode-steps", 8, "--steps", 1, "-o", "run")[0] == 0
    run = Run.open(Path("run"))
    assert run.problem == radio_record(run.env) == RECORDED | {"episode_steps": 8}
    assert "--weights 1.0,2.5 --episode-steps 8" in run.training.command
    assert ckm("train", "--resume", "-o", "run", where[0], *FLAGS)[0] == 0
    assert "a different power_dbm" in ckm("train", "--resume", "-o", "run", "--power-dbm", 30)[2]


def test_a_study_takes_them(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'scenarios = ["paper"]\nalgorithms = ["ppo"]\nseeds = [0]\nuavs = 2\nepisode_steps = 7\n'
        + "".join(f"{key} = {value}\n" for key, value in LINKS.items())
    )
    assert radio_record(Study.load(path).jobs[0].training.env) == RECORDED | {"episode_steps": 7}


def test_a_solver_that_never_arrives_is_told_of(ckm, walled):
    far = walled.replace(x=60 * walled.x, y=60 * walled.y, gbs_xy=60 * walled.gbs_xy)
    far.save("far.toml")
    for command in ("compare", "--agents"), ("run", "--record", "a.csv", "--force", "--agent"):
        assert "--episode-steps" in ckm(*command, "exhaustive", "far.toml")[1]
        output = ckm(*command, "exhaustive", "far.toml", "--episode-steps", 700)[1]
        assert ("--episode-steps" in output, "100.0%" in output) == (False, True)
    with pytest.warns(UserWarning, match="did not arrive.*max_episode_steps"):
        assert not evaluate("hover", episodes=3, scenario=far).arrived.all()


@pytest.mark.parametrize(("key", "old_m"), [("altitude_m", 50), ("gbs_height_m", 2)])
def test_a_height_that_the_gains_are_not_for_warns(ckm, walled, key, old_m):
    with pytest.warns(UserWarning, match=f"{key} = 60, but its gains are those of {old_m} m"):
        walled.replace(**{key: 60}).save("moved.toml")
    assert ckm("solve", "moved.toml", "--uavs", 1)[2].count("Warning") == 1
    for suffix in (".toml", ".npz"):
        shutil.copy(ROOT / f"scenarios/paper{suffix}", ".")
    edited = Path("paper.toml").read_text().replace(f"{key} = {old_m}.0", f"{key} = 60.0")
    Path("paper.toml").write_text(edited)
    assert f"--{key.replace('_', '-')} 60" in ckm("solve", "./paper.toml")[2]
    true_m = [60, 2] if key == "altitude_m" else [50, 60]
    Path("paper.toml").write_text(f"gain_heights_m = {true_m}\n{edited}")
    assert ckm("solve", "./paper.toml")[2] == ""


@pytest.mark.filterwarnings("error")
def test_new_gains_and_a_rebuilt_recipe_are_for_their_own_altitude(ckm, walled):
    assert walled.replace(gain_db=walled.gain_db - 1, altitude_m=60).gain_heights_m == (60, 2)
    words = "scenario", "build", "paper", "--model", "fast", "--altitude-m", 120, "-o", "high.toml"
    assert ckm(*words, "--power-dbm", 20)[0] == 0
    high = load_scenario("high.toml")
    expected = ckm_env.predict_gain_db(high.heights, high.x, high.y, high.gbs_xy, 120.0)
    np.testing.assert_allclose(high.gain_db, expected)
    assert (high.altitude_m, high.flyable.all(), high.power_dbm[0]) == (120, True, 20)
