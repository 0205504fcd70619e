"""TurnedToGoal makes the eight mirror images of a trip look the same."""

import itertools

import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from ckm_agents import evaluate
from ckm_agents.sb3 import TurnedToGoal
from ckm_env import make_sb3_env
from trips import NAVIGATION, random_map, scenario_of

SCENARIO = random_map(5, ny=14, nx=17, towers=0.08)
OPTIONS = {"scenario": SCENARIO, "min_trip_m": 40}


def images(actions):
    """The turned env of each mirror image of one trip, and its first observation."""
    ends = np.zeros((2, *SCENARIO.flyable.shape))
    ends[0, 1, 1] = ends[1, 6, 15] = 1
    layers = np.concatenate([ends, SCENARIO.heights[None], SCENARIO.gain_db + 130])
    for turns, is_mirrored in itertools.product(range(4), (False, True)):
        start, goal, heights, *snr_db = np.rot90(
            layers[..., ::-1] if is_mirrored else layers, turns, (1, 2)
        )
        options = {"scenario": scenario_of(snr_db, heights), "actions": actions}
        envs = TurnedToGoal(
            make_sb3_env(1, NAVIGATION, max_episode_steps=4, min_trip_m=0, **options)
        )
        places_m = (10 * np.argwhere(one)[0, ::-1] for one in (start, goal))
        envs.venv.set_options(dict(zip(("start", "goal"), places_m, strict=True)))
        yield envs, envs.reset()


@pytest.mark.parametrize(
    ("actions", "flown"),
    [("discrete", [2, 1, 7, 5]), ("continuous", [(0.9, 0.8), (1, 0.1), (0, -1), (-0.5, 0.1)])],
)
def test_mirror_images_give_the_same_observations_and_rewards(actions, flown):
    flights = []
    for envs, observations in images(actions):
        steps = [envs.step(np.array([action])) for action in flown]
        seen = [
            observations,
            *(step[0] for step in steps[:-1]),
            steps[-1][3][0]["terminal_observation"],
        ]
        flights.append(np.concatenate([*seen, [step[1] for step in steps]], axis=None))
    np.testing.assert_allclose(flights, [flights[0]] * 8, atol=1e-6)
    assert flights[0][-4] > 0  # North-east leads towards the goal.


@pytest.mark.parametrize("normalised", [False, True])
def test_a_model_that_learned_under_it_flies_the_plain_env_the_same(normalised, tmp_path):
    envs = TurnedToGoal(make_sb3_env(1, NAVIGATION, **OPTIONS))
    envs = VecNormalize(envs) if normalised else envs
    model = PPO("MlpPolicy", envs, n_steps=64, seed=0).learn(64)
    envs.training = False
    envs.seed(9)
    observations, dones = envs.reset(), [False]
    while not dones[0]:
        observations, _, dones, infos = envs.step(
            model.predict(observations, deterministic=True)[0]
        )
    model.save(tmp_path / "model.zip")
    for agent in [model] if normalised else [model, tmp_path / "model.zip"]:
        assert evaluate(agent, NAVIGATION, 1, seed=9, **OPTIONS).terms["cost"] == [infos[0]["cost"]]


def test_it_refuses_any_other_observation(walled):
    for envs in (
        make_sb3_env(1, scenario=walled),
        make_sb3_env(1, NAVIGATION, observation="vector", **OPTIONS),
    ):
        with pytest.raises(ValueError, match="needs the egocentric observation of Navigation-v0"):
            TurnedToGoal(envs)
