"""Share of the optimum against evaluations: the expert, its parts, and other optimisers.

    python benchmarks/expert.py [INSITE_FILE...]

The rivals see only the sum rate of a placement. The expert also uses the gains that each lookup
reveals, so this measures what that knowledge is worth, and is no verdict on the rivals.
It writes docs/images/expert.png.
"""

import sys
import time
from pathlib import Path

import cma
import numpy as np
from scipy.optimize import differential_evolution, minimize
from timing import header, row

from ckm_agents import Probe, solve
from ckm_agents.reports.figures import COLOURS, new_figure, save_figure
from ckm_agents.solvers.algorithm1 import first_radius_of, maximise
from ckm_agents.solvers.expert import ExpertSettings, solve_expertly
from ckm_env import import_maps, load_scenario

BUDGET, COUNTS = 300, (2, 3, 5)
CASES, RIVAL_CASES = 20, 5  # Per map and K; each has its own station subset and seed.
TUNED_ON = ("munich", "InSite")
PLANS = {
    "survey and recombination only": ExpertSettings(survey_share=1.0),
    "+ trust-region steps": ExpertSettings(survey_share=0.35, neighbours=False, shadow_share=0),
    "+ neighbours of the best cells": ExpertSettings(shadow_share=0),
    "+ neighbours of cells near a shadow: `dfo`": ExpertSettings(),
    "`dfo` without trust-region steps": ExpertSettings(trust_steps=0),
}


def random_search(loss, start, rng):
    loss(start)


def cma_es(loss, start, rng):
    options = {"bounds": [0, 1], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
    loss(start)
    cma.CMAEvolutionStrategy(start, 0.3, options).optimize(loss)


def evolution(loss, start, rng):
    differential_evolution(loss, [(0, 1)] * len(start), popsize=5, polish=False, rng=rng, x0=start)


def cobyqa(loss, start, rng):
    options = {"initial_tr_radius": 0.25, "final_tr_radius": 0.005}
    loss(start)  # COBYQA moves a start that lies near a bound.
    minimize(loss, start, method="COBYQA", bounds=[(0, 1)] * len(start), options=options)


RIVALS = {
    "random search": random_search,
    "CMA-ES": cma_es,
    "differential evolution": evolution,
    "COBYQA": cobyqa,
}


def history_of(name, scenario, seed):
    """Return the best sum rate after each evaluation.

    All start from hovering. One that stops early starts again from a random placement.
    """
    if name == "dfo":  # It stops early only when it has seen every cell.
        history = solve(scenario, seed=seed, max_evaluations=BUDGET).history
        return np.pad(history, (0, BUDGET - len(history)), "edge")
    rng = np.random.default_rng(seed)
    with Probe(scenario, BUDGET) as probe:
        (low_m, high_m), start_m = probe.box_m(), probe.hovering_m()

        def loss(unit):
            return -probe.sum_rate(low_m + np.asarray(unit) * (high_m - low_m))

        while True:
            if name == "dfo-paper":
                sizes_m = first_radius_of(scenario.grid), min(scenario.grid.cell_m)
                maximise(probe.sum_rate, start_m, (low_m, high_m), *sizes_m, 2 * BUDGET, rng)
            else:
                RIVALS[name](loss, (start_m - low_m) / (high_m - low_m), rng)
            start_m = rng.uniform(low_m, high_m)
    return probe.best().history


def expert_table(cases):
    header("`dfo` on", *(f"K = {count}" for count in COUNTS))
    for name in dict.fromkeys(name for name, _ in cases):
        shares = [
            np.mean([solve(s, seed=seed).sum_rate / best for s, seed, best in cases[name, k]])
            for k in COUNTS
        ]
        row(name + " (tuned on)" * (name in TUNED_ON), *(f"{share:.1%}" for share in shares))
    began = time.perf_counter()
    for scenario, seed, _ in cases["paris", 3]:
        solve(scenario, seed=seed)
    print(f"\n{1000 * (time.perf_counter() - began) / CASES:.0f} ms a solve at K = 3\n")


def main():
    maps = {name: load_scenario(name) for name in ("munich", "paris", "florence")}
    maps |= {"InSite": import_maps(sys.argv[1:])} if sys.argv[1:] else {}
    rng, cases = np.random.default_rng(2203), {}
    for name, whole in maps.items():
        for count in COUNTS:
            subsets = [
                whole.select(rng.permutation(whole.num_stations)[:count]) for _ in range(CASES)
            ]
            cases[name, count] = [
                (s, int(rng.integers(2**31)), solve(s, "exhaustive").sum_rate) for s in subsets
            ]
    expert_table(cases)
    header("Part", *(f"K = {count}" for count in COUNTS))
    for label, plan in PLANS.items():
        shares = [
            np.mean(
                [
                    solve_expertly(s, np.random.default_rng(seed), BUDGET, plan).sum_rate / best
                    for name in maps
                    for s, seed, best in cases[name, count]
                ]
            )
            for count in COUNTS
        ]
        row(label, *(f"{share:.1%}" for share in shares))
    print()
    figure, panels = new_figure(len(COUNTS), size=(3.5, 3.6), sharey=True)
    header("Optimiser", *(f"K = {count}" for count in COUNTS))
    for method, colour in zip(("dfo", "dfo-paper", *RIVALS), COLOURS, strict=False):
        curves = [
            np.mean(
                [
                    history_of(method, s, seed) / best
                    for name in maps
                    for s, seed, best in cases[name, count][:RIVAL_CASES]
                ],
                axis=0,
            )
            for count in COUNTS
        ]
        row(method, *(f"{curve[-1]:.1%}" for curve in curves))
        for axes, count, curve in zip(panels, COUNTS, curves, strict=True):
            axes.plot(np.arange(1, BUDGET + 1), 100 * curve, color=colour, label=method)
            axes.set(title=f"K = {count}", xlabel="Evaluations", ylim=(0, 102))
    panels[0].set_ylabel("Share of the optimum (%)")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    save_figure(figure, Path(__file__).parents[1] / "docs/images/expert", (".png",))


if __name__ == "__main__":
    main()
