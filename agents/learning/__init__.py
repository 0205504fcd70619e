"""``train`` starts a run, or resumes one. Only the training itself imports torch."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium

from ckm_env import EnvConfig, EnvView
from ckm_env.envs import (
    RETURN,
    TRAINING_CITIES,
    AnyConfig,
    MissionConfig,
    RewardFn,
    config_named,
    reward_name,
    warn_of_true_maps,
)
from ckm_env.storage import PathLike, is_temporary
from ckm_env.support import require

from ..evaluation import progress
from ..evaluation.benchmark import changed, env_of, within_rules
from ..evaluation.scores import SHARE
from ..evaluation.setups import config_of
from ..policies.learned.config import (
    TrainingConfig,
    algorithm_name,
    chooses_waypoints,
    with_actions_for,
)
from ..policies.learned.run import LOCK, RECORD, Run, locked
from ..policies.learned.settings import class_name, is_class_name, recorded

if TYPE_CHECKING:
    from .algorithms import Algorithm

CPU_ONLY = ("imitate", "imitate-ppo", "score-cells")


def train(
    folder: PathLike,
    *,
    task: str | None = None,
    env_id: str | None = None,
    algo: str | type | None = None,
    steps: int | None = None,
    seed: int | None = None,
    hold: int | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    reward_fn: RewardFn | None = None,
    device: str = "cpu",
    resume: bool = False,
    force: bool = False,
    progress_bar: bool = False,
    **env_kwargs: Any,
) -> Run:
    """Train an agent into a run folder, as ``ckm train`` does, and return the run.

    Args:
        task: A task of the benchmark, which is trained in its training cities and by its rules.
            ``env_kwargs`` change its env.
        env_id: Instead of a task, an id for ``gymnasium.make``, with ``env_kwargs``. With neither,
            ``env_kwargs`` are the command's options, such as ``scenario="munich"`` or
            ``"random-city-v1"``, and ``mission="navigation"``.
        algo, steps, seed: By default ``"ppo"``, that algorithm's default number of steps, and 0.
            A mission has ``"ppo"``, ``"a2c"``, ``"dqn"`` and, except for data collection,
            ``"sac"``. If it has the option ``actions``, it gets the kind that the algorithm needs.
            ``algo`` may also be any class of SB3 or sb3-contrib, or your own subclass of one, or
            its name as ``"module:Class"``.
        hyperparameters: Keywords of the algorithm's class, which replace the tuned ones, and
            ``num_envs``. Those in ``policy_kwargs`` are replaced one by one.
        hold: For an algorithm that chooses waypoints, the steps between two choices.
        reward_fn: Your own reward to learn from, as a function or as ``"module:function"``. The run
            records only its name, so give it again to resume.
        device: Where torch trains, such as ``"cuda"``. The envs stay on one core of the CPU.
        resume: Continue from the last checkpoint. More ``steps`` extend the run. Any other argument
            that is given must match the original one.
        force: Start again in a folder that is not empty.
    """
    require("stable_baselines3", "train")
    require("tensorboard", "train")
    folder, env = Path(folder), None
    if task is not None and env_id is not None:
        raise ValueError("give either task or env_id, not both")
    if task is not None and "scenario" in env_kwargs:
        raise ValueError(f"the task {task} has its own maps, so leave out the scenario")
    _check_folder(folder, force, resume)
    given: dict[str, Any] = {"algo": algo, "steps": steps, "seed": seed, "hold": hold}
    given["hyperparameters"] = hyperparameters
    if resume and algo is None:
        algo = Run.open(folder).training.algo
    name = class_name(algo) if isinstance(algo, type) else algo
    _check_device(device, name)
    if env_id is not None:
        if reward_fn is not None:
            env_kwargs["reward_fn"] = reward_fn
        # While this env exists, other envs share its cities.
        held = gymnasium.make(env_id, **env_kwargs)
        env = config_of(held)
        reward_fn = held.get_wrapper_attr("reward_fn")  # The id may be registered with one.
        _warn_if_shown_maps(held, env, name)
    elif task is not None:
        env = within_rules(task, changed(env_of(task), env_kwargs), name)
    if reward_fn is not None:
        given["reward_fn"] = reward_name(reward_fn)
    given = {key: value for key, value in given.items() if value is not None}
    if not resume:
        from .checks import checked_training

        env = env or config_named(TRAINING_CITIES, **env_kwargs)
        has_given_actions = env_kwargs.get("actions") is not None
        config, algorithm = checked_training(env, given, reward_fn, has_given_actions)
        with locked(folder):
            _check_folder(folder, force)
            Run(folder, config).remove()
            return _finished(Run.create(folder, config), progress_bar, device, reward_fn, algorithm)
    run = _resumed(folder, env, env_kwargs, given)
    if run.finished:
        return _finished(run)
    from .algorithms import Algorithm

    algorithm = Algorithm.of(
        algo, run.training.env, hyperparameters or run.training.hyperparameters
    )
    with locked(folder):
        run = _resumed(folder, env, env_kwargs, given)  # Another process may have had it until now.
        return _finished(run, progress_bar, device, reward_fn, algorithm)


def _warn_if_shown_maps(env: gymnasium.Env, config: AnyConfig, algo: str | None) -> None:
    """Warn if a training in BlindCity-v0 would observe the true maps."""
    shows_maps = chooses_waypoints(algo) or config.observation != "vector"
    if shows_maps and isinstance(config, EnvConfig):
        warn_of_true_maps(env, EnvView(env), "the observations of this training")


def _check_folder(folder: Path, force: bool, resume: bool = False) -> None:
    """Refuse to start in a folder that holds files, or to resume in one that holds no run."""
    paths = folder.iterdir() if folder.is_dir() else ()
    names = {path.name for path in paths if not is_temporary(path)}
    is_empty = names <= {LOCK}
    if RECORD in names:
        if not (force or resume):
            raise ValueError(
                f"{folder} is not empty; pass --resume to continue, or --force to start again"
            )
    elif resume:
        how = "without --resume" if is_empty else "with --force in place of --resume"
        raise ValueError(
            f"{folder} is not a run folder: it has no {RECORD}, so there is nothing to resume. If a"
            f" training was stopped before it began, start it again {how}"
        )
    elif not (is_empty or force):
        cause = "a training was stopped there before it began" if LOCK in names else "it has no run"
        raise ValueError(
            f"{folder} is not empty, and {cause}; pass --force to start again, or choose another"
            " folder"
        )


def _check_device(device: str, algo: str | None) -> None:
    """Refuse a device that torch cannot use. SB3 would silently use the CPU."""
    if device == "cpu":
        return
    if algo in CPU_ONLY:
        raise ValueError(f"{algo} trains on the CPU only")
    torch = require("torch", "train")
    try:
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise ValueError(f"torch cannot use the device {device!r}: {cause:.200}") from None


def _resumed(
    folder: Path, env: AnyConfig | None, options: dict[str, Any], given: dict[str, Any]
) -> Run:
    """Return the run, extended if more steps are asked for. All else that is given must match."""
    run = Run.open(folder)
    stored, steps = run.training, given.get("steps", run.training.steps)
    if stored.reward_fn is not None and "reward_fn" not in given:
        raise ValueError(
            f"{folder} learns from the reward {stored.reward_fn}, and a stored run never imports"
            " code. To resume, give it again as reward_fn (--reward-fn)"
        )
    named = dict(given)
    if "algo" in given:
        named["algo"] = algorithm_name(given["algo"], stored.env)
    if "hyperparameters" in given:
        named["hyperparameters"] = recorded(given["hyperparameters"])
    differing = [key for key in named if key != "steps" and named[key] != getattr(stored, key)]
    if env is not None and options.get("actions") is None:
        env = _with_actions_of(stored, env)
    differing += run.env.differences(env or changed(run.env, options))
    if steps < stored.steps:
        differing.append("steps")
    if differing:
        raise ValueError(
            f"{folder} was started with a different {', '.join(differing)}: {run.command}"
        )
    if steps > stored.steps:
        run.training, run.finished = replace(stored, steps=steps), False
    return run


def _with_actions_of(stored: TrainingConfig, env: AnyConfig) -> AnyConfig:
    """Return an env with the kind of actions that a stored training's algorithm has needed."""
    if not is_class_name(stored.algo):
        return with_actions_for(env, stored.algo)
    if isinstance(env, MissionConfig) and "actions" in env.options.keys() & stored.env.record():
        return env.replace(actions=stored.env.record()["actions"])
    return env


def _finished(
    run: Run,
    shown: bool = False,
    device: str = "cpu",
    reward_fn: RewardFn | None = None,
    algorithm: "Algorithm | None" = None,
) -> Run:
    if not run.finished:
        from .training import train_run

        title = f"Training {run.training.algo}"
        bar = progress.progress_bar(title, partial(_validation, run), shown)
        with progress.cities_built(run.env, shown), bar as report:
            report(0, run.training.steps)
            train_run(run, report, device, reward_fn, algorithm)
    run.warn_if_untrained()
    run.is_trusted = True
    return run


def _validation(run: Run) -> str:
    if not run.curve:
        return ""
    latest, at_least = run.curve[-1], "" if run.proven else "at least "
    if SHARE not in latest:
        return f"validation return {latest[RETURN]:.4g}"
    return f"validation {at_least}{latest[SHARE]:.1%}"
