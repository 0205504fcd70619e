"""The problem that an env poses in its present episode, as ``solve`` takes it."""

from dataclasses import replace
from typing import Any

from gymnasium.error import ResetNeeded

from ckm_env import EnvView, Scenario
from ckm_env.envs import LINK_FIELDS, EnvForm, MissionSimulator, simulator_of

LINK_OPTIONS = (*LINK_FIELDS, "num_uavs")


def is_env(given: object) -> bool:
    """Return whether this is an env in any form, and not a scenario or its name."""
    return hasattr(given, "step") and hasattr(given, "reset")


def problem_of(env: EnvForm, given: dict[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    """Return the scenario that an env's agents see in its first env, and the env's goal.

    ``given`` are the options that the caller has too. They must not contradict the env.
    """
    simulator: Any = simulator_of(env)
    if isinstance(simulator, MissionSimulator):
        raise ValueError("solve is for placements, and this env is a mission; use plan(env)")
    view = EnvView.outside(env)
    check_env_options(view, given)
    if view.config.has_many_cases and not simulator.was_reset:
        raise ResetNeeded("call reset() first: each episode of this env has its own optimum")
    return view.case(simulator.cases[0]), view.config.goal


def check_env_options(view: EnvView, options: dict[str, Any]) -> None:
    """Refuse a solver's option that differs from the env's option of that name."""
    differing = [
        name
        for name in view.settings.goal
        if name in options and replace(view.settings, **{name: options[name]}) != view.settings
    ]
    differing += [
        name
        for name in LINK_OPTIONS
        if name in options and options[name] != getattr(view.config, name)
    ]
    if differing:
        raise ValueError(f"{differing[0]} is an option of the env; give it to gymnasium.make")
