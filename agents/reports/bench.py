"""``bench``: flying agents through the benchmark's suites, one row at a time."""

import hashlib
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ckm_env.envs import TEST_CITIES, MissionConfig
from ckm_env.storage import PathLike, sole_writer
from ckm_env.support import Progress, is_import_name

from ..evaluation import progress
from ..evaluation.base import BaseEvaluation
from ..evaluation.benchmark import GENERATED, TRAINING_STEPS, Suite, suites_of, tasks_named
from ..evaluation.rollouts import check_can_fly
from ..evaluation.scores import Scores
from ..evaluation.setups import Setup
from ..policies.agent import most_telling
from ..policies.factory import BUILT_IN, GREEDY
from ..policies.interfaces import Interface
from ..policies.learned.config import TrainingConfig
from ..policies.learned.fit import overlap
from ..policies.learned.run import POLICY, RECORD
from ..solvers import MapUse, check_method
from ..solvers.user_code import UserSolver
from .bench_results import FILE, BenchResults
from .entries import Agents, Entry, as_list, entries_of


def bench(
    tasks: Sequence[str] | str | None = None,
    agents: Agents = (),
    *,
    solvers: Agents = (),
    validation: bool = False,
    output: PathLike | None = None,
    force: bool = False,
    progress_bar: bool = False,
) -> list[dict[str, Any]]:
    """Score agents and the references, as ``ckm bench`` does. Return a row per agent and suite.

    Args:
        tasks: Any of ``paper``, ``fair``, ``unseen``, ``blind``, ``imperfect`` and ``coverage``, or
            ``all`` for these six; and a mission's name, such as ``navigation``, or ``missions`` for
            all of those. The default is the first four.
        agents: A list of anything that ``make_agent`` takes, or a dict from your names to those.
            A list in the place of an agent holds its seeds, which are pooled into one row. So are
            runs that differ only in their seed.
        solvers: A list of your own solvers, each from (scenario, rng) to positions.
        validation: Use the validation episodes, which are for tuning, instead of the test split.
        output: A folder that stores each finished row, so that the same call can continue later.
            A second call that would write to it at the same time is refused.
        force: Discard the rows that are stored in the folder.
    """
    with sole_writer(None if output is None else Path(output, FILE)):
        benchmark = Benchmark(tasks, agents, solvers, validation, output, force)
        benchmark.run(progress_bar)
    return [
        {"task": suite["task"], "maps": suite["maps"], "to_beat": suite["to_beat"]} | row
        for suite in benchmark.record()["suites"]
        for row in suite["agents"]
    ]


class Benchmark:
    """One call of ``bench``. Its arguments are all checked before anything is flown."""

    def __init__(
        self,
        tasks: Sequence[str] | str | None,
        agents: Agents,
        solvers: Agents,
        validation: bool,
        output: PathLike | None,
        force: bool,
    ) -> None:
        split = "validation" if validation else "test"
        names = tasks_named(as_list(tasks))
        self._entries = entries_of([*as_list(agents), *map(check_method, as_list(solvers))])
        self._results = BenchResults(split, None if output is None else Path(output), force)
        self._suites = [one for name in names for one in suites_of(name, split)]
        for suite in self._suites:
            check_agents_fit(suite, self._entries_in(suite))

    def run(self, shown: bool) -> None:
        """Fly all rows that are not stored yet."""
        for suite in self._suites:
            bar = progress.progress_bar(f"{suite.task}, {suite.maps}", shown=shown)
            with progress.cities_built(suite.envs[0], shown), bar as report:
                self._fly(suite, report)
        # Even without a new row, this corrects the intervals that an earlier release has stored.
        self._results.save()

    def record(self) -> dict[str, Any]:
        """Return the rows that are finished, as bench.json holds them."""
        return self._results.record(self._suites)

    def _entries_in(self, suite: Suite) -> list[Entry]:
        """Return the agents of a suite. A run of another listed mission is flown only there."""
        envs = [one.envs[0] for one in self._suites]
        mission_ids = {env.env_id for env in envs if isinstance(env, MissionConfig)}
        other_ids = mission_ids - {suite.envs[0].env_id}
        return [
            entry
            for entry in self._entries
            if not entry.runs or entry.runs[0].env.env_id not in other_ids
        ]

    def _fly(self, suite: Suite, report: Progress) -> None:
        references, results, flown = suite.rules.references, self._results, Flown(suite)
        own = [entry for entry in self._entries_in(suite) if entry.label not in references]
        entries = entries_of(references) + own
        results.open(suite)
        for done, entry in enumerate(entries):
            report(done, len(entries))
            if results.reuse(suite, entry.label, identity_of(entry)):
                continue
            label = results.add(suite, flown.row(entry), _is_named_code(entry))
            if label != entry.label:
                message = f"an earlier agent's row is called {entry.label}, so this one is {label}"
                warnings.warn(message, stacklevel=2)


def _is_named_code(entry: Entry) -> bool:
    """Return whether an agent is given as ``module:function``, which names one piece of code."""
    names = [name.name if isinstance(name, UserSolver) else name for name in entry.names]
    return all(map(is_import_name, names))


