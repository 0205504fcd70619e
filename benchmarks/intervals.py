"""How often the 95% intervals cover the truth, on real scores: python benchmarks/intervals.py

The truth is the mean of a large population, and each trial draws as many cases as a report has.
"""

import itertools

import gymnasium
import numpy as np
from timing import header, row

from ckm_agents import compare, evaluate, solve
from ckm_agents.evaluation.benchmark import EPISODES, bundled_sets
from ckm_agents.evaluation.estimates import estimate
from ckm_agents.evaluation.scores import mean_over_stations, mean_with_interval

TRIALS, POPULATION = 4000, 1000
SEEDS, RESAMPLES = 40, 1000
CITY_TRIALS, STATIONS = 400, 64


def coverage(intervals, truth):
    _, low, high = np.array(list(intervals)).T
    return f"{np.mean((low <= truth) & (truth <= high)):.1%}"


def over_episodes(rng):
    header("Env", "Score", "Coverage")
    for env_id, agents in (
        ("ckm_env/RandomCity-v1", ("random", "hover", "greedy-waypoints")),
        ("ckm_env/Navigation-v0", ("shortest-path", "greedy")),
    ):
        cities = {"num_cities": 200}
        shares = {
            f"`{agent}`": evaluate(agent, env_id, POPULATION, **cities).episode_share
            for agent in agents
        }
        last, before = list(shares)[-1], list(shares)[-2]
        shares[f"{last} less {before}"] = shares[last] - shares[before]
        for name, values in shares.items():
            samples = rng.choice(values, (TRIALS, EPISODES))
            row(env_id, name, coverage(map(mean_with_interval, samples), values.mean()))


def bootstrap(scores, rng):
    """The usual percentile interval, from seeds and episodes that are both drawn again."""
    seeds, episodes = (rng.multinomial(n, np.full(n, 1 / n), RESAMPLES) / n for n in scores.shape)
    means = ((seeds @ scores) * episodes).sum(axis=1)
    return scores.mean(), *np.quantile(means, [0.025, 0.975])


def over_seeds_and_episodes(rng):
    """The seeds are those of a random solver, which is cheap enough to have a population."""
    header("Agent", "Seeds", "Coverage", "A bootstrap of both", "Seeds alone", "Episodes alone")
    for agent, env_id, options in (
        ("dfo-paper", "ckm_env/Placement-v0", {"num_uavs": 2}),
        ("dfo-paper", "ckm_env/RandomCity-v1", {"num_uavs": 2, "num_cities": 200}),
    ):
        table = compare([agent], env_id, 200, solver_seeds=SEEDS, **options)
        scores = table.comparisons[0].rows[0].values(table.metrics[0])
        for count in (3, 5, 10):
            trials = [
                rng.choice(rng.choice(scores, count), EPISODES, axis=1) for _ in range(TRIALS)
            ]
            methods = (
                estimate,
                lambda one: bootstrap(one, rng),
                lambda one: mean_with_interval(one.mean(axis=1)),
                lambda one: mean_with_interval(one.mean(axis=0)),
            )
            covered = (coverage(map(method, trials), scores.mean()) for method in methods)
            row(f"`{agent}` in {env_id}", str(count), *covered)


def over_stations(rng):
    """Each trial draws new stations in the same four towns. A score is that of a placement."""
    layout = bundled_sets()
    towns = [
        gymnasium.make("ckm_env/RandomCity-v1", num_uavs=STATIONS, first_city=n, num_cities=1)
        for n in range(len(layout))
    ]
    trials = []
    for _ in range(CITY_TRIALS):
        shares = []
        for town, sets in zip(towns, layout, strict=True):
            stations = rng.choice(STATIONS, len(set(itertools.chain(*sets))), replace=False)
            for own in sets:
                case = town.unwrapped.scenario.select(stations[list(own)])
                values = [solve(case, name).value for name in ("hover", "greedy", "exhaustive")]
                shares.append(np.divide(values[:2], values[2]))
        trials.append(shares)
    hover, greedy = np.moveaxis(trials, 2, 0)
    header("Score", "Coverage", "If the sets were independent")
    for name, values in (
        ("`hover`", hover),
        ("`greedy`", greedy),
        ("Their difference", greedy - hover),
    ):
        ours = (mean_over_stations(one, layout) for one in values)
        plain = map(mean_with_interval, values)
        row(name, coverage(ours, values.mean()), coverage(plain, values.mean()))


rng = np.random.default_rng(0)
over_episodes(rng)
print()
over_stations(rng)
print()
over_seeds_and_episodes(rng)
