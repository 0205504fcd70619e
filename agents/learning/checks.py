"""Raising the errors of a new training, before any older run is removed."""

import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

from ckm_env.envs import AnyConfig, MissionConfig, RewardFn

from ..policies.learned.config import TrainingConfig, with_actions_for
from .algorithms import Algorithm
from .exporting import WholeModel, exported
from .mission_models import check_actions_suit
from .rewards import reward_scale
from .training import IMITATED_SHARES, check_can_score, env_and_maker


def checked_training(
    env: AnyConfig, fields: dict[str, Any], reward_fn: RewardFn | None, has_given_actions: bool
) -> tuple[TrainingConfig, Algorithm]:
    """Return the training with these fields of a TrainingConfig, if it can be trained."""
    training, algorithm = new_training(env, fields, has_given_actions)
    training.env.check()
    reward_scale(training.env, reward_fn, training.per_uav)
    check_algorithm_fits(training, algorithm)
    if isinstance(training.env, MissionConfig):
        check_actions_suit(training, training.env)
        check_can_score(training.env)
    return training, algorithm


def new_training(
    env: AnyConfig, fields: dict[str, Any], has_given_actions: bool, code_folder: Path | None = None
) -> tuple[TrainingConfig, Algorithm]:
    """Return a training, with the actions and the default steps that suit its algorithm."""
    algorithm = Algorithm.of(fields.get("algo"), env, fields.get("hyperparameters"), code_folder)
    if not has_given_actions:
        env = with_actions_for(env, algorithm.family)
    if fields.get("steps") is None:
        fields = fields | {"steps": algorithm.usual_steps(env)}
    return TrainingConfig(env, **fields), algorithm


def check_algorithm_fits(training: TrainingConfig, algorithm: Algorithm) -> None:
    """Refuse a user's class or hyperparameters with which no model can be made."""
    if not training.is_customised:
        return
    few_cities = training.env.in_cities(training.env.cities[:2])
    try:
        env, new_untrained = env_and_maker(training, few_cities, None, algorithm, optimum=1.0)
        with closing(env), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The training gives the same ones.
            model = new_untrained(training, env, "cpu", algorithm)
    except (ValueError, TypeError, AssertionError, NotImplementedError, RuntimeError) as error:
        raise ValueError(f"{training.algo} cannot be trained: {error}") from error
    model.ckm_training = training.record()
    if training.algo in IMITATED_SHARES and isinstance(exported(model), WholeModel):
        raise ValueError(f"{training.algo} needs a plain perceptron as its policy")
