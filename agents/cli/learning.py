"""``ckm train``, ``ckm study`` and ``ckm demos``."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ckm_env.envs import Links, links_of
from ckm_env.storage import BUNDLED, find_scenario
from ckm_env.support import check_size, require

from ..evaluation.demos import dataset_folder, write_demos
from ..evaluation.rollouts import Rollouts
from ..evaluation.scoring import MAX_EPISODES, Evaluation
from ..evaluation.task import Task
from ..learning import workers
from ..learning.locking import LOCK, locked
from ..learning.run import ALGORITHMS, MAX_STEPS, Run, Training
from ..learning.study import Study
from ..policies.learned.config import TRAINING_CITIES, VALIDATION_CITIES
from ..policies.learned.run import RECORD
from ..reports import comparison
from ..reports.comparison_files import write_comparison
from ..solvers.exhaustive import TIME_LIMIT_S
from . import options as o
from .groups import TaskOptions, cities_built
from .output import print_result, print_status, progress_bar
from .results import prove
from .summaries import print_comparison


def train(
    context: typer.Context,
    where: TaskOptions,
    output: Annotated[Path, Option("--output", "-o", metavar="RUN", help="The run folder.")],
    algo: Annotated[str, Option(help=f"One of {', '.join(ALGORITHMS)}.")] = "ppo",
    steps: Annotated[
        int | None, Option(min=1, metavar="N", help="Env steps.  [default: depends on --algo]")
    ] = None,
    seed: o.Seed = 0,
    first_city: o.FirstCity = TRAINING_CITIES.start,
    cities: o.Cities = len(TRAINING_CITIES),
    resume: Annotated[
        bool,
        Option(
            "--resume", help="Go on from the last checkpoint; a larger --steps extends the run."
        ),
    ] = False,
    force: o.Force = False,
) -> None:
    """Train an agent with stable-baselines3."""
    require("stable_baselines3", "train")
    require("tensorboard", "train")
    if resume:
        given = {name: value for name, value in context.params.items() if _was_given(context, name)}
        given |= where.links.parsed().given
        if given.keys() & {"power_control", "power_levels_db"}:
            given["power_control"] = where.goal.parsed()["power_control"]
        if not (run := _resumed(Run.open(output), given)).finished:
            with locked(output):  # It is read again, in case another process had it until now.
                _finish(run := _resumed(Run.open(output), given))
    else:
        task = where.task(range(first_city, first_city + cities))
        training = Training.of(task, algo, steps, seed)
        _check_empty(output, force)
        with locked(output):
            _check_empty(output, force)
            Run(output, training).remove()
            _finish(run := Run.create(output, task, training))
    print_result(
        f"{output}: the policy of step {run.kept['step']} reaches"
        f" {'' if run.proven else 'at least '}"
        f"{run.kept['final_share']:.1%} of the optimum at the last step of its validation episodes."
    )


def study(
    file: Annotated[Path, Argument(metavar="STUDY.toml")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="[default: runs/STUDY]")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
    local_workers: Annotated[
        int | None,
        Option("--workers", min=1, help="Local runs at a time.  [default: one per core]"),
    ] = None,
) -> None:
    """Train scenarios x algorithms x seeds, and compare them. Finished runs are kept."""
    plan, folder = Study.load(file), output or Path("runs", file.stem)
    waiting, failures = workers.unfinished(plan.jobs, folder), {}
    print_status(f"{len(plan.jobs) - len(waiting)} of {len(plan.jobs)} runs are finished already.")
    if waiting:
        with (
            locked(folder),
            workers.open_executor(cluster, local_workers) as executor,
            progress_bar("Training") as progress,
        ):
            failures = workers.run_jobs(waiting, folder, executor, progress)
    for case, task in {job.place.parent: job.task for job in plan.jobs}.items():
        places = [
            job.place for job in plan.jobs if job.place.parent == case and job.place not in failures
        ]
        search = partial(prove, time_limit_s=TIME_LIMIT_S)
        with cities_built(tested := task.in_cities(VALIDATION_CITIES)):
            evaluation = Evaluation(tested, plan.episodes, prove=search)
        result = comparison.compare(
            evaluation,
            comparison.default_agents(evaluation) + [str(folder / place) for place in places],
        )
        write_comparison(result, folder / case)
        print_comparison(result.record())
        print_result("")
    print_status(f"The runs, tables and curves are in {folder}.")
    for place, reason in failures.items():
        print_status(f"{place} failed, and will be tried again next time: {reason}")
    if failures:
        raise typer.Exit(1)


def demos(
    where: TaskOptions,
    agent: o.AgentName = "dfo",
    episodes: o.Episodes = 100,
    seed: o.Seed = 0,
    dataset_id: Annotated[
        str | None, Option("--id", help="The dataset's id.  [default: ckm/SCENARIO-kK-AGENT-v0]")
    ] = None,
    first_city: o.FirstCity = TRAINING_CITIES.start,
    cities: o.Cities = 100,
    force: o.Force = False,
) -> None:
    """Write an agent's episodes as a Minari dataset, under MINARI_DATASETS_PATH."""
    task = where.task(range(first_city, first_city + cities))
    slug = re.sub(
        r"[^\w-]", "_", f"{Path(where.scenario).stem}-k{task.num_uavs}-{Path(agent).stem}"
    )
    dataset_id = dataset_id or f"ckm/{slug}-v0"
    if (folder := dataset_folder(dataset_id)).exists() and not force:
        raise ValueError(f"{folder} exists; pass --force to overwrite it")
    by_name = {}
    if not task.scenarios.generated:  # Minari stores the env's arguments as JSON.
        path = find_scenario(where.scenario)
        by_name = {
            "scenario": path.stem if path.parent == BUNDLED else str(path.resolve()),
            "num_uavs": task.num_uavs,
            **task.scenarios.links.given,
        }
    with cities_built(task), task.make(**by_name) as env, progress_bar("Flying") as progress:
        seeds = range(seed, seed + check_size("episodes", episodes, MAX_EPISODES))
        dataset = write_demos(dataset_id, env, Rollouts(agent, env, seed), agent, seeds, progress)
    print_result(
        f"{dataset_id}: {dataset.total_episodes} episodes, {dataset.total_steps} steps, in {folder}"
    )


