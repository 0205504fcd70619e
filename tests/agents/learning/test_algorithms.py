"""Hyperparameters, and any SB3 class as the algorithm."""

import shlex
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch

from ckm_agents import Run, compare, evaluate, make_agent, train
from ckm_agents.learning import training
from ckm_agents.learning.study import Study
from ckm_agents.policies.sb3.files import load_model
from helpers import PLACEMENT, read_json, walled_scenario
from trips import NAVIGATION, random_map

TRIP = {"env_id": NAVIGATION, "scenario": random_map(3, ny=6, nx=7), "min_trip_m": 30}
WALLED = {"env_id": PLACEMENT, "scenario": walled_scenario(), "max_episode_steps": 8}
DISCRETE = WALLED | {"actions": "discrete"}
ON_POLICY = {"num_envs": 2, "n_steps": 8, "batch_size": 16}
OFF_POLICY = {"num_envs": 2, "learning_starts": 8, "batch_size": 8, "buffer_size": 99}
OWN_CLASS = """
from stable_baselines3 import PPO

class Cautious(PPO):
    def __init__(self, *args, caution=1.0, **kwargs):
        self.caution, self.updates = caution, 0
        super().__init__(*args, **kwargs)

    def train(self):
        self.updates += 1
        super().train()
"""


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 1)
    monkeypatch.setattr(training, "EVALUATIONS", 2)


def network(**keywords):
    return ON_POLICY | {"policy_kwargs": keywords}


@pytest.mark.parametrize(
    ("algo", "hyperparameters", "env", "is_plain"),
    [
        (sb3_contrib.TRPO, ON_POLICY, TRIP, True),
        (sb3_contrib.TRPO, ON_POLICY, WALLED | {"observation": "map"}, True),
        (sb3_contrib.QRDQN, OFF_POLICY | {"policy_kwargs": {"n_quantiles": 5}}, TRIP, True),
        (sb3_contrib.TQC, OFF_POLICY, TRIP, True),
        (sb3.TD3, OFF_POLICY, TRIP, True),
        (sb3.DDPG, OFF_POLICY, WALLED, True),
        (sb3_contrib.ARS, {"n_delta": 2, "zero_policy": False}, WALLED, True),
        (sb3.DQN, OFF_POLICY, DISCRETE | {"num_uavs": 1}, True),
        (sb3.DQN, OFF_POLICY, DISCRETE, False),
        (sb3_contrib.CrossQ, OFF_POLICY, WALLED, False),
        (sb3_contrib.RecurrentPPO, network(lstm_hidden_size=8), TRIP, False),
        (sb3_contrib.RecurrentPPO, network(lstm_hidden_size=8), WALLED, False),
        ("ppo", ON_POLICY | {"use_sde": True}, WALLED, False),
        ("ppo", network(activation_fn=torch.nn.Softplus), WALLED, False),
        *(
            ("ppo", network(activation_fn=kind), WALLED, True)
            for kind in (torch.nn.ELU, torch.nn.LeakyReLU, torch.nn.GELU, torch.nn.SiLU)
        ),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_run_of_any_class_flies_as_its_model_does(
    algo, hyperparameters, env, is_plain, tmp_path, monkeypatch
):
    monkeypatch.setattr(Run, "_merit", lambda run, scores: "step" not in scores)  # The latest.
    run = train(tmp_path, algo=algo, steps=48, hyperparameters=hyperparameters, **env)
    assert type(load_model(tmp_path / "model.zip")) is (sb3.PPO if algo == "ppo" else algo)
    assert (tmp_path / "policy.npz").exists() == is_plain != (tmp_path / "policy.zip").exists()
    ours, theirs = (
        evaluate(one, episodes=4, validation=True, record=True)
        for one in (run, tmp_path / "model.zip")
    )
    np.testing.assert_allclose(
        np.vstack(ours.actions), np.vstack(theirs.actions), rtol=1e-3, atol=1e-5
    )
    assert compare([run], episodes=4, validation=True).plot("curves").axes[0].lines


def test_a_folder_never_loads_an_sb3_file_by_itself(tmp_path, monkeypatch):
    train(tmp_path, algo=sb3.DQN, steps=16, hyperparameters=OFF_POLICY, **DISCRETE)
    assert evaluate(tmp_path / "policy.zip", episodes=1, validation=True).proven
    monkeypatch.setattr(sb3.DQN, "load", lambda *args, **kwargs: pytest.fail("it was loaded"))
    for agent in tmp_path, Run.open(tmp_path):
        with pytest.raises(ValueError, match=r"can run any code.*policy\.zip as the agent"):
            evaluate(agent, episodes=1, validation=True)


@pytest.mark.parametrize(
    ("algo", "env"), [("ppo", TRIP), ("ppo", WALLED), ("ppo-waypoints", WALLED)]
)
def test_hyperparameters_reach_the_model_and_outlive_a_resume(algo, env, tmp_path):
    given = ON_POLICY | {"learning_rate": 1e-4, "gamma": np.float64(0.5)}
    train(tmp_path, algo=algo, steps=32, hyperparameters=given, **env)
    run = train(tmp_path, resume=True, steps=200)
    model = load_model(tmp_path / "model.zip")
    assert (model.learning_rate, model.gamma, model.n_steps, model.num_timesteps > 32) == (
        1e-4,
        0.5,
        8,
        True,
    )
    assert model.n_envs == (4 if algo == "ppo-waypoints" else 2)  # There, each UAV is an env.
    assert run.training.hyperparameters == run.weights().training.hyperparameters == given
    assert read_json(tmp_path / "run.json")["format"] == 3  # So an older release says why it stops.
    assert train(tmp_path, resume=True, hyperparameters=given).finished
    with pytest.raises(ValueError, match="started with a different hyperparameters"):
        train(tmp_path, resume=True, hyperparameters=given | {"gamma": 0.6})


def test_the_tuned_settings_stay_where_none_is_given(tmp_path):
    run = train(tmp_path, algo=sb3.PPO, steps=1, hyperparameters=network(net_arch=[7]), **TRIP)
    model = load_model(tmp_path / "model.zip")
    assert (run.training.algo, model.gae_lambda) == ("ppo", 0.6)
    assert model.policy_kwargs == {"net_arch": [7], "activation_fn": torch.nn.ReLU}


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"hyperparameters": {"learning_rat": 1}}, "Did you mean 'learning_rate'"),
        ({"hyperparameters": {"policy_kwargs": {"netarch": [8]}}}, "Did you mean 'net_arch'"),
        ({"hyperparameters": {"seed": 1}}, "give it to train by itself"),
        ({"hyperparameters": {"gamma": "high"}}, "must be a number"),
        ({"hyperparameters": {"num_envs": 10**9}}, "num_envs"),
        ({"hyperparameters": {"batch_size": 1}}, "ppo cannot be trained"),
        ({"hyperparameters": [1]}, "must be a dict"),
        ({"algo": "imitate", "hyperparameters": {"gamma": 1}}, "takes no hyperparameters"),
        ({"algo": sb3.DQN}, 'needs actions="discrete"'),
        ({"algo": sb3_contrib.MaskablePPO}, "needs action masks"),
        ({"algo": dict}, "is not an algorithm of SB3"),
        ({"algo": "sb3_contrib:TRP"}, "cannot load"),
        ({"algo": "trpo"}, "such as sb3_contrib:TRPO"),
    ],
)
def test_a_mistake_is_refused_before_an_older_run_is_removed(keywords, words, tmp_path):
    (tmp_path / "policy.npz").write_text("older")
    with pytest.raises(ValueError, match=words):
        train(tmp_path, force=True, **keywords, **WALLED)
    assert (tmp_path / "policy.npz").read_text() == "older"


