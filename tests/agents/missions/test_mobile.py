"""The bound, the rules and the training of moving users."""

import json
import shutil

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO
from walkers import MOBILE, make, plain_reward, random_infos, street_grid, users_at

from ckm_agents import Run, bench, evaluate, make_agent, plan, train
from ckm_agents.evaluation import benchmark
from ckm_agents.learning import training
from ckm_agents.missions.mobile import bound
from ckm_agents.policies.mission_pilot import MissionPilot
from ckm_env import make_sb3_env, parallel_env
from ckm_env.render import pygame
from helpers import read_csv
from users import ALL_OBJECTIVES, best_value, random_sites, sites_in_the_open

pytestmark = pytest.mark.filterwarnings("ignore:.*users go farther")
RULES = ("stay", "k-means", "solve-once", "resolve", "track")
SMALL = {"scenario": street_grid(), "num_uavs": 2, "num_users": 10, "max_episode_steps": 40}


@pytest.fixture(autouse=True)
def few_episodes(monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 3)
    monkeypatch.setattr(benchmark, "EPISODES", 2)


@pytest.fixture
def proofs(monkeypatch, tmp_path):
    """A list with an entry for each proof, in an empty cache."""
    made, prove = [], bound.solve_exhaustively
    monkeypatch.setenv("CKM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(
        bound, "solve_exhaustively", lambda *a, **k: made.append(1) or prove(*a, **k)
    )
    return made


def flown(name, env, seed=0):
    agent, (observation, info), infos, has_ended = (
        make_agent(name, env),
        env.reset(seed=seed),
        [],
        False,
    )
    while not has_ended:
        observation, reward, *ends, info = env.step(agent.predict(observation)[0])
        infos.append(info | {"reward": reward})
        has_ended = any(ends)
    return infos


def wandering(seed, steps):
    sites = random_sites(seed, ny=4, nx=4, uneven=True, towers=0.1)
    places_m = np.random.default_rng(seed).uniform(
        sites.grid.low_m, sites.grid.high_m, (steps + 1, 5, 2)
    )
    return sites, places_m


@pytest.mark.parametrize("objective", ALL_OBJECTIVES)
@pytest.mark.parametrize(
    ("steps", "limit", "scored"),
    [
        (30, None, range(3, 31, 3)),
        (4, 99, range(1, 5)),
        (30, 15, [2, 3, 5, 6, 8, 9, 11, 12, 14, 15]),
    ],
)
def test_the_share_is_of_the_optima_of_ten_steps(objective, steps, limit, scored):
    sites, tracks_m = wandering(steps, steps)
    goal = {"objective": objective, "band": "separate", "threshold_db": 3}
    options = goal | {"tracks": tracks_m, "num_uavs": 2, "max_episode_steps": limit}
    most = sum(best_value(users_at(sites, tracks_m[step]), 2, **goal) for step in scored)
    env = make(sites, **options)
    start_m = env.reset(seed=5)[1]["positions"]
    value = sum(plain_reward(sites, start_m, tracks_m[step], **goal) for step in scored)
    assert plan(env).bound == pytest.approx(most)
    scores = evaluate("stay", MOBILE, 1, seed=5, scenario=sites, **options)
    assert (scores.episode_value[0], scores.episode_share[0]) == pytest.approx(
        (value, value / most)
    )
    assert not scores.proven
    assert scores.terms["energy_j"] == pytest.approx([2 * 168.48 * scored[-1]], rel=1e-4)


@pytest.mark.parametrize("actions", ["continuous", "discrete"])
def test_a_plans_actions_give_its_value_which_is_near_the_bound(actions):
    env = gymnasium.make(MOBILE, **SMALL | {"actions": actions, "max_episode_steps": 200})
    env.reset(seed=0)
    best = plan(env)
    rewards = [env.step(action)[1] for action in best.actions]
    assert (len(rewards), best.proven) == (200, False)
    assert sum(rewards[19::20]) == pytest.approx(best.value, rel=1e-12)
    assert 0.95 * best.bound < best.value <= best.bound


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("actions", ["continuous", "discrete"])
def test_no_agent_passes_the_bound_and_those_that_know_more_do_better(actions):
    options = SMALL | {"actions": actions, "max_episode_steps": 100}
    scores = {name: evaluate(name, MOBILE, 4, **options) for name in ("random", *RULES)}
    assert all(
        0 < one.episode_share.min() <= one.episode_share.max() <= 1 for one in scores.values()
    )
    shares = {name: one.episode_share.mean() for name, one in scores.items()}
    assert shares["stay"] < shares["solve-once"] < min(shares["resolve"], shares["track"])
    assert shares["stay"] < shares["k-means"] - 0.2
    assert [str(scores[name].map_use) for name in RULES] == ["no"] * 2 + ["reads"] * 3


