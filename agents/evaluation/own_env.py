"""The env that an agent was trained in, so that it can be scored there without any options."""

import os
import warnings
from pathlib import Path

from ckm_env import EnvConfig
from ckm_env.envs import EGOCENTRIC, AnyConfig
from ckm_env.support import is_import_name

from ..policies.agent import AgentSource
from ..policies.factory import BUILT_IN, label_of
from ..policies.learned.config import TrainingConfig
from ..policies.learned.run import RECORD, Run, runs_around
from ..policies.learned.weights import Weights
from ..policies.sb3 import is_model, training_of
from ..policies.sb3.files import load_model, training_of_model
from ..policies.sb3.own_envs import config_of_model
from .benchmark import task_of


def own_env_of(agent: AgentSource) -> AnyConfig | None:
    """Return the env of an agent's latest training, or None if that is not known."""
    if not isinstance(agent, str | os.PathLike):
        training = training_of(agent)
        if training is not None and not training.continued:
            return training.env
        return config_of_model(agent) if is_model(agent) else None
    path = Path(agent)
    if agent in BUILT_IN or is_import_name(agent) or not path.exists():
        return None
    if path.is_dir():
        return Run.open(path).named_env if (path / RECORD).exists() else None
    training = _training_in(path)
    if training is None or training.continued:
        return None
    for run in runs_around(path):  # Its run has the copies of a user's own maps.
        if run.training.env == training.env:
            return run.named_env
    return training.env


def scored_in(env: AnyConfig, cities: range) -> AnyConfig:
    """Return the env in which the agents of a training are flown, with any generated cities."""
    if isinstance(env, EnvConfig) and env.observation == EGOCENTRIC:
        env = env.replace(observation="vector")  # They bring their own, and others need this one.
    return env.in_cities(cities)


def warn_of_other_maps(agent: AgentSource, default: AnyConfig) -> None:
    """Warn if an agent that is scored in the default env was trained on other maps."""
    own = own_env_of(agent)
    if isinstance(own, EnvConfig) and own.source.label != default.source.label:
        warnings.warn(
            f"{label_of(agent)} was trained on {described(own)}, but no env is given, so it is"
            f" scored on {described(default)}. To score it in its own env, give validation=True",
            stacklevel=3,
        )


def described(env: AnyConfig) -> str:
    """Return an env's id and maps, with the name of any task that it is."""
    if not env.cities:  # The oldest models do not record their generated cities.
        return env.name
    task = task_of(env) if isinstance(env, EnvConfig) else None
    words = f"{env.name} in {env.env_id}"
    return words if task is None else f"the task {task} ({words})"


def _training_in(path: Path) -> TrainingConfig | None:
    if path.suffix.lower() == ".npz":
        return Weights.load(path).training
    return training_of_model(load_model(path))
