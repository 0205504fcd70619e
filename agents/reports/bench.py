"""Flying agents through the benchmark's suites, one row at a time."""

import hashlib
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..evaluation.benchmark import GENERATED, TRAINING_STEPS, Suite
from ..evaluation.rollouts import Rollouts
from ..evaluation.scoring import Evaluation
from ..policies.factory import AGENTS, is_solver
from ..policies.learned.config import TEST_CITIES, cities_trained_in, overlap, steps_trained
from ..policies.learned.run import POLICY, RECORD
from ..policies.learned.weights import Weights
from ..solvers import MapUse, solve
from .comparison import Entry

# Where an agent knows some maps of a suite better than others, the first of these counts.
USES = (MapUse.MEMORISED, MapUse.READS, MapUse.PROBES, MapUse.UNKNOWN)


def check_agents_fit(suite: Suite, entries: Sequence[Entry]) -> None:
    """Refuse, before anything is flown, an agent that was made for another task."""
    task = suite.tasks[0]
    first = task.scenarios.numbers[:2]  # With two cities, it is an env of many.
    for name in (name for entry in entries for name in entry.names if not is_solver(name)):
        try:
            with task.in_cities(first).make() as env, warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The flights will give them.
                Rollouts(name, env)
        except ValueError as error:
            raise ValueError(
                f"on the task {suite.task}: {error}. Name the tasks that it was made for."
            ) from None


def identity_of(entry: Entry) -> str | None:
    """Return what tells an agent from all others, so that its row can be kept; None for code."""
    digest = hashlib.sha256()
    for name in entry.names:
        if isinstance(name, str) and name in AGENTS:
            digest.update(name.encode())
        elif isinstance(name, str) and Path(name).is_dir():
            digest.update(b"".join((Path(name) / file).read_bytes() for file in (POLICY, RECORD)))
        elif _is_weights(name):
            digest.update(Path(name).read_bytes())
        else:  # Code may change, and so may the statistics beside a model.
            return None
    return digest.hexdigest()[:16]


class Flown:
    """A suite's episodes, with the optimum of each."""

    def __init__(self, suite: Suite) -> None:
        self.suite = suite

    @cached_property
    def _evaluations(self) -> list[Evaluation]:
        suite, prove = self.suite, partial(solve, method="exhaustive", time_limit_s=None)
        return [
            Evaluation(task, suite.episodes, suite.seed + n * suite.episodes, prove)
            for n, task in enumerate(suite.tasks)
        ]

    def row(self, entry: Entry) -> dict[str, Any]:
        """Return an agent's shares, by seed and episode, and what rules it breaks."""
        suite, episode_shares, final_shares, uses = self.suite, [], [], []
        for name in entry.names:
            scores = [one.score_over_seeds(name, suite.solver_seeds) for one in self._evaluations]
            for of_seed in zip(*scores, strict=True):
                episode_shares.append(np.concatenate([one.episode_share for one in of_seed]))
                final_shares.append(np.concatenate([one.final_share for one in of_seed]))
                uses += [one.map_use for one in of_seed]
        use, commands = next((use for use in USES if use in uses), uses[0]), _commands_of(entry)
        return {
            "agent": entry.label,
            "identity": identity_of(entry),
            "map": str(use),
            "flags": list(self._flags(commands, use)),
            "commands": commands,
            "final_share": float(np.mean(final_shares)),
            "episode_shares": np.array(episode_shares).tolist(),
        }

    def _flags(self, commands: list[str], use: MapUse) -> Iterator[str]:
        if use in self.suite.rules.forbidden:
            yield "trained on these maps" if use is MapUse.MEMORISED else "reads maps"
        if any(overlap(cities_trained_in(command, GENERATED), TEST_CITIES) for command in commands):
            yield "trained in test cities"
        if any(steps_trained(command) > TRAINING_STEPS for command in commands):
            yield "over the budget of steps"


def _commands_of(entry: Entry) -> list[str]:
    """Return the ``ckm train`` lines that made an agent, where its files record them."""
    of_weights = [Weights.load(Path(name)).command for name in filter(_is_weights, entry.names)]
    return [run.training.command for run in entry.runs] + list(filter(None, of_weights))


def _is_weights(name: Any) -> bool:
    return isinstance(name, str) and name.lower().endswith(".npz") and Path(name).is_file()
