"""Each kind of outside agent is scored here by a plain loop, and `ckm compare` must agree."""

import json
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from gymnasium import wrappers
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecNormalize

import ckm_env
from ckm_agents import evaluate, make_agent
from helpers import PLACEMENT, brute_force

EPISODES, STEPS = 3, 12
ON_POLICY = {"n_steps": 8, "batch_size": 16, "seed": 0}
OFF_POLICY = {"buffer_size": 100, "seed": 0}


@pytest.fixture
def make(walled, ckm):
    walled.save("walled.toml")
    return lambda **kw: gymnasium.make(PLACEMENT, scenario=walled, max_episode_steps=STEPS, **kw)


def lively(model):
    """An untrained policy hardly moves, and would score the same however it were flown."""
    with torch.no_grad():
        for name, parameter in model.policy.named_parameters():
            if name.startswith("action_net.weight"):
                parameter *= 300
    return model


def own_loop(env, model, see=lambda observation: observation):
    means = []
    for seed in range(EPISODES):
        observation, _ = env.reset(seed=seed)
        state, sum_rates, truncated = None, [], False
        while not truncated:
            starting = np.array([not sum_rates])
            action, state = model.predict(see(observation), state, starting, deterministic=True)
            observation, _, _, truncated, info = env.step(action)
            sum_rates.append(info["sum_rate"])
        means.append(np.mean(sum_rates))
    return pytest.approx(np.mean(means), rel=1e-4)


def compared(ckm, agent, *options):
    words = "--agents", agent, "--episodes", EPISODES, "--episode-steps", STEPS, *options
    status, output, messages = ckm("compare", "walled.toml", *words, "--json")
    return json.loads(output)["agents"][0]["episode_sum_rate"] if status == 0 else messages


def normalised_ppo(walled, callback=None, **options):
    envs = VecNormalize(ckm_env.make_sb3_env(2, scenario=walled, **options))
    policy = "MultiInputPolicy" if options.get("observation") else "MlpPolicy"
    return lively(sb3.PPO(policy, envs, **ON_POLICY)).learn(32, callback), envs


def test_a_recurrent_policy_keeps_its_memory_by_every_route(ckm, make, walled):
    model = lively(sb3_contrib.RecurrentPPO("MlpLstmPolicy", make(), **ON_POLICY))
    model.save("lstm.zip")
    Path("mine.py").write_text(
        "from sb3_contrib import RecurrentPPO\ndef load(env): return RecurrentPPO.load('lstm.zip')"
    )
    expected = own_loop(make(), model)
    forgetful = SimpleNamespace(predict=lambda seen, *_, **kw: model.predict(seen, **kw))
    assert own_loop(make(), forgetful) != expected.expected
    assert compared(ckm, "lstm.zip") == expected
    assert compared(ckm, "mine:load") == expected
    scores = evaluate(model, PLACEMENT, EPISODES, scenario=walled, max_episode_steps=STEPS)
    assert scores.episode_sum_rate.mean() == expected
    assert scores.episode_share == pytest.approx(scores.episode_sum_rate / brute_force(walled))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("TQC", OFF_POLICY),
        ("CrossQ", OFF_POLICY),
        ("TRPO", {"seed": 0}),
        ("ARS", {"zero_policy": False}),
    ],
)
def test_contrib_algorithms_load(ckm, make, name, settings):
    model = getattr(sb3_contrib, name)("MlpPolicy", make(), **settings)
    model.save("model.zip")
    assert compared(ckm, "model.zip") == own_loop(make(), model)


@pytest.mark.parametrize("algorithm", [sb3.DQN, sb3_contrib.QRDQN])
def test_a_model_of_single_discrete_actions(ckm, make, algorithm):
    env = ckm_env.SingleDiscreteAction(make(actions="discrete"))
    model = algorithm("MlpPolicy", env, **OFF_POLICY)
    model.save("dqn.zip")
    assert compared(ckm, "dqn.zip", "--actions", "discrete") == own_loop(env, model)
    assert own_loop(env, make_agent("dqn.zip", env)).expected == own_loop(env, model)
    assert "discrete actions, but the env has" in compared(ckm, "dqn.zip")


@pytest.mark.parametrize(
    ("statistics", "observation"),
    [
        ("vecnormalize.pkl", "vector"),
        ("vec_normalize.pkl", "map"),
        ("model_vecnormalize.pkl", "vector"),
        ("ckm_env-Placement-v0/vecnormalize.pkl", "vector"),
    ],
)
def test_a_model_gets_its_vecnormalize_statistics(ckm, make, walled, statistics, observation):
    options = {"observation": "map"} if observation == "map" else {}
    model, envs = normalised_ppo(walled, **options)
    model.save("model.zip")
    assert "statistics were not found" in compared(ckm, "model.zip", "--observation", observation)
    Path(statistics).parent.mkdir(exist_ok=True)
    envs.save(statistics)
    expected = own_loop(make(**options), model, envs.normalize_obs)
    assert own_loop(make(**options), model) != expected.expected
    assert compared(ckm, "model.zip", "--observation", observation) == expected
    live = evaluate(model, PLACEMENT, EPISODES, scenario=walled, max_episode_steps=STEPS, **options)
    assert live.episode_sum_rate.mean() == expected