def test_objects_are_described_and_a_checkpoint_keeps_them(tmp_path):
    class Local(sb3.A2C):
        pass

    given = {"learning_rate": lambda left: 0.125, "num_envs": 2}
    runs = [
        train(
            tmp_path / str(seed), algo=Local, steps=20, seed=seed, hyperparameters=given, **WALLED
        )
        for seed in (0, 1)
    ]
    with pytest.warns(UserWarning, match="does not show whether they had the same learning_rate"):
        compare(runs, episodes=1, **WALLED)
    with pytest.raises(ValueError, match="give the class itself"):
        train(runs[0], resume=True, steps=60)
    train(runs[0], resume=True, steps=60, algo=Local)
    with pytest.warns(UserWarning, match="cannot be imported"):
        assert load_model(tmp_path / "0/model.zip").learning_rate(1) == 0.125


def test_a_command_trains_a_users_class_and_its_record_repeats_it(ckm):
    Path("my_algos.py").write_text(OWN_CLASS)
    words = ["train", "--algo", "my_algos:Cautious", "--steps", 32, "-o", "run"]
    for text in [
        "caution=0.5",
        "num_envs=2",
        "n_steps=8",
        "batch_size=16",
        "normalize_advantage=False",
    ]:
        words += ["--hyperparameters", text]
    words += ["--hyperparameters", "policy_kwargs.activation_fn=torch.nn:ELU"]
    assert ckm(*words)[0] == 0
    assert ckm(*shlex.split(Run.open("run").command)[1:])[0] == 0
    assert Run.open("RUN").training == Run.open("run").training
    assert ckm("train", "--resume", "--steps", 64, "-o", "run")[0] == 0
    model = load_model(Path("run/model.zip"))
    assert (model.caution, model.updates, model.normalize_advantage) == (0.5, 4, False)
    assert model.policy.activation_fn is torch.nn.ELU
    del sys.modules["my_algos"]
    make_agent("run", gymnasium.make(PLACEMENT))
    assert "my_algos" not in sys.modules


