"""``compare``: flying agents through the same episodes, at each point of a sweep."""

import itertools
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ckm_env.envs import episode_steps_of
from ckm_env.support import UserCodeError, check_size, printable

from ..evaluation.base import BaseEvaluation
from ..evaluation.progress import cities_built, progress_bar
from ..evaluation.rollouts import check_can_fly
from ..evaluation.scoring import warn_about
from ..evaluation.setups import Setup, setup_for
from ..evaluation.sweeps import Point, Sweep, naming, points_of
from ..evaluation.traces import Recording
from ..policies.factory import check_name, is_factory
from ..solvers.exhaustive import TIME_LIMIT_S
from . import comparison
from .entries import Agents, Entry, as_list, entries_of, seeds_in
from .metrics import Metrics, metrics_in
from .swept_agents import is_function_of, row_at
from .table import Table

# The actions of an agent's first episodes are kept, so that those flights can be drawn later.
KEPT_STEPS, STEPS_WITHOUT_LIMIT = 100_000, 1000


class Stage(NamedTuple):
    """What is flown at one point of a sweep."""

    point: Point
    setup: Setup
    entries: list[Entry]


def compare(
    agents: Agents,
    env_id: str | None = None,
    episodes: int = 100,
    seed: int | None = None,
    *,
    sweep: Sweep | None = None,
    metrics: Metrics = None,
    validation: bool = False,
    time_limit_s: float | None = TIME_LIMIT_S,
    deterministic: bool = True,
    solver_seeds: int = 1,
    iqm: bool = False,
    progress_bar: bool | None = None,
    **env_kwargs: Any,
) -> Table:
    """Fly agents through the same episodes, and return the Table of their scores.

    Each episode's score is exactly that of ``evaluate``. All values of a sweep are checked before
    any agent flies.

    Args:
        agents: A dict from your names to agents, or a list of agents. An agent is anything that
            ``evaluate`` takes. A list, or a folder of runs, stands for the seeds of one agent. A
            function whose parameters are named after swept keywords is called with their values,
            and returns the agent or its seeds.
        env_id, episodes, seed, validation, time_limit_s, deterministic: As for ``evaluate``.
        sweep: Keywords of the env, each with a list of values. Every combination is flown.
        metrics: A list of them, or a dict from your headings to them. A metric is a field of
            Scores, a key of their ``terms``, or a function that takes one episode's trace and
            returns a number. The default is ``"episode_share"``, or without a bound the return.
        solver_seeds: The number of seeds with which a random solver is run.
        iqm: Average an agent's seeds by their interquartile mean, as ``ckm compare`` does. With
            up to three seeds, that is their mean.
        progress_bar: Whether to show progress. By default only a sweep does.
        env_kwargs: Passed on to ``gymnasium.make``.
    """
    points, given = points_of(sweep, env_kwargs), as_list(agents)
    if not given:
        raise ValueError('compare needs agents, as in {"Mine": model, "Random": "random"}')
    fixed = [one for row in given for one in seeds_in(row) if not is_function_of(points[0], one)]
    for agent in fixed:
        check_name(agent)

    def setup_at(point: Point, flown: list[Any]) -> Setup:
        with naming(point):
            keywords = env_kwargs | point.options
            setup = setup_for(flown, env_id, episodes, seed, validation, keywords)
        return replace(setup, time_limit_s=time_limit_s, deterministic=deterministic)

    # An agent's function may train for minutes, so all envs are made before any is called.
    setups, stages = [setup_at(point, fixed) for point in points], []
    for point, setup in zip(points, setups, strict=True):
        with naming(point):
            entries = entries_of([row_at(point, row) for row in given])
        flown = [name for entry in entries for name in entry.names]
        if any(map(is_factory, flown)) and not any(map(is_factory, fixed)):
            setup = setup_at(point, flown)  # The env of a factory has all its cities.
        stages.append(Stage(point, setup, entries))
    shown = bool(sweep) if progress_bar is None else progress_bar
    table = tabulate(stages, metrics, solver_seeds, iqm=iqm, shown=shown)
    for stage, compared in zip(stages, table.comparisons, strict=True):
        for row in compared.rows:
            for scores in row.scores:
                warn_about(scores, row.name, stage.setup)
    return table


def tabulate(
    stages: Sequence[Stage],
    metrics: Metrics = None,
    solver_seeds: int | None = None,
    max_evaluations: int | None = None,
    iqm: bool = True,
    shown: bool = True,
) -> Table:
    """Check all stages, then find all optima, and only then fly. Commands call this too."""
    if solver_seeds is not None:
        check_size("solver_seeds", solver_seeds, comparison.MAX_SOLVER_SEEDS)
    wanted = metrics_in([stage.setup.config for stage in stages], metrics)
    needs_traces = any(callable(metric.source) for metric in wanted)
    with ExitStack() as stack:
        for stage in stages:
            with naming(stage.point):
                stack.enter_context(cities_built(stage.setup.config, shown))
                _check(stage, needs_traces)
        evaluations = [_evaluation(stage, needs_traces, shown) for stage in stages]
    comparisons: list[comparison.Comparison] = []
    for stage, evaluation in zip(stages, evaluations, strict=True):
        if shown and stage.point.options:
            count = f"{len(comparisons) + 1} of {len(stages)}"
            print(printable(f"Flying at {stage.point} ({count})."), file=sys.stderr)
        with progress_bar("Flying", shown=shown) as progress, _flying_at(stage):
            flown = stage.entries, progress, solver_seeds, max_evaluations, wanted, iqm
            compared = comparison.compare(evaluation, *flown)
        comparisons.append(replace(compared, swept=stage.point.shown))
    if not all(evaluation.proven for evaluation in evaluations):
        wanted = [metric.of_bound() for metric in wanted]
    return Table(comparisons, wanted)


@contextmanager
def _flying_at(stage: Stage) -> Iterator[None]:
    """Name the point of a sweep in any error. Do not warn that a run has another swept value."""
    with naming(stage.point), warnings.catch_warnings():
        runs = [name for entry in stage.entries if entry.runs for name in entry.names]
        for run, key in itertools.product(runs, stage.point.options):
            # The table has one note in place of these.
            warnings.filterwarnings("ignore", re.escape(f"{Path(str(run))} was made with {key}="))
        try:
            yield
        except UserCodeError as error:
            has_factory = any(is_factory(name) for entry in stage.entries for name in entry.names)
            if not stage.point.options or not has_factory:
                raise
            raise UserCodeError(
                f"{str(error).removesuffix('.')}. A function is given the env, unless its"
                f" parameters are named after the sweep: {', '.join(stage.point.options)}"
            ) from error


def _check(stage: Stage, needs_traces: bool) -> None:
    """Raise the errors that would otherwise come after other stages have been flown."""
    if needs_traces:
        stage.setup.check_traces()
    stage.setup.check_starts()
    for entry in stage.entries:
        for name in entry.names:
            if not is_factory(name):  # A factory may train, so it is called only once.
                check_can_fly(name, stage.setup.config)


def _evaluation(stage: Stage, needs_traces: bool, shown: bool) -> BaseEvaluation:
    with naming(stage.point):
        evaluation = stage.setup.evaluation(shown=shown)
    steps = episode_steps_of(evaluation.envs) or STEPS_WITHOUT_LIMIT
    evaluation.recording = Recording(needs_traces, max(KEPT_STEPS // steps, 1))
    return evaluation
