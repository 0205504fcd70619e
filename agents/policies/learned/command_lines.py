"""The command line that asks for an env, for people to read."""

import shlex
from collections.abc import Collection
from typing import Any

import numpy as np

from ckm_env import EnvConfig
from ckm_env.envs import (
    OPTIONS,
    SHARED_OPTIONS,
    AnyConfig,
    MissionConfig,
    command_defaults,
    flag_for,
    flag_of,
    mission_options,
)
from ckm_env.radio import levels_text


def command_line(command: str, env: AnyConfig, **more: Any) -> str:
    """Return a command in an env. In ``more``, None is left out and a list repeats its flag."""
    if isinstance(env, MissionConfig):
        imports = [] if env.module is None else ["--import", env.module]
        words = ["ckm", *imports, command, *_mission_words(env)]
    else:
        words = ["ckm", command, env.scenario or env.name, *env_flags(env)]
    for key, value in more.items():
        if value is None:
            continue
        for one in value if isinstance(value, list) else [value]:
            words += [f"--{key.replace('_', '-')}", str(one)]
    return shlex.join(words)


def _mission_words(env: MissionConfig) -> list[str]:
    """Return a mission's maps and name, and the flags of the options that are not at defaults."""
    words = [env.mission_name]
    if env.scenario != env.mission.default_scenario:
        words = [env.scenario or env.name, "--mission", env.mission_name]
    record = env.record() | {name: str(data) for name, data in env.data_files.items()}
    flags = {name: flag_of(name) for name in SHARED_OPTIONS if record[name] is not None}
    for name, item in mission_options(type(env.mission)).items():
        if record[name] not in (None, item.default):
            flags[name] = flag_for(OPTIONS.get(name, item))
    for name, flag in flags.items():
        if isinstance(record[name], bool):
            words.append(flag if record[name] else flag.replace("--", "--no-", 1))
        else:
            words += [flag, ",".join(map(str, np.ravel(record[name]).tolist()))]
    return words


def env_flags(env: EnvConfig, names: Collection[str] = OPTIONS) -> list[str]:
    """Return the flags that ask a command for the options that are not at their defaults."""
    words, implied = [], command_defaults(env.scenario)
    for name in names:
        value = getattr(env, name)
        # Where the scenario's name implies a default, the flag is always written.
        if value == OPTIONS[name].default and (value is None or name not in implied):
            continue
        if value is True:
            words.append(flag_of(name))
        elif name == "power_control":
            words += ["--power-levels-db", levels_text(value)]
        else:
            words += [flag_of(name), ",".join(map(str, np.ravel(value).tolist()))]
    return words
