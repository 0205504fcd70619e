"""TrainingConfig records how a policy was trained. The functions check that it fits an env."""

import math
import shlex
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ckm_env import EnvConfig, EnvView
from ckm_env.envs import (
    EGOCENTRIC,
    FAST,
    HOLD_STEPS,
    LINK_FIELDS,
    MAP_FIELDS,
    MAX_HOLD_STEPS,
    OPTIONS,
    PRIOR_FIELDS,
    RADIO_FIELDS,
    SHARED_OPTIONS,
    AnyConfig,
    MissionConfig,
    command_defaults,
    config_from_record,
    flag_for,
    flag_of,
    mission_options,
    reward_name,
)
from ckm_env.radio import levels_text
from ckm_env.support import check_choice, check_count, check_size

from ...missions import MISSION_AGENTS
from ...solvers import MapUse
from ..interfaces import Interface

DEFAULT_STEPS = {
    "ppo": 2_000_000,
    "a2c": 1_500_000,
    "sac": 100_000,
    "td3": 100_000,
    "imitate": 200_000,
    "imitate-ppo": 600_000,
    "score-cells": 100_000,
    "ppo-waypoints": 2_500_000,
    "a2c-waypoints": 2_500_000,
    "trpo-waypoints": 500_000,
}
HOLD_STEPS_WITH_PRIOR = 2  # Each step brings measurements, which a new choice can use.
ALGORITHMS = tuple(DEFAULT_STEPS)
MISSION_ALGORITHMS = [algo for own in MISSION_AGENTS.values() for algo in own.learners]
ALL_ALGORITHMS = tuple(dict.fromkeys([*ALGORITHMS, *MISSION_ALGORITHMS]))
WITHOUT_REWARD = ("imitate", "score-cells")
NEEDED_ACTIONS = {"dqn": "discrete", "sac": "continuous"}  # In a mission.
MAX_STEPS = 10**10
OBSERVED = {"vector": MapUse.NO, "image": MapUse.SEES}
SPACE_FIELDS = ("num_uavs", "observation", "actions")
# An agent may be flown with other values of these. Any other difference is refused.
FREE_FIELDS = {*MAP_FIELDS, *PRIOR_FIELDS, "start", "episode_steps", "max_step_m"}
FREE_FIELDS -= {"num_uavs", "num_users", *LINK_FIELDS}


