"""Training in a mission: runs, studies and the benchmark."""

import re

import gymnasium
import numpy as np
import pytest

from ckm_agents import bench, evaluate, make_agent, train
from ckm_agents.evaluation import benchmark
from ckm_agents.learning import training
from ckm_agents.policies.learned.weights import Weights
from ckm_agents.policies.sb3.files import load_model
from helpers import PLACEMENT, read_csv
from trips import NAVIGATION, drawn, random_map

OPTIONS = {"scenario": random_map(3, ny=6, nx=7), "min_trip_m": 30}
ISLANDS = """
    ..........
    .xx...xxx.
    .xx...xxx.
    ....x.....
    ...xxx..x.
    .x.xxx..x.
    .x........
    ......xx..
"""


@pytest.fixture(autouse=True)
def few_episodes(monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 5)
    monkeypatch.setattr(benchmark, "EPISODES", 3)


@pytest.mark.parametrize(
    ("algo", "steps"), [("ppo", 200_000), ("a2c", 200_000), ("dqn", 200_000), ("sac", 100_000)]
)
def test_each_algorithm_learns_to_fly_around_outage(algo, steps, tmp_path):
    options = {"scenario": drawn(ISLANDS), "min_trip_m": 50}
    run = train(tmp_path, env_id=NAVIGATION, algo=algo, steps=steps, **options)
    assert run.training.env.options["actions"] == ("continuous" if algo == "sac" else "discrete")
    learned, straight = (
        evaluate(one, NAVIGATION, **options) for one in (tmp_path, "shortest-path")
    )
    assert learned.arrived.mean() >= (0.9 if algo == "sac" else 0.95)
    assert learned.episode_share.mean() > straight.episode_share.mean() + 0.15
    assert str(learned.map_use) == "memorised"


@pytest.mark.parametrize(
    ("algo", "observation"),
    [("ppo", "egocentric"), ("a2c", "image"), ("dqn", "vector"), ("sac", "egocentric")],
)
def test_the_plain_weights_fly_as_the_model_does(algo, observation, tmp_path, monkeypatch):
    # Then the run keeps its latest policy.
    monkeypatch.setattr(
        "ckm_agents.policies.learned.run.Run._merit", lambda run, scores: "step" not in scores
    )
    options = OPTIONS | {"observation": observation}
    train(tmp_path, env_id=NAVIGATION, algo=algo, steps=1, **options)
    envs = gymnasium.make_vec(NAVIGATION, 50, **options)
    observations, _ = envs.reset(seed=0)
    plain, model = (make_agent(tmp_path / name, envs) for name in ("policy.npz", "model.zip"))
    assert plain.predict(observations)[0].tolist() == model.predict(observations)[0].tolist()


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*keeps the untrained policy")
def test_a_run_resumes_and_refuses_other_options(tmp_path):
    where = {"scenario": "munich", "mission": "navigation", "algo": "dqn"}
    train(tmp_path, steps=2048, outage_weight=3, **where)
    with pytest.raises(ValueError, match="different outage_weight"):
        train(tmp_path, resume=True, steps=4096, outage_weight=4)
    run = train(tmp_path, resume=True, steps=4096)
    assert (run.finished, run.curve[-1]["step"]) == (True, 4096)
    assert re.match("ckm train munich --mission navigation .* --outage-weight 3.0", run.command)
    assert load_model(tmp_path / "model.zip").replay_buffer.n_steps == 5


@pytest.fixture(scope="module")
def run_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    train(folder, task="navigation", num_cities=2, steps=1)
    return folder


def test_a_run_fits_any_map_but_no_other_observation_or_problem(run_folder, walled):
    assert evaluate(run_folder, NAVIGATION, 2, scenario="paris").map_use == "sees"
    with pytest.warns(UserWarning, match="was made with outage_weight=10.0, not 2.0"):
        evaluate(run_folder, NAVIGATION, 2, scenario="munich", outage_weight=2)
    with pytest.warns(UserWarning, match="was trained in cities 0 to 1"):
        evaluate(run_folder, NAVIGATION, 2)
    with pytest.raises(ValueError, match="needs observation='egocentric', not 'vector'"):
        evaluate(run_folder, NAVIGATION, 2, scenario="munich", observation="vector")
    for path in run_folder, run_folder / "policy.npz", run_folder / "model.zip":
        with pytest.raises(ValueError, match="an agent of a mission, and this env is a placement"):
            make_agent(path, gymnasium.make(PLACEMENT, scenario=walled))


