import shlex
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from ckm_agents import Run, bench, evaluate, make_agent, solve, train
from ckm_agents.evaluation import benchmark
from ckm_agents.learning import training, waypoint_models
from ckm_agents.learning.study import Study
from ckm_agents.sb3 import WaypointPolicy
from ckm_env import EgocentricObservation, EnvView, Waypoints, make_sb3_env, parallel_env
from features import best_of_squares, moved, rate_per_link
from helpers import PLACEMENT, RANDOM_CITY, assert_same, nearest_cell, random_scenario

TOWN = random_scenario(5, count=3, ny=20, nx=24, towers=0.1)
SURVEY = TOWN.replace(gain_db=random_scenario(6, count=3, ny=20, nx=24).gain_db)
SHORT = {"scenario": TOWN, "max_episode_steps": 12}
BLIND = "ckm_env/BlindCity-v0"


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 2)
    monkeypatch.setattr(training, "EVALUATIONS", 1)
    monkeypatch.setattr(waypoint_models, "NUM_UAVS", 12)
    monkeypatch.setattr(benchmark, "EPISODES", 2)
    for name, rules in benchmark.TASKS.items():
        monkeypatch.setitem(benchmark.TASKS, name, rules._replace(references=rules.references[-1:]))


def disturbed(model):
    """Give an untrained model preferences."""
    with torch.no_grad(), torch.random.fork_rng():
        torch.manual_seed(0)
        for parameter in model.policy.parameters():
            parameter += 0.2 * torch.randn_like(parameter)
    return model


def returns(env, agent, episodes=2):
    totals = np.zeros(episodes)
    for episode in range(episodes):
        observation, ended = env.reset(seed=episode)[0], False
        while not ended:
            observation, reward, _, ended, _ = env.step(agent(observation))
            totals[episode] += reward
    return totals


def test_greedy_goes_where_one_uav_alone_would_gain_most():
    env = Waypoints(gymnasium.make(PLACEMENT, **SHORT))
    observation, info = env.reset(seed=0)
    cells = [nearest_cell(TOWN, at) for at in info["positions"]]
    choices = make_agent("greedy-waypoints", env).predict(observation)[0]
    for uav, waypoint in enumerate(env.step(choices)[4]["waypoints"]):
        options = [nearest_cell(TOWN, waypoint), *best_of_squares(TOWN, uav, cells[uav])]
        chosen, *others = (rate_per_link(TOWN, "sum-rate", moved(cells, uav, c)) for c in options)
        assert chosen >= max(others) - 1e-4


@pytest.mark.parametrize("options", [{}, {"prior": SURVEY, "power_control": True}], ids=["", "all"])
def test_an_agent_flies_a_plain_env_as_it_does_under_the_wrapper(options):
    plain = gymnasium.make(PLACEMENT, **SHORT, **options)
    wrapped = Waypoints(gymnasium.make(PLACEMENT, **SHORT, **options))
    agents = [make_agent("greedy-waypoints", env) for env in (plain, wrapped)]
    expected = returns(wrapped, lambda seen: agents[1].predict(seen)[0])
    assert returns(plain, lambda seen: agents[0].predict(seen)[0]) == pytest.approx(expected)
    for waypoints in (False, True):
        scores = evaluate("greedy-waypoints", episodes=2, waypoints=waypoints, **SHORT, **options)
        assert 12 * scores.episode_value == pytest.approx(expected)
        assert scores.map_use == ("measures" if options else "sees")
    uavs = parallel_env(waypoints=True, **SHORT, **options)
    seen, agent = uavs.reset(seed=0)[0], make_agent("greedy-waypoints", uavs)
    assert_same(agent.predict(seen["uav_1"])[0], agent.predict(seen)[0]["uav_1"])


def test_solvers_are_shown_the_prior_and_scored_against_the_true_optimum():
    scores = evaluate("exhaustive", episodes=2, scenario=TOWN, prior=SURVEY)
    value = TOWN.sum_rate(solve(SURVEY, "exhaustive").positions)
    assert scores.final_share == pytest.approx(value / solve(TOWN, "exhaustive").value)
    assert scores.final_share.max() < 0.9
    knowing = make_agent("exhaustive", gymnasium.make(PLACEMENT, scenario=TOWN))
    with pytest.warns(UserWarning, match="another prior"):
        evaluate(knowing, episodes=1, scenario=TOWN, prior=SURVEY)


