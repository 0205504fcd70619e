"""A SciPy optimiser as a solver, with the same budget as the built-in solvers.

In this folder, `ckm compare --solvers scipy_solver:anneal` adds it to the table.
"""

from scipy.optimize import Bounds, dual_annealing

from ckm_agents import Probe, solve


def anneal(scenario, rng, max_evaluations=300):
    with Probe(scenario, max_evaluations) as probe:  # The block ends when the budget does.
        dual_annealing(
            lambda point_m: -probe.sum_rate(point_m),
            Bounds(*probe.box_m()),
            x0=probe.hovering_m(),
            no_local_search=True,
            seed=rng,
        )
    return probe.best()


if __name__ == "__main__":
    optimum = solve("paper", "exhaustive").sum_rate
    for name, method in {"annealing": anneal, "dfo-paper": "dfo-paper", "dfo": "dfo"}.items():
        found = solve("paper", method, seed=0)
        print(f"{name}: {found.sum_rate / optimum:.1%} in {found.evaluations} evaluations")
