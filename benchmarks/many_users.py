"""The figures of docs/coverage.md: steps, proofs, the solvers' shares, and tracing the sites.

    python benchmarks/many_users.py steps|proofs|solvers [--mobile-env VENV]

The crowds are those of the validation episodes.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import gymnasium
import numpy as np
from timing import header, interleaved, mobile_env_stepper, row, stepper, versus

from ckm_agents import solve
from ckm_agents.evaluation.benchmark import SPLITS
from ckm_env import add_scattering, load_scenario
from ckm_env.envs import COVERAGE

FAIR = "proportional-fair"


def cases(count, **options):
    env = gymnasium.make(COVERAGE, **{"num_users": 50} | options)
    for seed in range(count):
        env.reset(seed=SPLITS["validation"].seed + seed)
        yield env.unwrapped.episode_scenario


def steps(mobile_env_venv):
    make, make_vec, town = gymnasium.make, gymnasium.make_vec, load_scenario("coverage-town")
    single = stepper(make(COVERAGE), 5000)
    header("Steps per second", "Ours", "Peer", "Ratio")
    versus("Single env, against CartPole-v1", single, stepper(make("CartPole-v1"), 5000))
    peer = mobile_env_stepper(mobile_env_venv, 10, num_users=50)
    versus("Single env, against mobile-env with 50 users", single, peer)
    for what, threads in ("1024 envs", None), ("1024 envs on one thread", 1):
        envs = stepper(make_vec(COVERAGE, 1024, num_threads=threads), 101)
        versus(f"{what}, against the single env", envs, single)

    # Each site is there three times, so that 500 users can be drawn.
    thrice = {key: np.repeat(getattr(town, key), 3, axis=0) for key in ("gain_db", "gbs_xy")}
    sites = town.replace(**thrice, power_dbm=20, noise_dbm=-95, weights=1)
    counts = (50, 100, 200, 500)
    runs = [
        stepper(make_vec(COVERAGE, 256, scenario=sites, num_users=n, num_threads=1), 101)
        for n in counts
    ]
    seconds = interleaved(*(run for run, _ in runs))
    print()
    header("Users", *counts)
    row(
        "Time of a step, against 50 users",
        *(f"{one:.1f}" for one in np.median(seconds / seconds[0], axis=1)),
    )
    with tempfile.TemporaryDirectory() as os.environ["CKM_CACHE_DIR"]:
        began = time.perf_counter()
        load_scenario("coverage-town")
        print(f"\nTracing the town's 400 sites: {time.perf_counter() - began:.1f} s")


def proofs():
    def prove(what, count, limit_s, objective=FAIR, **options):
        seconds, gaps = [], []
        for case in cases(count, **options):
            began = time.perf_counter()
            found = solve(case, "exhaustive", objective=objective, time_limit_s=limit_s)
            seconds.append(time.perf_counter() - began)
            gaps += [found.upper_bound / found.value - 1] * (not found.proven)
        left = f"{min(gaps):.0%} to {max(gaps):.0%}" if gaps else ""
        row(
            what,
            f"{np.median(seconds):.1f} s",
            f"{max(seconds):.1f} s",
            f"{count - len(gaps)} of {count}",
            left,
        )

    solve(next(cases(1, num_users=5)), "exhaustive")  # This compiles it.
    header("Case", "Median", "Slowest", "Proven in 10 s", "Gap of the others")
    prove("50 users", 20, 10)
    prove("100 users", 10, 10, num_users=100)
    prove("Separate bands", 5, 10, band="separate")
    for objective in "coverage", "sum-rate", "max-min":
        prove(f"`{objective}`", 5, 10, objective)
    prove("K = 4, on two cores", 10, 10, num_uavs=4)
    prove("K = 5, on two cores", 3, 10, num_uavs=5)


def solvers():
    town = load_scenario("coverage-town")
    methods = [(name, None) for name in ("hover", "k-means", "los", "greedy", "dfo-paper")]
    methods += [("dfo", budget) for budget in (100, 300, 1000)]
    columns = []
    for scenario in town, add_scattering(town):
        shares = []
        for case in cases(20, scenario=scenario):
            best = solve(case, "exhaustive", objective=FAIR, time_limit_s=None).value
            found = [
                solve(case, name, objective=FAIR, max_evaluations=most) for name, most in methods
            ]
            shares.append([one.value / best for one in found])
        columns.append([f"{np.mean(one):.1%} ({min(one):.0%})" for one in np.transpose(shares)])
    header("Mean share of the optimum (and the least)", "The town", "With scattering")
    for (name, most), *cells in zip(methods, *columns, strict=True):
        row(f"`{name}`" + f", {most} evaluations" * bool(most), *cells)


parser = argparse.ArgumentParser()
parser.add_argument("part", choices=["steps", "proofs", "solvers"])
parser.add_argument("--mobile-env", type=Path, default=Path(".venv-mobile-env"))
arguments = parser.parse_args()
{"steps": lambda: steps(arguments.mobile_env), "proofs": proofs, "solvers": solvers}[
    arguments.part
]()
