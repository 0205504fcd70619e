"""How fast the exhaustive search proves the optimum, and how far it goes.

python benchmarks/optimum.py [INSITE_FILE...]
"""

import itertools
import resource
import sys
import time

import numpy as np
from scipy import ndimage
from timing import header, interleaved, row

from ckm_agents import solve
from ckm_agents.solvers.best_response import scores_of
from ckm_env import Scenario, import_maps, load_scenario
from ckm_env.cities.generator import generate_city
from ckm_env.radio.links import uplink_parameters

CITIES = [load_scenario(name) for name in ("munich", "paris", "florence")]


def timed(scenario, time_limit_s=60):
    began = time.perf_counter()
    found = solve(scenario, "exhaustive", time_limit_s=time_limit_s)
    return time.perf_counter() - began, found


def report(what, scenario, time_limit_s=60):
    seconds, found = timed(scenario, time_limit_s)
    result = (
        "proven"
        if found.proven
        else f"at least {found.sum_rate / found.upper_bound:.0%} of the optimum"
    )
    row(
        what,
        f"{seconds:.2f} s",
        f"{found.sum_rate:.5f}, {result}",
    )
    return found.proven


def against_brute_force():
    """Brute force is the same compiled scoring, over a slice of 2000 of its inner loops."""
    paper = load_scenario("paper")
    gain = paper.gains_at(np.flatnonzero(paper.flyable))
    uplink = uplink_parameters(paper.links)
    placements = np.random.default_rng(0).integers(len(gain), size=(2000, 3))
    pruned_s, slice_s = np.median(
        interleaved(
            lambda: timed(paper),
            lambda: [scores_of(uplink, gain, p, 0) for p in placements],
            rounds=7,
        ),
        axis=1,
    )
    brute_s = slice_s * len(gain) ** 2 / len(placements)
    row(
        "`paper`, K = 3",
        f"{pruned_s:.4f} s",
        f"{brute_s / pruned_s:,.0f} times as fast as brute force ({brute_s:.0f} s, extrapolated)",
    )


def main():
    header("Case", "Time", "Result")
    against_brute_force()
    for count in (3, 5, 6):
        subsets = [
            city.select(s) for city in CITIES for s in itertools.combinations(range(6), count)
        ]
        seconds = [timed(scenario)[0] for scenario in subsets]
        row(
            f"Bundled cities, K = {count}",
            f"{np.median(seconds):.3f} s",
            f"the median of {len(seconds)} subsets; the slowest takes {max(seconds):.3f} s",
        )
    if sys.argv[1:]:
        report(f"InSite set, K = {len(sys.argv) - 1}", import_maps(sys.argv[1:]))
    for count in itertools.count(8):
        if not report(f"Generated city 0, K = {count}", generate_city(0, count)):
            break
    rng, axis_m = np.random.default_rng(0), np.arange(1000.0)
    gain_db = -100 + 150 * ndimage.gaussian_filter(rng.normal(size=(16, 1000, 1000)), (0, 5, 5))
    report(
        "1000 x 1000 cells, K = 16, limit 10 s",
        Scenario(gain_db, axis_m, axis_m, rng.uniform(0, 999, (16, 2))),
        10,
    )
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"\nThe process peaks at {peak_mb:.0f} MB, on the last case.")


if __name__ == "__main__":
    main()