@pytest.mark.parametrize("actions", ["continuous", "discrete"])
def test_each_rule_goes_where_it_says(actions):
    """Two pairs of users stand in the south, and after step 20 in the north, behind a wall."""
    first_m = np.array([(5.0, 5), (15, 5), (40, 5), (50, 5)])
    last_m, heights = np.add(first_m, (0, 35)), np.zeros((10, 12))
    heights[5, :10] = 99
    sites = sites_in_the_open([*first_m, *last_m], heights=heights)
    tracks_m = np.array([first_m] * 21 + [last_m] * 40)
    env = make(sites, tracks=tracks_m, num_uavs=2, actions=actions)
    infos = {name: flown(name, env) for name in RULES}
    best = [best_value(users_at(sites, tracks_m[step]), 2, "proportional-fair") for step in (0, -1)]
    assert np.array_equal(infos["stay"][-1]["positions"], env.reset(seed=0)[1]["positions"])
    assert np.sort(infos["k-means"][-1]["positions"], axis=0) == pytest.approx(
        np.array([(10, 40), (45, 40)]), abs=2.5
    )
    for name in RULES[2:]:
        assert infos[name][19]["reward"] == pytest.approx(best[0])
    assert np.array_equal(
        infos["solve-once"][19]["positions"], infos["solve-once"][-1]["positions"]
    )
    # It learns of the change only at step 30.
    assert np.array_equal(infos["resolve"][19]["positions"], infos["resolve"][29]["positions"])
    assert [infos[name][-1]["reward"] for name in RULES[3:]] == pytest.approx(
        [best[1]] * 2, rel=0.02
    )


@pytest.mark.parametrize("name", ["k-means", "track"])
def test_a_rule_flies_alike_in_every_form_and_in_later_episodes(name):
    env = gymnasium.make(MOBILE, **SMALL)
    expected = [flown(name, env, seed)[-1]["reward"] for seed in (0, 1)]
    parallel = parallel_env(MOBILE, **SMALL)
    agent = make_agent(name, parallel)
    for seed in (0, 1):
        views, _ = parallel.reset(seed=seed)
        while parallel.agents:
            views, rewards, *_ = parallel.step(agent.predict(views)[0])
        assert rewards["uav_1"] == expected[seed]
    envs = gymnasium.make_vec(MOBILE, 2, **SMALL)
    agent, (observations, _) = make_agent(name, envs), envs.reset(seed=0)
    for _ in range(40):
        observations, rewards, *_ = envs.step(agent.predict(observations)[0])
    assert rewards.tolist() == expected


def test_bounds_are_proven_once(proofs):
    first = evaluate("stay", MOBILE, 2, **SMALL)
    assert len(proofs) == 20
    assert np.array_equal(evaluate("stay", MOBILE, 2, **SMALL).episode_share, first.episode_share)
    assert len(proofs) == 20


def test_a_proof_that_runs_out_of_time_gives_a_warning_and_a_higher_bound():
    env = make("street-town", num_uavs=4, max_episode_steps=1)
    env.reset(seed=123)
    with pytest.warns(UserWarning, match="not proven within"):
        hurried = plan(env, time_limit_s=1e-4)
    assert hurried.bound > plan(env).bound


def test_it_has_no_agent_that_claims_the_optimum():
    with pytest.raises(
        ValueError, match="optimal is an agent of missions that have their own plan"
    ):
        make_agent("optimal", gymnasium.make(MOBILE, **SMALL))


@pytest.mark.filterwarnings("error:.*truncated mini-batch")
def test_ppo_learns_one_policy_for_any_numbers_of_uavs_and_users(tmp_path, proofs, monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 10)
    run = train(tmp_path / "run", env_id=MOBILE, steps=300_000, **SMALL)
    assert len(proofs) <= 90
    assert (run.training.step_unit, run.proven) == ("UAV steps", False)
    assert run.kept["episode_return"] == max(point["episode_return"] for point in run.curve)

    def lead(**changes):
        learned, still = (evaluate(one, MOBILE, 6, **SMALL | changes) for one in (run, "stay"))
        return learned.episode_share.mean() - still.episode_share.mean()

    assert lead() > 0.15
    with pytest.warns(UserWarning, match="was made with num_u"):
        assert lead(num_uavs=3, num_users=15) > 0.15
    parallel, single = parallel_env(MOBILE, **SMALL), gymnasium.make(MOBILE, **SMALL)
    own = make_agent(run, parallel).predict(parallel.reset(seed=0)[0])[0]
    whole = make_agent(run, single).predict(single.reset(seed=0)[0])[0]
    assert np.concatenate(list(own.values())) == pytest.approx(whole)


