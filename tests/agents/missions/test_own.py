"""Scoring, training and storing a user's own mission, or a subclass of one of ours."""

import importlib
import json
import shutil
import sys
from dataclasses import dataclass

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from inspection import INSPECTION, Inspection
from PIL import Image
from walkers import street_grid

from ckm_agents import Run, evaluate, make_agent, plan, train
from ckm_agents.learning import training
from ckm_env import check_mission, register_mission
from ckm_env.envs import MISSIONS
from ckm_env.missions import DataCollection, MobileUsers, Navigation
from helpers import ROOT, read_csv
from trips import NAVIGATION, random_map

OTHER = "mine/Other-v0"
TRIP = {"scenario": random_map(3, ny=6, nx=7), "min_trip_m": 30}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 5)
    register_mission(INSPECTION, Inspection)


@pytest.fixture
def module(tmp_path):
    """A user's file that registers a mission without a plan."""
    shutil.copy(ROOT / "tests/support/inspection.py", tmp_path / "my_rounds.py")
    with (tmp_path / "my_rounds.py").open("a") as file:
        file.write(
            "import ckm_env\nclass Other(Inspection): pass\n"
            f"ckm_env.register_mission({OTHER!r}, Other)\n"
        )
    importlib.invalidate_caches()
    return "my_rounds"


def variant(base=Inspection, **methods):
    register_mission(OTHER, type("Other", (base,), methods))
    return OTHER


class Always:
    def __init__(self, number):
        self.number = number

    def predict(self, observation):
        return np.array([0, self.number] * 2), None


@pytest.mark.parametrize(("limit", "steps"), [(None, 6), (9, 9)])
def test_it_is_scored_against_its_plan(limit, steps):
    env = gymnasium.make(INSPECTION)
    right = np.array([env.reset(seed=seed)[0][:, 1].sum() for seed in range(8)])
    scores = evaluate(Always(1), INSPECTION, 8, pay=3, max_episode_steps=limit)
    assert (scores.proven, scores.episode_share.tolist()) == (True, (right / 2).tolist())
    for values in scores.episode_return, scores.episode_value, scores.terms["earned"]:
        assert values.tolist() == (3 * steps * right).tolist()
    assert len(plan(env.unwrapped).actions) == 6
    assert (evaluate("optimal", INSPECTION, 8, max_episode_steps=limit).episode_share == 1).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("bonus", "bound"), [(0, 24), (-2, -12)])
def test_a_bound_alone_gives_shares_and_no_optimum(bonus, bound):
    env_id = variant(bound=lambda *_: bound)
    scores = evaluate(Always(0), env_id, 8, bonus=[bonus])
    returns = scores.episode_return
    assert scores.episode_share == pytest.approx(returns / bound if bound > 0 else bound / returns)
    env = gymnasium.make(env_id)
    env.reset(seed=0)
    best = plan(env)
    assert (len(best.actions), best.bound, best.proven, scores.proven) == (0, bound, False, False)


@pytest.mark.parametrize(("bonus", "bound"), [(0, 5), (1, 0), (1, -5), (-2, -30)])
def test_a_flight_that_beats_a_bound_is_an_error(bonus, bound):
    with pytest.raises(ValueError, match="so the bound of mine/Other-v0 is wrong"):
        evaluate(Always(0), variant(bound=lambda *_: bound), 8, bonus=[bonus])


@pytest.mark.parametrize(
    ("base", "rule", "options"),
    [
        (Navigation, "shortest-path", TRIP),
        (DataCollection, "greedy", {"scenario": "paper", "num_sensors": 2}),
        (MobileUsers, "k-means", {"scenario": street_grid(), "max_episode_steps": 5}),
    ],
)
def test_a_subclass_keeps_the_rules_and_claims_no_optimum(base, rule, options):
    def step(self, maps, state, actions):
        rewards, terminated = base.step(self, maps, state, actions)
        return 2 * rewards, terminated

    (original,) = (env_id for env_id, kind in MISSIONS.items() if kind is base)
    ours, theirs = (
        evaluate(rule, one, 2, **options) for one in (variant(base, step=step), original)
    )
    assert ours.episode_return == pytest.approx(2 * theirs.episode_return)
    assert (np.isnan(ours.episode_share).all(), ours.proven) == (True, False)
    env = gymnasium.make(OTHER, render_mode="rgb_array", **options)
    env.reset(seed=0)
    assert env.render().shape == (720, 1280, 3)
    with pytest.raises(ValueError, match="has no plan and no bound"):
        plan(env)
    with pytest.raises(ValueError, match="missions that have their own plan"):
        make_agent("optimal", env)


def test_a_subclass_with_its_own_plan_is_scored_against_it():
    env_id = variant(Navigation, plan=Navigation.plan)
    ours, theirs = (evaluate("greedy", one, 5, **TRIP) for one in (env_id, NAVIGATION))
    assert (ours.proven, ours.episode_share.tolist()) == (True, theirs.episode_share.tolist())


