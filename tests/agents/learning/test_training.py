import itertools
import json
import shlex
from pathlib import Path

import gymnasium
import minari
import numpy as np
import pytest
from stable_baselines3 import PPO

from ckm_agents import Run, TrainingConfig, evaluate, make_agent, train
from ckm_agents.evaluation.placements import Evaluation
from ckm_agents.learning import imitation
from ckm_agents.learning.training import train_run
from ckm_agents.policies.learned import SHIPPED
from ckm_agents.policies.learned.run import locked
from ckm_agents.policies.learned.weights import Weights
from ckm_env import EnvConfig, EnvView
from ckm_env.cities.generator import generate_city
from helpers import BUNDLED, PLACEMENT, TRACED_CITY


def new_run(folder, task, algo, steps):
    return Run.create(folder, TrainingConfig(task, algo, steps))


@pytest.mark.parametrize(("algo", "steps"), [("ppo", 130_000), ("imitate", 38_000)])
def test_learning_beats_random_flight(tmp_path, algo, steps):
    task = EnvConfig.named("paper", num_uavs=2)
    train_run(new_run(tmp_path, task, algo, steps))
    evaluation = Evaluation(task, 50)
    learned, random = (
        evaluation.score_named(name).final_share.mean() for name in (str(tmp_path), "random")
    )
    assert learned > random + 0.2
    assert list(tmp_path.glob("tensorboard/events*"))


@pytest.mark.parametrize(
    ("algo", "steps", "options"),
    [
        ("sac", 2100, {}),
        ("td3", 2100, {}),
        ("a2c", 1, {"observation": "map"}),
        ("imitate-ppo", 13_000, {"actions": "discrete"}),
        ("imitate", 1, {"actions": "discrete", "power_control": [0, -9], "objective": "max-min"}),
        ("a2c", 1, {"power_control": True}),
    ],
)
def test_plain_weights_act_as_the_sb3_model_does(
    tmp_path, walled, monkeypatch, algo, steps, options
):
    from ckm_agents.learning.exporting import exported
    from ckm_agents.policies.learned import LearnedAgent

    monkeypatch.setattr(imitation, "UPDATES_PER_ROUND", 5)
    monkeypatch.setattr("ckm_agents.learning.training.EVALUATIONS", 1)
    task = EnvConfig.named(walled, **options)
    train_run(new_run(tmp_path, task, algo, steps))
    envs = task.make_vec(20)
    model, observations = make_agent(tmp_path / "model.zip", envs), envs.reset(seed=0)[0]
    ours = LearnedAgent(EnvView(envs), exported(model)).predict(observations)[0]
    np.testing.assert_allclose(ours, model.predict(observations, deterministic=True)[0], atol=1e-5)


def test_a_run_resumes_past_a_damaged_checkpoint(ckm, tmp_path, walled):
    def press_ctrl_c(done, total):
        if done >= 19_200:
            raise KeyboardInterrupt

    run = new_run(tmp_path / "run", EnvConfig.named(walled), "ppo", 25_600)
    with pytest.raises(KeyboardInterrupt):
        train_run(run, press_ctrl_c)
    newest, kept = run.checkpoints()[0], run.curve[:2]
    newest.write_bytes(newest.read_bytes()[:5000])
    assert ckm("train", "--resume", "-o", "run", "--seed", 4)[0] == 2
    status, _, messages = ckm("train", "--resume", "-o", "run")
    assert (status, "going back to the checkpoint before" in messages) == (0, True)
    run = Run.open(run.folder)
    assert [point["step"] for point in run.curve] == [0, 6400, 12_800, 19_200, 25_600]
    assert (run.finished, run.curve[:2], run.training.env.fingerprint) == (
        True,
        kept,
        walled.fingerprint,
    )
    assert "stable-baselines3" in run.versions
    assert ckm("train", "-o", "run")[0] == 2


