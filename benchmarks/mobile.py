"""The speed of moving users, for docs/performance.md.

python benchmarks/mobile.py [--mobile-env VENV]
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import gymnasium
import numpy as np
from timing import header, interleaved, mission_steps, mobile_env_stepper, row, stepper, versus

from ckm_agents import plan
from ckm_agents.evaluation.benchmark import SPLITS
from ckm_env.envs import MOBILE

OBSERVATIONS, USERS, BOUNDED_EPISODES = ("egocentric", "vector"), (50, 100, 200, 500), 10


def against_mobile_env(venv):
    header("Steps per second", "Ours", "mobile-env with 50 users", "Ratio")
    peer = mobile_env_stepper(venv, 10, num_users=50)
    for observation in OBSERVATIONS:
        ours = stepper(gymnasium.make(MOBILE, observation=observation), 2000)
        versus(f"Single env, {observation}", ours, peer)


def growth():
    header("Time of a step, against 50 users", *USERS)
    for observation in OBSERVATIONS:
        envs = [gymnasium.make(MOBILE, observation=observation, num_users=n) for n in USERS]
        seconds = interleaved(*(stepper(env, 400)[0] for env in envs))
        row(observation, *(f"{one:.1f}" for one in np.median(seconds / seconds[0], axis=1)))


def bounds():
    header("The bound of an episode", "Median time", "In steps of CartPole-v1")
    env = gymnasium.make(MOBILE)
    run_peer, peer_steps = stepper(gymnasium.make("CartPole-v1"), 5000)
    with tempfile.TemporaryDirectory() as os.environ["CKM_CACHE_DIR"]:
        for what in ("The first time", "From the cache"):
            seconds = []
            for episode in range(BOUNDED_EPISODES):
                env.reset(seed=SPLITS["validation"].seed + episode)
                began = time.perf_counter()
                plan(env)
                seconds.append(time.perf_counter() - began)
            step_s = np.median(interleaved(run_peer)) / peer_steps
            row(what, f"{np.median(seconds):.2f} s", f"{np.median(seconds) / step_s:,.0f}")


parser = argparse.ArgumentParser()
parser.add_argument("--mobile-env", type=Path, default=Path(".venv-mobile-env"))
mission_steps(MOBILE)
against_mobile_env(parser.parse_args().mobile_env)
growth()
bounds()
