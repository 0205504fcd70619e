"""What release 0.2.0 did and stored. The files in release_2/ were written by it, at commit ae198c6.

They never change: if a test here fails, the code has broken a promise.
"""

import importlib
import json
import shutil
from importlib import metadata
from pathlib import Path

import gymnasium
import minari
import numpy as np
import pytest

import trajectories
from ckm_agents import evaluate
from ckm_env import EnvView, load_scenario
from helpers import PLACEMENT, assert_holds, read_csv, read_json

STORED = Path(__file__).with_name("release_2")
RUN_OPTIONS = (
    "--uavs 1 --observation map --objective max-min --power-levels-db 0,-10,off --power-dbm 20"
    " --episode-steps 20 --max-step-m 8"
)
# All that its docs and examples import, its entry points, and what its checkpoints pickle.
IMPORTS = {
    "ckm_env": "EnvView Scenario ScenarioError SingleDiscreteAction build_city import_maps"
    " load_scenario make_sb3_env parallel_env predict_gain_db",
    "ckm_env.envs.observations": "KINDS",
    "ckm_env.envs.placement": "PlacementEnv PlacementVectorEnv",
    "ckm_env.envs.random_city": "RandomCityEnv RandomCityVectorEnv TracedCityEnv"
    " TracedCityVectorEnv",
    "ckm_env.maps.interpolation": "interpolate",
    "ckm_env.render": "Camera Look record",
    "ckm_agents": "METHODS Interrupted Placement Probe Scores evaluate make_agent solve",
    "ckm_agents.cli": "main",
    "ckm_agents.evaluation.scores": "Scores",
    "ckm_agents.learning.whitening": "Whitened",
    "ckm_agents.solvers.placement": "Placement",
    "ckm_agents.solvers.registry": "SOLVERS MapUse Solver",
}


@pytest.fixture
def stored(ckm):
    """Work in a copy of the stored files."""
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


@pytest.mark.parametrize("case", trajectories.cases_in(STORED / "trajectories.npz"))
def test_seeded_flights_repeat(case):
    trajectories.assert_repeats(case, STORED / "trajectories.npz")


@pytest.mark.parametrize("module", IMPORTS)
def test_its_imports_work(module):
    imported = importlib.import_module(module)
    assert [name for name in IMPORTS[module].split() if not hasattr(imported, name)] == []


def test_the_documented_members_are_there(walled):
    options = {"actions": "discrete", "observation": "map", "start": "hover", "max_step_m": 7.0}
    options |= {"objective": "max-min", "power_control": True}
    view = EnvView(gymnasium.make(PLACEMENT, scenario=walled, **options))
    assert vars(view.settings) == options
    assert np.array(walled.radio).tolist() == [[1000, 1000], [1e-10, 1e-10], [1, 1]]
    assert walled.radio._fields == ("power_mw", "noise_mw", "weights")


def test_a_run_its_weights_and_its_model_give_the_stored_results(ckm, stored):
    agents = "random,hover,dfo,run,run/policy.npz,run/model.zip"
    words = "walled.toml", *RUN_OPTIONS.split(), "--episodes", 4, "--agents", agents
    assert ckm("compare", *words, "-o", "again")[0] == 0
    assert_holds(read_json("again/results.json"), read_json("results/results.json"))
    assert_holds(read_csv("again/results.csv"), read_csv("results/results.csv"))


def test_a_run_goes_on_from_its_checkpoint(ckm, stored):
    before = read_json("run/run.json")
    words = "walled.toml", *RUN_OPTIONS.split(), "--algo", "a2c", "--seed", 3
    assert ckm("train", *words, "--resume", "--steps", 3000, "-o", "run")[0] == 0
    curve = read_json("run/run.json")["curve"]
    assert (curve[:-1], curve[-1]["step"]) == (before["curve"], 3840)
    assert ckm("compare", *words[:-4], "--episodes", 1, "--agents", "run,run/model.zip")[0] == 0


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("solve.json", "solve munich --uavs 4 --objective proportional-fair --power-control"),
        (
            "fair.json",
            "compare munich --uavs 3 --objective max-min --power-control --episodes 2"
            " --episode-steps 40 --solver-seeds 2"
            " --agents random,hover,los,dfo,exhaustive,explorer,planner",
        ),
        (
            "cells.json",
            "compare random-city-v1 --observation image --episodes 2"
            " --agents hover,learned,cells.npz",
        ),
        (
            "cities.json",
            "compare random-city-v1 --observation vector --episodes 2 --episode-steps 40"
            " --agents los,dfo,explorer,planner,cities-run,cities-run/model.zip",
        ),
    ],
)
def test_a_command_prints_the_stored_results(ckm, stored, name, command):
    printed = json.loads(ckm(*command.split(), "--json")[1])
    assert_holds(printed, read_json(name))


@pytest.mark.parametrize("agent", ["cities-run", "cities-run/policy.npz", "cities-run/model.zip"])
def test_a_policy_still_knows_its_training_cities(stored, agent):
    with pytest.warns(UserWarning, match="trained in cities 2099 to 2099"):
        evaluate(agent, "ckm_env/BlindCity-v0", 1, first_city=2099, num_cities=2)


def test_a_benchmark_keeps_its_rows_and_adds_to_them(ckm, stored):
    record = read_json("bench/bench.json")
    # Rows are pooled only with those of the same libraries, and this machine may have later ones.
    record["versions"] |= {name: metadata.version(name) for name in ("gymnasium", "numpy", "numba")}
    Path("bench/bench.json").write_text(json.dumps(record))
    shutil.copy("paper.npz", "again.npz")
    words = "paper", "--validation", "--agents", "paper.npz,again.npz", "-o", "bench"
    assert ckm("bench", *words)[0] == 0
    (old,), (new,) = record["suites"], read_json("bench/bench.json")["suites"]
    rows = {row["agent"]: row for row in new["agents"]}
    again, added = rows.pop("again.npz"), rows.pop("greedy-waypoints")
    assert new["references"].pop() == added["agent"]
    assert_holds(new | {"agents": list(rows.values())}, old)
    np.testing.assert_allclose(
        again["episode_shares"], rows["paper.npz"]["episode_shares"], atol=1e-3
    )


def test_a_recipe_builds_the_same_maps(ckm, stored):
    assert ckm("scenario", "build", "town.toml", "-o", "again.toml")[0] == 0
    again, town = load_scenario("again.toml"), load_scenario("town.toml")
    np.testing.assert_allclose(again.gain_db, town.gain_db, atol=0.011)
    np.testing.assert_array_equal(again.heights, town.heights)


@pytest.mark.parametrize(("suffix", "read"), [(".csv", read_csv), (".geojson", read_json)])
def test_a_flight_is_recorded_as_before(ckm, stored, suffix, read):
    words = "town.toml", "--agent", "los", "--episode-steps", 5
    assert ckm("run", *words, "--record", f"again{suffix}")[0] == 0
    assert_holds(read(f"again{suffix}"), read(f"flight{suffix}"))


def test_a_minari_dataset_opens_and_replays(stored, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("minari").absolute()))
    dataset = minari.load_dataset("ckm/munich-k2-dfo-v0")
    env, episode = dataset.recover_environment(), dataset[1]
    np.testing.assert_allclose(env.reset(seed=1)[0], episode.observations[0], atol=1e-6)
    np.testing.assert_allclose([env.step(action)[1] for action in episode.actions], episode.rewards)