def test_one_policy_trains_over_generated_cities(ckm):
    assert ckm("train", "random-city", "--cities", 2, "--steps", 1, "-o", "run")[0] == 0
    status, output, _ = ckm(
        "compare", "random-city", "--episodes", 2, "--agents", "run,run/model.zip", "--json"
    )
    assert (status, len(json.loads(output)["agents"])) == (0, 2)


def test_a_model_for_another_env_is_refused_and_other_maps_warn(tmp_path):
    PPO("MlpPolicy", gymnasium.make(PLACEMENT, num_uavs=2)).save(tmp_path / "own.zip")
    for path in (tmp_path / "own.zip", SHIPPED / "paper-k2.npz"):
        with pytest.raises(ValueError, match=r"made for 2 UAVs.*continuous.*has 3 UAVs.*discrete"):
            make_agent(path, gymnasium.make(PLACEMENT, actions="discrete"))
    with pytest.warns(UserWarning, match="other maps: paper"):
        make_agent(
            SHIPPED / "paper-k2.npz", gymnasium.make(PLACEMENT, scenario="paris", num_uavs=2)
        )
    with pytest.raises(ValueError, match="ckm train SCENARIO --uavs 1"):
        make_agent("learned", gymnasium.make(PLACEMENT, num_uavs=1))


@pytest.mark.parametrize(("name", "count"), [("paper", 2), *((name, 3) for name in BUNDLED)])
def test_shipped_policies_keep_up_with_the_expert(name, count):
    evaluation = Evaluation(EnvConfig.named(name, num_uavs=count), 100)
    learned, expert = evaluation.score_named("learned"), evaluation.score_named("dfo")
    assert learned.final_share.mean() >= 0.97
    assert learned.episode_share.mean() >= expert.episode_share.mean() - 0.03


def test_the_shipped_generalist_beats_hover_and_los_in_unseen_cities():
    evaluation = Evaluation(EnvConfig.named("random-city", cities=range(1000, 1030)), 30)
    learned, *baselines = (
        evaluation.score_named(name).final_share.mean() for name in ("learned", "hover", "los")
    )
    assert learned > max(baselines)


def test_shipped_policies_are_small_and_record_their_command():
    paths = list(SHIPPED.glob("*.npz"))
    assert len(paths) == 7
    for path in paths:
        assert path.stat().st_size < 1_000_000
        assert Weights.load(path).training.steps >= 100_000


@pytest.mark.parametrize("observation", ["vector", "map"])
def test_demos_open_in_minari_and_replay(ckm, tmp_path, walled, monkeypatch, observation):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    walled.save("walled.toml")
    command = "demos", "walled.toml", "--episodes", 2, "--seed", 3, "--observation", observation
    assert [ckm(*command)[0], ckm(*command)[0], ckm(*command, "--force")[0]] == [0, 2, 0]
    dataset = minari.load_dataset("ckm/walled-k2-dfo-v0")
    env, episode = dataset.recover_environment(), dataset[1]
    env.reset(seed=4)
    np.testing.assert_allclose([env.step(action)[1] for action in episode.actions], episode.rewards)
    assert dataset.total_steps == 200


@pytest.mark.parametrize(
    ("advice", "mirrored"),
    [([0.6, 0.8], None), ([2], {(1, 1): 2, (-1, 1): 4, (-1, -1): 6, (1, -1): 8})],
)
def test_a_mirrored_sample_is_what_a_mirrored_city_gives(monkeypatch, advice, mirrored):
    monkeypatch.setattr(imitation, "GAIN_NOISE_DB", 0.0)
    actions = "discrete" if mirrored else "continuous"
    city, expected = generate_city(3, 1), {}
    for east, north in itertools.product((1, -1), repeat=2):
        maps = {
            "gain_db": city.gain_db[:, ::north, ::east],
            "heights": city.heights[::north, ::east],
        }
        env = gymnasium.make(
            PLACEMENT,
            scenario=city.replace(**maps, gbs_xy=city.gbs_xy * (east, north)),
            observation="map",
        )
        seen = env.reset(options={"positions": [(20 * east, 35 * north)]})[0]
        expected[east, north] = np.append(seen["map"], seen["vector"])
    inputs, labels = np.tile(expected[1, 1], (30, 1)), np.tile(advice, (30, 1))
    view = EnvView(gymnasium.make(PLACEMENT, scenario=city, observation="map", actions=actions))
    parts = {"map": inputs[:, :-6].copy(), "vector": inputs[:, -6:].copy()}
    imitation.augment(view, parts, labels, np.random.default_rng(0))
    inputs = np.hstack([parts["map"], parts["vector"]])
    for sample, label in zip(inputs, labels, strict=True):
        (signs,) = [signs for signs, seen in expected.items() if np.allclose(seen, sample)]
        assert label == pytest.approx(mirrored[signs] if mirrored else np.multiply(advice, signs))


