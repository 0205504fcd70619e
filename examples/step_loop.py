"""Fly the expert for one episode, and compare its result with the optimum."""

import gymnasium

from ckm_agents import make_agent, solve

env = gymnasium.make("ckm_env/Placement-v0", scenario="munich", num_uavs=3)
agent = make_agent("dfo", env, seed=0)

observation, info = env.reset(seed=0)
truncated = False
while not truncated:
    action, _ = agent.predict(observation)
    observation, reward, terminated, truncated, info = env.step(action)

optimum = solve(env, "exhaustive")
print(f"{reward:.2f} bit/s/Hz, {reward / optimum.value:.1%} of the optimum")
