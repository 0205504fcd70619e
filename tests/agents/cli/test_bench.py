import itertools
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from scipy import stats
from stable_baselines3 import A2C, PPO

from ckm_agents import bench, evaluate, make_agent, train
from ckm_agents.evaluation import benchmark
from ckm_agents.learning import training
from ckm_agents.policies.learned import SHIPPED
from ckm_agents.policies.learned.weights import Weights
from ckm_agents.reports.bench import Flown
from ckm_agents.sb3 import WaypointPolicy
from ckm_env import EnvConfig, make_sb3_env

STAY = """class Stay:
    map_use = {use!r}
    def __init__(self, env): self.action = 0 * env.action_space.sample()
    def predict(self, observation): return self.action, None
"""


@pytest.fixture
def small(monkeypatch):
    """The protocol with few episodes and quick references."""
    monkeypatch.setattr(benchmark, "EPISODES", 3)
    monkeypatch.setattr(benchmark, "BUNDLED_CITIES", ("paper", "paper"))
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 2)
    for name, rules in benchmark.TASKS.items():
        monkeypatch.setitem(
            benchmark.TASKS, name, rules._replace(references=("hover", "exhaustive"))
        )


def rows_of(text, suite=0):
    return {row["agent"]: row for row in json.loads(text)["suites"][suite]["agents"]}


def test_protocol_1_flies_the_same_episodes_for_ever():
    assert benchmark.PROTOCOL == 1
    (paper,), (fair,) = benchmark.suites_of("paper"), benchmark.suites_of("fair")
    assert [(one.episodes, one.seed, one.envs[0].num_uavs) for one in (paper, fair)] == [
        (100, 2_000_000, 3),
        (100, 2_000_000, 6),
    ]
    for name, observation in (("unseen", "image"), ("blind", "vector")):
        generated, bundled = benchmark.suites_of(name)
        assert generated.envs[0].cities == range(2000, 2100)
        assert (len(bundled.envs), bundled.episodes, bundled.fingerprint()) == (
            61,
            2,
            "2533bc4493e9f97a",
        )
        assert {(t.observation, t.episode_steps) for t in generated.envs + bundled.envs} == {
            (observation, 100)
        }
        (validation,) = benchmark.suites_of(name, "validation")
        assert validation.envs[0].cities == range(1000, 1100)


