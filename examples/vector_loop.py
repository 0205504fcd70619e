"""Fly 1024 episodes at once in the native vector env."""

import gymnasium
import numpy as np

from ckm_agents import make_agent

envs = gymnasium.make_vec("ckm_env/Placement-v0", num_envs=1024)
agent = make_agent("los", envs)

observations, infos = envs.reset(seed=0)
returns = np.zeros(envs.num_envs)
for _ in range(100):
    actions, _ = agent.predict(observations)
    observations, rewards, terminated, truncated, infos = envs.step(actions)
    returns += rewards

print(f"return {returns.mean():.0f} +- {returns.std():.0f}")
