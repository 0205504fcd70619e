"""ckm_agents.compare: its agents, its sweeps, its metrics and its numbers."""

import json
import shlex
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from inspection import INSPECTION, Inspection
from scipy import stats
from stable_baselines3 import PPO
from walkers import street_grid

from ckm_agents import compare, evaluate, make_agent, train
from ckm_agents.learning import training
from ckm_env import register_mission
from helpers import PLACEMENT, read_csv, read_json, walled_scenario
from trips import NAVIGATION, random_map

TRIP = {"scenario": random_map(3, ny=6, nx=7), "min_trip_m": 30}
SITES = {"scenario": street_grid()}
FEW = {"num_users": 4, "num_uavs": 2, "max_episode_steps": 3}
WALLED = {"scenario": walled_scenario(), "max_episode_steps": 8}


class Drifting:
    """Flies every UAV in one direction, and counts its steps."""

    def __init__(self, east=1.0):
        self.east, self.steps = east, 0

    def predict(self, observation):
        self.steps += 1
        return np.array([self.east, 0.2] * 2, np.float32), None


def means(table, metric="episode_share"):
    return [row["mean"] for row in table.rows if row["metric"] == metric]


def distance_m(trace):
    return np.linalg.norm(np.diff(trace["positions"], axis=0), axis=-1).sum()


@pytest.mark.parametrize(
    ("env_id", "names", "metric", "options"),
    [
        (PLACEMENT, ["random", "dfo-paper", "planner"], "worst_rate", WALLED),
        ("ckm_env/RandomCity-v0", ["random", "los"], "final_share", {"num_cities": 2}),
        ("ckm_env/Coverage-v0", ["random", "k-means"], "final_value", SITES | FEW),
        (NAVIGATION, ["random", "greedy"], "outage_s", TRIP),
        (NAVIGATION, ["random", "greedy"], "cost", TRIP | {"deterministic": False}),
        (NAVIGATION, ["shortest-path"], "handover", {"num_cities": 2, "validation": True}),
        ("ckm_env/DataCollection-v0", ["tour"], "collected_bits", SITES | {"num_sensors": 3}),
        ("ckm_env/MobileUsers-v0", ["stay", "k-means"], "energy_j", SITES | FEW),
        (INSPECTION, ["random"], "episode_return", {}),
    ],
)
def test_its_numbers_are_exactly_those_of_evaluate(env_id, names, metric, options):
    register_mission(INSPECTION, Inspection)
    table = compare(names, env_id, 3, 7, metrics=["episode_share", metric, distance_m], **options)
    scores = [evaluate(name, env_id, 3, 7, record=True, **options) for name in names]
    assert means(table) == [one.episode_share.mean() for one in scores]
    assert means(table, metric) == [(vars(one) | one.terms)[metric].mean() for one in scores]
    assert means(table, "distance_m") == [np.mean([*map(distance_m, one.traces)]) for one in scores]
    assert len(table.plot("flights").axes[0].lines) >= len(names)


def test_agents_of_every_kind_are_flown(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 2)
    run = train(tmp_path, env_id=PLACEMENT, algo="a2c", steps=1, **WALLED)
    agents = {
        "run": run,
        "folder": str(tmp_path),
        "file": tmp_path / "model.zip",
        "model": PPO("MlpPolicy", gymnasium.make(PLACEMENT, **WALLED), seed=0),
        "object": Drifting(),
        "factory": lambda env: Drifting(-1),
        "solver": lambda scenario, rng: scenario.gbs_xy + rng.normal(0, 9, (2, 2)),
    }
    table = compare(agents, episodes=3, **WALLED)
    assert [row["agent"] for row in table.rows] == list(agents)
    expected = [evaluate(one, episodes=3, **WALLED).episode_share.mean() for one in agents.values()]
    assert means(table) == expected


def test_a_list_is_the_seeds_of_one_row():
    seeds = [Drifting(east) for east in (-1, -0.3, 0, 0.4, 1)]
    by_seed = [evaluate(one, episodes=4, **WALLED).episode_share.mean() for one in seeds]
    table = compare({"Mine": seeds}, episodes=4, **WALLED)
    assert means(table) == pytest.approx([np.mean(by_seed)])
    assert (
        "seeds (5 of Mine)" in table.notes[0]
        and "of the seeds, and of the episodes" in table.notes[0]
    )
    trimmed = compare([seeds], episodes=4, iqm=True, **WALLED)
    assert means(trimmed) == pytest.approx([stats.trim_mean(by_seed, 0.25)])
    assert "interquartile" in trimmed.notes[0] and "interquartile" not in table.notes[0]


