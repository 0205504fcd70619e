"""One policy, trained on generated cities, in cities that it has never seen.

    python benchmarks/generalisation.py [AGENT...]

The default agent is the shipped one. A ray-traced city is flown with every set of three stations.
"""

import itertools
import sys

import numpy as np
from timing import header, row

from ckm_agents.evaluation.placements import Evaluation
from ckm_env import EnvConfig, load_scenario
from ckm_env.storage.scenario_files import bundled_names

AGENTS = ["hover", "los", *(sys.argv[1:] or ["learned"]), "dfo"]


def report(name, evaluations):
    scores = [
        [evaluation.score_named(agent).means() for evaluation in evaluations] for agent in AGENTS
    ]
    shares = np.array(
        [[[s["final_share"], s["episode_share"]] for s in own] for own in scores]
    ).mean(axis=1)
    row(name, *(f"{final:.1%} ({episode:.1%})" for final, episode in shares))


header("Last step (whole episode)", *AGENTS)
for first in (1000, 2000):
    task = EnvConfig.named("random-city", cities=range(first, first + 100))
    report(f"Generated {task.name}", [Evaluation(task, 500)])
for city in map(load_scenario, bundled_names()):
    subsets = itertools.combinations(range(city.num_stations), 3)
    report(
        city.name,
        [Evaluation(EnvConfig.named(city.select(s), observation="map"), 50) for s in subsets],
    )
