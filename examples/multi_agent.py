"""One PettingZoo agent per UAV. Each flies towards its own station."""

import ckm_env

env = ckm_env.parallel_env(num_uavs=3, reward="own")
observations, infos = env.reset(seed=0)
while env.agents:
    # After the three UAVs' positions comes the offset from this UAV to its station.
    actions = {agent: (20 * observations[agent][6:8]).clip(-1, 1) for agent in env.agents}
    observations, rewards, terminated, truncated, infos = env.step(actions)

print({agent: round(rate, 2) for agent, rate in rewards.items()})