def _was_given(context: typer.Context, name: str) -> bool:
    return getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"


def _check_empty(folder: Path, force: bool) -> None:
    if not force and folder.exists() and any(path.name != LOCK for path in folder.iterdir()):
        how = "--resume to go on, or " if (folder / RECORD).exists() else ""
        raise ValueError(f"{folder} is not empty; pass {how}--force to start again")


def _finish(run: Run) -> None:
    from ..learning import training

    try:
        if not run.finished:
            with (
                cities_built(run.task()),
                progress_bar(
                    f"Training {run.training.algo}", partial(_validation, run)
                ) as progress,
            ):
                progress(0, run.training.steps)
                training.train(run, progress)
    except KeyboardInterrupt:
        print_status(f"Stopped. Go on with: ckm train --resume -o {run.folder}")
        raise


def _validation(run: Run) -> str:
    if not run.curve:
        return ""
    latest, at_least = run.curve[-1], "" if run.proven else "at least "
    return f"validation {at_least}{latest['final_share']:.1%} ({latest['episode_share']:.1%} whole)"


def _resumed(run: Run, given: dict) -> Run:
    """Return the run, extended if more steps are asked for. Other options must match it."""
    training, given = run.training, dict(given)
    own = vars(training.settings) | {
        "algo": training.algo,
        "uavs": training.num_uavs,
        "seed": training.seed,
        "episode_steps": training.episode_steps,
    }
    own |= dict(zip(("first_city", "cities"), training.cities, strict=False))
    differing = [name for name in own.keys() & given.keys() if own[name] != given[name]]
    if links := Links.take(given).given:
        first = run.task().scenarios[0]
        ours, theirs = links_of(first), links_of(Links(**links).applied_to(first))
        differing += [name for name in ours if ours[name] != theirs[name]]
    if "scenario" in given:
        task = Task.named(given["scenario"], training.num_uavs, **training.links.given)
        named = task.scenarios.fingerprint or task.scenarios.kind
        differing += ["scenario"] * (named != (training.fingerprint or training.scenario))
    differing += ["steps"] * (given.get("steps", training.steps) < training.steps)
    if differing:
        raise ValueError(
            f"{run.folder} was started with another {', '.join(differing)}: {training.command}"
        )
    if given.get("steps", 0) > training.steps:
        steps = check_size("steps", given["steps"], MAX_STEPS)
        run.training, run.finished = replace(training, steps=steps), False
    return run
