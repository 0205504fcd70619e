"""The tables and the figure of docs/benchmark.md, from what benchmarks/baselines.sh wrote.

python benchmarks/baselines_report.py FOLDER
"""

import json
import sys
from pathlib import Path

import numpy as np
from timing import header, row

from ckm_agents import Run
from ckm_agents.evaluation.benchmark import BUNDLED_CITIES, suites_of
from ckm_agents.reports.column import looks_of
from ckm_agents.reports.curves import draw_curve, draw_level
from ckm_agents.reports.figures import new_figure, save_figure

AGENTS = (
    *("random", "hover", "los", "k-means", "greedy", "ppo", "ppo, egocentric"),
    *(
        "greedy-waypoints",
        "ppo-waypoints",
        "learned",
        "explorer",
        "dfo",
        "exhaustive",
        "planner",
        "robust",
    ),
)
CURVES = {"waypoints": "ppo-waypoints", "egocentric": "ppo, egocentric"}  # By their folders' names.


def name_of(one):
    """`ckm bench` names runs by all that sets them apart, which is too long for a table."""
    if not one["trainings"]:
        return one["agent"]
    return one["trainings"][0]["algo"] + ", egocentric" * ("egocentric" in one["brings"])


def cell(suite, agent):
    for one in suite["agents"]:
        if name_of(one) == agent:
            mean, low, high = (100 * one["score"][key] for key in ("mean", "low", "high"))
            text = f"{mean:.1f} ± {(high - low) / 2:.1f}"
            if one["flags"]:
                return f"({text})"
            return f"**{text}**" if agent == suite["to_beat"] else text
    return ""


def ratios_to_exhaustive(suite, agent):
    """Return the mean ratio of an episode's return to that agent's, in each city."""
    shares = {name_of(one): np.mean(one["episode_shares"], axis=0) for one in suite["agents"]}
    flown = suites_of(suite["task"])[1]
    cities = np.repeat([env.name for env in flown.envs], flown.episodes)
    ratios = shares[agent] / shares["exhaustive"]
    return [f"{ratios[cities == city].mean():.1%}" for city in BUNDLED_CITIES]


def scores_in(folder):
    return json.loads((folder / "bench.json").read_text())["suites"]


folder = Path(sys.argv[1])
suites = scores_in(folder / "results")
header("Agent", *(f"`{one['task']}`" + ", bundled" * (one["maps"] == "bundled") for one in suites))
for agent in AGENTS:
    row(f"`{agent}`", *(cell(suite, agent) for suite in suites))
print()
header("Trained for", *(f"`{city}`" for city in BUNDLED_CITIES))
for suite in suites:
    if suite["maps"] == "bundled":
        row(f"`{suite['task']}`", *ratios_to_exhaustive(suite, "ppo-waypoints"))

figure, panels = new_figure(2, 3, size=(5.6, 3.4))
for axes, suite in zip(panels, scores_in(folder / "validation"), strict=True):
    shown = {"hover", "k-means", "greedy-waypoints", suite["to_beat"]}
    levels = {
        one["agent"]: one["score"]["mean"] for one in suite["agents"] if one["agent"] in shown
    }
    looks, lines = looks_of([*CURVES.values(), *levels]), {}
    for start, name in CURVES.items():
        if runs := [Run.open(path) for path in sorted(folder.glob(f"{suite['task']}/{start}-*"))]:
            lines[name] = draw_curve(axes, runs, "episode_share", looks[name], factor=100)
    for name, level in levels.items():
        lines[name] = draw_level(axes, 100 * level, looks[name], len(lines))
    axes.legend(lines.values(), lines, loc="lower right", ncols=2, fontsize=8)
    axes.set(title=suite["task"], ylabel="Share of the optimum (%), in validation", ylim=(0, 100))
save_figure(figure, Path(__file__).parents[1] / "docs/images/benchmark", (".png",))
