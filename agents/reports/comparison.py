"""The agents in one env: all fly the same episodes, and each row pools an agent's seeds."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ckm_env.envs import EGOCENTRIC, RETURN, AnyConfig, MissionConfig, reward_name
from ckm_env.support import Progress, silent

from ..evaluation.base import BaseEvaluation
from ..evaluation.estimates import estimate
from ..evaluation.scores import Interval, Scores
from ..missions import references_of
from ..policies.agent import AgentSource, most_telling
from ..policies.factory import BUILT_IN, GREEDY, label_of
from ..policies.learned import shipped_weights
from ..policies.learned.command_lines import command_line
from ..policies.learned.run import Run, radio_record
from ..solvers import METHODS
from ..solvers.user_code import UserSolver
from .entries import Agents, Entry, entries_of
from .metrics import SHARES, Metric

FORMAT = 1
MAX_UAVS_FOR_PRINTED = 10  # With more UAVs, dfo-paper is too slow to be run by default.
# Over many cities or crowds, one seed already averages a solver's randomness.
SOLVER_SEEDS, SOLVER_SEEDS_IN_CITIES, MAX_SOLVER_SEEDS = 10, 3, 1000


@dataclass
class Row:
    """The scores of an entry's seeds. A random solver has several seeds of its own.

    Attributes:
        measured: For each metric that is a function, its values in each seed's episodes.
        iqm: Whether seeds are averaged by their interquartile mean, and not by their mean.
    """

    entry: Entry
    iqm: bool = True
    scores: list[Scores] = field(default_factory=list)
    measured: dict[str, list[np.ndarray]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """What tables call it."""
        return self.entry.label

    @property
    def runs(self) -> list[Run]:
        """The run of each seed, if they are runs."""
        return self.entry.runs

    @property
    def arrived(self) -> float | None:
        """The share of its flights that arrived, if they have a place to arrive at."""
        flags = [scores.arrived for scores in self.scores if scores.arrived is not None]
        return float(np.mean(flags)) if flags else None

    def add(self, scores: Scores, metrics: Sequence[Metric]) -> None:
        """Add a seed's scores. Its traces are large, so only their metrics are kept."""
        for metric in metrics:
            if callable(metric.source):
                self.measured.setdefault(metric.name, []).append(
                    metric.of_traces(scores.traces or [])
                )
        self.scores.append(replace(scores, traces=None))

    def values(self, metric: Metric) -> np.ndarray:
        """Return a metric's values, (seeds, episodes)."""
        if isinstance(metric.source, str):
            return self._values(metric.source)
        return np.array(self.measured[metric.name])

    def estimate(self, metric: Metric) -> Interval:
        """Return a metric's mean, with its 95% interval."""
        if isinstance(metric.source, str):
            return self._estimate(metric.source)
        return estimate(self.values(metric), self.iqm)

    def summary(self) -> dict[str, Any]:
        """Return each score's mean and interval, and what is known of the agent."""
        summary: dict[str, Any] = {"agent": self.name, "seeds": len(self.scores)}
        for key in self.scores[0].means():
            summary[key], low, high = self._estimate(key)
            if not math.isnan(low):
                summary |= {f"{key}_low": low, f"{key}_high": high}
        summary["map"] = str(most_telling([scores.map_use for scores in self.scores]))
        training = self.scores[0].training
        if training is not None and training.reward_fn is not None:
            summary["reward_fn"] = training.reward_fn
        if self.arrived is not None:
            summary["arrived"] = self.arrived
        return summary

    def _values(self, key: str) -> np.ndarray:
        return np.array(
            [one.terms[key] if key in one.terms else getattr(one, key) for one in self.scores]
        )

    def _estimate(self, key: str) -> Interval:
        """The interval ends at 0 for a score that is never negative, and at 1 for a share."""
        values = self._values(key)
        mean, low, high = estimate(values, self.iqm)
        if key != RETURN and not (values < 0).any():
            low = float(np.maximum(low, 0.0))
        if key in SHARES or values.dtype == bool:
            high = float(np.minimum(high, max(1.0, mean)))
        return mean, low, high


