import itertools

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3.common.vec_env import DummyVecEnv

from ckm_agents import evaluate, make_agent
from ckm_env import Scenario, make_sb3_env, parallel_env
from ckm_env.forms.wrapper_checks import episode_steps_of
from helpers import OBJECTIVES, PLACEMENT, nearest_cell, random_scenario, values_of


def flown(env, agent, **reset):
    """A plain loop, which passes no state."""
    (observation, info), rewards, done = env.reset(**reset), [], False
    while not done:
        observation, reward, _, done, _ = env.step(agent.predict(observation)[0])
        rewards.append(reward)
    return sum(rewards), info["positions"]


def best_return(scenario, starts_m, steps, objective):
    """Dynamic programming over all UAVs' cells at once."""
    cells, count = [tuple(cell) for cell in np.argwhere(scenario.flyable)], scenario.num_stations
    joined = np.array(
        [
            [
                max(abs(a - c), abs(b - d)) <= 1
                and scenario.flyable[a, d]
                and scenario.flyable[c, b]
                for c, d in cells
            ]
            for a, b in cells
        ]
    )
    placements = np.array(list(itertools.product(range(len(cells)), repeat=count)))
    gain = 10 ** (scenario.gain_db[:, scenario.flyable] / 10)
    rewards = values_of(scenario, gain, placements, objective).reshape([len(cells)] * count)
    earned = np.full(rewards.shape, -np.inf)
    earned[tuple(cells.index(nearest_cell(scenario, start_m)) for start_m in starts_m)] = 0
    for _ in range(steps):
        for _ in range(count):  # Each pass moves the first axis's UAV, and puts that axis last.
            earned = np.stack([earned[row].max(axis=0) for row in joined], axis=-1)
        earned = earned + rewards
    return earned.max()


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("count", [1, 2])
def test_it_comes_close_to_exact_joint_dynamic_programming(count, objective):
    shares = []
    for seed in range(12):
        scenario, steps = random_scenario(seed, count, 6, 7, towers=0.2, uneven=True), 3 + 2 * seed
        options = {"actions": "discrete", "objective": objective, "max_episode_steps": steps}
        env = gymnasium.make(PLACEMENT, scenario=scenario, **options)
        earned, starts_m = flown(env, make_agent("planner", env), seed=seed)
        shares.append(earned / best_return(scenario, starts_m, steps, objective))
    assert max(shares) < 1 + 1e-9
    assert np.mean(shares) > (1 - 1e-6 if count == 1 else 0.99)


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.sampled_from(OBJECTIVES),
    st.sampled_from([False, [0, -10, "off"]]),
    st.sampled_from([None, 2.5, 7.3, 10, 40]),
)
def test_it_never_earns_less_than_the_exhaustive_agent(seed, count, objective, levels, step_m):
    scenario = random_scenario(seed, count, 1 + seed % 9, 11, towers=0.2, silent=0.1, uneven=True)
    options = {"max_step_m": step_m} if step_m else {"actions": "discrete"}
    options |= {"objective": objective, "power_control": levels, "max_episode_steps": 2 + seed % 20}
    env = gymnasium.make(PLACEMENT, scenario=scenario, **options)
    planner, follower = make_agent("planner", env), make_agent("exhaustive", env)
    for start in range(3):
        assert flown(env, planner, seed=start)[0] >= flown(env, follower, seed=start)[0] * (
            1 - 1e-9
        )


@pytest.mark.parametrize("actions", ["continuous", "discrete"])
def test_on_a_map_too_large_to_cross_it_settles_for_what_is_in_reach(actions):
    x, gain_db = 5.0 * np.arange(600), np.full((1, 40, 600), -120.0)
    gain_db[0, 20, 599], gain_db[0, 35, 5] = -60, -80
    env = gymnasium.make(
        PLACEMENT, scenario=Scenario(gain_db, x, x[:40], [(0, 0)]), actions=actions
    )
    earned, _ = flown(env, make_agent("planner", env), options={"positions": [(50, 50)]})
    assert earned > 75 * np.log2(1 + 1e5)


def test_a_batch_flies_as_single_envs_do_through_autoresets():
    options = {
        "scenario": random_scenario(0, 2, 9, 11, towers=0.1),
        "max_episode_steps": 6,
        "actions": "discrete",
    }
    envs, env = gymnasium.make_vec(PLACEMENT, 3, **options), gymnasium.make(PLACEMENT, **options)
    agent, (observations, _), returns = make_agent("planner", envs), envs.reset(seed=0), np.zeros(3)
    for _ in range(13):
        observations, rewards, *_ = envs.step(agent.predict(observations)[0])
        returns += rewards
    single = make_agent("planner", env)
    expected = [flown(env, single, seed=seed)[0] + flown(env, single)[0] for seed in range(3)]
    assert returns == pytest.approx(expected)


def test_it_plans_again_when_it_is_pushed_off_its_plan(walled):
    env = gymnasium.make(PLACEMENT, scenario=walled, actions="discrete", max_episode_steps=60)
    agent, (observation, _) = (
        make_agent("planner", env),
        env.reset(options={"positions": [(55, 0), (0, 0)]}),
    )
    for step in range(60):
        action = agent.predict(observation)[0]
        observation, reward, *_ = env.step(0 * action if step < 9 else action)
    assert reward > 0.95 * evaluate("exhaustive", episodes=1, scenario=walled).final_value[0]


def test_the_length_of_an_episode_is_found_in_every_form_of_the_env():
    length = {"max_episode_steps": 37}
    forms = [
        gymnasium.make(PLACEMENT, **length),
        gymnasium.make_vec(PLACEMENT, 2, **length),
        gymnasium.make_vec(PLACEMENT, 2, "sync", **length),
        make_sb3_env(2, **length),
        DummyVecEnv([lambda: gymnasium.make(PLACEMENT, **length)]),
        parallel_env(**length),
    ]
    assert [episode_steps_of(env) for env in forms] == [37] * 6
