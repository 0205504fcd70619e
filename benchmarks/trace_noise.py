"""How much of a bundled scenario's optimum survives a second ray trace, and a position error.

    python benchmarks/trace_noise.py FOLDER

Second traces (seed 2, the first three stations) are kept in FOLDER. Making them takes about
25 minutes on two cores, and needs the raytrace extra.
"""

import sys
from pathlib import Path

import numpy as np

from ckm_agents import solve
from ckm_agents.evaluation.scores import under_error
from ckm_env import load_scenario
from ckm_env.cities.build import rebuild
from ckm_env.storage.scenario_files import bundled_names

print("| Scenario | K | Optimum | Kept on a second trace | The other way | With 2 m error | 5 m |")
print("|---|---|---|---|---|---|---|")
for name in bundled_names():
    path = Path(sys.argv[1], f"{name}.toml")
    if not path.exists():
        rebuild(name, num_stations=3, seed=2).save(path)
    for count in (2, 3):
        first, second = load_scenario(name).first(count), load_scenario(path).first(count)
        one, two = solve(first, "exhaustive"), solve(second, "exhaustive")
        shares = [
            second.sum_rate(one.positions) / two.sum_rate,
            first.sum_rate(two.positions) / one.sum_rate,
        ]
        for error_m in (2, 5):
            shares.append(
                under_error(first, one, error_m, np.random.default_rng(0))[0] / one.sum_rate
            )
        print(
            f"| {name} | {count} | {one.sum_rate:.2f} |",
            " | ".join(f"{share:.1%}" for share in shares),
            "|",
        )
