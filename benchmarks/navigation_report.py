"""The tables and the curves of docs/navigation.md, from the study benchmarks/navigation.toml.

python benchmarks/navigation_report.py FOLDER

It flies the test split, and keeps those rows in the folder.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
from timing import ROOT, header, row

from ckm_agents import Run, bench, evaluate
from ckm_agents.evaluation.benchmark import EPISODES, SPLITS
from ckm_agents.evaluation.scores import mean_with_interval
from ckm_env.envs import NAVIGATION

REAL_CITIES = ("florence", "munich", "paris")
TERMS = {"time_s": "Time (s)", "outage_s": "In outage (s)", "handover": "Handovers"}


def score_text(shares):
    """The mean of (seeds, episodes) shares, with the half-width of its interval over episodes."""
    mean, _, high = mean_with_interval(100 * np.mean(shares, axis=0))
    return f"{mean:.1f} ± {high - mean:.1f}"


def range_text(values):
    return f"{min(values):.1f} to {max(values):.1f}" if len(values) > 1 else ""


def test_split(folder, runs):
    header("Agent", "Score", "Seeds", "Against `greedy`", "Arrived", *TERMS.values(), "Minutes")
    rows = bench("navigation", [folder], output=folder / "test")
    (greedy,) = (one["episode_shares"] for one in rows if one["agent"] == "greedy")
    for one in rows:
        name = one["trainings"][0]["algo"] if one["trainings"] else one["agent"]
        own = [run for run in runs if run.training.algo == name]
        row(
            f"`{name}`",
            score_text(one["episode_shares"]),
            range_text(100 * np.mean(one["episode_shares"], axis=1)),
            score_text(np.subtract(one["episode_shares"], greedy)) if own else "",
            f"{one['terms']['is_success']:.1%}",
            *(f"{one['terms'][key]:.1f}" for key in TERMS),
            range_text([run.curve[-1]["seconds"] / 60 for run in own]),
        )


def real_cities(ppo_runs):
    header("Agent", *(f"`{city}`" for city in REAL_CITIES))
    agents = {"shortest-path": ["shortest-path"], "greedy": ["greedy"], "ppo": ppo_runs}
    for name, seeds in agents.items():
        cells = []
        for city in REAL_CITIES:
            episodes = NAVIGATION, EPISODES, SPLITS["test"].seed
            scores = [evaluate(one, *episodes, scenario=city) for one in seeds]
            arrived = np.mean([one.arrived for one in scores])
            cells.append(f"{score_text([one.episode_share for one in scores])} ({arrived:.0%})")
        row(f"`{name}`", *cells)


folder = Path(sys.argv[1]) / "navigation-k1"
runs = [Run.open(path) for path in sorted(folder.glob("*-seed*"))]
test_split(folder, runs)
print()
real_cities([run for run in runs if run.training.algo == "ppo"])
shutil.copy(folder / "curves.png", ROOT / "docs/images/navigation-curves.png")
