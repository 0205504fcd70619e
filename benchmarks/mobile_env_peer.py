"""Runs in mobile-env's own venv: for each number read, takes that many steps and answers."""

import sys

import gymnasium
import mobile_env  # noqa: F401

env = gymnasium.make("mobile-small-central-v0")
env.reset(seed=0)
for line in sys.stdin:
    for _ in range(int(line)):
        if any(env.step(env.action_space.sample())[2:4]):
            env.reset()
    print("done", flush=True)
