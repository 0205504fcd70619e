import errno
import json
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from ckm_agents import Run, TrainingConfig, evaluate
from ckm_agents.evaluation.placements import Evaluation
from ckm_agents.policies.learned import SHIPPED
from ckm_agents.policies.learned.weights import Weights
from ckm_agents.reports.comparison import compare
from ckm_agents.reports.curves import curves_figure
from ckm_env import EnvConfig
from helpers import RANDOM_CITY, read_csv


def pretend_run(folder, task, shipped, seed=0):
    """Make a finished run around a shipped policy."""
    training = TrainingConfig(task, "ppo", 10, seed)
    run = Run.create(folder, training)
    run.curve = [{"step": step, "final_share": 0.9, "episode_share": 0.5} for step in (0, 10)]
    run.finished = True
    run.save()
    weights = Weights.load(SHIPPED / f"{shipped}.npz")
    replace(weights, training=training).save(folder / "policy.npz")
    return str(folder)


def test_rows_say_how_each_agent_knows_the_map(ckm):
    rows = json.loads(ckm("compare", "--episodes", 1, "--json")[1])["agents"]
    assert {row["agent"]: (row["map"], row["seeds"]) for row in rows} == {
        "random": ("no", 1),
        "hover": ("no", 1),
        "los": ("no", 1),
        "dfo-paper": ("probes", 10),
        "dfo": ("probes", 10),
        "learned": ("memorised", 1),
        "exhaustive": ("reads", 1),
    }
    assert evaluate("learned", episodes=1, observation="map").map_use == "nearby"


def test_different_trainings_get_different_labels(tmp_path):
    tasks = [
        EnvConfig.named("paper"),
        EnvConfig.named("paper", start="hover"),
        EnvConfig.named("paper", episode_steps=9),
    ]
    names = [
        pretend_run(tmp_path / f"{n}-{seed}", task, "paper-k3", seed)
        for n, task in enumerate(tasks)
        for seed in (0, 1)
    ]
    rows = compare(Evaluation(tasks[0], 1), names).rows
    assert [row.name for row in rows] == [
        "ppo, episode_steps 100, start random",
        "ppo, episode_steps 100, start hover",
        "ppo, episode_steps 9, start random",
    ]
    solvers = [lambda scenario, rng: scenario.gbs_xy, lambda scenario, rng: 0 * scenario.gbs_xy]
    assert len({row.name for row in compare(Evaluation(tasks[0], 1), solvers).rows}) == 2


def test_scoring_in_training_cities_warns(tmp_path, recwarn):
    run = pretend_run(
        tmp_path, EnvConfig.named("random-city", range(5, 8), num_uavs=3), "random-city-k3"
    )
    options = {"episodes": 2, "num_cities": 2, "observation": "map"}
    assert evaluate(run, RANDOM_CITY, first_city=8, **options).map_use == "nearby"
    assert not [warning for warning in recwarn if warning.category is UserWarning]
    with pytest.warns(UserWarning, match="trained in cities 7 to 7"):
        assert evaluate(run, RANDOM_CITY, first_city=7, **options).map_use == "memorised"
    with pytest.warns(UserWarning, match="learned policy was trained in cities 0 to 1"):
        evaluate("learned", RANDOM_CITY, **options)


def test_curves_share_a_panel_only_with_lines_of_their_own_task(tmp_path):
    trained_on = EnvConfig.named("random-city", range(2), num_uavs=3)
    names = ["hover", pretend_run(tmp_path, trained_on, "random-city-k3")]
    elsewhere = Evaluation(trained_on.in_cities(range(2, 4)), 2)
    curves, scores = curves_figure(compare(elsewhere, names)).axes
    assert (len(curves.lines), len(scores.patches)) == (1, 2)
    with pytest.warns(UserWarning, match="trained in cities"):
        (both,) = curves_figure(compare(Evaluation(trained_on, 2), names)).axes
    assert len(both.lines) == 2
    assert both.lines[0].get_xdata()[-1] == pytest.approx(10 / 3)  # The run counted UAV steps.


def test_a_full_disk_names_the_file_and_leaves_the_old_results(ckm, monkeypatch):
    def fill(figure, path, **options):
        Path(path).write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    words = "compare", "--episodes", 1, "--force", "--agents"
    assert ckm(*words, "hover", "-o", "out")[0] == 0
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    monkeypatch.setattr(Figure, "savefig", fill)
    status, _, message = ckm(*words, "los", "-o", "out")
    named = f"No space left on device: {str(Path('out', 'curves.png'))!r}"
    assert (status, named in message) == (2, True)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before
    assert (ckm(*words, "los", "-o", "new")[0], Path("new").exists()) == (2, False)


def test_a_row_is_enough_to_run_it_again_even_after_its_map_is_rebuilt(ckm, walled, monkeypatch):
    walled.save("a.toml")
    walled_run = pretend_run(Path("run"), EnvConfig(scenario="a.toml", start="hover"), "paper-k2")
    options = "--start hover --seed 5 --max-evaluations 20 --solver-seeds 2 --episodes 2"
    options += f" --power-dbm 20 --episode-steps 30 --agents random,dfo-paper,{walled_run}"
    assert ckm("compare", "a.toml", *options.split(), "-o", "out")[0] == 0
    fingerprint = walled.replace(power_dbm=20).fingerprint
    walled.replace(gain_db=walled.gain_db - 9).save("a.toml")
    monkeypatch.chdir("out")
    expected = {"start": "hover", "actions": "continuous", "seed": 5, "max_evaluations": 20}
    for row in read_csv("results.csv"):
        assert (expected | {"fingerprint": fingerprint}).items() <= row.items()
        (again,) = json.loads(ckm(*shlex.split(row["command"])[1:], "--json")[1])["agents"]
        assert (again["seeds"], again["episode_value"]) == (row["seeds"], row["episode_value"])
    record = json.loads(Path("results.json").read_text())
    assert record["max_evaluations"] == 20
    assert EnvConfig(**record["config"]).scenarios[0].fingerprint == fingerprint


def test_curves_show_the_share_over_the_whole_episode(tmp_path):
    env = EnvConfig.named("paper")
    names = ["hover", pretend_run(tmp_path, env, "paper-k3")]
    curve, level = curves_figure(compare(Evaluation(env, 3), names)).axes[0].lines
    assert curve.get_ydata().tolist() == [50, 50]
    assert level.get_ydata() == pytest.approx(
        100 * evaluate("hover", episodes=3).episode_share.mean()
    )