@pytest.mark.parametrize("per_uav", [False, True])
@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_a_waypoint_model_is_scored_in_memory_and_from_its_file(algorithm, per_uav, tmp_path):
    options, hold = SHORT | {"power_control": [0, -9]}, {"hold": 4}
    envs = make_sb3_env(2, per_uav=per_uav, waypoints=hold, **options)
    policy = WaypointPolicy if algorithm is PPO else "MultiInputPolicy"
    model = disturbed(algorithm(policy, envs, n_steps=4, batch_size=8, n_epochs=1).learn(8))
    model.save(tmp_path / "model.zip")
    env = Waypoints(gymnasium.make(PLACEMENT, **options), **hold)

    def choose(observation):
        masks = env.action_masks()
        if per_uav:
            observation = {name: part.reshape(3, -1) for name, part in observation.items()}
            masks = np.c_[masks[:-6].reshape(3, -1), np.ones((3, 2), bool)]
        more = {"action_masks": masks} if algorithm is MaskablePPO else {}
        choices = model.predict(observation, deterministic=True, **more)[0].T.ravel()
        assert env.action_masks()[choices[:3] + 64 * np.arange(3)].all()
        return choices

    expected = returns(env, choose)
    assert 12 * evaluate(model, episodes=2, **options).episode_value == pytest.approx(expected)
    stored = evaluate(tmp_path / "model.zip", episodes=2, waypoints=hold, **options)
    assert 12 * stored.episode_value == pytest.approx(expected)
    with pytest.raises(ValueError, match="waypoints"):
        evaluate(tmp_path / "model.zip", episodes=2, **options)
    with pytest.warns(UserWarning, match="held 4 steps, but is flown with waypoints held 5"):
        evaluate(model, episodes=1, waypoints=True, **options)


def test_an_egocentric_model_is_scored_as_it_is_or_brings_its_observation(tmp_path):
    options = SHORT | {"observation": "egocentric", "prior": "fast"}
    model = disturbed(PPO("MlpPolicy", make_sb3_env(2, per_uav=True, **options), seed=0))
    model.save(path := tmp_path / "model.zip")
    expected = returns(
        gymnasium.make(PLACEMENT, **options),
        lambda seen: model.predict(seen.reshape(3, -1), deterministic=True)[0].ravel(),
    )
    for scores in (
        evaluate(path, episodes=2, **options),
        evaluate(model, episodes=2, observation="image", **SHORT),
        evaluate(
            lambda env: (PPO.load(path), EgocentricObservation(env, "fast")), episodes=2, **SHORT
        ),
    ):
        assert 12 * scores.episode_value == pytest.approx(expected, rel=1e-4)
        assert str(scores.interface) == "egocentric, prior fast"
    with pytest.raises(ValueError, match="It needs observation='egocentric'"):
        evaluate(path, **SHORT)


def test_agents_and_policies_refuse_the_wrong_kind_of_action():
    plain = gymnasium.make(PLACEMENT, **SHORT)
    for name in ("hover", "planner", make_agent("greedy-waypoints", plain)):
        with pytest.raises(ValueError, match="Waypoints"):
            make_agent(name, make_sb3_env(1, waypoints=True, **SHORT))
    in_processes = gymnasium.make_vec(PLACEMENT, 1, "async", wrappers=[Waypoints], **SHORT)
    with closing(in_processes), pytest.raises(ValueError, match="Waypoints"):
        make_agent("hover", in_processes)
    with pytest.raises(ValueError, match="needs an env under Waypoints"):
        PPO(WaypointPolicy, plain)
    assert evaluate("random", episodes=2, waypoints=True, **SHORT).interface.hold == 5


