"""The table of agents: all fly from the same starts, and training seeds are pooled."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ckm_env.support import Progress, silent

from ..evaluation.scoring import Evaluation, Scores
from ..evaluation.statistics import interquartile_mean
from ..learning.run import Run
from ..policies.factory import AGENTS
from ..policies.learned import shipped_weights
from ..policies.run_folder import RECORD
from ..solvers import METHODS

FORMAT = 1
MAX_UAVS_FOR_PRINTED = 10  # With more, dfo-paper takes too long to be run unasked.


@dataclass
class Row:
    """One agent, or the runs of one training that differ only in their seed."""

    name: str
    scores: list[Scores] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        """Return each score's mean over episodes; over seeds, its IQM and 95% interval."""
        summary: dict[str, Any] = {"agent": self.name, "seeds": len(self.scores)}
        for key in Scores._fields:
            means = np.array([scores.means()[key] for scores in self.scores])
            summary[key] = float(means[0])
            if len(means) > 1:  # A fixed stream, so that the same runs give the same table.
                interval = interquartile_mean(means, np.random.default_rng(0))
                summary |= dict(zip((key, f"{key}_low", f"{key}_high"), interval, strict=True))
        return summary


@dataclass
class Comparison:
    """The rows of one evaluation."""

    evaluation: Evaluation
    rows: list[Row]

    def record(self) -> dict[str, Any]:
        """Return everything, as plain values."""
        evaluation, task = self.evaluation, self.evaluation.task
        return {
            "format": FORMAT,
            "scenario": task.scenarios.name,
            "fingerprint": task.scenarios.fingerprint,
            "num_uavs": task.num_uavs,
            "settings": vars(task.settings),
            "episodes": len(evaluation.bounds),
            "seed": evaluation.seed,
            "optimum": float(np.mean([optimum.sum_rate for optimum in evaluation.optima])),
            "upper_bound": float(evaluation.bounds.mean()),
            "proven": evaluation.proven,
            "agents": [row.summary() | _per_seed(row) for row in self.rows],
        }


def default_agents(evaluation: Evaluation) -> list[str]:
    """Return the built-in agents that suit an evaluation."""
    unsuited = {"exhaustive"}  # It comes last.
    if evaluation.task.num_uavs > MAX_UAVS_FOR_PRINTED:
        unsuited.add("dfo-paper")
    solvers = [method for method in METHODS if method not in unsuited]
    learned = ["learned"] if shipped_weights(evaluation.view) else []
    return ["random", *solvers, *learned, "exhaustive"]


def compare(
    evaluation: Evaluation, names: list[str], progress: Progress = silent, **solver_options: Any
) -> Comparison:
    """Score each named agent. A folder of run folders stands for all of them."""
    names = list(dict.fromkeys(one for name in names for one in _expanded(name)))
    rows: dict[Any, Row] = {}
    for done, name in enumerate(names, 1):
        scores = evaluation.score_named(name, **solver_options)
        run = Run.open(Path(name)) if _is_folder(name) else None
        key = (replace(run.training, seed=0), run.finished) if run else name
        if run and key in rows and any(run.training == other.training for other in rows[key].runs):
            key = name  # A repeat of a seed is no new evidence.
        row = rows.setdefault(
            key, Row(name + (" (unfinished)" if run and not run.finished else ""))
        )
        row.scores.append(scores)
        row.runs += [run] if run else []
        progress(done, len(names))
    pooled = [row for row in rows.values() if len(row.runs) > 1]
    for row in pooled:
        algo, steps = row.runs[0].training.algo, row.runs[0].training.steps
        alone = sum(other.runs[0].training.algo == algo for other in pooled) == 1
        label = algo if alone else f"{algo}, {row.runs[0].training.scenario}, {steps} steps"
        row.name = label + ("" if row.runs[0].finished else " (unfinished)")
    return Comparison(evaluation, list(rows.values()))


def _is_folder(name: str) -> bool:
    return name not in AGENTS and Path(name).is_dir()


def _expanded(name: str) -> list[str]:
    if _is_folder(name) and not (Path(name) / RECORD).exists():
        return sorted(str(record.parent) for record in Path(name).glob(f"*/{RECORD}")) or [name]
    return [name]


def _per_seed(row: Row) -> dict[str, Any]:
    pairs = zip(row.runs, row.scores, strict=False)
    runs = [
        {"folder": str(run.folder), "seed": run.training.seed} | scores.means()
        for run, scores in pairs
    ]
    return {"runs": runs} if runs else {}
