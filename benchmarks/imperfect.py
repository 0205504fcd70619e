"""What each error of ImperfectMap-v0 costs a placement, and what the env costs its user.

python benchmarks/imperfect.py
"""

import subprocess
import sys

import numpy as np
from timing import PEAK_MB, header, row, step_time_ratios

from ckm_agents import solve
from ckm_env import EnvConfig, add_scattering
from ckm_env.cities import Worlds

IMPERFECT, PLANNED = "ckm_env/ImperfectMap-v0", "ckm_env/RandomCity-v1"
METHODS = ("hover", "los", "exhaustive", "robust")
THOUSAND_CITIES = f"""import gymnasium, ckm_env
envs = gymnasium.make_vec({IMPERFECT!r}, 256, num_cities=1000)
{{wrap}}
envs.reset(seed=0)
print({PEAK_MB})"""


def errors():
    truths, plans = (EnvConfig.named(one).scenarios for one in ("imperfect-map", "random-city-v1"))
    shares = []
    for number, (truth, plan) in enumerate(zip(truths, plans, strict=True)):
        moved = Worlds(plan).mean(1, np.random.default_rng([number, 1]))
        chosen = np.array([solve(plan, method).positions for method in METHODS])
        worlds = plan, add_scattering(plan), moved, truth
        shares.append([one.sum_rate(chosen) / solve(one, "exhaustive").value for one in worlds])
    header("The true maps have", *(f"`{method}`" for method in METHODS))
    labels = "No error", "Scattering", "And roofs and stations off", "And shadowing"
    for label, means in zip(labels, np.mean(shares, axis=0), strict=True):
        row(label, *(f"{share:.0%}" for share in means))


def costs():
    header("Cost", "Measured")
    for what, ratio in step_time_ratios(IMPERFECT, PLANNED):
        row(f"A step's time against `RandomCity-v1`, {what}", f"{ratio:.2f}")
    for what, wrap in (
        ("", ""),
        (" under `VectorWaypoints`", "envs = ckm_env.VectorWaypoints(envs)"),
    ):
        script = THOUSAND_CITIES.format(wrap=wrap)
        peak_mb = float(subprocess.check_output([sys.executable, "-c", script]))
        row(f"1000 cities and 256 envs{what}", f"{peak_mb:.0f} MB")


if __name__ == "__main__":
    errors()
    print()
    costs()
