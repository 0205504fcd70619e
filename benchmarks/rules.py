"""Rules that learn nothing, on the candidates of every task: a table in docs/waypoints.md.

python benchmarks/rules.py FOLDER, with what benchmarks/baselines.sh wrote
"""

import sys
from pathlib import Path

import numpy as np
from timing import header, row

from ckm_agents import Run
from ckm_agents.evaluation.benchmark import TASKS, suites_of
from ckm_agents.evaluation.placements import Evaluation
from ckm_agents.policies.choosers import GreedyChooser
from ckm_env import EnvView
from ckm_env.envs import CANDIDATE_FEATURES, LEVEL_FEATURES, STEPS_LEFT
from ckm_env.problems.placement.features.scales import FULL_BITS, HALF_RATE

# Both were tuned on the validation episodes of `blind`.
BONUS_RATE, SHARE_ON_THE_WAY = 2.0, 0.6


class Rule(GreedyChooser):
    """Takes the level that balances the rates best, and the candidate that ``worth`` prefers."""

    def __init__(self, env, worth):
        super().__init__(EnvView.outside(env))
        self.worth = worth

    def scores(self, part, contexts, options):
        if part == "levels":
            return -options[..., LEVEL_FEATURES.index("imbalance")]
        features = {name: options[..., n] for n, name in enumerate(CANDIDATE_FEATURES)}
        return self.worth(contexts, features)


def factory_of(worth):
    return lambda env: Rule(env, worth)


def estimated_return(contexts, features):
    """The planned value, with a bonus where it is uncertain, over the steps that are left."""
    left, planned = contexts[:, STEPS_LEFT, None], contexts[:, STEPS_LEFT + 2, None]
    change = features["planned_value"]
    rate = FULL_BITS * planned + HALF_RATE * change / (1 - abs(change))
    rate += BONUS_RATE * features["uncertainty"] * left**2
    flight = features["distance"] ** 2
    total = rate * (left - flight) + SHARE_ON_THE_WAY * (rate + rate[:, :1]) / 2 * flight
    return np.where(flight <= left, total, -1e9)


RULES = {
    "The best `planned_value`": lambda _, features: features["planned_value"],
    "The best `margin`": lambda _, features: features["margin"],
    "The best estimated return": estimated_return,
}


def column(task):
    suite = suites_of(task, "validation")[0]
    evaluation = Evaluation(suite.envs[0], suite.episodes, suite.seed, None)
    runs = [Run.open(path) for path in sorted(Path(sys.argv[1], task).glob("waypoints-*"))]
    waypoints = {"hold": runs[0].training.hold, "prior": TASKS[task].prior}
    agents = [factory_of(worth) for worth in RULES.values()]
    scores = [
        evaluation.score_named(one, waypoints=waypoints) for one in ("greedy-waypoints", *agents)
    ]
    shares = [one.episode_share.mean() for one in scores]
    shares.append(np.mean([evaluation.score_named(run).episode_share for run in runs]))
    return [f"{100 * share:.1f}" for share in shares]


header("The candidate that is chosen", *(f"`{task}`" for task in TASKS))
labels = "The best `value`, as `greedy-waypoints`", *RULES, "That of `ppo-waypoints`"
for label, *cells in zip(labels, *map(column, TASKS), strict=True):
    row(label, *cells)
