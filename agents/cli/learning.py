"""``ckm train``, ``ckm study`` and ``ckm demos``."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ckm_env.envs import (
    HOLD_STEPS,
    RETURN,
    TRAINING_CITIES,
    VALIDATION_CITIES,
    MissionConfig,
)
from ckm_env.support import check_size

from .. import learning
from ..evaluation.base import MAX_EPISODES
from ..evaluation.benchmark import MISSION_TASKS, TASKS
from ..evaluation.demos import dataset_folder, write_demos
from ..evaluation.progress import cities_built, progress_bar
from ..evaluation.rollouts import Rollouts
from ..evaluation.scores import SHARE
from ..evaluation.setups import Setup
from ..evaluation.sweeps import Point
from ..learning import workers
from ..learning.study import Study
from ..policies.factory import GREEDY, expert_of
from ..policies.learned.config import ALL_ALGORITHMS, HOLD_STEPS_WITH_PRIOR
from ..policies.learned.run import Run, locked
from ..reports import comparison
from ..reports.comparing import Stage, tabulate
from ..reports.comparison_files import FILES, write_results
from ..reports.entries import Named, entries_of
from ..solvers.exhaustive import TIME_LIMIT_S
from . import options as o
from .compare import print_comparisons, warn_about_optima
from .groups import EnvOptions
from .output import claimed, print_result, print_status
from .own_env import config_for

DEMO_CITIES = TRAINING_CITIES[:100]


def train(
    where: EnvOptions,
    output: Annotated[
        Path, Option("--output", "-o", metavar="RUN", help="The folder to write the run to.")
    ],
    task: Annotated[
        str | None,
        Option(
            help="Train for a task of the benchmark, following its rules:"
            f" {', '.join(TASKS | MISSION_TASKS)}."
        ),
    ] = None,
    algo: Annotated[
        str | None,
        Option(
            help=f"The algorithm: {', '.join(ALL_ALGORITHMS)}, or any SB3 class as module:Class."
            "  [default: ppo]"
        ),
    ] = None,
    steps: Annotated[
        int | None,
        Option(
            min=1, metavar="N", help="The number of training steps.  [default: depends on --algo]"
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="The random seed of the training.  [default: 0]")
    ] = None,
    hold: Annotated[
        int | None,
        Option(
            metavar="N",
            help=f"The number of steps between two choices of a waypoint.  [default: {HOLD_STEPS};"
            f" {HOLD_STEPS_WITH_PRIOR} with a prior]",
        ),
    ] = None,
    device: Annotated[str, Option(help="The device that torch trains on, such as cuda.")] = "cpu",
    resume: Annotated[
        bool,
        Option(
            "--resume", help="Continue from the last checkpoint. A larger --steps extends the run."
        ),
    ] = False,
    force: o.Force = False,
    reward_fn: o.RewardName = None,
    hyperparameters: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="A keyword of the SB3 class, such as learning_rate=1e-4 or"
            " policy_kwargs.net_arch=[64,64]. Repeat it for each.",
        ),
    ] = None,
) -> None:
    """Train an agent with stable-baselines3."""
    where |= {
        "task": task,
        "algo": algo,
        "steps": steps,
        "seed": seed,
        "hold": hold,
        "reward_fn": reward_fn,
        "device": device,
        "hyperparameters": o.hyperparameters_in(hyperparameters),
    }
    try:
        run = learning.train(output, resume=resume, force=force, progress_bar=True, **where)
    except KeyboardInterrupt:
        again = "" if reward_fn is None else f" --reward-fn {reward_fn}"
        print_status(f"Stopped. Continue with: ckm train --resume{again} -o {output}")
        raise
    print_result(f"{output}: the policy of step {run.kept['step']} {_validation_text(run)}.")
    if run.agent_path != run.folder:
        print_status(
            f"Plain weights cannot hold this policy, so give {run.agent_path} as the agent."
        )


def _validation_text(run: Run) -> str:
    if SHARE not in run.kept:
        return f"has a mean return of {run.kept[RETURN]:.4g} in its validation episodes"
    share = f"{run.kept[SHARE]:.1%}"
    if run.training.is_of_mission:
        best = "optimum" if run.proven else "bound"
        return f"reaches {share} of the {best} in its validation episodes"
    at_least = "" if run.proven else "at least "
    return (
        f"reaches {at_least}{share} of the optimum over its whole validation episodes, and"
        f" {at_least}{run.kept['final_share']:.1%} at their last step"
    )


def study(
    file: Annotated[
        Path, Argument(metavar="STUDY.toml", help="The file that describes the study.")
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="[default: runs/STUDY]")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="The address of a Dask scheduler to train on.")
    ] = None,
    local_workers: Annotated[
        int | None,
        Option(
            "--workers",
            min=1,
            help="How many runs to train at once on this computer.  [default: one per core]",
        ),
    ] = None,
) -> None:
    """Train all combinations in a study file, and compare them. Finished runs are kept."""
    plan, folder = Study.load(file), output or Path("runs", file.stem)
    for reading in plan.readings:
        print_status(reading)
    waiting, failures = workers.unfinished(plan.jobs, folder), {}
    print_status(f"{len(plan.jobs) - len(waiting)} of {len(plan.jobs)} runs are finished already.")
    if waiting:
        with (
            locked(folder),
            workers.open_executor(cluster, local_workers) as executor,
            progress_bar("Training") as progress,
        ):
            failures = workers.run_jobs(waiting, folder, executor, progress, file.parent)
    for case, stages in _stages_of(plan, folder, failures).items():
        table = tabulate(stages)
        warn_about_optima(table)
        with claimed(True, folder / case, FILES):
            write_results(table, folder / case, for_paper=bool(plan.swept))
        if plan.swept:
            print_result(f"{case}\n")
        print_comparisons(table, by_metric=bool(plan.swept))
        print_result("")
    print_status(f"The runs, tables and curves are in {folder}.")
    for place, reason in failures.items():
        print_status(f"{place} failed, and will be tried again next time: {reason}")
    if failures:
        raise typer.Exit(1)


def _stages_of(plan: Study, folder: Path, failed: Collection[Path]) -> dict[str, list[Stage]]:
    """Return what to compare for each of a study's maps and numbers of UAVs."""
    stages: dict[str, list[Stage]] = {}
    for place, env in plan.envs().items():
        agents: list[Any] = comparison.default_agents(env)
        if any(job.training.hold for job in plan.jobs):
            agents.append(GREEDY)
        jobs = [job for job in plan.jobs if job.place.parent == place and job.place not in failed]
        runs = [replace(Run.open(folder / job.place), is_trusted=True) for job in jobs]
        swept = plan.swept.get(place, {})
        if swept:  # An algorithm needs the same name at every point.
            algorithms = dict.fromkeys(str(run.training.algo) for run in runs)
            agents += [
                Named(algo, [run for run in runs if run.training.algo == algo])
                for algo in algorithms
            ]
        else:
            agents += runs
        limit_s = None if isinstance(env, MissionConfig) else TIME_LIMIT_S
        setup = Setup(env.in_cities(VALIDATION_CITIES), plan.episodes, time_limit_s=limit_s)
        stage = Stage(Point(swept, swept), setup, entries_of(agents))
        stages.setdefault(place.parts[0], []).append(stage)
    return stages