def test_the_check_finds_a_plan_that_was_written_for_other_rules():
    @dataclass(frozen=True, kw_only=True)
    class Tolled(Navigation):
        toll: float = 1.0
        plan = Navigation.plan

        def step(self, maps, state, actions):
            state.cost[:] += self.toll
            return super().step(maps, state, actions)

    with pytest.raises(ValueError, match=r"Tolled.plan has the value .*, but its actions give"):
        check_mission(Tolled, **TRIP)


@pytest.mark.parametrize("has_views", [False, True])
def test_it_trains_with_no_more_code(has_views, tmp_path):
    views = {"uav_view": lambda self, seen, uav: seen[:, uav]} if has_views else {}
    env_id = variant(plan=Inspection.plan, **views)
    run = train(tmp_path, env_id=env_id, steps=80_000)
    assert run.training.per_uav == has_views
    assert evaluate(run, env_id).episode_share.mean() == run.kept["episode_share"] == 1


def test_sacs_weights_keep_to_the_limits_of_a_box(tmp_path, monkeypatch):
    monkeypatch.setattr(Run, "_merit", lambda run, scores: "step" not in scores)
    env_id = variant(
        action_space=lambda *_: spaces.Box(np.float32([0, 10]), np.float32([0.1, 30])),
        move=lambda *_: None,
    )
    env = train(tmp_path, env_id=env_id, algo="sac", steps=1).env.make()
    observation = env.reset(seed=0)[0]
    ours, theirs = (
        make_agent(one, env).predict(observation)[0] for one in (tmp_path, tmp_path / "model.zip")
    )
    assert ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("algo", ["dqn", "sac"])
def test_an_algorithm_that_cannot_choose_its_actions_is_refused(algo, tmp_path):
    with pytest.raises(ValueError, match=f"{algo} needs actions in a"):
        train(tmp_path / "run", env_id=INSPECTION, algo=algo)
    assert not (tmp_path / "run").exists()


def test_the_commands_take_it_after_an_import(ckm, module, tmp_path):
    where = OTHER, "--uavs", 1, "--pay", 2, "--bonus", "0.5,1", "--no-is-short"
    assert "--import" in ckm("train", "paper", "--mission", OTHER, "-o", "run")[2]
    status, output, _ = ckm("--import", module, "train", *where, "--steps", 1, "-o", "run")
    assert (status, "has a mean return of" in output) == (0, True)
    record = json.loads((tmp_path / "run/run.json").read_text(), parse_constant=pytest.fail)
    assert record["command"].startswith(f"ckm --import {module} train {OTHER} ")
    assert "--uavs 1 --pay 2.0 --bonus 0.5,1.0 --no-is-short " in record["command"]
    status, output, _ = ckm("compare", *where, "--agents", "random,run", "-o", "out")
    assert (status, "Return" in output, "no shares" in output, "Of optimum" in output) == (
        0,
        True,
        True,
        False,
    )
    row = read_csv(tmp_path / "out/results.csv")[0]
    assert (row["share_is"], row["pay"]) == ("none", 2.0)
    assert float(row["episode_return"]) == pytest.approx(12 * (1.5 + 2 / 3), rel=0.05)
    status, output, _ = ckm("run", *where, "--agent", "run", "--record", "flight.gif")
    assert (status, "has no share" in output, Image.open("flight.gif").n_frames) == (0, True, 13)


def test_opening_a_run_imports_nothing_and_says_what_to_import(ckm, module, tmp_path, monkeypatch):
    ckm("--import", module, "train", OTHER, "--steps", 1, "-o", "run")
    del MISSIONS[OTHER], sys.modules[module]
    monkeypatch.syspath_prepend(tmp_path)
    env = gymnasium.make(INSPECTION)
    for name in "run", "run/policy.npz", "run/model.zip":
        with pytest.raises(ValueError, match=f"write `import {module}` first"):
            make_agent(name, env)
    assert f"ckm --import {module}" in ckm("train", "--resume", "-o", "run")[2]
    assert module not in sys.modules
    importlib.import_module(module)
    assert Run.open("run").env.mission.bonus == (0.0,)


def test_a_study_imports_what_it_names(ckm, module, tmp_path):
    lines = [f'imports = ["{module}"]', f'scenarios = ["{OTHER}"]', 'algorithms = ["ppo"]']
    lines += ["seeds = [0]", "steps = 1", "episodes = 3", "pay = 5.0"]
    (tmp_path / "study.toml").write_text("\n".join(lines))
    status, _, messages = ckm("study", "study.toml", "-o", "out")
    assert status == 0, messages
    (table,) = (tmp_path / "out").glob("*/results.csv")
    assert [row["pay"] for row in read_csv(table)] == [5.0] * 2