def test_a_live_run_folder_is_not_trained_into_twice(ckm, tmp_path, walled):
    new_run(tmp_path / "run", EnvConfig.named(walled), "ppo", 6400)
    before = (tmp_path / "run/run.json").read_text()
    with locked(tmp_path / "run"):
        for how in ("--force", "--resume"):
            status, _, message = ckm("train", how, "-o", "run")
            assert (status, "is in use" in message) == (2, True)
    assert (tmp_path / "run/run.json").read_text() == before


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr("ckm_agents.learning.training.VALIDATION_EPISODES", 2)


def test_the_function_trains_and_resumes_as_the_command_does(ckm, brief, capsys):
    options = {"env_id": PLACEMENT, "num_uavs": 2, "max_episode_steps": 8, "algo": "a2c", "seed": 3}
    run = train("api", steps=1, **options)
    assert capsys.readouterr() == ("", "")
    assert ckm(*shlex.split(run.command)[1:])[0] == 0
    assert Run.open("RUN").training == run.training
    assert Weights.load(Path("RUN/policy.npz")).training == run.training
    assert Run.open("RUN").kept | {"seconds": 0} == run.kept | {"seconds": 0}
    with pytest.raises(ValueError, match="not empty"):
        train("api", **options)
    with pytest.raises(ValueError, match="a different seed, episode_steps"):
        train("api", resume=True, seed=4, max_episode_steps=9)
    assert train("api", resume=True, **options).curve == run.curve
    longer = train("api", resume=True, steps=2000)
    assert (longer.curve[:-1], longer.curve[-1]["step"]) == (run.curve, 2560)
    assert evaluate("api/model.zip", episodes=1, num_uavs=2).training.steps == 2000


def test_a_task_is_trained_in_its_own_env(tmp_path, monkeypatch):
    monkeypatch.setattr("ckm_agents.learning._finished", lambda run, *_: run)
    env = train(tmp_path / "unseen", task="unseen").training.env
    assert (env.env_id, env.cities, env.observation) == (TRACED_CITY, range(1000), "image")
    env = train(tmp_path / "fair", task="fair").training.env
    assert env == EnvView(gymnasium.make("ckm_env/FairPower-v0")).config
    with pytest.raises(ValueError, match="not both"):
        train(tmp_path / "both", task="fair", env_id=PLACEMENT)
    with pytest.raises(TypeError, match="Did you mean 'objective'"):
        train(tmp_path / "typo", objectiv="max-min")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fair", "unseen"]


def test_a_runs_command_names_the_maps_that_it_was_trained_on(ckm, brief, walled):
    walled.save("a.toml")
    assert ckm("train", "a.toml", "--algo", "a2c", "--steps", 1, "-o", "first")[0] == 0
    walled.replace(gain_db=walled.gain_db - 9).save("a.toml")
    command = shlex.split(json.loads(Path("first/run.json").read_text())["command"])[1:]
    assert ckm(*command)[0] == 0
    assert Run.open("RUN").env.fingerprint == walled.fingerprint
    assert "a.toml has changed" in ckm("train", "a.toml", *command[2:], "--force")[2]