def demos(
    where: EnvOptions,
    agent: o.AgentName = None,
    episodes: o.Episodes = 100,
    seed: o.Seed = 0,
    dataset_id: Annotated[
        str | None, Option("--id", help="The dataset's id.  [default: ckm/SCENARIO-kK-AGENT-v0]")
    ] = None,
    force: o.Force = False,
    reward_fn: o.RewardName = None,
) -> None:
    """Write an agent's episodes as a Minari dataset, under MINARI_DATASETS_PATH."""
    config = config_for([agent] if agent else [], DEMO_CITIES, where)
    agent = agent or expert_of(config)
    problem = config.mission_name if isinstance(config, MissionConfig) else f"k{config.num_uavs}"
    slug = f"{Path(config.scenario).stem}-{problem}-{Path(agent).stem}"
    slug = re.sub(r"[^\w-]", "_", slug)
    dataset_id = dataset_id or f"ckm/{slug}-v0"
    folder = dataset_folder(dataset_id)
    if folder.exists() and not force:
        raise ValueError(f"{folder} exists; pass --force to overwrite it")
    by_name = config.stored_keywords()  # Minari stores the env's arguments as JSON.
    if reward_fn is not None:
        by_name["reward_fn"] = reward_fn
    with cities_built(config), config.make(**by_name) as env, progress_bar("Flying") as progress:
        seeds = range(seed, seed + check_size("episodes", episodes, MAX_EPISODES))
        dataset = write_demos(dataset_id, env, Rollouts(agent, env, seed), agent, seeds, progress)
    print_result(
        f"{dataset_id}: {dataset.total_episodes} episodes, {dataset.total_steps} steps, in {folder}"
    )
