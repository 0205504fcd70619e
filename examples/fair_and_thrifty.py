"""The usual paper on moving users: fairness, less energy, with a penalty for flying too close.

`python fair_and_thrifty.py 3000000` trains for that many steps, in about five minutes.
"""

import sys

import gymnasium
import numpy as np

from ckm_agents import make_agent, train
from ckm_env import jain_index

ENV_ID = "ckm_env/MobileUsers-v0"
PRICE_PER_J, SAFE_M, PENALTY = 0.002, 50.0, 0.5
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000


def fair_and_thrifty(step):
    """Each entry of a step has the env on its first axis."""
    fair_rate = jain_index(step["rates"]) * step["rates"].mean(axis=1)
    energy_j = step["step_energy_j"].mean(axis=1)
    is_too_close = step["least_separation_m"] < SAFE_M
    return fair_rate - PRICE_PER_J * energy_j - PENALTY * is_too_close


def report(name, agent_source):
    envs = gymnasium.make_vec(ENV_ID, 20, reward_fn=fair_and_thrifty)
    agent, (observations, _) = make_agent(agent_source, envs), envs.reset(seed=1_000_000)
    rewards, fairness, too_close = [], [], []
    for _ in range(200):
        observations, reward, _, _, info = envs.step(agent.predict(observations)[0])
        rewards.append(reward)
        fairness.append(jain_index(info["rates"]))
        too_close.append(info["least_separation_m"] < SAFE_M)
    print(
        f"{name}: reward {np.mean(rewards):.3f}, fairness {np.mean(fairness):.2f},"
        f" {info['energy_j'].mean() / 1000:.1f} kJ for each UAV, too close {np.mean(too_close):.1%}"
    )


run = train("runs/thrifty", env_id=ENV_ID, reward_fn=fair_and_thrifty, steps=steps, force=True)
report("stay", "stay")
report("k-means", "k-means")
report("ppo", run)