@pytest.mark.parametrize(("split", "seed"), [("test", 2_000_000), ("validation", 1_000_000)])
@pytest.mark.parametrize("task", benchmark.TASKS)
def test_every_episode_starts_from_the_protocols_seed(small, monkeypatch, task, split, seed):
    monkeypatch.setitem(
        benchmark.TASKS, task, benchmark.TASKS[task]._replace(references=("hover",))
    )
    for row in bench(task, validation=split == "validation"):
        env_id, starts = benchmark.TASKS[task].env_id, [(seed, 3, {})]
        if row["maps"] == "generated":
            starts = [(seed, 3, {"first_city": seed // 1000, "num_cities": 3})]
        elif row["maps"] == "bundled":  # Each set of stations goes on from the last one's seeds.
            env_id, starts = "ckm_env/Placement-v0", [(seed, 2, {}), (seed + 2, 2, {})]
        shares = [
            evaluate("hover", env_id, n, first, **more).episode_share for first, n, more in starts
        ]
        assert row["episode_shares"] == [np.concatenate(shares).tolist()]


def test_scores_are_evaluates_and_intervals_are_paired(ckm, small):
    status, text, _ = ckm("bench", "paper", "--agents", "los,dfo-paper", "--json")
    record, rows = json.loads(text), rows_of(text)
    assert (status, record["protocol"], record["format"]) == (0, 1, 1)
    assert {"ckm-env", "numpy"} <= record["versions"].keys()
    los, hover = (
        evaluate(name, episodes=3, seed=2_000_000).episode_share for name in ("los", "hover")
    )
    assert rows["los"]["episode_shares"] == [los.tolist()]
    assert rows["los"]["score"]["mean"] == pytest.approx(los.mean())
    paired = rows["los"]["versus"]["hover"]
    assert [paired["low"], paired["high"]] == pytest.approx(
        stats.ttest_rel(los, hover).confidence_interval()
    )
    assert len(rows["dfo-paper"]["seed_scores"]) == 3
    assert "Against exhaustive" in ckm("bench", "Paper")[1]


def test_an_agent_that_reads_maps_is_marked_on_blind(ckm, small):
    for name, use in (("cheat", "reads"), ("honest", "no")):
        Path(f"{name}.py").write_text(STAY.format(use=use))
    text = ckm("bench", "blind", "--agents", "cheat:Stay,honest:Stay,dfo", "--json")[1]
    for suite in range(2):
        marked = {
            name for name, row in rows_of(text, suite).items() if row["flags"] == ["reads maps"]
        }
        assert marked == {"cheat:Stay", "dfo", "exhaustive"}
        assert json.loads(text)["suites"][suite]["to_beat"] == "hover"
    shares = np.reshape(rows_of(text, 1)["hover"]["episode_shares"], (2, 2)).mean(axis=1)
    assert rows_of(text, 1)["hover"]["score"]["low"] == pytest.approx(
        stats.ttest_1samp(shares, 0).confidence_interval().low
    )


def test_runs_are_flagged_for_test_cities_and_refused_on_other_tasks(ckm, small):
    words = (
        "random-city-v1",
        "--observation",
        "vector",
        "--algo",
        "a2c",
        "--steps",
        1,
        "--cities",
        2,
    )
    for first in (0, 2098):
        assert ckm("train", *words, "--first-city", first, "-o", first)[0] == 0
    rows = rows_of(ckm("bench", "blind", "--agents", "0,2098,2098/policy.npz", "--json")[1])
    assert (rows["0"]["flags"], rows["2098"]["flags"]) == ([], ["trained in test cities"])
    assert rows["2098/policy.npz"]["flags"] == ["trained in test cities"]
    status, text, message = ckm("bench", "blind", "unseen", "--agents", "0")
    assert (status, text) == (2, "")
    assert "on the task unseen: 0 was made for 3 UAVs, vector observations" in message


def test_every_form_of_a_run_gets_its_flags(small, monkeypatch, tmp_path):
    monkeypatch.setattr("ckm_agents.reports.bench.TRAINING_STEPS", 9)
    # Its steps are those of each of three UAVs, so they are a third as many env steps.
    run = train(tmp_path / "run", task="blind", first_city=2098, num_cities=2, algo="a2c", steps=28)
    moved = shutil.copy(run.folder / "model.zip", tmp_path / "moved.zip")
    env = gymnasium.make("ckm_env/BlindCity-v0", first_city=1000, num_cities=2)
    forms = [run, run.folder / "policy.npz", run.folder / "model.zip", run.checkpoints()[0], moved]
    forms += [A2C.load(moved), make_agent(run, env), lambda env: A2C.load(moved)]
    rows = [row for row in bench("blind", forms, validation=True) if row["trainings"]]
    assert [row["flags"] for row in rows] == [
        ["trained in test cities", "over the budget of steps"]
    ] * 8


def test_a_model_that_went_on_training_is_flagged_by_its_own_steps(small, tmp_path):
    model = A2C.load(train(tmp_path, algo="a2c", steps=1).folder / "model.zip")
    model.num_timesteps = 10_000_001
    flags = [row["flags"] for row in bench("paper", model) if row["trainings"]]
    assert flags == [["over the budget of steps"]]


def test_the_function_gives_the_commands_rows(ckm, small):
    rows = bench(["paper"], agents=["los"], validation=True, output="out")
    printed = rows_of(ckm("bench", "paper", "--agents", "los", "--validation", "--json")[1])
    about = {"task": "paper", "maps": "paper", "to_beat": "exhaustive"}
    assert rows == [about | row for row in printed.values()]
    (suite,) = json.loads(Path("out/bench.json").read_text())["suites"]
    assert [EnvConfig(**record) for record in suite["configs"]] == [EnvConfig()]


def save_weights(path, steps):
    weights = Weights.load(SHIPPED / "paper-k3.npz")
    replace(weights, training=replace(weights.training, steps=steps)).save(Path(path))


def test_weights_are_flagged_past_the_budget(ckm, small):
    save_weights("at.npz", 10_000_000)
    save_weights("past.npz", 10_000_001)
    rows = rows_of(ckm("bench", "paper", "--agents", "at.npz,past.npz", "--json")[1])
    assert rows["at.npz"]["flags"] == []
    assert rows["past.npz"]["flags"] == ["over the budget of steps"]


def test_another_agent_of_the_same_name_leaves_the_stored_row(ckm, small):
    messages = []
    for steps in (1, 2, 2, 1):
        save_weights("own.npz", steps)
        messages.append(ckm("bench", "paper", "--agents", "own.npz", "-o", "out")[2])
    rows = rows_of(Path("out/bench.json").read_text())
    steps = {name: [one["steps"] for one in row["trainings"]] for name, row in rows.items()}
    assert steps == {"hover": [], "exhaustive": [], "own.npz": [1], "own.npz #2": [2]}
    assert ["own.npz #2" in message for message in messages] == [False, True, False, False]


def test_an_unknown_task_lists_the_valid_ones(ckm):
    assert "paper, fair, unseen, blind" in ckm("bench", "fare")[2]


def test_an_interrupted_bench_keeps_its_rows_and_goes_on(ckm, small, monkeypatch):
    row, flown = Flown.row, []

    def row_or_stop(self, entry):
        flown.append(entry.label)
        if flown == ["hover", "exhaustive"]:
            raise KeyboardInterrupt
        return row(self, entry)

    monkeypatch.setattr(Flown, "row", row_or_stop)
    status, text, _ = ckm("bench", "paper", "-o", "out")
    assert (status, "hover" in text) == (130, True)
    assert list(rows_of(Path("out/bench.json").read_text())) == ["hover"]
    Path("own.py").write_text(STAY.format(use="no"))
    for _ in range(2):
        assert ckm("bench", "paper", "-o", "out", "--agents", "own:Stay")[0] == 0
    assert flown == ["hover", "exhaustive", "exhaustive", "own:Stay", "own:Stay"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"protocol": 1', '"protocol": 2', "never pooled"),
        ('"split": "test"', '"split": "validation"', "never pooled"),
        ('"fingerprint": "', '"fingerprint": "0', "never pooled"),
        ('"ckm-env": "', '"ckm-env": "9', "never pooled"),
        ('"format": 1', '"format": 2', "newer"),
        ('"suites"', '"suits"', "damaged"),
    ],
)
def test_other_results_are_never_pooled(ckm, small, old, new, cause):
    ckm("bench", "paper", "-o", "out")
    path = Path("out/bench.json")
    path.write_text(changed := path.read_text().replace(old, new))
    status, text, message = ckm("bench", "paper", "-o", "out")
    assert (status, text, cause in message, path.read_text()) == (2, "", True, changed)
    assert ckm("bench", "paper", "-o", "out", "--force")[0] == 0


def factory_of(model):
    return lambda env: model


def stored_shares():
    rows = rows_of(Path("out/bench.json").read_text())
    return {name: row["episode_shares"] for name, row in rows.items() if ":" in name or "." in name}


@pytest.mark.parametrize("form", ["model", "file", "lambda", "named factory"])
def test_each_model_keeps_its_own_row(ckm, small, form):
    models = [A2C("MlpPolicy", gymnasium.make("ckm_env/Placement-v0"), seed=n) for n in range(2)]
    Path("own.py").write_text("from stable_baselines3 import A2C\nload = lambda env: A2C.load('m')")
    for model in *models, *models:
        model.save("m.zip")
        agents = {"model": model, "file": "m.zip", "named factory": "own:load"}
        agent = agents.get(form, factory_of(model))
        bench("paper", [agent], validation=True, output="out")
    rows = stored_shares()
    label = min(rows, key=len)
    assert rows.keys() == {label, f"{label} #2"}
    for own, model in zip((label, f"{label} #2"), models, strict=True):
        expected = evaluate(model, episodes=3, seed=1_000_000).episode_share
        np.testing.assert_allclose(rows[own][0], expected, rtol=1e-5)


def test_objects_of_one_class_keep_their_rows_and_named_code_replaces_its_own(ckm, small):
    Path("own.py").write_text(STAY.format(use="no").replace("0 *", "float(open('a').read()) + 0 *"))
    for east in 0, 1, 1:
        Path("a").write_text(str(east))
        agent = SimpleNamespace(predict=lambda _, east=east: (np.full(6, east), None))
        bench("paper", [agent, "own:Stay"], validation=True, output="out")
    rows = stored_shares()
    assert rows.keys() == {"types:SimpleNamespace", "types:SimpleNamespace #2", "own:Stay"}
    assert rows["own:Stay"] == rows["types:SimpleNamespace #2"] != rows["types:SimpleNamespace"]


def test_the_advice_for_a_waypoint_model_can_be_followed(ckm, small):
    PPO(WaypointPolicy, make_sb3_env(1, per_uav=True, waypoints=True)).save("m.zip")
    status, _, message = ckm("bench", "paper", "--validation", "--agents", "m.zip")
    factory = re.search(r"`(def .*)`", message)[1].replace("PATH", "'m.zip'")
    imports = "from stable_baselines3 import PPO\nfrom ckm_env import Waypoints\n"
    Path("own.py").write_text(imports + factory)
    assert (status, ckm("bench", "paper", "--validation", "--agents", "own:factory")[0]) == (2, 0)


def test_the_interval_of_a_bundled_city_is_over_its_stations_in_a_stored_file_too(
    ckm, small, monkeypatch
):
    monkeypatch.setattr(benchmark, "BUNDLED_CITIES", ("munich",))
    bench("blind", output="out")
    path = Path("out/bench.json")
    record = json.loads(path.read_text())
    stations = np.array([0.1, 0.2, 0.4, 0.5, 0.8, 0.9])
    shares = stations[list(itertools.combinations(range(6), 3))].mean(axis=1)
    for row in record["suites"][1]["agents"]:
        row["episode_shares"] = [shares.repeat(2).tolist()]
    path.write_text(json.dumps(record))
    assert "other stations in the same cities" in ckm("bench", "blind", "-o", "out")[1]
    score = rows_of(path.read_text(), 1)["hover"]["score"]
    expected = stats.ttest_1samp(stations, 0).confidence_interval()
    assert (score["low"], score["high"]) == pytest.approx(tuple(expected))


def test_a_users_own_seeds_are_pooled_into_one_row(ckm, small):
    env = gymnasium.make("ckm_env/Placement-v0")
    models = [PPO("MlpPolicy", env, seed=seed) for seed in range(3)]
    episodes = {"episodes": 3, "seed": benchmark.SPLITS["validation"].seed}
    shares = [evaluate(model, **episodes).episode_share.tolist() for model in models]
    for seed, model in enumerate(models):
        model.save(f"{seed}.zip")
    words = "bench paper --validation --json --agents Mine=0.zip,Mine=1.zip,Mine=2.zip"
    for rows in (
        bench("paper", {"Mine": models}, validation=True),
        bench("paper", [models], validation=True),
        json.loads(ckm(*words.split())[1])["suites"][0]["agents"],
    ):
        (row,) = [row for row in rows if row["agent"] not in ("hover", "exhaustive")]
        assert (row["episode_shares"], len(row["model_digest"].split())) == (shares, 3)
        assert row["score"]["mean"] == pytest.approx(np.mean(shares))
    assert row["agent"] == "Mine"
    with pytest.raises(ValueError, match="hover is a reference agent"):
        bench("paper", {"hover": models}, validation=True)
