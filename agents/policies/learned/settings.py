"""How a record names a user's own SB3 class and hyperparameters. It never imports them."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from ckm_env.envs import reward_name
from ckm_env.support import name_of

SB3, CONTRIB = "stable_baselines3", "sb3_contrib"
MAX_DEPTH = 8


def is_class_name(algo: object) -> bool:
    """Return whether an algorithm is named as ``module:Class``, and is not a tuned one."""
    return isinstance(algo, str) and ":" in algo


def class_name(kind: type) -> str:
    """Return ``module:Class``. For the algorithms of SB3 and sb3-contrib, that is their package."""
    package = kind.__module__.partition(".")[0]
    return f"{package}:{kind.__name__}" if package in (SB3, CONTRIB) else name_of(kind)


def recorded(hyperparameters: Any) -> dict[str, Any]:
    """Return hyperparameters as values that JSON can hold, sorted by name."""
    if not isinstance(hyperparameters, Mapping):
        raise ValueError(
            'hyperparameters must be a dict, such as {"learning_rate": 1e-4}, not'
            f" {hyperparameters!r:.60}"
        )
    return _recorded(hyperparameters, MAX_DEPTH)


def is_description(value: object) -> bool:
    """Return whether a recorded value only describes an object, which cannot be made again."""
    return isinstance(value, str) and "<" in value


def _recorded(value: Any, depth: int) -> Any:
    """A class or a function gets its ``module:name``. Any other object is described in <...>."""
    if depth == 0:
        raise ValueError(f"hyperparameters are nested more than {MAX_DEPTH} levels deep")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _recorded(value[key], depth - 1) for key in sorted(value, key=str)}
    if isinstance(value, list | tuple):
        return [_recorded(one, depth - 1) for one in value]
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, type) or inspect.isfunction(value):
        return name_of(value)
    if isinstance(value, functools.partial):
        return f"<{reward_name(value)}>"
    text = repr(value)
    return f"<{name_of(value)}(...)>" if " at 0x" in text else f"<{text}>"
