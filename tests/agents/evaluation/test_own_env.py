"""An agent is scored in the env that was asked for, and a difference is never silent."""

import json
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.error import ResetNeeded
from stable_baselines3 import A2C, PPO

from ckm_agents import bench, evaluate, solve, train
from ckm_agents.evaluation import benchmark
from ckm_agents.learning import training, waypoint_models
from ckm_env import Waypoints, make_sb3_env, parallel_env
from helpers import PLACEMENT, RANDOM_CITY, brute_force, random_scenario

NAVIGATION = "ckm_env/Navigation-v0"
FAIR = {"objective": "max-min", "max_episode_steps": 6}


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 1)
    monkeypatch.setattr(training, "EVALUATIONS", 1)
    monkeypatch.setattr(waypoint_models, "NUM_UAVS", 12)
    monkeypatch.setattr(benchmark, "EPISODES", 2)
    for name, rules in benchmark.TASKS.items():
        monkeypatch.setitem(benchmark.TASKS, name, rules._replace(references=("hover",)))


def messages(recwarn):
    return " ".join(str(one.message) for one in recwarn)


@pytest.mark.parametrize("task", ["unseen", "blind"])
def test_a_run_warns_on_the_default_map_and_has_its_own_validation(task, tmp_path, recwarn):
    run = train(tmp_path, task=task, num_cities=2, algo="ppo-waypoints", steps=500)
    asked = evaluate(run, PLACEMENT, episodes=2)
    evaluate(run, episodes=2, scenario="paper")
    assert "no env is given" not in messages(recwarn)
    with pytest.warns(UserWarning, match=f"the task {task} .*the task paper .*validation=True"):
        assert evaluate(run, episodes=2).episode_share.tolist() == asked.episode_share.tolist()
    rows = {row["agent"]: row["episode_shares"][0] for row in bench(task, run, validation=True)}
    for agent in run, run.folder / "policy.npz":
        own = evaluate(agent, episodes=2, validation=True)
        assert own.episode_share == pytest.approx(rows[str(run)])
    hover = evaluate("hover", benchmark.TASKS[task].env_id, 2, validation=True)
    assert hover.episode_share.tolist() == rows["hover"]


def test_a_users_own_model_knows_its_env_too(walled):
    model = A2C("MlpPolicy", make_sb3_env(1, RANDOM_CITY, num_cities=2)).learn(5)
    with pytest.warns(UserWarning, match="trained on cities 0 to 1 in ckm_env/RandomCity-v0"):
        evaluate(model, episodes=1)
    named = evaluate(model, RANDOM_CITY, 2, 1_000_000, first_city=1000, num_cities=2)
    own = evaluate(model, episodes=2, validation=True)
    assert own.episode_share.tolist() == named.episode_share.tolist()
    with pytest.raises(ValueError, match="needs an env_id"):
        evaluate("hover", validation=True)


def test_a_missions_run_has_its_own_validation(tmp_path):
    options = {"scenario": "munich", "outage_weight": 3}
    run = train(tmp_path, env_id=NAVIGATION, algo="a2c", steps=1, **options)
    with pytest.raises(ValueError, match="validation=True"):
        evaluate(run, episodes=2)
    named = evaluate(run, NAVIGATION, 2, 1_000_000, **options)
    own = evaluate(run, episodes=2, validation=True)
    assert own.terms["cost"].tolist() == named.terms["cost"].tolist()


def test_commands_take_the_env_from_a_run(ckm, walled, monkeypatch):
    walled.save("walled.toml")
    env = "walled.toml", "--objective", "max-min", "--episode-steps", 6
    for seed in 0, 1:
        ckm("train", *env, "--algo", "a2c", "--steps", 1, "--seed", seed, "-o", f"runs/{seed}")

    def shares(*words):
        rows = json.loads(ckm("compare", *words, "--episodes", 2, "--json")[1])["agents"]
        return [row["episode_share"] for row in rows]

    lists = "hover,runs", "runs/0/policy.npz", "runs/1/model.zip"
    named = [shares(*env, "--agents", agents) for agents in lists]
    longer, flown = (
        shares(*env[:-1], 9, "--agents", lists[0]),
        ckm("run", *env, "--agent", "runs/0"),
    )
    Path("walled.toml").unlink()
    assert [shares("--agents", agents) for agents in lists] == named
    assert shares("--episode-steps", 9, "--agents", lists[0]) == longer != named[0]
    _, output, said = ckm("run", "--agent", "runs/0")
    assert (output, "the one that runs/0 was trained in" in said) == (flown[1], True)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("minari").absolute()))
    assert "1 episodes, 6 steps" in ckm("demos", "--agent", "runs/0", "--episodes", 1)[1]


