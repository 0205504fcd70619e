"""How many samples are needed: sample a map, interpolate, solve, and score on the true map.

`python sparse_knowledge.py 30` draws the docs' figure, from 30 random samplings per point.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from ckm_agents import solve
from ckm_env import load_scenario
from ckm_env.maps.interpolation import interpolate

PERCENTS = (1, 2, 5, 10, 20)
repeats = int(sys.argv[1]) if len(sys.argv) > 1 else 1
true = load_scenario("paper")
optimum = solve(true, "exhaustive").sum_rate
everywhere_m = true.centres(np.arange(true.flyable.size))
flyable = np.flatnonzero(true.flyable)


def share_kept(method, percent, seed):
    cells = np.random.default_rng(seed).choice(flyable, len(flyable) * percent // 100, False)
    maps_db = [
        interpolate(everywhere_m[cells], map_db.flat[cells], everywhere_m, method)
        for map_db in true.gain_db
    ]
    estimate = true.replace(gain_db=np.reshape(maps_db, true.gain_db.shape))
    return 100 * true.sum_rate(solve(estimate, "exhaustive").positions) / optimum


figure = Figure(figsize=(6, 3.8), layout="constrained")
axes = figure.subplots()
for method in ("nearest", "idw", "kriging"):
    shares = [
        [share_kept(method, percent, seed) for percent in PERCENTS] for seed in range(repeats)
    ]
    print(f"{method:8}", *(f"{share:5.1f}%" for share in np.mean(shares, axis=0)))
    axes.plot(PERCENTS, np.mean(shares, axis=0), "o-", label=method)
    axes.fill_between(PERCENTS, *np.percentile(shares, (10, 90), axis=0), alpha=0.12)
axes.axhline(
    100 * solve(true, "los").sum_rate / optimum, color="grey", dashes=(4, 2), label="LoS design"
)
axes.set(xscale="log", xticks=PERCENTS, xticklabels=PERCENTS, xlabel="Cells sampled (%)")
axes.set(
    ylabel="Share of the true optimum (%)", title="paper, K = 3: mean, 10th to 90th percentile"
)
axes.legend(frameon=False, loc="lower right")
figure.savefig("sparse-knowledge.png", dpi=130)
