"""The manual's flight of the expert beside k-means: python benchmarks/many_users_flight.py"""

import itertools

import gymnasium
import numpy as np
from PIL import Image
from timing import ROOT

from ckm_agents import make_agent, solve
from ckm_agents.evaluation.rollouts import rollout
from ckm_env.envs import COVERAGE
from ckm_env.render import record

SEED, STEPS, HALF_PX = 0, 45, (880, 495)


def frames_of(name):
    env = gymnasium.make(COVERAGE, render_mode="rgb_array", max_step_m=6)
    env.reset(seed=SEED)
    best = solve(env, "exhaustive")
    env.unwrapped.display.optimum, env.unwrapped.display.title = best.value, name
    for _ in itertools.islice(rollout(env, make_agent(name, env), SEED), STEPS):
        yield np.asarray(Image.fromarray(env.render()).resize(HALF_PX, Image.Resampling.LANCZOS))


pairs = zip(frames_of("k-means"), frames_of("dfo"), strict=True)
record(map(np.hstack, pairs), ROOT / "docs/images/coverage.gif", fps=10)
