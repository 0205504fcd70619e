"""The image observation, and the benchmark's env ids."""

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO

from ckm_env import EnvView, make_sb3_env, parallel_env
from helpers import PLACEMENT, nearest_cell, random_scenario


@pytest.mark.parametrize("shape", [(5, 6), (40, 37)])
def test_an_image_holds_the_maps_the_no_fly_cells_and_the_uavs(shape):
    scenario = random_scenario(2, 2, *shape, towers=0.2, silent=0.1)
    env = gymnasium.make(PLACEMENT, scenario=scenario, observation="image")
    env.reset(seed=0)
    observation, *_, info = env.step([1, 0, 0, -1])
    expected = np.zeros((5, *np.maximum(shape, 36)))
    expected[2], area = 255, np.s_[: shape[0], : shape[1]]
    expected[2][area] = 255 * ~scenario.flyable
    for k in range(2):
        expected[k][area] = ((scenario.gain_db[k] + 160) * 255 / 130).clip(0) * scenario.flyable
        expected[3 + k][nearest_cell(scenario, info["positions"][k])] = 255
    assert observation["image"].dtype == np.uint8
    np.testing.assert_allclose(observation["image"], expected, atol=0.51)


def test_each_uav_sees_its_own_channels_first(walled):
    options = {"scenario": walled, "observation": "image"}
    whole = gymnasium.make(PLACEMENT, **options).reset(seed=0)[0]["image"]
    own = parallel_env(**options).reset(seed=0)[0]
    np.testing.assert_array_equal(own["uav_0"]["image"], whole)
    np.testing.assert_array_equal(own["uav_1"]["image"], whole[[1, 0, 2, 4, 3]])


def test_sb3_takes_the_image_as_it_is(walled):
    envs = make_sb3_env(2, scenario=walled, observation="image")
    model = PPO("MultiInputPolicy", envs, n_steps=4, batch_size=8, n_epochs=1).learn(8)
    assert type(model.policy.features_extractor.extractors["image"]).__name__ == "NatureCNN"
    assert model.observation_space == envs.observation_space


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("FairPower", {}, (6, "vector", "max-min", True)),
        ("UnseenCity", {"num_cities": 2}, (3, "image", "sum-rate", False)),
        ("BlindCity", {"num_cities": 2}, (3, "vector", "sum-rate", False)),
    ],
)
def test_a_task_runs_by_its_name(name, options, expected):
    env_id = f"ckm_env/{name}-v0"
    env = gymnasium.make(env_id, **options)
    for form in (env, gymnasium.make_vec(env_id, 2, **options), parallel_env(env_id, **options)):
        view = EnvView(form)
        assert (view.num_uavs, view.settings.observation, *view.settings.goal.values()) == expected
        assert view.scenarios[0].name == ("traced city 0" if options else "munich")
    assert not options or gymnasium.spec(env_id).kwargs["num_cities"] == 1000
