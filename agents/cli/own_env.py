"""The env of a command that names a trained agent, and no scenario."""

import warnings
from collections.abc import Sequence
from typing import Any

from ckm_env.envs import AnyConfig, changed_config, config_named

from ..evaluation.own_env import described, own_env_of, scored_in
from ..reports.entries import expanded
from .output import print_status


def config_for(agents: Sequence[str], cities: range, where: dict[str, Any]) -> AnyConfig:
    """Return the env that a command's options name, or else the one that its agents trained in.

    In that case, the options change that env. ``cities`` are the numbers of any generated cities.
    """
    if "scenario" in where:
        return config_named(cities, **where)
    owns = {one: own_env_of(one) for name in agents for one in expanded(name)}
    trained = {name: own for name, own in owns.items() if own is not None and _has_maps(own)}
    if not trained:
        return config_named(cities, **where)
    if len({own.source.label for own in trained.values()}) > 1:
        config = config_named(cities, **where)
        warnings.warn(
            f"the agents were trained on different maps, and no scenario is given, so they fly on"
            f" {described(config)}",
            stacklevel=2,
        )
        return config
    # The runs may differ in their observation, and most agents can fly with the vector.
    usual = [name for name, own in trained.items() if own.observation == "vector"]
    name = (usual or list(trained))[0]
    config = changed_config(scored_in(trained[name], cities), where, cities)
    print_status(f"No scenario is given, so the env is the one that {name} was trained in.")
    return config


def _has_maps(env: AnyConfig) -> bool:
    """Weights that were copied out of their run folder may only name the user's own maps."""
    try:
        return bool(env.scenarios)
    except (ValueError, OSError):
        return False