def test_a_model_loaded_with_an_env_needs_its_own_normaliser(ckm, make, walled):
    model, envs = normalised_ppo(walled)
    model.save("model.zip")
    envs.save("statistics.pkl")
    options = {"episodes": EPISODES, "scenario": walled, "max_episode_steps": STEPS}
    plain = ckm_env.make_sb3_env(2, scenario=walled)
    for env in (make(), plain, VecNormalize(plain)):
        with pytest.raises(ValueError, match=r"statistics.*VecNormalize\.load"):
            evaluate(sb3.PPO.load("model.zip", env), **options)
    sb3.PPO.load("model.zip", plain).save("again.zip")
    assert "statistics were not found" in compared(ckm, "again.zip")
    loaded = sb3.PPO.load("model.zip", VecNormalize.load("statistics.pkl", plain))
    expected = own_loop(make(), model, envs.normalize_obs)
    assert evaluate(loaded, **options).episode_sum_rate.mean() == expected


def test_scaling_is_noticed_where_it_stays_within_the_space(ckm, make, walled):
    envs = VecNormalize(ckm_env.make_sb3_env(2, scenario=walled), clip_obs=1)
    sb3.PPO("MlpPolicy", envs, **ON_POLICY).learn(32).save("model.zip")
    assert "statistics were not found" in compared(ckm, "model.zip")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("scales_rewards", [False, True])
def test_a_model_of_unscaled_observations_is_scored_as_it_is(make, walled, scales_rewards):
    envs = ckm_env.make_sb3_env(2, scenario=walled)
    envs = VecNormalize(envs, norm_obs=False) if scales_rewards else envs
    (model := lively(sb3.PPO("MlpPolicy", envs, **ON_POLICY)).learn(32)).save("model.zip")
    for agent in ("model.zip", sb3.PPO.load("model.zip"), sb3.PPO.load("model.zip", envs)):
        scores = evaluate(agent, episodes=EPISODES, scenario=walled, max_episode_steps=STEPS)
        assert scores.episode_sum_rate.mean() == own_loop(make(), model)


def test_an_off_policy_model_loaded_with_an_env_warns(make, walled):
    sb3.SAC(
        "MlpPolicy", VecNormalize(ckm_env.make_sb3_env(1, scenario=walled)), **OFF_POLICY
    ).learn(4).save("sac")
    with pytest.warns(UserWarning, match="whether it was trained under VecNormalize"):
        evaluate(sb3.SAC.load("sac", make()), episodes=1, scenario=walled)


def test_a_model_whose_env_has_another_objective_warns(make, walled):
    with pytest.warns(UserWarning, match="has an env with.*sum-rate.*flown with.*max-min"):
        evaluate(sb3.A2C("MlpPolicy", make()), episodes=1, scenario=walled, objective="max-min")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "name", ["UnseenCity-v0", "BlindCity-v0", "RandomCity-v0", "RandomCity-v1"]
)
def test_scoring_in_the_training_cities_names_the_validation_cities(name):
    agent = SimpleNamespace(predict=lambda observation: (np.zeros(6), None))
    options = {"env_id": f"ckm_env/{name}", "episodes": 1, "num_cities": 1, "max_episode_steps": 2}
    with pytest.warns(UserWarning, match="cities 0 to 0, which are for training.* 1000 to 1099"):
        evaluate(agent, **options)
    evaluate(agent, first_city=1000, **options)
    evaluate("random", **options)


def test_a_checkpoint_gets_the_statistics_of_its_own_step(ckm, make, walled):
    normalised_ppo(walled, CheckpointCallback(8, ".", save_vecnormalize=True))
    statistics = VecNormalize.load(
        "rl_model_vecnormalize_16_steps.pkl", ckm_env.make_sb3_env(1, scenario=walled)
    )
    expected = own_loop(make(), sb3.PPO.load("rl_model_16_steps.zip"), statistics.normalize_obs)
    assert compared(ckm, "rl_model_16_steps.zip") == expected


def test_another_models_statistics_are_left_alone(ckm, make, walled):
    normalised_ppo(walled)[1].save("vecnormalize.pkl")
    model = lively(sb3.PPO("MlpPolicy", make(), **ON_POLICY | {"batch_size": 8})).learn(8)
    model.save("plain.zip")
    assert compared(ckm, "plain.zip") == own_loop(make(), model)
    Path("vecnormalize.pkl").write_bytes(b"cut short")
    assert "vecnormalize.pkl is not a VecNormalize" in compared(ckm, "plain.zip")