def test_weights_without_their_maps_stay_on_the_default_with_a_warning(ckm):
    run = train("run", scenario=random_scenario(0, count=3), algo="a2c", steps=1)
    (run.folder / "policy.npz").rename("alone.npz")
    _, output, said = ckm("compare", "--agents", "alone.npz", "--episodes", 1, "--json")
    assert (json.loads(output)["scenario"], "made for other maps" in said) == ("paper", True)


def test_runs_of_different_maps_stay_on_the_default_with_a_warning(ckm):
    for scenario in "paper", "munich":
        ckm("train", scenario, "--uavs", 3, "--algo", "a2c", "--steps", 1, "-o", f"runs/{scenario}")
    _, output, said = ckm("compare", "--agents", "runs", "--episodes", 1, "--json")
    assert (json.loads(output)["scenario"], "trained on different maps" in said) == ("paper", True)


@pytest.mark.parametrize("is_of_release_3", [False, True])
def test_a_fine_tuned_model_belongs_to_its_new_env(tmp_path, walled, recwarn, is_of_release_3):
    first = train(tmp_path, scenario=walled, algo="ppo-waypoints", steps=500).folder / "model.zip"
    new = {"scenario": random_scenario(1), "waypoints": True} | FAIR
    model = PPO.load(first, make_sb3_env(6, per_uav=True, **new))
    if is_of_release_3:
        del model.ckm_start_time
    with pytest.raises(ValueError, match="it needs objective='sum-rate'"):
        evaluate(model, episodes=1, **new)
    model.learn(1).save(tmp_path / "second.zip")
    in_memory = evaluate(model, episodes=2, **new)
    with pytest.raises(ValueError, match="it needs objective='max-min'"):
        evaluate(model, episodes=1, scenario=walled)
    assert "trained further" not in messages(recwarn)
    with pytest.warns(UserWarning, match="trained further.*does not record the env"):
        stored = evaluate(tmp_path / "second.zip", episodes=2, **new)
    assert stored.episode_share.tolist() == in_memory.episode_share.tolist()
    assert (in_memory.map_use, stored.map_use) == ("memorised", "unknown")
    assert stored.training.steps == 500 + 20 * 6 * 5  # One rollout of 20 choices in 6 envs.
    assert "does not repeat it" in stored.training.command
    with pytest.warns(UserWarning, match="trained further"):
        evaluate(tmp_path / "second.zip", episodes=1, scenario=walled)


def test_a_fine_tuned_model_of_a_mission_belongs_to_its_new_env(tmp_path, recwarn):
    env = {"env_id": "ckm_env/MobileUsers-v0", "scenario": random_scenario(0, 6, 12, 12)}
    env |= {"num_users": 4, "max_episode_steps": 10, "observation": "vector"}
    first = train(tmp_path, algo="a2c", steps=1, **env).folder / "model.zip"
    model = A2C.load(first, make_sb3_env(2, per_uav=True, band="separate", **env)).learn(1)
    evaluate(model, episodes=1, band="separate", **env)
    assert "was made with" not in messages(recwarn)
    with pytest.warns(UserWarning, match="was made with band=separate, not shared"):
        evaluate(model, episodes=1, **env)