def test_three_equal_seeds_have_the_interval_of_the_episodes():
    with pytest.warns(UserWarning, match="the same seed more than once"):
        (row,) = compare({"Hover": ["hover"] * 3}, episodes=20, **WALLED).rows
    shares = evaluate("hover", episodes=20, **WALLED).episode_share
    expected = stats.ttest_1samp(shares, 0).confidence_interval()
    assert (row["low"], row["high"]) == pytest.approx(tuple(expected))


def test_a_difference_is_paired_by_episode():
    table = compare({"A": "los", "B": "random"}, episodes=9, sweep={"power_dbm": [0, 20]}, **WALLED)
    for row, power_dbm in zip(table.difference("A", "B"), (0, 20), strict=True):
        first, second = (
            evaluate(name, episodes=9, power_dbm=power_dbm, **WALLED).episode_share
            for name in ("los", "random")
        )
        low, high = stats.ttest_rel(first, second).confidence_interval()
        numbers = {"mean": np.mean(first - second), "low": low, "high": high}
        names = {"agent": "A", "versus": "B", "metric": "episode_share", "power_dbm": power_dbm}
        assert row == pytest.approx(names | numbers)
    with pytest.raises(ValueError, match="unknown agent 'C'"):
        table.difference("A", "C")


def test_a_sweep_flies_every_combination_and_shows_its_progress(capsys):
    sweep = {"threshold_db": np.array([-5, 5]), "fading": (None, "rayleigh")}
    frame = pd.DataFrame(compare({"G": "greedy"}, NAVIGATION, 3, sweep=sweep, **TRIP).rows)
    assert list(frame) == ["agent", "metric", "mean", "low", "high", "threshold_db", "fading"]
    assert frame["mean"].tolist() == [
        evaluate(
            "greedy", NAVIGATION, 3, threshold_db=db, fading=fading, **TRIP
        ).episode_share.mean()
        for db in (-5, 5)
        for fading in sweep["fading"]
    ]
    assert "threshold_db=5, fading=rayleigh (4 of 4)" in capsys.readouterr().err


def test_an_agent_may_be_a_function_of_the_swept_values():
    def of_both(env, max_step_m):
        return Drifting(max_step_m / 10)

    agents = {
        "by name": lambda max_step_m: Drifting(max_step_m / 10),
        "all": lambda **values: [Drifting(values["max_step_m"] / 10) for _ in range(2)],
        "a seed": [partial(lambda seed, max_step_m: Drifting(max_step_m / 10), 1)],
        "a factory too": of_both,
    }
    table = compare(agents, episodes=2, sweep={"max_step_m": [2, 7]}, **WALLED)
    expected = [
        evaluate(
            Drifting(step_m / 10), episodes=2, max_step_m=step_m, **WALLED
        ).episode_share.mean()
        for step_m in (2, 7)
    ]
    assert means(table) == pytest.approx(np.repeat(expected, 4))


def test_a_function_with_another_parameter_is_told_which_name_to_use():
    with pytest.raises(ValueError, match=r"KeyError.*named after the sweep: power_dbm"):
        compare([lambda value: {0: "hover"}[value]], episodes=1, sweep={"power_dbm": [0]})


def test_a_solver_is_not_taken_for_a_function_of_the_swept_scenario(walled):
    agents = {"Mine": lambda scenario, rng: scenario.gbs_xy, "Hover": "hover"}
    table = compare(
        agents, episodes=2, sweep={"scenario": [walled, walled.replace(power_dbm=0), "paper"]}
    )
    assert means(table)[::2] == means(table)[1::2]
    assert [row["scenario"] for row in table.rows[::2]] == ["walled", "walled #2", "paper"]