def test_ppo_learns_to_beat_hovering_in_new_cities_and_flies_any_k_without_torch(
    tmp_path, brief, monkeypatch
):
    monkeypatch.setattr(waypoint_models, "NUM_UAVS", 96)
    run = train(tmp_path, env_id=RANDOM_CITY, num_cities=20, algo="ppo-waypoints", steps=60_000)
    assert 60_000 <= run.curve[-1]["step"] < 64_000
    for where in (
        {"first_city": 1000, "num_cities": 10},
        {"first_city": 1010, "num_cities": 5, "num_uavs": 4},
    ):
        ours, hover = (
            evaluate(one, RANDOM_CITY, 10, **where).episode_share for one in (run, "hover")
        )
        assert ours.mean() > hover.mean() + 0.03
    code = (
        "import sys, ckm_agents\n"
        "ckm_agents.evaluate(sys.argv[1], episodes=1, num_uavs=2)\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, str(run.folder / "policy.npz")], check=True)


def test_the_actor_learns_from_rewards_that_nobody_scaled():
    envs = make_sb3_env(16, per_uav=True, waypoints=True, weights=100)
    model = PPO(WaypointPolicy, envs, 3e-3, n_steps=20, batch_size=96, n_epochs=2, seed=0)
    seen = model.policy.obs_to_tensor(envs.reset())[0]
    entropy = model.learn(2 * 960).policy.get_distribution(seen).entropy()
    uniform = seen["mask"].sum(dim=1).log()
    assert (uniform - entropy).mean().item() > 0.001


@pytest.mark.parametrize("algo", ["ppo-waypoints", "a2c-waypoints", "trpo-waypoints"])
def test_plain_weights_choose_as_the_model_does(algo, tmp_path, brief):
    options = {"scenario": TOWN, "prior": SURVEY, "power_control": True}
    run = train(tmp_path / "run", algo=algo, steps=1, hold=10, **options)
    moved_run = Run.open(run.folder.rename(tmp_path / "moved"))
    words = shlex.split(moved_run.command)
    assert Path(words[words.index("--prior") + 1]) == tmp_path / "moved" / "prior.toml"
    assert "--hold 10" in moved_run.command
    run = train(moved_run, resume=True, steps=800)
    envs = make_sb3_env(8, waypoints={"hold": 10}, **options)
    envs.seed(0)
    agent, observations = make_agent(run.folder / "model.zip", envs), envs.reset()
    waypoint_models.waypoint_weights(disturbed(agent.model)).save(tmp_path / "weights.npz")
    plain = make_agent(tmp_path / "weights.npz", envs)
    ours, theirs = plain.predict(observations)[0], agent.predict(observations)[0]
    assert_same(ours[:, :3], theirs[:, :3])
    # Two power levels may tie, and NumPy and PyTorch may then round them differently.
    own = plain.view.observations.unflattened(observations)
    scores, uavs = plain.scores("levels", own["context"], own["levels"]), np.arange(8 * 3)
    assert np.ptp(scores, axis=1).max() > 0.01
    chosen = [scores[uavs, actions[:, 3:].ravel()] for actions in (ours, theirs)]
    np.testing.assert_allclose(*chosen, rtol=0, atol=1e-6)
    assert len(np.unique(ours)) > 5
    with pytest.warns(UserWarning, match="was made with a prior"):
        make_agent(run, gymnasium.make(PLACEMENT, scenario=TOWN, power_control=True))


def test_runs_on_blind_keep_its_rules_and_rows_say_what_they_brought(ckm, brief):
    few = "--cities", 2, "--steps", 1
    for task, folder in (("blind", "fair"), ("unseen", "seeing")):
        assert ckm("train", "--task", task, "--algo", "ppo-waypoints", *few, "-o", folder)[0] == 0
    assert ckm("train", "--task", "blind", "--observation", "egocentric", *few, "-o", "ego")[0] == 0
    assert ckm("train", "--resume", "--task", "blind", *few, "-o", "fair")[0] == 0

    def peeking(env):
        return make_agent("random", wrapped := Waypoints(env, 7)), wrapped

    rows = bench("blind", ["fair", "seeing", "ego", peeking], validation=True)
    assert {
        row["agent"].split(".")[-1]: (row["brings"], row["flags"], row["step_unit"]) for row in rows
    } == {
        "greedy-waypoints": (["waypoints held 5 steps, prior fast"], [], None),
        "fair": (["waypoints held 2 steps, prior fast"], [], "env steps"),
        "ego": (["egocentric, prior fast"], [], "UAV steps"),
        "seeing": (["waypoints held 5 steps"], ["reads maps"], "env steps"),
        "peeking": (["waypoints held 7 steps"], ["reads maps"], None),
    }
    agent = make_agent("fair", gymnasium.make(BLIND, first_city=1000, num_cities=1))
    true_db = agent.view.scenarios[0].gain_db
    assert not np.allclose(agent.inner.view.scenarios[0].gain_db, true_db, atol=3)


def test_a_factorys_wrapper_of_any_kind_is_named_in_its_scores():
    class Outside:
        __slots__ = "reset", "step"

    def factory(env):
        wrapper = Outside()
        wrapper.reset, wrapper.step = env.reset, env.step
        return SimpleNamespace(predict=lambda seen: (np.zeros(6), None)), wrapper

    assert evaluate(factory, episodes=1, **SHORT).wrappers == ("Outside",)


def test_a_study_takes_tasks(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        'tasks = ["Blind"]\nalgorithms = ["ppo-waypoints", "ppo"]\nseeds = [0]\nhold = 3'
    )
    study = Study.load(path)
    found = [
        (place.as_posix(), one.hold, one.env.prior, one.env.cities) for place, one in study.jobs
    ]
    assert found == [
        ("blind-k3/ppo-waypoints-seed0", 3, "fast", range(1000)),
        ("blind-k3/ppo-seed0", None, None, range(1000)),
    ]
    assert [env.prior for env in study.envs().values()] == ["fast"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--algo ppo-waypoints --hold 0", "hold must be a whole number of at least 1"),
        ("--algo ppo --hold 5", "hold is for algorithms that choose waypoints"),
        ("--algo ppo-waypoints --actions discrete", "needs continuous actions"),
        ("--algo imitate --observation egocentric", "does not take egocentric observations"),
        ("--device cuda:99", "torch cannot use the device 'cuda:99'"),
        ("--device gpu", "torch cannot use the device 'gpu'"),
        ("munich --task paper", "has its own maps"),
        ("--task unsen", "Did you mean 'unseen'?"),
        ("paper --prior munich", "the prior"),
    ],
)
def test_a_bad_training_is_refused_before_it_writes(ckm, tmp_path, words, cause):
    status, _, messages = ckm("train", *words.split(), "-o", "run")
    assert status != 0 and cause in " ".join(messages.split())
    assert not (tmp_path / "run").exists()


