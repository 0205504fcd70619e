"""Policies that see the whole map."""

import subprocess
import sys
from dataclasses import replace

import gymnasium
import minari
import numpy as np
import pytest

from ckm_agents import evaluate, make_agent
from ckm_agents.learning import imitation, training
from ckm_env import load_scenario
from helpers import BUNDLED, PLACEMENT, random_scenario


@pytest.mark.parametrize("name", BUNDLED)
def test_the_shipped_policy_flies_real_cities_that_it_has_not_seen(name):
    options = {"episodes": 5, "scenario": name, "num_uavs": 3, "observation": "image"}
    learned, hover, los, best = (
        evaluate(agent, **options) for agent in ("learned", "hover", "los", "exhaustive")
    )
    assert learned.map_use == "sees"
    floor = max(
        hover.episode_share.mean(), los.episode_share.mean(), 0.85 * best.episode_share.mean()
    )
    assert learned.episode_share.mean() > floor


def test_it_is_a_learned_function_of_its_observation():
    munich = load_scenario("munich").first(3)
    env = gymnasium.make(PLACEMENT, scenario=munich, observation="image")
    other = gymnasium.make(
        PLACEMENT,
        scenario=munich.replace(gain_db=munich.gain_db[:, ::-1], heights=None),
        observation="image",
    )
    observation, agent = env.reset(seed=0)[0], make_agent("learned", env)
    action = agent.predict(observation)[0]
    np.testing.assert_array_equal(make_agent("learned", other).predict(observation)[0], action)
    contrary = make_agent("learned", env)
    layers = [(-matrix, bias, name) for matrix, bias, name in agent.weights.layers]
    contrary.weights = replace(agent.weights, layers=layers)
    assert not np.allclose(contrary.predict(observation)[0], action)


def test_it_flies_a_map_of_any_size_without_torch():
    scores = evaluate(
        "learned", episodes=2, scenario=random_scenario(0, 3, 9, 80, 0.1), observation="image"
    )
    assert scores.final_share.min() > 0.8
    code = (
        "import sys, ckm_agents; ckm_agents.evaluate('learned', episodes=1, observation='image');"
        "print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_scoring_cells_is_learned_from_the_optimum(ckm, monkeypatch):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 2)
    words = "train", "paper", "--algo", "score-cells", "--steps", 1600, "-o", "run"
    assert "needs --observation image" in ckm(*words)[2]
    assert ckm(*words, "--observation", "image")[0] == 0
    assert evaluate("run", episodes=1, observation="image").final_share[0] > 0.8


@pytest.mark.parametrize(("where", "algo"), [("walled.toml", "imitate"), ("random-city-v1", "a2c")])
def test_a_models_zip_and_its_weights_fly_alike(ckm, walled, monkeypatch, where, algo):
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 2)
    monkeypatch.setattr(imitation, "UPDATES_PER_ROUND", 1)
    monkeypatch.setattr(imitation, "NUM_ENVS", 2)
    monkeypatch.setattr(
        "ckm_agents.policies.learned.run.Run._merit", lambda run, scores: "step" not in scores
    )
    walled.save("walled.toml")
    words = "--observation", "image", "--cities", 2, "--algo", algo, "--steps", 1, "-o", "run"
    assert ckm("train", where, *words)[0] == 0
    place = (
        {"id": PLACEMENT, "scenario": walled}
        if algo == "imitate"
        else {"id": "ckm_env/UnseenCity-v0", "num_cities": 2, "first_city": 1000}
    )
    env = gymnasium.make(**place, observation="image")
    observation = env.reset(seed=0)[0]
    actions = [make_agent(name, env).predict(observation)[0] for name in ("run", "run/model.zip")]
    np.testing.assert_allclose(*actions, atol=1e-5)


def test_demonstrations_keep_every_pixel(ckm, monkeypatch, tmp_path):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    words = "--observation", "image", "--episodes", 1, "--episode-steps", 2, "--id", "ckm/a-v0"
    assert ckm("demos", *words)[0] == 0
    first = gymnasium.make(PLACEMENT, observation="image").reset(seed=0)[0]["image"]
    np.testing.assert_array_equal(
        minari.load_dataset("ckm/a-v0")[0].observations["image"][0], first
    )