def test_a_placements_run_is_refused_in_a_mission(walled, tmp_path):
    train(tmp_path, scenario=walled, steps=1)
    for path in tmp_path, tmp_path / "policy.npz", tmp_path / "model.zip":
        with pytest.raises(ValueError, match="is an agent of placements"):
            make_agent(path, gymnasium.make(NAVIGATION, **OPTIONS))


def test_plain_weights_sample_by_the_models_probabilities(run_folder, tmp_path):
    envs = gymnasium.make_vec(NAVIGATION, 1, scenario="munich")
    observations = envs.reset(seed=0)[0].repeat(9000, axis=0)
    actions = make_agent(run_folder, envs).predict(observations, deterministic=False)[0]
    assert np.bincount(actions) / 9000 == pytest.approx([1 / 9] * 9, abs=0.05)  # It is untrained.
    weights, chances = Weights.load(run_folder / "policy.npz"), np.arange(1, 10) / 45
    matrix, _, activation = weights.layers[-1]
    weights.layers[-1] = 0 * matrix, np.log(chances), activation
    weights.save(tmp_path / "biased.npz")
    actions = make_agent(tmp_path / "biased.npz", envs).predict(observations, deterministic=False)[
        0
    ]
    # Turning the actions back changes their order.
    assert np.sort(np.bincount(actions)) / 9000 == pytest.approx(chances, abs=0.015)


def test_a_mission_learns_from_a_users_reward(tmp_path):
    def hovering(step):
        return -1000 * np.abs(step["positions"] - step["previous_positions"]).sum(axis=(1, 2))

    run = train(tmp_path, env_id=NAVIGATION, steps=50_000, reward_fn=hovering, **OPTIONS)
    assert run.curve[0]["reward_fn_return"] < run.kept["reward_fn_return"] == 0
    assert run.curve[-1]["episode_share"] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algo": "ppo-waypoints"}, "algorithm for navigation"),
        ({"algo": "dqn", "actions": "continuous"}, "dqn needs discrete actions"),
        ({"num_uavs": 2}, "is an option of placements"),
        ({"task": "paper", "algo": "dqn"}, "dqn"),
        ({"task": "paper", "outage_weight": 2}, "outage_weight is an option of missions"),
    ],
)
def test_a_training_that_cannot_work_is_refused_at_once(options, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        train(tmp_path / "run", **{"task": "navigation"} | options)
    assert not (tmp_path / "run").exists()


def test_the_benchmark_scores_a_run_beside_the_rules(run_folder):
    of_all = bench("missions", [run_folder], validation=True)
    assert [row["task"] for row in of_all if row["agent"] == str(run_folder)] == ["navigation"]
    rows = {row["agent"]: row for row in of_all if row["task"] == "navigation"}
    assert rows.keys() == {"random", "shortest-path", "greedy", "optimal", str(run_folder)}
    assert (rows[str(run_folder)]["flags"], rows["optimal"]["terms"]["is_success"]) == ([], 1)
    direct = evaluate("greedy", NAVIGATION, 3, 1_000_000, first_city=1000, num_cities=3)
    assert rows["greedy"]["episode_shares"] == [direct.episode_share.tolist()]
    assert "navigation" not in benchmark.tasks_named([]) + benchmark.tasks_named(["all"])
    with pytest.raises(ValueError, match="on the task navigation: hover is an agent of placements"):
        bench("navigation", ["hover"], validation=True)
    with pytest.raises(ValueError, match=r"on the task collection: .* was made for .*Navigation"):
        bench("collection", [run_folder], validation=True)


def test_a_study_trains_each_algorithm_with_its_kind_of_actions(ckm, tmp_path):
    (tmp_path / "study.toml").write_text(
        'scenarios = ["munich"]\nmission = "navigation"\nthreshold_db = -3\n'
        'algorithms = ["dqn", "sac"]\nseeds = [0]\nsteps = 1\nepisodes = 2\n'
    )
    status, _, messages = ckm("study", "study.toml", "-o", "out")
    assert status == 0, messages
    rows = read_csv(tmp_path / "out/munich-k1/results.csv")
    assert [row["map"] for row in rows] == ["no", "no", "nearby", "reads"] + ["memorised"] * 2
    assert {row["threshold_db"] for row in rows} == {-3}