def test_a_recorded_flight_of_a_plain_env_has_its_waypoints():
    env = gymnasium.make(PLACEMENT, render_mode="rgb_array", **SHORT)
    wrapped = Waypoints(gymnasium.make(PLACEMENT, **SHORT))
    make_agent("greedy-waypoints", env).predict(env.reset(seed=0)[0])
    choices = make_agent("greedy-waypoints", wrapped).predict(wrapped.reset(seed=0)[0])[0]
    assert_same(env.unwrapped.display.waypoints_m[0], wrapped.step(choices)[4]["waypoints"])
    assert EnvView(wrapped).hold == 0 < EnvView.outside(wrapped).hold


def per_uav_envs():
    return make_sb3_env(2, per_uav=True, waypoints=True, **SHORT)


def test_the_policy_refuses_a_scaled_mask_and_warns_of_other_scaled_parts(recwarn):
    def learn(**options):
        PPO(
            WaypointPolicy, VecNormalize(per_uav_envs(), **options), n_steps=4, batch_size=24
        ).learn(24)

    learn(norm_obs=False)
    learn(norm_obs_keys=[])
    assert not [one for one in recwarn if "scaled" in str(one.message)]
    with pytest.raises(ValueError, match=r"mask.*VecNormalize.*norm_obs_keys"):
        learn()
    with pytest.warns(UserWarning, match="scaled observations.*norm_obs_keys"):
        learn(norm_obs_keys=["context", "candidates"])


def test_the_policy_refuses_stacked_frames_but_another_policy_takes_them():
    with pytest.raises(ValueError, match="VecFrameStack"):
        PPO(WaypointPolicy, VecFrameStack(per_uav_envs(), 2))
    model = PPO("MultiInputPolicy", VecFrameStack(per_uav_envs(), 2), n_steps=4, batch_size=24)
    assert model.learn(24).num_timesteps == 24


def test_the_policy_names_the_arguments_that_it_ignores(tmp_path, recwarn):
    PPO(WaypointPolicy, per_uav_envs(), policy_kwargs={"hidden_size": 8}).policy.save(
        tmp_path / "p"
    )
    assert WaypointPolicy.load(tmp_path / "p").hidden_size == 8
    assert not [one for one in recwarn if "ignores" in str(one.message)]
    with pytest.warns(UserWarning, match="ignores net_arch and activation_fn.*hidden_size"):
        own = {"net_arch": [256, 256], "activation_fn": torch.nn.ELU}
        PPO(WaypointPolicy, per_uav_envs(), policy_kwargs=own)