@dataclass
class Comparison:
    """The rows of one evaluation. ``swept`` has its values of any swept options."""

    evaluation: BaseEvaluation
    rows: list[Row]
    solver_seeds: int
    max_evaluations: int | None
    swept: dict[str, Any] = field(default_factory=dict)

    @property
    def trained(self) -> list[str]:
        """The names of the agents that are runs."""
        return [row.name for row in self.rows if row.runs]

    def row(self, name: str) -> Row:
        """Return an agent's row."""
        return next(row for row in self.rows if row.name == name)

    def record(self, config: AnyConfig | None = None, folder: Path | None = None) -> dict[str, Any]:
        """Return everything, as plain values.

        In a results folder, ``config`` names its copy of the maps, and paths are relative to it.
        """
        evaluation, env = self.evaluation, self.evaluation.config
        config, limit_s = config or env, evaluation.time_limit_s or math.inf
        options: dict[str, Any] = {
            "episodes": len(evaluation.bounds),
            "seed": evaluation.seed,
            "solver_seeds": self.solver_seeds,
            "max_evaluations": self.max_evaluations,
            "time_limit_s": limit_s,
        }
        if evaluation.reward_fn is not None:
            options["reward_fn"] = reward_name(evaluation.reward_fn)
        agents = []
        for row in self.rows:
            names = [_from_folder(name, folder) for name in row.entry.names]
            if row.entry.is_named:
                names = [f"{row.name}={name}" for name in names]
            flag = "solvers" if isinstance(row.entry.names[0], UserSolver) else "agents"
            command = command_line("compare", config, **options, **{flag: names})
            agents.append(row.summary() | {"command": command} | _per_seed(row, evaluation.seed))
        return {
            "format": FORMAT,
            "scenario": env.name,
            "fingerprint": env.fingerprint,
            "num_uavs": env.num_uavs,
            "config": config.record(),
            **radio_record(env),
            **options | {"time_limit_s": limit_s if limit_s < math.inf else None},
            **evaluation.about(),
            "proven": evaluation.proven,
            "agents": for_json(agents),
        }


def for_json(value: Any) -> Any:
    """Return plain values with None for NaN and infinity, which JSON does not have."""
    if isinstance(value, dict):
        return {key: for_json(one) for key, one in value.items()}
    if isinstance(value, list):
        return [for_json(one) for one in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def default_agents(config: AnyConfig) -> list[str]:
    """Return the built-in agents that suit an env."""
    if isinstance(config, MissionConfig):
        return list(references_of(config.mission))
    has_users = config.num_users is not None
    unsuited = {"exhaustive", "robust"}  # They come later.
    if not has_users:
        unsuited |= {"k-means", "greedy"}
    if config.num_uavs > MAX_UAVS_FOR_PRINTED:
        unsuited.add("dfo-paper")
    solvers = [method for method in METHODS if method not in unsuited]
    solvers.sort(key=lambda method: method.startswith("dfo"))
    learned = ["learned"] if shipped_weights(config) else []
    agents = ["random", *solvers, *learned, "exhaustive"]
    if config.prior is None:
        return agents
    chooser = [] if config.discrete else [GREEDY]
    if not has_users:
        return [*agents, "planner", "robust", *chooser, "explorer"]
    # With users, an egocentric observation lacks the gains that waypoints need to correct a prior.
    return agents if config.observation == EGOCENTRIC else agents + chooser


def compare(
    evaluation: BaseEvaluation,
    names: Agents | list[Entry],
    progress: Progress = silent,
    solver_seeds: int | None = None,
    max_evaluations: int | None = None,
    metrics: Sequence[Metric] = (),
    iqm: bool = True,
) -> Comparison:
    """Score each agent in one evaluation. ``tabulate`` does this at each point of a sweep."""
    if solver_seeds is None:
        many = evaluation.about().get("many_cases", True)
        solver_seeds = SOLVER_SEEDS_IN_CITIES if many else SOLVER_SEEDS
    rows = [Row(entry, iqm) for entry in entries_of(names)]
    done, total = 0, sum(len(row.entry.names) for row in rows)
    for row in rows:
        for name in row.entry.names:
            for scores in evaluation.score_over_seeds(
                name, solver_seeds, max_evaluations=max_evaluations
            ):
                row.add(scores, metrics)
            done += 1
            progress(done, total)
    return Comparison(evaluation, rows, solver_seeds, max_evaluations)


def _from_folder(name: AgentSource, folder: Path | None) -> str:
    """Return what names an agent in a command that is run in a folder."""
    if folder and isinstance(name, str) and name not in BUILT_IN and Path(name).exists():
        path, start = Path(name).resolve(), folder.resolve()
        path = Path(os.path.relpath(path, start)) if path.drive == start.drive else path
        text = path.as_posix()  # So the command works on every system.
        return f"./{text}" if text in BUILT_IN else text
    return label_of(name)


def _per_seed(row: Row, first_seed: int) -> dict[str, Any]:
    means = [scores.means() for scores in row.scores]
    if row.runs:
        about = [{"folder": run.folder.as_posix(), "seed": run.training.seed} for run in row.runs]
        return {"runs": [one | own for one, own in zip(about, means, strict=True)]}
    if len(row.entry.names) > 1:  # The seeds of a user's own agents have no known numbers.
        return {"seed_scores": means}
    seeded = [{"seed": seed} | own for seed, own in enumerate(means, first_seed)]
    return {"solver_seeds": seeded} if len(seeded) > 1 else {}