@dataclass(frozen=True)
class TrainingConfig:
    """All settings that affect the result of a training.

    Attributes:
        env: The env that it trains in, with any generated cities.
        algo: None only for a policy of an earlier release that does not say how it was trained.
        steps: In the unit that ``step_unit`` names. None is the algorithm's default.
        hold: How many steps a waypoint lasts; None is the default, or an algorithm that has none.
        reward_fn: The name of the user's own reward, or None. A config never imports it.
    """

    env: AnyConfig
    algo: str | None = "ppo"
    steps: Any = None
    seed: int = 0
    hold: Any = None
    reward_fn: str | None = None

    def __post_init__(self) -> None:
        if self.algo is None:
            return
        env = self.env
        if isinstance(env, MissionConfig):
            usual_steps = self._check_for_mission(env)
        else:
            usual_steps = self._check_for_placement(env)
        if self.reward_fn is not None:
            if not isinstance(self.reward_fn, str):
                vars(self)["reward_fn"] = reward_name(self.reward_fn)
            if self.algo in WITHOUT_REWARD:
                raise ValueError(
                    f"{self.algo} learns from a solver and never sees a reward, so reward_fn would"
                    " have no effect; choose another algorithm"
                )
        if self.hold is not None and not chooses_waypoints(self.algo):
            raise ValueError(
                f"hold is for algorithms that choose waypoints, and {self.algo} does not"
            )
        steps = usual_steps if self.steps is None else self.steps
        vars(self)["steps"] = check_size("steps", steps, MAX_STEPS)
        vars(self)["seed"] = check_count("seed", self.seed, 0)
        if self.seed >= 2**32:
            raise ValueError(f"seed must be below 2**32, not {self.seed}")

    def _check_for_placement(self, env: EnvConfig) -> int:
        """Refuse an algorithm that cannot train in the env, and return its default steps."""
        algo = check_choice("algorithm", self.algo, ALGORITHMS)
        if algo in ("sac", "td3") and env.discrete:
            raise ValueError(f"{algo} needs continuous actions; for discrete ones use ppo or a2c")
        if algo == "score-cells" and (env.observation != "image" or env.power_control):
            raise ValueError(f"{algo} needs --observation image, and takes no power control")
        if algo == "score-cells" and env.links != "uplink":
            raise ValueError(f"{algo} works only in the uplink")
        if algo.startswith("imitate") and env.observation == EGOCENTRIC:
            raise ValueError(
                f"{algo} does not take egocentric observations; they are for reinforcement learning"
            )
        if chooses_waypoints(algo):
            if env.discrete:
                raise ValueError(f"{algo} needs continuous actions")
            usual = HOLD_STEPS if env.prior is None else HOLD_STEPS_WITH_PRIOR
            hold = usual if self.hold is None else self.hold
            vars(self)["hold"] = check_size("hold", hold, MAX_HOLD_STEPS)
        return DEFAULT_STEPS[algo]

    def _check_for_mission(self, env: MissionConfig) -> int:
        """Refuse an algorithm that cannot train in the env, and return its default steps."""
        learners = MISSION_AGENTS[env.env_id].learners
        algo = check_choice(f"algorithm for {env.mission.name}", self.algo, learners)
        if with_actions_for(env, algo) != env:
            raise ValueError(f"{algo} needs {NEEDED_ACTIONS[algo]} actions")
        return learners[algo].steps

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "TrainingConfig":
        """Undo ``record``."""
        record = dict(record, env=config_from_record(record["env"]))
        return cls(**record)

    def record(self) -> dict[str, Any]:
        """Return the fields, which JSON can hold."""
        record = vars(self) | {"env": self.env.record()}
        if self.reward_fn is None:  # Then release 0.3.0 can read it too.
            del record["reward_fn"]
        return record

    @property
    def per_uav(self) -> bool:
        """Whether one policy flies each UAV from that UAV's own view, as it does in many cities."""
        if self.is_of_mission:
            return False
        return self.env.generated or self.interface.has_features

    @property
    def is_of_mission(self) -> bool:
        """Whether its env is a mission."""
        return isinstance(self.env, MissionConfig)

    @property
    def placement(self) -> EnvConfig:
        """Its env, for code that is only about placements."""
        if not isinstance(self.env, EnvConfig):
            raise mission_refusal("the policy")
        return self.env

    @property
    def interface(self) -> Interface:
        """What the policy observes, and how it acts."""
        if isinstance(self.env, MissionConfig):
            return Interface(self.env.observation)
        observation = "waypoints" if self.hold else self.env.observation
        return Interface(observation, self.hold or 0, self.env.prior)

    @property
    def step_unit(self) -> str:
        """Whether ``steps`` counts the steps of all UAVs together, or of each single UAV."""
        if self.algo == "score-cells":  # It learns from placements, and flies no step.
            return "samples"
        return "UAV steps" if self.per_uav and not self.hold else "env steps"

    @property
    def env_steps(self) -> float:
        """The steps as the benchmark's budget counts them."""
        return self.steps / (self.env.num_uavs if self.step_unit == "UAV steps" else 1)

    @property
    def timesteps(self) -> int:
        """The steps as SB3 counts them. Under waypoints, that is one for each choice of a UAV."""
        return math.ceil(self.steps * self.env.num_uavs / self.hold) if self.hold else self.steps

    def steps_after(self, timesteps: int) -> int:
        """Convert SB3's count of timesteps into the unit of ``steps``."""
        return timesteps * self.hold // self.env.num_uavs if self.hold else timesteps

    @property
    def command(self) -> str:
        """The command line that repeats it, for people to read. No code reads it."""
        own = {key: value for key, value in vars(self).items() if key != "env"}
        return command_line("train", self.env, **own) + " -o RUN"


def chooses_waypoints(algo: str | None) -> bool:
    """Return whether an algorithm learns to choose waypoints, and not moves."""
    return str(algo).endswith("-waypoints")


def with_actions_for(env: AnyConfig, algo: str | None) -> AnyConfig:
    """Return a mission's env with the kind of actions that an algorithm needs."""
    if isinstance(env, MissionConfig) and algo in NEEDED_ACTIONS and "actions" in env.options:
        return env.replace(actions=NEEDED_ACTIONS[algo])
    return env


def command_line(command: str, env: AnyConfig, **more: Any) -> str:
    """Return a command in an env. In ``more``, None is left out and a list repeats its flag."""
    if isinstance(env, MissionConfig):
        words = ["ckm", command, *_mission_words(env)]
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
    words = [env.mission.name]
    if env.scenario != env.mission.usual_maps:
        words = [env.scenario or env.name, "--mission", env.mission.name]
    record = env.record()
    flags = {name: flag_of(name) for name in SHARED_OPTIONS if record[name] is not None}
    for name, item in mission_options(type(env.mission)).items():
        if record[name] != item.default:
            flags[name] = flag_for(item)
    for name, flag in flags.items():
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


def misfits(made_for: EnvConfig, env: EnvConfig) -> list[str]:
    """Return the fields in which an env differs so much that the score would be meaningless."""
    return [key for key in made_for.differences(env) if key not in FREE_FIELDS]


