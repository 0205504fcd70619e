"""The tables and the pictures of docs/collection.md, from the study benchmarks/collection.toml.

python benchmarks/collection_report.py FOLDER

It flies the test split, and keeps those rows in the folder. The recorded flight is the longest of
the ten validation episodes in which PPO's share is nearest to its mean.
"""

import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from mission_tables import score_text, test_split
from timing import ROOT, header, row

from ckm_agents import Run, evaluate
from ckm_agents.evaluation.benchmark import EPISODES, SPLITS
from ckm_env.envs import COLLECTION
from ckm_env.problems.collection.mission import USUAL_RADIO

COLUMNS = {
    "Data (Mbit)": lambda terms: f"{terms['collected_bits'] / 1e6:.1f}",
    "Sensors read": lambda terms: f"{terms['sensors_read']:.1f}",
}
OTHER_SETTINGS = {
    "20 sensors": {"num_sensors": 20},
    "15 kJ": {"battery_j": 15e3},
    "`coverage-town`": {"scenario": "coverage-town", **USUAL_RADIO},
    "`munich`, 6 sensors": {"scenario": "munich", "num_sensors": 6, **USUAL_RADIO},
}
FIRST_SEED = SPLITS["validation"].seed


def other_settings(ppo_runs):
    header("Agent", *OTHER_SETTINGS)
    for name, seeds in {"tour": ["tour"], "greedy": ["greedy"], "ppo": ppo_runs}.items():
        cells = []
        for options in OTHER_SETTINGS.values():
            scores = [evaluate(one, COLLECTION, EPISODES, FIRST_SEED, **options) for one in seeds]
            assert all(one.proven for one in scores)
            cells.append(score_text([one.episode_share for one in scores]))
        row(f"`{name}`", *cells)


def record_flight(run):
    scores = evaluate(run, COLLECTION, EPISODES, FIRST_SEED)
    typical = np.abs(scores.episode_share - scores.episode_share.mean()).argsort()[:10]
    seed = FIRST_SEED + typical[scores.terms["time_s"][typical].argmax()]
    command = ["run", "collection", "--agent", run.folder.name, "--seed", str(seed), "--force"]
    command += ["--record", ROOT / "docs/images/collection.gif"]
    subprocess.run(
        [sys.executable, "-m", "ckm_agents", *command], cwd=run.folder.parent, check=True
    )


warnings.filterwarnings("ignore", ".* was made (with|for other maps)")
folder = Path(sys.argv[1]) / "collection-k1"
runs = [Run.open(path) for path in sorted(folder.glob("*-seed*"))]
ppo_runs = [run for run in runs if run.training.algo == "ppo"]
test_split("collection", folder, runs, COLUMNS)
print()
other_settings(ppo_runs)
record_flight(ppo_runs[0])
shutil.copy(folder / "curves.png", ROOT / "docs/images/collection-curves.png")