@pytest.mark.parametrize(
    ("env_id", "sweep", "words"),
    [
        (PLACEMENT, {"max_step_m": [5, -1]}, "at max_step_m=-1: .*max_step_m must"),
        (PLACEMENT, {"power_dbn": [5]}, "at power_dbn=5: .*Did you mean 'power_dbm'"),
        (PLACEMENT, {"num_uavs": [2, 9]}, "at num_uavs=9"),
        (NAVIGATION, {"min_trip_m": [30, 1e5]}, "at min_trip_m=100000"),
        (PLACEMENT, {"seed": [0, 1]}, "seed cannot be swept"),
        (PLACEMENT, {"scenario": ["paper"]}, "both in the sweep and by itself"),
        (PLACEMENT, {"start": "hover"}, "must be a list"),
        (PLACEMENT, {"power_dbm": []}, "has no values"),
        (PLACEMENT, {"power_dbm": [1, 1.0]}, "twice"),
        (PLACEMENT, {"power_dbm": range(10**12)}, "more than the limit"),
    ],
)
def test_a_value_that_fails_is_named_before_anything_is_flown(env_id, sweep, words):
    agent, scenario = Drifting(), (WALLED if env_id == PLACEMENT else TRIP)["scenario"]
    with pytest.raises(ValueError, match=words):
        compare([agent], env_id, 2, sweep=sweep, scenario=scenario)
    assert agent.steps == 0


def test_an_agent_that_does_not_fit_one_value_is_named_before_anything_is_flown():
    first = Drifting()
    made_for_two = make_agent("random", gymnasium.make(PLACEMENT, **WALLED))
    with pytest.raises(ValueError, match=r"at num_uavs=1: .* was made for 2 UAVs"):
        compare([first, made_for_two], episodes=2, sweep={"num_uavs": [2, 1]}, **WALLED)
    assert first.steps == 0


@pytest.mark.parametrize(
    ("metrics", "words"),
    [
        (["outage"], "Did you mean 'outage_s'"),
        (["worst_rate"], "unknown metric"),
        ([lambda trace: trace["cost"]], "must return one number for an episode"),
        ([lambda trace: trace["costs"]], "the metric <lambda> failed: KeyError"),
        ({"Time (min)": "time_s"}, "is in s, and not in min"),
        ([], "empty"),
    ],
)
def test_a_bad_metric_is_refused(metrics, words):
    with pytest.raises(ValueError, match=words):
        compare(["greedy"], NAVIGATION, 2, metrics=metrics, **TRIP)


def test_one_metric_cannot_change_the_trace_of_the_next():
    def spoil(trace):
        trace["positions"][:] = 0
        return 0

    alone, after = (
        compare(["los"], None, 2, metrics=[*one, distance_m], **WALLED) for one in ([], [spoil])
    )
    assert means(after, "distance_m") == means(alone, "distance_m") != [0]


def test_the_notes_say_what_the_numbers_leave_out():
    def sometimes(trace):
        return np.nan if trace["time_s"][-1] > 4.5 else 1.0

    table = compare(["shortest-path"], NAVIGATION, 9, metrics=[sometimes], **TRIP)
    slow = (evaluate("shortest-path", NAVIGATION, 9, **TRIP).terms["time_s"] > 4.5).sum()
    assert 0 < slow < 9 and f"In {slow} of the 9 episodes, sometimes has values of NaN" in str(
        table
    )
    bounded = str(compare(["stay"], "ckm_env/MobileUsers-v0", 2, **SITES | FEW))
    assert "bound (%)" in bounded and "Shares are of a bound" in bounded
    with pytest.warns(UserWarning, match="Hover did not arrive"):
        late = compare({"Hover": "hover"}, episodes=2, max_episode_steps=1)
    assert "Not arrived after 1 steps: Hover in 100%" in str(late)


def test_a_mission_without_a_bound_is_compared_by_its_return():
    @dataclass(frozen=True, kw_only=True)
    class Other(Inspection):
        pass

    register_mission("mine/Other-v0", Other)
    (row,) = compare(["random"], "mine/Other-v0", 3).rows
    assert row["mean"] == evaluate("random", "mine/Other-v0", 3).episode_return.mean()
    with pytest.raises(ValueError, match="no plan and no bound"):
        compare(["random"], "mine/Other-v0", 3, metrics=["episode_share"])


