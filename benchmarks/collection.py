"""The speed of data collection, for docs/performance.md: python benchmarks/collection.py"""

import os
import subprocess
import sys
import tempfile
import time

import gymnasium
import numpy as np
from timing import PEAK_MB, header, interleaved, mission_steps, row, stepper

from ckm_agents.evaluation.benchmark import SPLITS
from ckm_env.envs import COLLECTION

CARTPOLE = "CartPole-v1"
PLAN_LIMIT_S = 10
# The sensors, the battery in kJ, and the number of episodes.
PLANS = [(10, 10, 100), (14, 10, 50), (14, 20, 10), (30, 10, 20), (30, 15, 10), (30, 20, 10)]
PLANNING = f"""
import sys, time, gymnasium, ckm_agents
from ckm_env.problems.collection import plans
plans.read_entry = lambda path: None  # The cache is not used.
sensors, battery_kj, episodes, first_seed = map(int, sys.argv[1:])
env = gymnasium.make("{COLLECTION}", num_sensors=sensors, battery_j=1000 * battery_kj)
env.reset(seed=0)
ckm_agents.plan(env, time_limit_s=0.01)
for seed in range(first_seed, first_seed + episodes):
    env.reset(seed=seed)
    began = time.perf_counter()
    best = ckm_agents.plan(env, time_limit_s={PLAN_LIMIT_S})
    print(time.perf_counter() - began, 1 - best.value / best.bound, {PEAK_MB})
"""


def printed_by(program, *arguments, **options):
    command = [sys.executable, "-P", "-c", program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, check=True, text=True, **options).stdout


def plans():
    names = "Proven", "Median time", "In steps of CartPole-v1", "Longest", "Mean gap", "Peak memory"
    header("Sensors", "Battery", *names)
    run_peer, peer_steps = stepper(gymnasium.make(CARTPOLE), 5000)
    for sensors, battery_kj, episodes in PLANS:
        printed = printed_by(PLANNING, sensors, battery_kj, episodes, SPLITS["validation"].seed)
        seconds, gaps, peaks_mb = np.loadtxt(printed.splitlines()).T
        step_s = np.median(interleaved(run_peer)) / peer_steps
        row(
            sensors,
            f"{battery_kj} kJ",
            f"{np.sum(gaps == 0)} of {episodes}",
            f"{np.median(seconds):.2f} s",
            f"{np.median(seconds) / step_s:,.0f}",
            f"{seconds.max():.2f} s",
            f"{gaps.mean():.1%}",
            f"{peaks_mb.max():.0f} MB",
        )


def town():
    header("Loading `street-town`", "Time")
    with tempfile.TemporaryDirectory() as folder:
        for what in ("The first time", "From the cache"):
            began = time.perf_counter()
            loading = "import ckm_env; ckm_env.load_scenario('street-town')"
            printed_by(loading, env=os.environ | {"CKM_CACHE_DIR": folder})
            row(what, f"{time.perf_counter() - began:.1f} s")


mission_steps(COLLECTION)
plans()
town()
