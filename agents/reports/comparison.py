"""The table of agents: all fly from the same starts, and seeds are pooled."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ckm_env.envs import EGOCENTRIC, RETURN, AnyConfig, reward_name
from ckm_env.support import Progress, check_size, silent

from ..evaluation.base import BaseEvaluation
from ..evaluation.placements import Evaluation
from ..evaluation.scores import Scores, interquartile_mean
from ..missions import references_of
from ..policies.agent import AgentSource
from ..policies.factory import BUILT_IN, GREEDY, label_of
from ..policies.learned import shipped_weights
from ..policies.learned.command_lines import command_line
from ..policies.learned.run import Run, radio_record
from ..solvers import METHODS
from ..solvers.user_code import UserSolver
from .entries import entries_of

FORMAT = 1
MAX_UAVS_FOR_PRINTED = 10  # With more UAVs, dfo-paper is too slow to be run by default.
# Over many cities or crowds, one seed already averages a solver's randomness.
SOLVER_SEEDS, SOLVER_SEEDS_IN_CITIES, MAX_SOLVER_SEEDS = 10, 3, 1000


@dataclass
class Row:
    """One agent, one solver's seeds, or the runs of one training that differ only in their seed."""

    name: str
    given: list[AgentSource]  # The agents that it was given as.
    scores: list[Scores] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        """Return each score's mean over episodes; over seeds, its IQM and 95% interval."""
        summary: dict[str, Any] = {"agent": self.name, "seeds": len(self.scores)}
        means = [scores.means() for scores in self.scores]
        for key in means[0]:
            summary[key], low, high = interquartile_mean(np.array([one[key] for one in means]))
            if len(means) > 1:  # No share is above 1.
                is_share = key.endswith("_share") or key.startswith("is_")
                least = -np.inf if self._may_be_negative(key) else 0.0
                most = max(1.0, summary[key]) if is_share else np.inf
                summary |= {f"{key}_low": max(low, least), f"{key}_high": min(high, most)}
        summary["map"] = str(self.scores[0].map_use)
        training = self.scores[0].training
        if training is not None and training.reward_fn is not None:
            summary["reward_fn"] = training.reward_fn
        if self.scores[0].arrived is not None:
            summary["arrived"] = float(np.array([one.arrived for one in self.scores]).mean())
        return summary

    def _may_be_negative(self, key: str) -> bool:
        """Return whether a score is a return, or is below 0 in any episode."""
        values = [scores.terms.get(key, getattr(scores, key, None)) for scores in self.scores]
        return key == RETURN or bool((np.array(values) < 0).any())


@dataclass
class Comparison:
    """The rows of one evaluation."""

    evaluation: BaseEvaluation
    rows: list[Row]
    solver_seeds: int
    max_evaluations: int | None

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
            names = [_from_folder(name, folder) for name in row.given]
            flag = "solvers" if isinstance(row.given[0], UserSolver) else "agents"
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
            "agents": _without_nan(agents),
        }


def _without_nan(value: Any) -> Any:
    """JSON has no NaN, so a mean of no episodes is None."""
    if isinstance(value, dict):
        return {key: _without_nan(one) for key, one in value.items()}
    if isinstance(value, list):
        return [_without_nan(one) for one in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def default_agents(evaluation: BaseEvaluation) -> list[str]:
    """Return the built-in agents that suit an evaluation."""
    if not isinstance(evaluation, Evaluation):
        return list(references_of(evaluation.config.mission))
    config, has_users = evaluation.config, evaluation.view.links.has_users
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
    names: Sequence[AgentSource],
    progress: Progress = silent,
    solver_seeds: int | None = None,
    max_evaluations: int | None = None,
) -> Comparison:
    """Score each agent. A folder of run folders stands for all of them."""
    if solver_seeds is None:
        many = evaluation.about().get("many_cases", True)
        solver_seeds = SOLVER_SEEDS_IN_CITIES if many else SOLVER_SEEDS
    check_size("solver_seeds", solver_seeds, MAX_SOLVER_SEEDS)
    entries, rows = entries_of(names), []
    for done, entry in enumerate(entries, 1):
        row = Row(entry.label, entry.names, runs=entry.runs)
        rows.append(row)
        for name in entry.names:
            row.scores += evaluation.score_over_seeds(
                name, solver_seeds, max_evaluations=max_evaluations
            )
        progress(done, len(entries))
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
    seeded = [{"seed": seed} | own for seed, own in enumerate(means, first_seed)]
    return {"solver_seeds": seeded} if len(seeded) > 1 else {}
