"""Making the config of either kind of problem: from a command's options, a record or an env."""

from dataclasses import Field
from typing import Any

from ..forms.episodes import NEVER
from ..forms.interface import EnvForm
from ..forms.wrapper_checks import episode_steps_of, simulator_of
from ..problems.city_sets import VALIDATION_CITIES
from ..problems.config import Options
from ..problems.missions.config import MissionConfig
from ..problems.missions.options import SHARED_OPTIONS, mission_options
from ..problems.missions.registry import MISSIONS, find_mission, id_of_mission, name_of_mission
from ..problems.missions.simulator import MissionSimulator
from ..problems.placement.config import OPTIONS, EnvConfig, flag_of
from ..problems.placement.defaults import given_options
from ..problems.placement.view import EnvView

AnyConfig = EnvConfig | MissionConfig


def all_mission_options() -> Options:
    """Return the options that only missions have. Of two with one name, it is the first."""
    options: dict[str, Field] = {}
    for mission in reversed(MISSIONS.values()):
        options |= mission_options(mission)
    return {name: item for name, item in options.items() if name not in OPTIONS}


def config_named(cities: range = VALIDATION_CITIES, **options: Any) -> AnyConfig:
    """Return the config for a command's arguments. None stands for an option that is not given.

    It is a mission's if ``mission`` names one, or if ``scenario`` does. The latter is that mission
    on its usual maps. ``cities`` are the default numbers of any generated cities.
    """
    name, scenario = options.pop("mission", None), options.get("scenario")
    if isinstance(scenario, str) and find_mission(scenario):
        name = name or scenario
        del options["scenario"]
    if name is None:
        for key in options.keys() & all_mission_options().keys():
            raise ValueError(f"{key} is an option of missions; name one with mission (--mission)")
        return EnvConfig.named(cities=cities, **options)
    mission_id = id_of_mission(name)
    return MissionConfig.of_keywords(mission_id, cities=cities, **_own_options(mission_id, options))


def changed_config(config: AnyConfig, options: dict[str, Any], cities: range) -> AnyConfig:
    """Return a config with some of a command's options changed. None is one that is not given."""
    if isinstance(config, EnvConfig):
        given = given_options(options)
        if not given:
            return config
        derived = "name", "fingerprint", "prior_fingerprint"
        fields = config.record().items()
        kept = {key: value for key, value in fields if key not in derived and value is not None}
        if "mission" in given:
            raise ValueError(f"the env is a placement, and not the mission {given['mission']}")
        return config_named(cities, **kept | given)
    given = {"mission": config.mission_name} | options
    if id_of_mission(given.pop("mission")) != config.env_id:
        raise ValueError(f"the env is the mission {config.mission_name}, not {options['mission']}")
    if find_mission(given.get("scenario")) == config.env_id:
        given["scenario"] = config.mission.default_scenario
    return config.replace(**_own_options(config.env_id, given))


def config_from_record(record: dict[str, Any]) -> AnyConfig:
    """Undo a config's ``record``."""
    return MissionConfig.from_record(record) if "env_id" in record else EnvConfig(**record)


def config_of_env(env: EnvForm) -> AnyConfig:
    """Return an env's config, with the length of an episode that its wrappers set."""
    simulator = simulator_of(env)
    if not isinstance(simulator, MissionSimulator):
        return EnvView(env).config
    steps = episode_steps_of(env)
    is_own = steps is None or steps == simulator.episode_steps
    return simulator.config.replace(episode_steps=None if is_own else steps)


def can_go_on_forever(env: EnvForm) -> bool:
    """Return whether an env lacks the time limit that its problem needs."""
    return episode_steps_of(env) is None and simulator_of(env).episode_steps != NEVER


def _own_options(mission_id: str, options: dict[str, Any]) -> dict[str, Any]:
    """Leave out the options that are None, and refuse those of other problems."""
    given = {key: value for key, value in options.items() if value is not None}
    if "max_episode_steps" in given:  # This is its name in gymnasium.make.
        given["episode_steps"] = given.pop("max_episode_steps")
    mission, name = MISSIONS[mission_id], name_of_mission(mission_id)
    for key in given.keys() - {*SHARED_OPTIONS, *mission_options(mission)}:
        if key in OPTIONS:
            raise ValueError(f"{key} ({flag_of(key)}) is an option of placements, not of {name}")
        if key in all_mission_options():
            raise ValueError(f"{key} is an option of another mission, not of {name}")
    return given
