"""What release 0.3.0 did and stored. The files in release_3/ were written by it, at commit cb6b48d.

They never change: if a test here fails, the code has broken a promise.
"""

import importlib
import json
import shutil
from importlib import metadata
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import trajectories
from ckm_agents import Run, train
from ckm_env import load_scenario
from helpers import assert_holds, read_csv, read_json

STORED = Path(__file__).with_name("release_3")
UPLINK = "walled.toml --uavs 2 --episode-steps 20"
DOWNLINK = "sites.toml --links downlink --uavs 2 --users 5"
# All that its docs and examples import, its entry points, and what its checkpoints pickle.
IMPORTS = {
    "ckm_env": "EgocentricObservation EnvConfig EnvView Scenario ScenarioError SingleDiscreteAction"
    " VectorWaypoints Waypoints add_scattering build_city import_maps load_scenario make_sb3_env"
    " parallel_env predict_gain_db",
    "ckm_env.cities": "Worlds",
    "ckm_env.envs": "CANDIDATE_FEATURES LEVEL_FEATURES",
    "ckm_env.envs.config": "option",
    "ckm_env.envs.coverage": "CoverageEnv CoverageVectorEnv",
    "ckm_env.envs.observations": "KINDS",
    "ckm_env.envs.placement": "PlacementEnv PlacementVectorEnv",
    "ckm_env.envs.random_city": "ImperfectMapEnv ImperfectMapVectorEnv RandomCityEnv"
    " RandomCityVectorEnv TracedCityEnv TracedCityVectorEnv",
    "ckm_env.envs.waypoints.single": "Waypoints",
    "ckm_env.envs.wrappers": "EgocentricObservation SingleDiscreteAction",
    "ckm_env.links": "LINK_MODELS LinkModel",
    "ckm_env.maps.interpolation": "interpolate",
    "ckm_env.render": "Camera Look record",
    "ckm_env.support": "kernel",
    "ckm_agents": "METHODS Interrupted Placement Probe Run Scores TrainingConfig bench evaluate"
    " make_agent solve train",
    "ckm_agents.cli": "app main",
    "ckm_agents.learning.whitening": "Whitened",
    "ckm_agents.sb3": "WaypointPolicy",
    "ckm_agents.solvers.registry": "SOLVERS Solver",
}


@pytest.fixture
def stored(ckm):
    """Work in a copy of the stored files."""
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


@pytest.mark.filterwarnings("ignore:the candidates come from the true maps")
@pytest.mark.parametrize("case", trajectories.cases_in(STORED / "trajectories.npz"))
def test_seeded_flights_repeat(case):
    trajectories.assert_repeats(case, STORED / "trajectories.npz")


@pytest.mark.parametrize("module", IMPORTS)
def test_its_imports_work(module):
    imported = importlib.import_module(module)
    assert [name for name in IMPORTS[module].split() if not hasattr(imported, name)] == []


def test_each_of_its_modules_can_be_imported():
    names = (STORED / "modules.txt").read_text().split()
    assert len(names) > 200
    for name in names:
        importlib.import_module(name)


def test_runs_weights_and_models_of_the_uplink_give_the_stored_results(ckm, stored):
    agents = (
        "random,hover,dfo,planner,greedy-waypoints,uplink-run,uplink-run/policy.npz,"
        "uplink-run/model.zip,waypoints.npz,waypoints.zip"
    )
    words = *UPLINK.split(), "--episodes", 4, "--solver-seeds", 2, "--agents", agents
    assert ckm("compare", *words, "-o", "again")[0] == 0
    assert_holds(read_json("again/results.json"), read_json("results/results.json"))
    assert_holds(read_csv("again/results.csv"), read_csv("results/results.csv"))


def test_a_run_of_coverage_gives_the_stored_results(ckm, stored):
    agents = "hover,k-means,exhaustive,coverage-run,coverage-run/policy.npz,coverage-run/model.zip"
    options = "--objective proportional-fair --episode-steps 20 --episodes 3 --solver-seeds 1"
    printed = ckm("compare", *DOWNLINK.split(), *options.split(), "--agents", agents, "--json")[1]
    assert_holds(json.loads(printed), read_json("coverage.json"))


@pytest.mark.parametrize("folder", ["uplink-run", "coverage-run"])
def test_a_run_opens_whole_and_goes_on_from_its_checkpoint(stored, folder):
    before = read_json(f"{folder}/run.json")
    run = Run.open(folder)
    assert before["format"] == 2
    assert run.training.record() == run.weights().training.record() == before["training"]
    assert run.command == before["command"]
    curve = train(folder, resume=True, steps=25_601).curve
    assert (curve[:-1], curve[-1]["step"]) == (before["curve"], 25_600 + 1280)


def test_a_scenario_with_sites_is_solved_and_built_as_before(ckm, stored):
    printed = ckm("solve", *DOWNLINK.split(), "--method", "greedy", "--json")[1]
    assert_holds(json.loads(printed), read_json("sites.json"))
    assert ckm("scenario", "build", "sites.toml", "-o", "again.toml")[0] == 0
    again, sites = load_scenario("again.toml"), load_scenario("sites.toml")
    np.testing.assert_allclose(again.gain_db, sites.gain_db, atol=0.011)
    np.testing.assert_array_equal(again.gbs_xy, sites.gbs_xy)


def test_a_benchmark_keeps_its_rows_and_adds_to_them(ckm, stored):
    record = read_json("bench/bench.json")
    # Rows are pooled only with those of the same libraries, and this machine may have later ones.
    record["versions"] |= {name: metadata.version(name) for name in ("gymnasium", "numpy", "numba")}
    Path("bench/bench.json").write_text(json.dumps(record))
    shutil.copy("waypoints.npz", "again.npz")
    words = "paper", "--validation", "--agents", "waypoints.npz,again.npz", "-o", "bench"
    assert ckm("bench", *words)[0] == 0
    (old,), (new,) = record["suites"], read_json("bench/bench.json")["suites"]
    rows = {row["agent"]: row for row in new["agents"]}
    again = rows.pop("again.npz")
    assert_holds(new | {"agents": list(rows.values())}, old)
    np.testing.assert_allclose(
        again["episode_shares"], rows["waypoints.npz"]["episode_shares"], atol=1e-3
    )


def test_a_stored_spec_makes_its_env_and_wrappers(stored):
    env = gymnasium.make(EnvSpec.from_json(Path("spec.json").read_text()))
    assert str(env).startswith("<SingleDiscreteAction<Waypoints<TimeLimit")
    env.reset(seed=0)
    info = env.step(0)[-1]  # Both UAVs stay, for three steps.
    np.testing.assert_allclose(info["summed_rates"], 3 * info["rates"])
