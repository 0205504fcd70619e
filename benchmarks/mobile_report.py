"""The tables and the flight of docs/mobile.md, from the study benchmarks/mobile.toml.

python benchmarks/mobile_report.py FOLDER

It flies the test split, and keeps those rows in the folder. The recorded flight is the validation
episode in which PPO's share is nearest to its mean.
"""

import itertools
import sys
import warnings
from pathlib import Path

import gymnasium
import numpy as np
from mission_tables import score_text, test_split
from timing import ROOT, header, row

from ckm_agents import Run, evaluate, make_agent
from ckm_agents.evaluation.benchmark import EPISODES, SPLITS
from ckm_agents.evaluation.rollouts import rollout
from ckm_agents.evaluation.setups import Setup
from ckm_env.envs import MOBILE
from ckm_env.problems.mobile.egocentric import HEADINGS, NUM_PROBES, OWN_SIZE
from ckm_env.render import record

COLUMNS = {"Energy (kJ)": lambda terms: f"{terms['energy_j'] / 1e3:.1f}"}
OTHER_SETTINGS = {
    "`random-waypoint`": {"mobility": "random-waypoint"},
    "`gauss-markov`": {"mobility": "gauss-markov"},
    "2 UAVs, 20 users": {"num_uavs": 2, "num_users": 20},
}
FIRST_SEED, OTHER_EPISODES, FRAME_EVERY = SPLITS["validation"].seed, 20, 4


class BestProbe:
    """Flies each UAV at full speed towards the best probe of its egocentric observation."""

    map_use = "nearby"

    def predict(self, observation):
        probes = observation.reshape(-1, OWN_SIZE)[:, :NUM_PROBES]
        headings = HEADINGS[probes.argmax(axis=1)]
        return (headings * (probes.max(axis=1, keepdims=True) > 0)).ravel(), None


def other_settings(runs):
    header("Agent", *OTHER_SETTINGS)
    for name, seeds in {"k-means": ["k-means"], "track": ["track"], "ppo": runs}.items():
        cells = []
        for options in OTHER_SETTINGS.values():
            scores = [evaluate(one, MOBILE, OTHER_EPISODES, FIRST_SEED, **options) for one in seeds]
            cells.append(score_text([one.episode_share for one in scores]))
        row(f"`{name}`", *cells)


def record_flight(run):
    shares = evaluate(run, MOBILE, OTHER_EPISODES, FIRST_SEED).episode_share
    seed = FIRST_SEED + int(np.abs(shares - shares.mean()).argmin())
    env = gymnasium.make(MOBILE, render_mode="rgb_array")
    env.unwrapped.display.title = "street-town: ppo"
    steps = itertools.islice(rollout(env, make_agent(run, env), seed), None, None, FRAME_EVERY)
    record((env.render() for _ in steps), ROOT / "docs/images/mobile.gif", fps=6)


warnings.filterwarnings("ignore", ".* was made with")
folder = Path(sys.argv[1]) / "mobile-k3"
runs = [Run.open(path) for path in sorted(folder.glob("*-seed*"))]
rows = test_split("mobile", folder, runs, COLUMNS, "track", [BestProbe()])
(learned,) = (one["episode_shares"] for one in rows if one["trainings"])
for one in rows:
    print(f"ppo against {one['agent']}:", score_text(np.subtract(learned, one["episode_shares"])))
plans = Setup(runs[0].env, EPISODES, SPLITS["test"].seed).evaluation().plans
print("The plans:", score_text([[plan.value / plan.bound for plan in plans]]), "\n")
other_settings(runs)
record_flight(runs[0])