def test_a_run_that_is_flown_at_other_values_gets_one_note(tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 1)
    run = train(tmp_path, env_id=NAVIGATION, algo="a2c", steps=1, **TRIP)
    table = compare({"Mine": run}, episodes=2, validation=True, sweep={"threshold_db": [0, 2, 3]})
    assert (
        table.notes.count("Mine was trained with threshold_db=0, and flown with other values.") == 1
    )
    assert not [one for one in recwarn if "was made with" in str(one.message)]
    with pytest.warns(UserWarning, match="was made with outage_weight"):
        compare([run], NAVIGATION, 2, sweep={"threshold_db": [2]}, outage_weight=3, **TRIP)
    made_for_10_m = make_agent("planner", gymnasium.make(PLACEMENT, **WALLED))
    with pytest.warns(UserWarning, match="was made with max_step_m"):  # It is not a run.
        compare([made_for_10_m], episodes=1, sweep={"max_step_m": [20]}, **WALLED)


def test_the_command_gives_the_same_rows_and_writes_the_files_of_a_paper(ckm, monkeypatch):
    TRIP["scenario"].save("own.toml")
    Path("my_metrics.py").write_text("def last_sinr_db(trace): return trace['sinr_db'][-1]\n")
    monkeypatch.syspath_prepend(Path.cwd())
    metrics = ["episode_share", "outage_s", "my_metrics:last_sinr_db"]
    words = "compare own.toml --mission navigation --min-trip-m 30 --episodes 3 -o out"
    words += " --agents Mine=greedy,Mine=optimal,shortest-path --sweep threshold-db=-3,2.5"
    status, output, _ = ckm(
        *words.split(), "--metrics", ",".join(metrics), "--versus", "shortest-path"
    )
    agents = {"Mine": ["greedy", "optimal"], "shortest-path": "shortest-path"}
    table = compare(
        agents, NAVIGATION, 3, sweep={"threshold_db": [-3, 2.5]}, metrics=metrics, **TRIP
    )
    record = read_json("out/results.json")
    assert (status, record["rows"], str(table) in output) == (0, table.rows, True)
    assert f"{100 * table.difference('Mine', 'shortest-path')[0]['mean']:+.1f} [" in output
    pooled = record["points"][0]["agents"][0]
    own = [
        evaluate(name, NAVIGATION, 3, threshold_db=-3, **TRIP).episode_share.mean()
        for name in agents["Mine"]
    ]
    assert [one["episode_share"] for one in pooled["seed_scores"]] == own
    assert "solver_seeds" not in pooled  # That would give them the numbers 0 and 1.
    written = {path.name for path in Path("out").iterdir()}
    assert {"table.tex", "table.csv", "sweep.pdf", "cdf.pdf", "flights.png", "curves.pdf"} < written
    monkeypatch.chdir("out")
    rows = read_csv("results.csv")
    assert [row["threshold_db"] for row in rows] == [-3, -3, 2.5, 2.5]
    for row in rows:
        (again,) = json.loads(ckm(*shlex.split(row["command"])[1:], "--json")[1])["agents"]
        assert (again["agent"], again["episode_share"]) == (row["agent"], row["episode_share"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--sweep uavs=2,99", "at num_uavs=99"),
        ("--sweep uavs=2.5", "takes whole numbers"),
        ("--sweep power_dbn=1", "Did you mean 'power_dbm'"),
        ("--sweep 10,20", "must be a name and a value"),
        ("--sweep power_dbm=1 --power-dbm 2", "both in the sweep and by itself"),
        ("--sweep seed=0,1", "cannot be swept"),
        ("--metrics share", "unknown metric"),
        ("--agents hover --versus los", "unknown agent for --versus"),
    ],
)
def test_the_command_names_a_mistake(ckm, words, message):
    status, _, messages = ckm("compare", *words.split(), "-o", "out")
    assert (status, message in messages, Path("out").exists()) == (2, True, False)


def test_the_command_sweeps_one_power_for_all_uavs(ckm):
    words = "compare --agents hover --episodes 2 --json --sweep power_dbm=0,10,20"
    words += " --metrics final_sum_rate"
    rows = json.loads(ckm(*words.split())[1])["rows"]
    expected = [
        evaluate("hover", episodes=2, power_dbm=one).final_sum_rate.mean() for one in (0, 10, 20)
    ]
    assert [row["mean"] for row in rows] == expected
