"""TrainingConfig records how a policy was trained."""

import json
import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from ckm_env import EnvConfig
from ckm_env.envs import (
    EGOCENTRIC,
    HOLD_STEPS,
    MAX_HOLD_STEPS,
    AnyConfig,
    MissionConfig,
    config_from_record,
    defines,
    reward_name,
)
from ckm_env.support import check_count, check_size, unknown

from ...missions import agents_of, learner_for
from ...missions.learners import USUAL_LEARNERS
from ..interfaces import Interface
from .command_lines import command_line
from .settings import CONTRIB, SB3, class_name, is_class_name, recorded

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
ALL_ALGORITHMS = tuple(dict.fromkeys([*ALGORITHMS, *USUAL_LEARNERS]))
WITHOUT_REWARD = ("imitate", "score-cells")
NEEDED_ACTIONS = {"dqn": "discrete", "sac": "continuous", "td3": "continuous"}  # In a mission.
MAX_STEPS = 10**10
CONTINUED = " -o RUN  # It was then trained further, so this command does not repeat it."


@dataclass(frozen=True)
class TrainingConfig:
    """All settings that affect the result of a training.

    Attributes:
        env: The env that it trains in, with any generated cities.
        algo: A name such as ``"ppo"``, or an SB3 class as ``"module:Class"``. It is None only for a
            policy of an earlier release that does not say how it was trained.
        steps: In the unit that ``step_unit`` names. None is the algorithm's default.
        hold: How many steps a waypoint lasts; None is the default, or an algorithm that has none.
        reward_fn: The name of the user's own reward, or None. A config never imports it.
        continued: Whether the user has trained the model further, in an env that is not recorded.
        hyperparameters: Those that the user has given. Any class or function is named as
            ``"module:name"``, and any other object is described between angle brackets.
    """

    env: AnyConfig
    algo: str | None = "ppo"
    steps: Any = None
    seed: int = 0
    hold: Any = None
    reward_fn: str | None = None
    continued: bool = False
    hyperparameters: dict[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if self.algo is None:
            return
        env = self.env
        vars(self)["algo"] = algorithm_name(self.algo, env)
        vars(self)["hyperparameters"] = recorded(self.hyperparameters)
        if self.hyperparameters and self.algo in WITHOUT_REWARD:
            raise ValueError(f"{self.algo} learns from a solver, and takes no hyperparameters")
        if is_class_name(self.algo):  # Only the class can tell whether it suits the env.
            usual_steps = default_steps(env, "ppo")
        elif isinstance(env, MissionConfig):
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
        algo = check_algorithm("algorithm", self.algo, ALGORITHMS)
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
        learners = agents_of(env.mission).learners
        algo = check_algorithm(f"algorithm for {env.mission_name}", self.algo, learners)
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
        if not self.continued:
            del record["continued"]
        if not self.hyperparameters:
            del record["hyperparameters"]
        return record

    @property
    def per_uav(self) -> bool:
        """Whether one policy flies each UAV from that UAV's own view, as it does in many cities."""
        if isinstance(self.env, MissionConfig):
            return defines(self.env.mission, "uav_view")
        return self.env.generated or self.interface.has_features

    @property
    def is_of_mission(self) -> bool:
        """Whether its env is a mission."""
        return isinstance(self.env, MissionConfig)

    @property
    def is_customised(self) -> bool:
        """Whether the user has chosen an SB3 class, or some hyperparameters."""
        return is_class_name(self.algo) or bool(self.hyperparameters)

    @property
    def needs_latest_format(self) -> bool:
        """Whether release 0.3.0 cannot read its files."""
        return self.is_of_mission or self.is_customised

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
        own = {key: value for key, value in vars(self).items() if key not in ("env", "continued")}
        given = self.hyperparameters.items()
        own["hyperparameters"] = [f"{name}={json.dumps(value)}" for name, value in given]
        if self.continued:  # Its steps include those of the user's own training.
            return command_line("train", self.env, **own | {"steps": None}) + CONTINUED
        return command_line("train", self.env, **own) + " -o RUN"


def algorithm_name(algo: str | type, env: AnyConfig) -> str:
    """Return what a record calls an algorithm. SB3's class of a tuned one gets that one's name."""
    name = class_name(algo) if isinstance(algo, type) else algo
    tuned = agents_of(env.mission).learners if isinstance(env, MissionConfig) else ALGORITHMS
    return next((one for one in tuned if name == f"{SB3}:{one.upper()}"), name)


def check_algorithm(what: str, algo: object, names: Collection[str]) -> str:
    """Return the name of a tuned algorithm, or say that any other is given as a class."""
    if not isinstance(algo, str) or algo not in names:
        raise ValueError(
            f"{unknown(what, algo, names)} Or give any SB3 class, such as {CONTRIB}:TRPO."
        )
    return algo


def default_steps(env: AnyConfig, algo: str) -> int:
    """Return the steps of a tuned algorithm. One that an env lacks has those of its nearest."""
    if isinstance(env, MissionConfig):
        return learner_for(env.mission, algo).steps
    return DEFAULT_STEPS.get(algo, DEFAULT_STEPS["sac"])


def chooses_waypoints(algo: str | None) -> bool:
    """Return whether an algorithm learns to choose waypoints, and not moves."""
    return str(algo).endswith("-waypoints")


def with_actions_for(env: AnyConfig, algo: str | None) -> AnyConfig:
    """Return a mission's env with the kind of actions that an algorithm needs."""
    if isinstance(env, MissionConfig) and algo in NEEDED_ACTIONS and "actions" in env.options:
        return env.replace(actions=NEEDED_ACTIONS[algo])
    return env


def mission_refusal(name: object) -> ValueError:
    """Return the error for an agent of a mission in a placement's env."""
    return ValueError(
        f"{name} is an agent of a mission, and this env is a placement. Give the mission's id, such"
        " as ckm_env/Navigation-v0, or its name in a command. For a run, evaluate also takes"
        " validation=True"
    )
