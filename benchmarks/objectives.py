"""What the objectives and power control cost, and the figure of what they trade.

python benchmarks/objectives.py
"""

import itertools
import time
from pathlib import Path

import gymnasium
import numpy as np
from matplotlib.lines import Line2D
from timing import header, interleaved, row, stepper

from ckm_agents import solve
from ckm_agents.reports.figures import COLOURS, SUM_RATE, new_figure, save_figure
from ckm_env import load_scenario
from ckm_env.envs import PLACEMENT

CITIES = [load_scenario(name) for name in ("munich", "paris", "florence")]
COUNTS, FIGURE = range(2, 7), Path(__file__).parents[1] / "docs/images/objectives"
OBJECTIVES = "sum-rate", "proportional-fair", "max-min"
GOALS = list(itertools.product(OBJECTIVES, (False, True)))


def timed(scenario, objective, power_control):
    began = time.perf_counter()
    found = solve(scenario, "exhaustive", objective=objective, power_control=power_control)
    return time.perf_counter() - began, found


def report_proofs(optima):
    header("Slowest proof, twelve levels", *(f"K = {count}" for count in (3, 4, 6)))
    for objective in OBJECTIVES:
        cells = []
        for count in (3, 4, 6):
            runs = [optima[city.name, count, objective, True] for city in CITIES]
            gap = max(1 - found.value / found.upper_bound for _, found in runs)
            seconds = max(seconds for seconds, _ in runs)
            cells.append(f"{seconds:.2f} s" + f", within {gap:.1%} of the bound" * (gap > 0))
        row(f"`{objective}`", *cells)


def report_expert():
    subsets = [city.select(s) for city in CITIES for s in itertools.combinations(range(6), 3)]
    header("`dfo` at K = 3: mean and least share", "Fixed power", "Power control")
    for objective in OBJECTIVES:
        cells = []
        for power_control in (False, True):
            goal = {"objective": objective, "power_control": power_control}
            shares = [
                solve(one, seed=seed, **goal).value / solve(one, "exhaustive", **goal).value
                for seed, one in enumerate(subsets)
            ]
            cells.append(f"{np.mean(shares):.1%}, {np.min(shares):.1%}")
        row(f"`{objective}`", *cells)


def report_steps():
    header("Steps with power control, against the default", "Single", "1024 envs")
    for objective in OBJECTIVES:
        ratios = []
        for make, steps in (
            (lambda **goal: gymnasium.make(PLACEMENT, **goal), 10_000),
            (lambda **goal: gymnasium.make_vec(PLACEMENT, 1024, num_threads=1, **goal), 505),
        ):
            envs = make(), make(objective=objective, power_control=True)
            default_s, ours_s = interleaved(*(stepper(env, steps)[0] for env in envs))
            ratios.append(f"{np.median(default_s / ours_s):.2f}")
        row(f"`{objective}`", *ratios)


def draw(optima):
    figure, panels = new_figure(3, size=(3.7, 3.9), sharex=True, sharey=True)
    colours = dict(zip(OBJECTIVES, COLOURS, strict=False))
    for axes, city in zip(panels, CITIES, strict=True):
        for objective, power_control in GOALS:
            found = [optima[city.name, count, objective, power_control][1] for count in COUNTS]
            points = np.array([(one.rates.min(), one.sum_rate) for one in found])
            colour = colours[objective]
            face, ink = (colour, "white") if power_control else ("white", colour)
            axes.plot(*points.T, "-" if power_control else ":", color=colour, linewidth=1)
            for count, point in zip(COUNTS, points, strict=True):
                ring = {"boxstyle": "circle,pad=0.2", "facecolor": face, "edgecolor": colour}
                axes.text(*point, count, color=ink, size=7, ha="center", va="center", bbox=ring)
        axes.set(title=city.name, xlabel="Worst link (bit/s/Hz)")
    panels[0].set(ylabel=SUM_RATE)
    keys = {name: Line2D([], [], color=colour, linewidth=3) for name, colour in colours.items()}
    keys["fixed power"] = Line2D([], [], color="k", marker="o", mfc="white", linestyle=":")
    keys["power control"] = Line2D([], [], color="k", marker="o")
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=5, frameon=False)
    save_figure(figure, FIGURE, (".png",))


timed(CITIES[0].first(2), "max-min", True)
OPTIMA = {
    (city.name, count, *goal): timed(city.first(count), *goal)
    for city, count, goal in itertools.product(CITIES, COUNTS, GOALS)
}
draw(OPTIMA)
report_proofs(OPTIMA)
print()
report_expert()
print()
report_steps()