@pytest.mark.parametrize(
    "options", [{}, {"actions": "discrete"}, {"observation": "map"}], ids=["box", "moves", "map"]
)
def test_a_policy_of_one_uav_flies_each(ckm, make, walled, options):
    envs = ckm_env.make_sb3_env(2, per_uav=True, scenario=walled, **options)
    policy = "MultiInputPolicy" if "observation" in options else "MlpPolicy"
    model = lively(sb3.PPO(policy, envs, **ON_POLICY))
    model.save("shared.zip")
    env, sum_rates = ckm_env.parallel_env(scenario=walled, max_episode_steps=STEPS, **options), []
    for seed in range(EPISODES):
        seen, _ = env.reset(seed=seed)
        while env.agents:
            actions = {uav: model.predict(seen[uav], deterministic=True)[0] for uav in env.agents}
            seen, rewards, *_ = env.step(actions)
            sum_rates.append(rewards["uav_0"])
    flags = [word for key, value in options.items() for word in (f"--{key}", value)]
    assert compared(ckm, "shared.zip", *flags) == pytest.approx(np.mean(sum_rates), rel=1e-4)


FACTORIES = """
import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

def wrap(env):
    env = gym.wrappers.FrameStackObservation(gym.wrappers.RescaleAction(env, 0, 4), 2)
    return gym.wrappers.TransformReward(env, lambda reward: 1000 * reward)

def stacked(env):
    return PPO.load("model.zip"), wrap(env)

def normalised(env):
    envs = VecNormalize.load("statistics.pkl", DummyVecEnv([lambda: env]))
    envs.training = False
    return PPO.load("model.zip"), envs

def hasty(env):
    return PPO.load("model.zip"), gym.wrappers.TimeLimit(wrap(env), 5)

def elsewhere(env):
    return PPO.load("model.zip"), wrap(gym.make(env.spec.id, **env.spec.kwargs))

def broken(env):
    return 1 / 0
"""


def test_a_factory_brings_its_wrappers_and_gets_the_envs_own_rates(ckm, make, monkeypatch):
    Path("mine.py").write_text(FACTORIES)
    exec(FACTORIES, names := {})
    model = lively(sb3.PPO("MlpPolicy", names["wrap"](make()), **ON_POLICY | {"batch_size": 8}))
    model.save("model.zip")
    assert "returns both the model and the wrapped env" in compared(ckm, "model.zip")
    assert compared(ckm, "mine:stacked") == own_loop(names["wrap"](make()), model)
    assert "ends the episode before the env does" in compared(ckm, "mine:hasty")
    assert "must fly in the env that it is given" in compared(ckm, "mine:elsewhere")
    assert "mine:broken failed: ZeroDivisionError" in compared(ckm, "mine:broken")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("minari").absolute()))
    for command in ("run", "--record", "a.png"), ("demos", "--episodes", 1):
        assert ckm(*command, "walled.toml", "--agent", "mine:stacked", "--episode-steps", 3)[0] == 0


def test_a_factory_may_bring_an_sb3_vec_env(ckm, make, walled):
    Path("mine.py").write_text(FACTORIES)
    model, envs = normalised_ppo(walled)
    model.save("model.zip")
    envs.save("statistics.pkl")
    assert compared(ckm, "mine:normalised") == own_loop(make(), model, envs.normalize_obs)


def test_a_model_of_rescaled_actions_is_refused(ckm, make):
    sb3.A2C("MlpPolicy", wrappers.RescaleAction(make(), -2, 2)).save("model.zip")
    assert "acts in Box(-2, 2" in compared(ckm, "model.zip")


class Counter:
    """Flies east for three steps of each episode, and takes no batches."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert observation.ndim == 1
        assert deterministic
        steps = 0 if episode_start[0] else state
        return np.array([steps < 3, 0, 0, 0], np.float32), steps + 1


def test_any_object_with_predict_is_an_agent(make, walled):
    scores = evaluate(Counter(), PLACEMENT, EPISODES, scenario=walled, max_episode_steps=STEPS)
    assert scores.episode_sum_rate.mean() == own_loop(make(), Counter())
    assert (scores.final_share.shape, scores.map_use) == ((EPISODES,), "unknown")


def test_a_model_may_say_what_it_knows(make, walled):
    model = sb3.PPO("MlpPolicy", make(), **ON_POLICY)
    options = {"episodes": 1, "scenario": walled, "max_episode_steps": STEPS}
    assert evaluate(model, **options).map_use == "unknown"
    model.map_use = "memorised"
    model.save("said.zip")
    for agent in (model, "said.zip", lambda env: model):
        assert evaluate(agent, **options).map_use == "memorised"


@pytest.mark.parametrize(
    ("predict", "cause"),
    [
        (lambda observation: np.zeros(4), "must return the pair"),
        (lambda observation, hidden=None: (np.zeros(4), 1), "no parameter named state"),
        (lambda observation: (np.full(4, np.nan), None), "SimpleNamespace failed.*finite"),
    ],
)
def test_an_agent_that_cannot_be_flown_rightly_is_refused(walled, predict, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(SimpleNamespace(predict=predict), episodes=1, scenario=walled)
