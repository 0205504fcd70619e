"""Runs in mobile-env's own venv: for each number read, takes that many steps and answers.

An argument is a number of users, who then take the place of the small scenario's five.
"""

import sys

import gymnasium
from mobile_env.core.base import MComCore
from mobile_env.core.entities import UserEquipment

env = gymnasium.make("mobile-small-central-v0")
if len(sys.argv) > 1:
    config = MComCore.default_config()
    users = [UserEquipment(n, **config["ue"]) for n in range(int(sys.argv[1]))]
    env = MComCore(list(env.unwrapped.stations.values()), users, config)
env.reset(seed=0)
for line in sys.stdin:
    for _ in range(int(line)):
        if any(env.step(env.action_space.sample())[2:4]):
            env.reset()
    print("done", flush=True)
