"""The speed and the memory of egocentric observations and waypoints, for docs/performance.md."""

import subprocess
import sys

import gymnasium
import numpy as np
import torch
from timing import PEAK_MB, header, interleaved, row, share_in_env, stepper

from ckm_agents import TrainingConfig
from ckm_agents.evaluation.benchmark import USUAL_TASKS, env_of, within_rules
from ckm_agents.learning.waypoint_models import new_waypoint_model, waypoint_env
from ckm_env import VectorWaypoints, Waypoints
from ckm_env.envs import HOLD_STEPS, UNSEEN_CITY

NUM_ENVS = 256
THOUSAND_CITIES = f"""import sys, gymnasium, ckm_env
envs = gymnasium.make_vec("{UNSEEN_CITY}", {NUM_ENVS}, prior=sys.argv[1] or None)
envs = ckm_env.VectorWaypoints(envs)
envs.reset()
envs.step(envs.action_space.sample())
print({PEAK_MB})"""


def one(**options):
    return gymnasium.make(UNSEEN_CITY, **{"observation": "vector"} | options)


def many(**options):
    return gymnasium.make_vec(UNSEEN_CITY, NUM_ENVS, **{"observation": "vector"} | options)


def speeds():
    header("Env steps a second", "Single", "Share of the plain env's", "256 envs", "Share")
    plain = stepper(one(), 2000), stepper(many(), 200)
    for prior in (None, "fast"):
        egocentric = {"observation": "egocentric", "prior": prior}
        forms = {
            "Egocentric": (1, one(**egocentric), many(**egocentric)),
            "Waypoints": (
                HOLD_STEPS,
                Waypoints(one(prior=prior)),
                VectorWaypoints(many(prior=prior)),
            ),
        }
        for name, (hold, *envs) in forms.items():
            cells = []
            for env, (peer, peer_steps) in zip(envs, plain, strict=True):
                run, steps = stepper(env, 100)
                ours_s, peer_s = interleaved(run, peer, rounds=5)
                rates = hold * steps / ours_s
                cells += f"{np.median(rates):,.0f}", f"{np.median(rates * peer_s / peer_steps):.1%}"
            row(name + ", with a prior" * bool(prior), *cells)


def shares():
    header("Task", "The env's and the wrappers' share of `ppo-waypoints`' time")
    for task in USUAL_TASKS:
        env = within_rules(task, env_of(task), "ppo-waypoints")
        training = TrainingConfig(env, "ppo-waypoints")
        model = new_waypoint_model(training, waypoint_env(training, env), "cpu")
        row(f"`{task}`", f"{share_in_env(model, 150_000, model.env):.0%}")


def memory():
    header("1000 cities under `VectorWaypoints`", "Peak memory of the process")
    for prior in ("", "fast"):
        peak_mb = float(subprocess.check_output([sys.executable, "-c", THOUSAND_CITIES, prior]))
        row("With a prior" if prior else "With the true maps", f"{peak_mb:.0f} MB")


torch.set_num_threads(1)
speeds()
shares()
memory()
