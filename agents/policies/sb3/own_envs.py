"""What the env that a model in memory holds says about the model's training."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import gymnasium

from ckm_env import EnvConfig, EnvView
from ckm_env.envs import AnyConfig, EnvForm, config_of_env, layers_of

from ..agent import OTHER_REWARDS
from ..learned.config import TrainingConfig

KNOWN_PACKAGES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.", "ckm_env.", "ckm_agents.")


def config_of_model(model: Any) -> AnyConfig | None:
    """Return the config of the env in which a model has last learned, if it still holds that."""
    # SB3 drops a model's last observation when it is given a new env.
    if model.env is None or model._last_obs is None:
        return None
    with suppress(ValueError, OSError, EOFError):  # Its env may be another package's, or closed.
        config = config_of_env(model.env)
        return EnvView.outside(model.env).config if isinstance(config, EnvConfig) else config
    return None


def latest_training(model: Any, training: TrainingConfig, name: object) -> TrainingConfig:
    """Return a training with the env in which the user has continued it, or warn if that is lost.

    In that case the result is still ``continued``.
    """
    if not training.continued:
        return training
    env = config_of_model(model)
    if env is not None and type(env) is type(training.env):
        hold = EnvView.outside(model.env).hold if training.hold else None
        return replace(training, env=env, hold=hold or None, continued=False)
    warnings.warn(
        f"{name} was trained further after `ckm train` had trained it on {training.env.name}. It"
        " does not record the env of that later training, so nothing checks that this env has the"
        " same maps, objective and options",
        stacklevel=2,
    )
    return training


def warn_of_absent_wrappers(model: Any, env: EnvForm, name: object) -> None:
    """Warn of the user's own code in a model's env, if the model is flown without that."""
    present = [type(layer) for layer in layers_of(env)]
    absent = [
        type(layer).__name__
        for layer in (layers_of(model.env) if model.env is not None else [])
        if type(layer) not in present and _may_change_results(layer)
    ]
    if absent:
        warnings.warn(
            f"{name} has an env with {' and '.join(absent)}, but is flown without that. If it"
            f" changes the rates or the reward, the score ignores that change. {OTHER_REWARDS}",
            stacklevel=2,
        )


def _may_change_results(layer: Any) -> bool:
    is_users = not type(layer).__module__.startswith(KNOWN_PACKAGES)
    return is_users or isinstance(layer, gymnasium.RewardWrapper)
