"""Fit the fast model's constants to the bundled ray-traced maps, and test it city by city.

    python benchmarks/fit_fast_model.py [HELD_OUT.toml ...]

Each row tests on a city with constants fitted to the others. The last line is what
``propagation.REFLECTION_DB`` holds: the fit to all four.
"""

import itertools
import sys
import timeit

import numpy as np
from scipy.optimize import least_squares

from ckm_agents import solve
from ckm_env import load_scenario, predict_gain_db
from ckm_env.propagation.fitted import combine, path_terms
from ckm_env.storage.scenario_files import bundled_names


def traced(city):
    """Return the model's inputs and the traced gains, at every flyable cell with a signal."""
    heard = np.isfinite(city.gain_db) & city.flyable
    terms = [path_terms(city, k, city.source["frequency_hz"]) for k in range(city.num_stations)]
    return [np.array(part) for part in zip(*terms, strict=True)], heard


def fit(cities):
    inputs = [
        [part[heard] for part in parts] + [c.gain_db[heard]]
        for c in cities
        for parts, heard in [traced(c)]
    ]
    *parts, gain_db = (np.concatenate(part) for part in zip(*inputs, strict=True))
    start = np.append(-20.0, np.zeros(parts[2].shape[1] - 1))
    return least_squares(lambda weights_db: combine(*parts, weights_db) - gain_db, start).x


def kept_shares(city, estimate):
    """Return the share of the true optimum kept by solving on the estimate, and by LoS design."""
    shares = []
    for stations in itertools.combinations(range(city.num_stations), 3):
        true = city.select(stations)
        on_estimate = true.sum_rate(solve(estimate.select(stations), "exhaustive").positions)
        shares.append(
            np.array([on_estimate, solve(true, "los").sum_rate])
            / solve(true, "exhaustive").sum_rate
        )
    return np.mean(shares, axis=0)


def main():
    cities = [load_scenario(name) for name in bundled_names()]
    print("| Left out | RMSE (dB) | Free space alone | Optimum kept, K = 3 | LoS design keeps |")
    print("|---|---|---|---|---|")
    for city in cities + [load_scenario(path) for path in sys.argv[1:]]:
        parts, heard = traced(city)
        gain_db = combine(*parts, fit([other for other in cities if other is not city]))
        fast_db, free_db = (
            np.sqrt(np.mean((one[heard] - city.gain_db[heard]) ** 2)) for one in (gain_db, parts[0])
        )
        fast, los = kept_shares(city, city.replace(gain_db=gain_db))
        print(f"| {city.name} | {fast_db:.1f} | {free_db:.1f} | {fast:.0%} | {los:.0%} |")
    city = cities[0]
    times_s = timeit.repeat(
        lambda: predict_gain_db(city.heights, city.x, city.y, city.gbs_xy), number=1, repeat=20
    )
    print(f"{1000 * np.median(times_s) / city.num_stations:.1f} ms per station")
    print("REFLECTION_DB =", np.round(fit(cities), 2).tolist())


if __name__ == "__main__":
    main()
