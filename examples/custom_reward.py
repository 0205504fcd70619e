"""A short study of an energy cost: train with and without it, and compare the rate and the power.

A rotary wing needs less power at 10 m/s than when it hovers. So with a cost, the UAVs learn to keep
moving, and they give up some of their rate for that.
"""

import tempfile
from functools import partial

import gymnasium
import numpy as np

import ckm_agents
import ckm_env

ENV = {"scenario": "paper", "num_uavs": 2}
STEP_S = 1.0  # So the longest move, of 10 m, is flown at 10 m/s.
EPISODES, EPISODE_STEPS = 100, 100


def power_w(step):
    """Return each UAV's propulsion power, (N, K)."""
    flown_m = np.linalg.norm(step["positions"] - step["previous_positions"], axis=-1)
    return ckm_env.propulsion_power_w(flown_m / STEP_S)


def thrifty(step, cost_per_w):
    """Return the sum rate, less a cost for the power of all UAVs."""
    return step["reward"] - cost_per_w * power_w(step).sum(axis=1)


def mean_power_w(run):
    """Fly a run's policy in an env whose reward is the power, and return the mean."""
    envs = gymnasium.make_vec(
        "ckm_env/Placement-v0", EPISODES, reward_fn=lambda step: power_w(step).mean(axis=1), **ENV
    )
    agent = ckm_agents.make_agent(run, envs)
    observations, _ = envs.reset(seed=0)
    powers_w = []
    for _ in range(EPISODE_STEPS):
        actions, _ = agent.predict(observations)
        observations, rewards, *_ = envs.step(actions)
        powers_w.append(rewards)
    return np.mean(powers_w)


print("Cost per watt   Share of the optimum   Power per UAV")
for cost_per_w in (0.0, 0.1, 0.3):
    reward_fn = partial(thrifty, cost_per_w=cost_per_w) if cost_per_w else None
    with tempfile.TemporaryDirectory() as folder:
        run = ckm_agents.train(
            folder, algo="ppo-waypoints", steps=100_000, reward_fn=reward_fn, **ENV
        )
        # The score is the share of the best sum rate, whatever reward the agent learned from.
        share = ckm_agents.evaluate(run, episodes=EPISODES, **ENV).episode_share.mean()
        print(f"{cost_per_w:13.1f}   {share:20.1%}   {mean_power_w(run):11.0f} W")