@pytest.mark.parametrize(
    ("algo", "observation"), [("a2c", "image"), ("dqn", "vector"), ("sac", "egocentric")]
)
def test_the_plain_weights_fly_as_the_model_does(algo, observation, tmp_path, monkeypatch):
    monkeypatch.setattr(Run, "_merit", lambda run, scores: "step" not in scores)
    run = train(tmp_path, env_id=MOBILE, algo=algo, steps=1, observation=observation, **SMALL)
    env = run.env.make()
    observation = env.reset(seed=0)[0]
    ours, theirs = (
        make_agent(one, env).predict(observation)[0] for one in (run, tmp_path / "model.zip")
    )
    assert ours in env.action_space
    assert ours == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("per_uav", [True, False])
def test_a_users_own_model_is_scored(per_uav):
    model = PPO("MlpPolicy", make_sb3_env(1, MOBILE, per_uav=per_uav, **SMALL), seed=0)
    env = gymnasium.make(MOBILE, **SMALL)
    observation, total = env.reset(seed=0)[0], 0.0
    for _ in range(40):
        action = model.predict(observation.reshape(1 + per_uav, -1), deterministic=True)[0]
        observation, reward, *_ = env.step(action.ravel())
        total += reward
    assert evaluate(model, MOBILE, 1, **SMALL).episode_return == pytest.approx([total], rel=1e-4)


@pytest.mark.parametrize("is_file", [True, False])
def test_a_run_keeps_its_tracks(is_file, tmp_path):
    tracks = np.linspace([(10, 10), (100, 100)], [(22, 10), (100, 88)], 13)
    if is_file:
        tracks = tmp_path / "walks.csv"
        tracks.write_text("user,t,x,y\n1,0,10,10\n1,12,22,10\n2,0,100,100\n2,12,100,88\n")
    train(tmp_path / "run", env_id=MOBILE, scenario=SMALL["scenario"], tracks=tracks, steps=1)
    train(tmp_path / "run", resume=True, tracks=tracks)  # They are the same, so this is accepted.
    if is_file:
        tracks.unlink()
    moved = shutil.move(tmp_path / "run", tmp_path / "moved")
    run = train(moved, resume=True, steps=20_000)
    assert random_infos(run.env.make(), 12)[-1]["user_positions"].tolist() == [[22, 10], [100, 88]]
    with pytest.raises(ValueError, match="different tracks"):
        train(moved, resume=True, tracks=np.full((5, 2, 2), 10.0))
    (copy,) = moved.glob("tracks-*")
    assert str(copy) in run.command
    copy.write_bytes(copy.read_bytes() + b"\n")
    with pytest.raises(ValueError, match="has changed"):
        run.env.make()


def test_commands_call_it_a_bound_and_keep_the_tracks(ckm, tmp_path):
    SMALL["scenario"].save("grid.toml")
    (tmp_path / "walks.csv").write_text("user,t,x,y\n1,0,10,10\n1,12,22,10\n")
    where = "grid.toml", "--mission", "mobile", "--uavs", 1, "--tracks", "walks.csv"
    status, output, _ = ckm("compare", *where, "--episodes", 2, "-o", "out")
    assert (status, "Of bound" in output, "Of optimum" in output) == (0, True, False)
    rows = read_csv(tmp_path / "out/results.csv")
    assert [row["agent"] for row in rows] == ["random", *RULES]
    assert [rows[0][key] for key in ("num_users", "mobility")] == ["", ""]
    (copy,) = (tmp_path / "out").glob("tracks-*.csv")
    assert f"--uavs 1 --tracks {copy.name}" in rows[0]["command"]
    status, output, _ = ckm("run", *where, "--reset", "positions=10,10", "--record", "a.csv")
    assert (status, output.startswith("track ends"), "% of the bound" in output) == (0, True, True)
    assert len(read_csv(tmp_path / "a.csv")) == 13


def test_the_task_joins_the_benchmark(ckm, tmp_path):
    rows = bench("mobile", validation=True, output=tmp_path)
    assert sorted(row["agent"] for row in rows) == sorted(["random", *RULES])
    assert not any(row["proven"] for row in rows)
    status, output, _ = ckm("bench", "mobile", "--validation", "-o", tmp_path)
    assert (status, "share of the bound" in output, "proven optimum" in output) == (0, True, False)
    assert json.loads((tmp_path / "bench.json").read_text())["protocol"] == 1


def test_a_person_chooses_the_uav_to_fly(monkeypatch):
    monkeypatch.setattr("ckm_env.problems.display.RENDER_FPS", 0)
    with gymnasium.make(MOBILE, render_mode="human", **SMALL) as env:
        pilot = MissionPilot(env, 0, {"positions": [(10, 10), (40, 40)]})
        for key in pygame.K_TAB, pygame.K_UP:
            for kind in pygame.KEYDOWN, pygame.KEYUP:
                pygame.event.post(pygame.event.Event(kind, key=key))
        for _ in range(4):
            pilot.tick()
    assert pilot.info["positions"].tolist() == [[10, 10], [40, 45]]
    assert pilot.flown.totals()["episode_steps"] == 1