def check_agents_fit(suite: Suite, entries: Sequence[Entry]) -> None:
    """Refuse, before anything is flown, an agent that was made for another task."""
    for entry in entries:
        if entry.label in suite.rules.references and entry.names != [entry.label]:
            raise ValueError(
                f"{entry.label} is a reference agent of {suite.task}; choose another name"
            )
        for name in entry.names:
            try:
                check_can_fly(name, suite.envs[0])
            except ValueError as error:
                raise ValueError(
                    f"on the task {suite.task}: {str(error).removesuffix('.')}. If it was made for"
                    " other tasks, name those."
                ) from None


def identity_of(entry: Entry) -> str | None:
    """Return a unique identity of an agent, so that its row can be reused. Code has none."""
    digest = hashlib.sha256()
    for name in entry.names:
        if isinstance(name, str) and name in BUILT_IN:
            digest.update(name.encode())
        elif isinstance(name, str) and Path(name, POLICY).is_file():
            digest.update(b"".join((Path(name) / file).read_bytes() for file in (POLICY, RECORD)))
        elif isinstance(name, str) and name.lower().endswith(".npz") and Path(name).is_file():
            digest.update(Path(name).read_bytes())
        else:  # Code may change, and so may the statistics beside a model.
            return None
    return digest.hexdigest()[:16]


class Flown:
    """A suite's episodes, with the optimum of each."""

    def __init__(self, suite: Suite) -> None:
        self.suite = suite

    @cached_property
    def _evaluations(self) -> list[BaseEvaluation]:
        suite, count = self.suite, self.suite.episodes
        is_blind = MapUse.READS in suite.rules.forbidden
        return [
            Setup(env, count, suite.seed + n * count, None, is_blind=is_blind).evaluation()
            for n, env in enumerate(suite.envs)
        ]

    def row(self, entry: Entry) -> dict[str, Any]:
        """Return an agent's shares, by seed and episode, and what rules it breaks."""
        suite, episode_shares, final_shares, uses, trainings = self.suite, [], [], [], []
        prior, seeds = suite.rules.prior, suite.solver_seeds
        waypoints = {"prior": prior} if prior and entry.names == [GREEDY] else None
        terms: dict[str, list[np.ndarray]] = {}
        firsts: list[Scores] = []  # Those of each seed, in the suite's first env.
        has_read = False
        for name in entry.names:
            scores = [one.score_over_seeds(name, seeds, waypoints) for one in self._evaluations]
            firsts.append(scores[0][0])
            training = scores[0][0].training
            if training and name not in BUILT_IN:
                trainings.append(training)
            for of_seed in zip(*scores, strict=True):
                episode_shares.append(np.concatenate([one.episode_share for one in of_seed]))
                final_shares.append(np.concatenate([one.final_share for one in of_seed]))
                uses += [one.map_use for one in of_seed]
                has_read |= any(one.has_read_hidden_maps for one in of_seed)
                for one in of_seed:
                    for key, values in one.terms.items():
                        terms.setdefault(key, []).append(values)
        use = most_telling(uses)
        flags = [flag for one in firsts for flag in self._flags(trainings, use, one, has_read)]
        row = {
            "agent": entry.label,
            "identity": identity_of(entry),
            "map": str(use),
            "brings": list(dict.fromkeys(item for one in firsts for item in self._brought(one))),
            "flags": list(dict.fromkeys(flags)),
            "commands": [one.command for one in entry.runs or trainings],
            "trainings": [training.record() for training in trainings],
            "step_unit": trainings[0].step_unit if trainings else None,
            "final_share": float(np.mean(final_shares)),
            "episode_shares": np.array(episode_shares).tolist(),
        }
        digests = [one.model_digest for one in firsts if one.model_digest]
        if digests:
            row["model_digest"] = " ".join(digests)
        if terms:  # Only a mission has them.
            row["terms"] = {key: float(np.concatenate(own).mean()) for key, own in terms.items()}
            row["proven"], row["deterministic"] = scores[0][0].proven, scores[0][0].deterministic
        return row

    def _brought(self, scores: Scores) -> list[str]:
        """Return the observation and the wrappers that an agent had in place of the task's."""
        env = self.suite.envs[0]
        if scores.interface == Interface(env.observation, prior=getattr(env, "prior", None)):
            return list(scores.wrappers)
        return [str(scores.interface), *scores.wrappers]

    def _flags(
        self, trainings: list[TrainingConfig], use: MapUse, scores: Scores, has_read: bool
    ) -> Iterator[str]:
        rules, shown = self.suite.rules, scores.interface
        if (
            use not in rules.forbidden
            and shown
            and shown.has_features
            and shown.prior != rules.prior
        ):
            # An agent that observes the maps knows them, whatever its map_use says.
            use = MapUse.SEES
        if use in rules.forbidden or has_read:
            yield "trained on these maps" if use is MapUse.MEMORISED else "reads maps"
        cities = [one.env.cities for one in trainings if one.env.towns == GENERATED]
        if any(overlap(trained, TEST_CITIES) for trained in cities):
            yield "trained in test cities"
        if any(training.env_steps > TRAINING_STEPS for training in trainings):
            yield "over the budget of steps"