def test_runs_with_other_hyperparameters_are_not_pooled(tmp_path):
    for name, gamma, seed in ("a", 0.5, 0), ("b", 0.5, 1), ("c", 0.9, 2), ("d", 0.9, 3):
        given = ON_POLICY | {"gamma": gamma}
        train(tmp_path / name, steps=1, seed=seed, hyperparameters=given, **WALLED)
    rows = compare([tmp_path], episodes=1, **WALLED).rows
    assert [row["agent"] for row in rows] == ["ppo, gamma 0.5", "ppo, gamma 0.9"]
    with pytest.warns(UserWarning, match="differ in more than their seed"):
        compare({"Mine": tmp_path}, episodes=1, **WALLED)


STUDY = """
scenarios = ["walled.toml"]
algorithms = ["my_algos:Cautious"]
seeds = [0]
steps = 32
episodes = 2
"""
SETTINGS = """
[hyperparameters]
num_envs = 2
n_steps = 8
batch_size = 16
"my_algos:Cautious" = { caution = 0.25 }

[sweep]
power_dbm = [-10, 20]
"""


@pytest.fixture
def study(tmp_path, walled):
    (tmp_path / "code").mkdir()
    walled.save(tmp_path / "code/walled.toml")
    (tmp_path / "code/my_algos.py").write_text(OWN_CLASS)
    return tmp_path / "code/study.toml"


def test_a_study_trains_a_class_at_each_value_of_its_sweep(ckm, study, monkeypatch):
    monkeypatch.setattr("ckm_agents.reports.comparison.SOLVER_SEEDS", 1)
    study.write_text(STUDY + SETTINGS)
    assert ckm("study", study, "-o", "out")[0] == 0
    rows = [row for row in read_json("out/walled-k2/results.json")["rows"] if ":" in row["agent"]]
    for row, power_dbm in zip(rows, (-10, 20), strict=True):
        run = Run.open(f"out/walled-k2/power_dbm={power_dbm}/Cautious-seed0")
        assert (run.problem["power_dbm"], row["power_dbm"]) == ([power_dbm] * 2, power_dbm)
        assert load_model(run.folder / "model.zip").caution == 0.25
        scores = evaluate(
            run, episodes=2, scenario=study.with_name("walled.toml"), power_dbm=power_dbm
        )
        assert row["mean"] == scores.episode_share.mean()
    assert Path("out/walled-k2/sweep.pdf").exists()
    status, _, messages = ckm("study", study, "-o", "out")
    assert (status, "2 of 2 runs are finished already" in messages) == (0, True)


def test_a_study_says_how_it_reads_a_list(ckm, study, monkeypatch):
    study.write_text(STUDY + "power_dbm = [10, 20]")
    (job,) = Study.load(study).jobs
    monkeypatch.setattr("ckm_agents.learning.workers.run_jobs", lambda *_: {job.place: "skipped"})
    monkeypatch.setattr("ckm_agents.reports.comparison.SOLVER_SEEDS", 1)
    messages = ckm("study", study)[2]
    assert job.training.env.power_dbm == (10, 20)
    assert "[10, 20] is read as one value for each link" in messages and "[sweep]" in messages


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("max_step_m = [5, 10]", r"takes one value.*\[sweep\]"),
        ("power_dbm = [10, 20, 30]", r"3 values for 2.*\[sweep\]"),
        ("[sweep]\nmax_step_m = [5, -1]", "at max_step_m=-1"),
        ("[sweep]\npower_dbn = [5]", "power_dbm"),
        ("uavs = [1]\n[sweep]\nuavs = [2]", "both"),
        ("[hyperparameters]\ncautoin = 1", "Did you mean 'caution'"),
    ],
)
def test_a_study_is_refused_whole(study, text, words):
    study.write_text(STUDY + text)
    with pytest.raises(ValueError, match=words):
        Study.load(study)


def test_a_study_may_sweep_the_number_of_uavs(study):
    study.write_text(STUDY + "[sweep]\nuavs = [1, 2]")
    jobs = Study.load(study).jobs
    assert [(job.place.parent.as_posix(), job.training.env.num_uavs) for job in jobs] == [
        ("walled/num_uavs=1", 1),
        ("walled/num_uavs=2", 2),
    ]
