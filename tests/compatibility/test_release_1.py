"""What release 0.1.0 did and stored. The files in release_1/ were written by it, at commit 1373a03.

They never change: if a test here fails, the code has broken a promise. SB3 models and logs are
left out of the run folders, since they hold the paths of the machine that wrote them.
"""

import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import trajectories
from ckm_env import load_scenario
from helpers import assert_holds, read_csv

STORED = Path(__file__).with_name("release_1")
RUN, WEIGHTS = "study/walled-k2/ppo-seed0", "study/walled-k2/ppo-seed1/policy.npz"


@pytest.fixture
def stored(ckm):
    """Work in a copy of the stored files."""
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


@pytest.mark.parametrize("case", trajectories.cases_in(STORED / "trajectories.npz"))
def test_seeded_flights_repeat(case):
    trajectories.assert_repeats(case, STORED / "trajectories.npz")


def test_a_scenario_opens_whole(walled):
    scenario = load_scenario(STORED / "walled.toml")
    for name in ("gain_db", "x", "y", "gbs_xy", "heights"):
        np.testing.assert_allclose(getattr(scenario, name), getattr(walled, name), rtol=1e-14)
    links = [scenario.power_dbm, scenario.noise_dbm, scenario.weights]
    assert np.array(links).tolist() == [[30, 23], [-100, -95], [1, 2]]
    assert (scenario.name, scenario.credit) == ("walled", "Invented")
    assert (scenario.altitude_m, scenario.gbs_height_m) == (50, 3)
    assert (scenario.origin_latlon, scenario.source) == ((48.1, 11.5), {"notes": ["A wall."]})
    record = json.loads((STORED / RUN / "run.json").read_text())
    assert scenario.fingerprint == record["training"]["fingerprint"]


def test_a_recipe_builds_the_same_maps(ckm, stored):
    assert ckm("scenario", "build", "town.toml", "-o", "again.toml")[0] == 0
    again, town = load_scenario("again.toml"), load_scenario("town.toml")
    np.testing.assert_allclose(again.gain_db, town.gain_db, atol=0.011)
    np.testing.assert_array_equal(again.heights, town.heights)


def test_a_run_folder_and_weights_give_the_stored_results(ckm, stored):
    agents = f"random,hover,los,exhaustive,{RUN},{WEIGHTS}"
    options = "--max-step-m", 8, "--episodes", 4, "--agents", agents
    assert ckm("compare", "walled.toml", *options, "-o", "again")[0] == 0
    new, old = (json.loads(Path(name, "results.json").read_text()) for name in ("again", "results"))
    assert_holds(new, old)
    assert_holds(read_csv("again/results.csv"), read_csv("results/results.csv"))


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("solve.json", "solve walled.toml --method los"),
        (
            "cities.json",
            "compare random-city --uavs 2 --actions discrete --observation vector --episodes 3"
            " --agents hover,exhaustive,cities-run",
        ),
    ],
)
def test_a_command_prints_the_stored_results(ckm, stored, name, command):
    printed = json.loads(ckm(*command.split(), "--json")[1])
    assert_holds(printed, json.loads(Path(name).read_text()))


def test_a_study_finds_its_runs_finished(ckm, stored):
    status, output, messages = ckm("study", "study.toml", "-o", "study")
    assert (status, "2 of 2 runs are finished" in messages) == (0, True)
    assert "47.7%" in output


def test_a_finished_run_is_read_and_left_alone(ckm, stored):
    before = Path(RUN, "run.json").read_text()
    status, output, _ = ckm("train", "--resume", "-o", RUN)
    assert (status, Path(RUN, "run.json").read_text()) == (0, before)
    assert f"{json.loads(before)['kept']['final_share']:.1%}" in output


@pytest.mark.parametrize(
    "path",
    [
        "ckm_env.scenario:Scenario",
        "ckm_env.envs.placement:PlacementEnv",
        "ckm_env.envs.placement:PlacementVectorEnv",
        "ckm_env.envs.random_city:RandomCityEnv",
        "ckm_env.envs.random_city:RandomCityVectorEnv",
        "ckm_env.envs.wrappers:SingleDiscreteAction",
        "ckm_env.maps.interpolation:interpolate",
        "ckm_agents.learning.whitening:Whitened",
    ],
)
def test_what_checkpoints_datasets_and_examples_name_still_imports(path):
    module, name = path.split(":")
    assert callable(getattr(importlib.import_module(module), name))
