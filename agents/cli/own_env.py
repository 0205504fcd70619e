"""The env of a command that names a trained agent, and no scenario."""

import warnings
from collections.abc import Sequence
from typing import Any

from ckm_env.envs import AnyConfig, changed_config, config_named

from ..evaluation.own_env import described, own_env_of, scored_in
from ..evaluation.sweeps import Point, naming, points_of
from ..policies.agent import AgentSource
from ..reports.entries import expanded
from .output import print_status


def config_for(agents: Sequence[str], cities: range, where: dict[str, Any]) -> AnyConfig:
    """Return the env that a command's options name, or else the one that its agents trained in.

    In that case, the options change that env. ``cities`` are the numbers of any generated cities.
    """
    return configs_for(agents, cities, where, points_of(None))[0]


def configs_for(
    agents: Sequence[AgentSource], cities: range, where: dict[str, Any], points: list[Point]
) -> list[AnyConfig]:
    """Do the same at each point of a sweep."""
    trained = {} if "scenario" in where | points[0].options else _trained_envs(agents)
    own, has_other_maps = None, len({env.source.label for env in trained.values()}) > 1
    if trained and not has_other_maps:
        # The runs may differ in their observation, and most agents can fly with the vector.
        usual = [name for name, env in trained.items() if env.observation == "vector"]
        name = (usual or list(trained))[0]
        own = scored_in(trained[name], cities)
        print_status(f"No scenario is given, so the env is the one that {name} was trained in.")
    configs = []
    for point in points:
        with naming(point):
            options = where | point.options
            configs.append(
                config_named(cities, **options)
                if own is None
                else changed_config(own, options, cities)
            )
    if has_other_maps:
        warnings.warn(
            f"the agents were trained on different maps, and no scenario is given, so they fly on"
            f" {described(configs[0])}",
            stacklevel=2,
        )
    return configs


def _trained_envs(agents: Sequence[AgentSource]) -> dict[AgentSource, AnyConfig]:
    owns = {one: own_env_of(one) for name in agents for one in expanded(name)}
    return {name: own for name, own in owns.items() if own is not None and _has_maps(own)}


def _has_maps(env: AnyConfig) -> bool:
    """Weights that were copied out of their run folder may only name the user's own maps."""
    try:
        return bool(env.scenarios)
    except (ValueError, OSError):
        return False
