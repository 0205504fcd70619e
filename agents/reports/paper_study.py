"""The paper's numerical study, on any scenario: every method, K, power and seed."""

import itertools
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ckm_env import Scenario
from ckm_env.support import Progress, check_size, silent

from ..solvers import SOLVERS, Placement, share_of, solve
from ..solvers.algorithm1 import first_radius_of
from ..solvers.probe import EVALUATIONS
from .comparison import MAX_SOLVER_SEEDS

SEEDED_METHODS = ("dfo-paper", "dfo")
METHODS = ("hover", "los", *SEEDED_METHODS, "exhaustive")  # The paper's, and our expert.
POWERS_DBM = (0.0, 10.0, 20.0, 30.0, 40.0)
SEEDS = 20
TIME_LIMIT_S = 4.0  # For each of at most twelve exhaustive searches.


def open_choices(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """Return Algorithm 1's options, each changed by itself, under what to call the change."""
    radius_m, cell_m = first_radius_of(scenario.grid), float(min(scenario.grid.cell_m))
    return {
        "the defaults": {},
        "a random start": {"start": "random"},
        "a quarter of the first radius": {"first_radius_m": radius_m / 4},
        "four times the first radius": {"first_radius_m": radius_m * 4},
        "a fifth of epsilon": {"epsilon_m": cell_m / 5},
        "four times epsilon": {"epsilon_m": cell_m * 4},
        "1000 evaluations": {"max_evaluations": 1000},
        "a degenerate set is redrawn": {"degenerate": "redraw"},
        "the result is the best point seen": {"result": "best"},
    }


class Trial(NamedTuple):
    """One call of one solver."""

    placement: Placement
    seconds: float


@dataclass
class PaperStudy:
    """``trials[K, power, method]`` has a trial per seed. A power of None is the scenario's own.

    ``varied[K, choice]`` has Algorithm 1's sum rate for each seed, with one of its choices changed.
    """

    scenario: Scenario
    counts: list[int]
    trials: dict[tuple[int, float | None, str], list[Trial]]
    varied: dict[tuple[int, str], np.ndarray]
    seed: int

    @classmethod
    def run(
        cls, scenario: Scenario, seeds: int = SEEDS, seed: int = 0, progress: Progress = silent
    ) -> "PaperStudy":
        """Solve every case. A scenario of one station is studied at K = 1."""
        check_size("seeds", seeds, MAX_SOLVER_SEEDS)
        counts = [count for count in (2, 3) if count <= scenario.num_stations] or [1]
        cases = list(itertools.product(counts, (None, *POWERS_DBM), METHODS))
        trials: dict[tuple[int, float | None, str], list[Trial]] = {}
        for method in METHODS:  # Compile first, so that the run times do not include it.
            solve(scenario.first(counts[0]), method)
        changes = list(itertools.product(counts, open_choices(scenario).items()))
        total, varied = len(cases) + len(changes), {}
        for done, (count, power_dbm, method) in enumerate(cases, 1):
            case = scenario.first(count)
            if power_dbm is not None and (case.power_dbm == power_dbm).all():
                trials[count, power_dbm, method] = trials[count, None, method]
                continue
            case = case if power_dbm is None else case.replace(power_dbm=power_dbm)
            repeats = range(seed, seed + (seeds if method in SEEDED_METHODS else 1))
            trials[count, power_dbm, method] = [_timed(case, method, one) for one in repeats]
            progress(done, total)
        for done, (count, (choice, options)) in enumerate(changes, len(cases) + 1):
            case, repeats = scenario.first(count), range(seed, seed + seeds)
            found = [solve(case, "dfo-paper", seed=one, **options) for one in repeats]
            varied[count, choice] = np.array([placement.sum_rate for placement in found])
            progress(done, total)
        return cls(scenario, counts, trials, varied, seed)

    def summary(self, count: int, power_dbm: float | None, method: str) -> dict[str, Any]:
        """Return one case's means over its seeds, with their spread."""
        trials = self.trials[count, power_dbm, method]
        optimum = self.trials[count, power_dbm, "exhaustive"][0].placement
        sum_rates = np.array([trial.placement.sum_rate for trial in trials])
        rates = np.mean([trial.placement.rates for trial in trials], axis=0)
        return {
            "uavs": count,
            "method": method,
            "seeds": len(trials),
            **_spread(sum_rates),
            "sum_rate_best": sum_rates.max(),
            **_share(sum_rates.mean(), optimum),
            "map": str(SOLVERS[method].map_use),
            "worst_rate": np.mean([trial.placement.rates.min() for trial in trials]),
            "iterations": np.mean([trial.placement.iterations for trial in trials]),
            "evaluations": np.mean([trial.placement.evaluations for trial in trials]),
            "seconds": np.median([trial.seconds for trial in trials]),
        } | {f"rate_{k + 1}": rate for k, rate in enumerate(rates)}

    def table(self) -> list[dict[str, Any]]:
        """Return the rates, iterations and run times at the scenario's own power."""
        return [self.summary(count, None, method) for count in self.counts for method in METHODS]

    def choices(self) -> list[dict[str, Any]]:
        """Return what each of Algorithm 1's open choices does to its result."""
        rows = []
        for (count, choice), sum_rates in self.varied.items():
            optimum, los = (self.typical(count, method) for method in ("exhaustive", "los"))
            rows.append(
                {"uavs": count, "choice": choice, "seeds": len(sum_rates)}
                | _spread(sum_rates)
                | _share(sum_rates.mean(), optimum)
                | {"beats_los": int((sum_rates > los.sum_rate).sum())}
            )
        return rows

    def power_sweep(self) -> list[dict[str, Any]]:
        """Return the sum rates against transmit power."""
        cases = itertools.product(self.counts, METHODS, POWERS_DBM)
        return [
            {"power_dbm": power} | self.summary(count, power, method)
            for count, method, power in cases
        ]

    def convergence(self) -> list[dict[str, Any]]:
        """Return the sum rate after each evaluation. A run that has stopped keeps its last."""
        rows = []
        for count, method in itertools.product(self.counts, SEEDED_METHODS):
            histories = [trial.placement.history for trial in self.trials[count, None, method]]
            longest = max(EVALUATIONS, *map(len, histories))
            padded = np.array([np.pad(h, (0, longest - len(h)), "edge") for h in histories])
            rows += [
                {"uavs": count, "method": method, "evaluation": n} | _spread(sum_rates)
                for n, sum_rates in enumerate(padded.T, 1)
            ]
        return rows

    def typical(self, count: int, method: str) -> Placement:
        """Return the placement of the median seed."""
        placements = sorted(
            (trial.placement for trial in self.trials[count, None, method]),
            key=lambda p: p.sum_rate,
        )
        return placements[(len(placements) - 1) // 2]

    def placements(self) -> list[dict[str, Any]]:
        """Return each method's typical positions and rates."""
        rows = []
        for count, method in itertools.product(self.counts, METHODS):
            found = self.typical(count, method)
            for k, (x_m, y_m) in enumerate(found.positions):
                own = {"uav": k + 1, "x_m": x_m, "y_m": y_m, "rate": found.rates[k]}
                rows.append({"uavs": count, "method": method} | own)
        return rows


def _share(sum_rate: float, optimum: Placement) -> dict[str, Any]:
    return {
        "share": share_of(sum_rate, optimum.upper_bound),
        "share_is": "exact" if optimum.proven else "at least",
    }


def _spread(sum_rates: np.ndarray) -> dict[str, float]:
    low, high = np.percentile(sum_rates, (10, 90))
    return {"sum_rate": sum_rates.mean(), "sum_rate_p10": low, "sum_rate_p90": high}


def _timed(scenario: Scenario, method: str, seed: int) -> Trial:
    began = time.perf_counter()
    placement = solve(scenario, method, seed=seed, time_limit_s=TIME_LIMIT_S)
    return Trial(placement, time.perf_counter() - began)