def test_solve_takes_the_envs_objective_levels_and_prior(walled):
    goal = {"objective": "max-min", "power_control": [0, -10]}
    survey = walled.replace(gain_db=walled.gain_db[::-1] - [[[0]], [[9]]])
    best = pytest.approx(brute_force(walled, "max-min", (0, -10)))
    options = {"scenario": walled} | goal
    single = gymnasium.make(PLACEMENT, **options)
    forms = single, gymnasium.make_vec(PLACEMENT, 2, **options), parallel_env(**options)
    for env in *forms, make_sb3_env(2, per_uav=True, **options):
        assert solve(env, "exhaustive").value == best
    on_survey = pytest.approx(brute_force(survey, "max-min", (0, -10)))
    assert solve(Waypoints(single, prior=survey), "exhaustive").value == on_survey != best.expected
    assert solve(single, "exhaustive", objective="max-min").value == best
    for contrary in {"objective": "sum-rate"}, {"power_control": False}, {"num_uavs": 1}:
        with pytest.raises(ValueError, match="is an option of the env"):
            solve(single, **contrary)
    with pytest.raises(ValueError, match=r"use plan\(env\)"):
        solve(gymnasium.make(NAVIGATION, scenario="munich"))


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("ckm_env/Coverage-v0", {"scenario": random_scenario(0, 9), "num_users": 4}),
        (RANDOM_CITY, {"num_cities": 5, "objective": "proportional-fair"}),
    ],
)
def test_the_env_pays_what_solve_finds_for_its_episode(env_id, options):
    env = gymnasium.make(env_id, **options)
    for fresh in env, gymnasium.make_vec(env_id, 2, **options):
        with pytest.raises(ResetNeeded):
            solve(fresh)
    values = set()
    for seed in range(3):
        env.reset(seed=seed)
        found = solve(env, "exhaustive")
        env.reset(seed=seed, options={"positions": found.positions})
        assert env.step(np.zeros(6))[1] == pytest.approx(found.value)
        values.add(found.value)
    assert len(values) > 1


class Faded(gymnasium.Wrapper):
    def step(self, action):
        *result, info = self.env.step(action)
        return *result, info | {"rates": info["rates"] / 2}


def staying(wrap):
    def factory(env):
        env = wrap(env)
        action = 0 * env.action_space.sample()
        return SimpleNamespace(predict=lambda _: (action, None)), env

    return factory


@pytest.mark.parametrize(
    ("wrap", "env", "changed"),
    [
        (Faded, {}, "Faded changes the rates"),
        (lambda env: wrappers.TransformReward(env, np.sqrt), {}, "changes the reward"),
        (
            lambda env: wrappers.TransformReward(env, abs),
            {"env_id": NAVIGATION, "scenario": "munich"},
            "changes the reward",
        ),
    ],
)
def test_a_wrapper_that_the_score_ignores_is_named(wrap, env, changed):
    with pytest.warns(UserWarning, match=f"{changed}.*as if.*reward_fn"):
        evaluate(staying(wrap), episodes=1, **env)


@pytest.mark.filterwarnings("error::UserWarning")
def test_other_wrappers_give_no_warning():
    def wrap(env):
        return wrappers.RecordEpisodeStatistics(wrappers.FrameStackObservation(Waypoints(env), 2))

    scores = evaluate(staying(wrap), episodes=2, reward_fn=lambda step: -step["reward"])
    assert scores.wrappers == ("RecordEpisodeStatistics", "FrameStackObservation")


def test_the_wrappers_of_a_models_env_are_not_left_out_silently():
    env = Faded(gymnasium.make(PLACEMENT))
    with pytest.warns(UserWarning, match="has an env with Faded.*reward_fn"):
        evaluate(A2C("MlpPolicy", env), episodes=1)
    with pytest.raises(ValueError, match=r"not an env.*reward_fn"):
        evaluate("hover", env)


def test_a_run_that_keeps_its_untrained_policy_says_so(ckm, monkeypatch):
    for merit, is_untrained in (0.0, True), (1.0, False):
        merits = iter([merit, 0.5])  # That of the new policy, and then that of the kept one.
        monkeypatch.setattr("ckm_agents.Run._merit", lambda *_, merits=merits: next(merits))
        said = ckm("train", "--algo", "a2c", "--steps", 1, "-o", "run", "--force")[2]
        compared = ckm("compare", "--agents", "run", "--episodes", 1)[2]
        assert ["untrained policy of step 0" in one for one in (said, compared)] == [
            is_untrained
        ] * 2