def check_fit(
    made_for: EnvConfig, env: EnvConfig, name: object, harmless: Collection[str] = ()
) -> None:
    """Refuse an env that an agent was not made for; but only warn of ``harmless`` fields."""
    notes, differing = [], made_for.differences(env)
    wrong = misfits(made_for, env)
    if wrong:
        notes.append(f"{name} was made for {kind_of(made_for)}")
        if kind_of(env) != kind_of(made_for):
            notes[0] += f", but the env has {kind_of(env)}"
        for key in (key for key in wrong if key not in SPACE_FIELDS):
            notes[0] += f"; it needs {key}={getattr(made_for, key)!r}, not {getattr(env, key)!r}"
        if set(wrong) - set(harmless):
            raise ValueError(notes[0])
    if made_for.fingerprint and "fingerprint" in differing:
        notes.append(_other_maps(made_for, env, name))
    noted = [] if env.discrete else ["max_step_m"]
    if made_for.generated and env.generated:  # They have no fingerprint to cover these.
        noted += RADIO_FIELDS
    for key in (key for key in noted if key in differing):
        ours, theirs = getattr(made_for, key), getattr(env, key)
        notes.append(f"{name} was made with {key}={ours}, not {theirs}")
    for note in notes:
        warnings.warn(note, stacklevel=2)


def check_trained_fit(training: TrainingConfig, view: EnvView, name: object) -> None:
    """Refuse an env that a policy was not trained for, unless the policy can adapt it."""
    if isinstance(training.env, MissionConfig):
        raise mission_refusal(name)
    made_for, env, interface = training.env, view.config, training.interface
    if view.hold and not interface.hold:
        raise ValueError(f"{name} chooses moves, so it cannot fly under Waypoints")
    if interface.has_features:
        made_for = replace(made_for, observation=env.observation)
    if interface.has_features and made_for.links == env.links:
        made_for = replace(made_for, num_users=env.num_users)
    if interface.hold:
        made_for = replace(made_for, num_uavs=env.num_uavs)
    check_fit(made_for, env, name)
    if view.hold not in (0, interface.hold):
        warnings.warn(f"{name} was made with hold={interface.hold}, not {view.hold}", stacklevel=2)
    brings_prior = interface.has_features and interface.prior == FAST and not view.hold
    if interface.prior is not None and env.prior is None and not brings_prior:
        warnings.warn(f"{name} was made with a prior, and this env has none", stacklevel=2)


def check_mission_fit(made_for: MissionConfig, env: MissionConfig, name: object) -> None:
    """Refuse a mission that a policy cannot fly, and warn of other options than its training's."""
    if made_for.env_id != env.env_id:
        raise ValueError(f"{name} was made for {made_for.env_id}, and not for {env.env_id}")
    ours, theirs, differing = made_for.record(), env.record(), made_for.differences(env)
    if MISSION_AGENTS[env.env_id].has_same_moves and "actions" in differing:
        differing.remove("actions")
    for key in differing:
        if key in SPACE_FIELDS:
            raise ValueError(f"{name} needs {key}={ours[key]!r}, not {theirs[key]!r}")
    noted = [*env.options, *RADIO_FIELDS] if env.generated else list(env.options)
    for key in differing:
        if key in noted:
            message = f"{name} was made with {key}={ours[key]}, not {theirs[key]}"
            warnings.warn(message, stacklevel=2)
    if made_for.fingerprint and "fingerprint" in differing:
        warnings.warn(_other_maps(made_for, env, name), stacklevel=2)


def mission_refusal(name: object) -> ValueError:
    """Return the error for an agent of a mission in a placement's env."""
    return ValueError(
        f"{name} is an agent of a mission, and this env is a placement. Give the mission's id, such"
        " as ckm_env/Navigation-v0, or its name in a command"
    )


def _other_maps(made_for: AnyConfig, env: AnyConfig, name: object) -> str:
    return (
        f"{name} was made for other maps: {made_for.name} ({made_for.fingerprint}), not"
        f" {env.name} ({env.fingerprint or 'generated'}); power, noise and weights count too"
    )


def kind_of(env: EnvConfig) -> str:
    """Return in words what a policy must have been trained for."""
    kind = f"{env.num_uavs} UAVs, {env.observation} observations and {env.actions} actions"
    flags = env_flags(env, env.goal)
    return f"{kind}, with {' '.join(flags)}" if flags else kind


def map_use_of(training: TrainingConfig, env: AnyConfig, shown: Interface, name: object) -> MapUse:
    """Return what a policy knows of an env's maps, and warn of cities that it trained in."""
    trained, unseen = training.env, OBSERVED.get(training.env.observation, MapUse.OBSERVES)
    if training.interface.has_features:
        unseen = shown.map_use
    if not trained.generated:
        if trained.fingerprint == env.fingerprint:
            return MapUse.MEMORISED
        # Other radio parameters change the fingerprint, and leave the maps as they were.
        return MapUse.UNKNOWN if trained.name == env.name else unseen
    if env.generated and not trained.cities:
        return MapUse.UNKNOWN
    both = overlap(trained.cities, env.cities)
    if both and trained.towns == env.towns:
        warnings.warn(
            f"{name} was trained in cities {both[0]} to {both[-1]}, so its score there does not"
            f" show how it does in new ones; it has not seen the cities from {trained.cities.stop}"
            " on",
            stacklevel=2,
        )
        return MapUse.MEMORISED
    return unseen


def overlap(some: range, others: range) -> range:
    """Return the cities that are in both."""
    return range(max(some.start, others.start), min(some.stop, others.stop))
