"""``train``: starting a run, or going on with one. Only training itself imports torch."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium

from ckm_env import EnvConfig
from ckm_env.envs import TRAINING_CITIES
from ckm_env.storage import PathLike
from ckm_env.support import require

from ..evaluation import progress
from ..evaluation.benchmark import env_of
from ..evaluation.scoring import config_of
from ..policies.learned.config import TrainingConfig
from ..policies.learned.run import LOCK, RECORD, Run, locked


def train(
    folder: PathLike,
    *,
    task: str | None = None,
    env_id: str | None = None,
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    force: bool = False,
    progress_bar: bool = False,
    **env_kwargs: Any,
) -> Run:
    """Train an agent into a run folder, as ``ckm train`` does, and return the run.

    Args:
        task: A task of the benchmark, in its training cities. ``env_kwargs`` change its env.
        env_id: Or an id for ``gymnasium.make``, with ``env_kwargs``. With neither, ``env_kwargs``
            are the command's options, such as ``scenario="munich"`` or ``"random-city-v1"``.
        algo, steps, seed: By default ``"ppo"``, that algorithm's usual steps, and 0.
        resume: Go on from the last checkpoint. More ``steps`` extend the run; anything else that is
            given must be what the run was started with.
        force: Start again in a folder that is not empty.
    """
    require("stable_baselines3", "train")
    require("tensorboard", "train")
    folder, env = Path(folder), None
    given: dict[str, Any] = {"algo": algo, "steps": steps, "seed": seed}
    given = {key: value for key, value in given.items() if value is not None}
    if task is not None and env_id is not None:
        raise ValueError("give either task or env_id, not both")
    _check_empty(folder, force or resume)
    if env_id is not None:
        held = gymnasium.make(env_id, **env_kwargs)  # While it lives, its cities are shared.
        env = config_of(held)
    elif task is not None:
        env = _changed(env_of(task), env_kwargs)
    if not resume:
        env = env or EnvConfig.named(cities=TRAINING_CITIES, **env_kwargs)
        config = TrainingConfig(env, **given)
        with locked(folder):
            _check_empty(folder, force)
            Run(folder, config).remove()
            return _finished(Run.create(folder, config), progress_bar)
    if (run := _resumed(folder, env, env_kwargs, given)).finished:
        return run
    with locked(folder):  # It is read again, in case another process had it until now.
        return _finished(_resumed(folder, env, env_kwargs, given), progress_bar)


def _check_empty(folder: Path, force: bool) -> None:
    if not force and folder.exists() and any(path.name != LOCK for path in folder.iterdir()):
        how = "--resume to go on, or " if (folder / RECORD).exists() else ""
        raise ValueError(f"{folder} is not empty; pass {how}--force to start again")


def _changed(env: EnvConfig, options: dict[str, Any]) -> EnvConfig:
    """Return an env with some of the command's options changed."""
    derived = "name", "fingerprint", "prior_fingerprint"
    kept = {key: value for key, value in env.record().items() if key not in derived}
    return EnvConfig.named(cities=TRAINING_CITIES, **kept | options) if options else env


def _resumed(
    folder: Path, env: EnvConfig | None, options: dict[str, Any], given: dict[str, Any]
) -> Run:
    """Return the run, extended if more steps are asked for. All else that is given must match."""
    run = Run.open(folder)
    stored, steps = run.training, given.get("steps", run.training.steps)
    differing = [key for key in given if key != "steps" and given[key] != getattr(stored, key)]
    differing += run.env.differences(env or _changed(run.env, options))
    if differing := differing + ["steps"] * (steps < stored.steps):
        raise ValueError(f"{folder} was started with another {', '.join(differing)}: {run.command}")
    if steps > stored.steps:
        run.training, run.finished = replace(stored, steps=steps), False
    return run


def _finished(run: Run, shown: bool) -> Run:
    from .training import train_run

    bar = progress.progress_bar(f"Training {run.training.algo}", partial(_validation, run), shown)
    if not run.finished:
        with progress.cities_built(run.env, shown), bar as report:
            report(0, run.training.steps)
            train_run(run, report)
    return run


def _validation(run: Run) -> str:
    if not run.curve:
        return ""
    latest, at_least = run.curve[-1], "" if run.proven else "at least "
    return f"validation {at_least}{latest['final_share']:.1%} ({latest['episode_share']:.1%} whole)"
