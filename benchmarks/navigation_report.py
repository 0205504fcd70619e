"""The tables and the curves of docs/navigation.md, from the study benchmarks/navigation.toml.

python benchmarks/navigation_report.py FOLDER

It flies the test split, and keeps those rows in the folder.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
from mission_tables import score_text, test_split
from timing import ROOT, header, row

from ckm_agents import Run, evaluate
from ckm_agents.evaluation.benchmark import EPISODES, SPLITS
from ckm_env.envs import NAVIGATION

REAL_CITIES = ("florence", "munich", "paris")
COLUMNS = {
    "Arrived": lambda terms: f"{terms['is_success']:.1%}",
    "Time (s)": lambda terms: f"{terms['time_s']:.1f}",
    "In outage (s)": lambda terms: f"{terms['outage_s']:.1f}",
    "Handovers": lambda terms: f"{terms['handover']:.1f}",
}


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
test_split("navigation", folder, runs, COLUMNS)
print()
real_cities([run for run in runs if run.training.algo == "ppo"])
shutil.copy(folder / "curves.png", ROOT / "docs/images/navigation-curves.png")
