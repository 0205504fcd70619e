"""The paper's numerical study, on any scenario: every method, K, power and seed."""

import itertools
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ckm_env import Scenario
from ckm_env.support import Progress, check_count, silent

from ..solvers import Placement, share_of, solve
from ..solvers.probe import EVALUATIONS

SEEDED_METHODS = ("dfo-paper", "dfo")
METHODS = ("hover", "los", *SEEDED_METHODS, "exhaustive")  # The paper's, and our expert.
POWERS_DBM = (0.0, 10.0, 20.0, 30.0, 40.0)
SEEDS = 20
TIME_LIMIT_S = 4.0  # For each of at most twelve exhaustive searches.


class Trial(NamedTuple):
    """One call of one solver."""

    placement: Placement
    seconds: float


@dataclass
class PaperStudy:
    """``trials[K, power, method]`` has a trial per seed. A power of None is the scenario's own."""

    scenario: Scenario
    counts: list[int]
    trials: dict[tuple[int, float | None, str], list[Trial]]

    @classmethod
    def run(
        cls, scenario: Scenario, seeds: int = SEEDS, seed: int = 0, progress: Progress = silent
    ) -> "PaperStudy":
        """Solve every case afresh. A scenario of one station is studied at K = 1."""
        check_count("seeds", seeds)
        counts = [count for count in (2, 3) if count <= scenario.num_stations] or [1]
        cases = list(itertools.product(counts, (None, *POWERS_DBM), METHODS))
        trials: dict[tuple[int, float | None, str], list[Trial]] = {}
        for method in METHODS:  # Compiling is no part of a run time.
            solve(scenario.first(counts[0]), method)
        for done, (count, power_dbm, method) in enumerate(cases, 1):
            case = scenario.first(count)
            if power_dbm is not None and (case.power_dbm == power_dbm).all():
                trials[count, power_dbm, method] = trials[count, None, method]
                continue
            case = case if power_dbm is None else case.replace(power_dbm=power_dbm)
            repeats = range(seed, seed + (seeds if method in SEEDED_METHODS else 1))
            trials[count, power_dbm, method] = [_timed(case, method, one) for one in repeats]
            progress(done, len(cases))
        return cls(scenario, counts, trials)

    def summary(self, count: int, power_dbm: float | None, method: str) -> dict[str, Any]:
        """Return one case's means over its seeds, with their spread."""
        trials, optimum = (
            self.trials[count, power_dbm, method],
            self.trials[count, power_dbm, "exhaustive"][0].placement,
        )
        sum_rates = np.array([trial.placement.sum_rate for trial in trials])
        rates = np.mean([trial.placement.rates for trial in trials], axis=0)
        return {
            "uavs": count,
            "method": method,
            "seeds": len(trials),
            **_spread(sum_rates),
            "sum_rate_best": sum_rates.max(),
            "share": share_of(sum_rates.mean(), optimum.upper_bound),
            "share_is": "exact" if optimum.proven else "at least",
            "iterations": np.mean([trial.placement.iterations for trial in trials]),
            "evaluations": np.mean([trial.placement.evaluations for trial in trials]),
            "seconds": np.median([trial.seconds for trial in trials]),
        } | {f"rate_{k + 1}": rate for k, rate in enumerate(rates)}

    def table(self) -> list[dict[str, Any]]:
        """Return the rates, iterations and run times at the scenario's own power."""
        return [self.summary(count, None, method) for count in self.counts for method in METHODS]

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
        return [
            {
                "uavs": count,
                "method": method,
                "uav": k + 1,
                "x_m": x_m,
                "y_m": y_m,
                "rate": found.rates[k],
            }
            for count, method in itertools.product(self.counts, METHODS)
            for found in [self.typical(count, method)]
            for k, (x_m, y_m) in enumerate(found.positions)
        ]


def _spread(sum_rates: np.ndarray) -> dict[str, float]:
    low, high = np.percentile(sum_rates, (10, 90))
    return {"sum_rate": sum_rates.mean(), "sum_rate_p10": low, "sum_rate_p90": high}


def _timed(scenario: Scenario, method: str, seed: int) -> Trial:
    began = time.perf_counter()
    placement = solve(scenario, method, seed=seed, time_limit_s=TIME_LIMIT_S)
    return Trial(placement, time.perf_counter() - began)
