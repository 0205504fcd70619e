"""The benchmark's reference agents, as ratios to the exhaustive agent's return in each episode.

python benchmarks/references.py
"""

import time

import numpy as np
from speed import our_ppo
from stable_baselines3 import PPO
from timing import command_cost, header, row, share_in_env

from ckm_agents.evaluation.benchmark import suites_of
from ckm_agents.evaluation.placements import Evaluation
from ckm_env import make_sb3_env
from ckm_env.envs import UNSEEN_CITY

CITIES = ("generated", "florence", "munich", "paper", "paris")


def evaluations_by_city(task, **settings):
    found = {city: [] for city in CITIES}
    for suite in suites_of(task):
        for n, one in enumerate(suite.envs):
            city = "generated" if suite.maps == "generated" else one.name
            changed = one.replace(**settings)
            found[city].append(Evaluation(changed, suite.episodes, suite.seed + n * suite.episodes))
    return found


def report(label, agent, by_city):
    by_city["paper"][0].score_named(agent)  # It may have to compile.
    ratios, spent_s = [], 0.0
    for evaluations in by_city.values():
        expert = np.hstack([one.score_named("exhaustive").episode_value for one in evaluations])
        began = time.perf_counter()
        own = np.hstack([one.score_named(agent).episode_value for one in evaluations])
        spent_s += time.perf_counter() - began
        ratios.append(own / expert)
    every = np.hstack(ratios)
    means = (f"{one.mean():.3f}" for one in ratios)
    row(label, *means, f"{every.min():.3f}", f"{spent_s / len(every):.2f} s")


header("Of the `exhaustive` agent's return", *CITIES, "Worst episode", "Time of an episode")
report("`planner`, discrete", "planner", evaluations_by_city("blind", actions="discrete"))
blind = evaluations_by_city("blind")
report("`planner`", "planner", blind)
report("`learned`", "learned", evaluations_by_city("unseen"))
for name in ("explorer", "los", "hover"):
    report(f"`{name}`", name, blind)
print()
header("With images", "The env's share of PPO's wall time")
task = suites_of("unseen")[0].envs[0]
row("`ckm train`", f"{share_in_env(our_ppo(task), 100_000):.1%}")
envs = make_sb3_env(8, env_id=UNSEEN_CITY, num_cities=100)
row("`MultiInputPolicy`", f"{share_in_env(PPO('MultiInputPolicy', envs, n_steps=128), 2048):.1%}")
print()
header("With warm caches", "Time", "Peak memory")
seconds, peak_mb = command_cost("bench")
row("`ckm bench`", f"{seconds:.0f} s", f"{peak_mb:.0f} MB")
