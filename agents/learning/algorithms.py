"""A user's choice of an SB3 class and of hyperparameters, applied to the tuned settings."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from ckm_env.envs import AnyConfig
from ckm_env.support import check_choice, check_size, is_import_name, load_function

from ..policies.learned.config import TrainingConfig, algorithm_name, default_steps
from ..policies.learned.settings import is_class_name, is_description

TUNED = {"ppo": PPO, "a2c": A2C, "dqn": DQN, "sac": SAC, "td3": TD3}
NUM_ENVS = "num_envs"  # The one hyperparameter that is not SB3's.
MAX_TRAINING_ENVS = 65_536
# The training sets these itself, or they would have no effect.
RESERVED = ("env", "seed", "device", "verbose", "tensorboard_log", "_init_setup_model")
SET_BY_SB3 = ("observation_space", "action_space", "lr_schedule")  # Among a policy's arguments.


class Algorithm(NamedTuple):
    """What a training's record can only name.

    Attributes:
        family: The tuned algorithm whose settings it starts from. It is empty if none is like it.
        kind: The user's class, or None for a tuned algorithm.
        hyperparameters: As they were given, or as they are recorded.
        code_folder: Where the modules that they name may be.
    """

    family: str
    kind: type | None = None
    hyperparameters: Mapping[str, Any] = {}
    code_folder: Path | None = None

    @classmethod
    def of(
        cls,
        algo: str | type | None,
        env: AnyConfig,
        hyperparameters: Mapping[str, Any] | None = None,
        code_folder: Path | None = None,
    ) -> "Algorithm":
        """Return the algorithm of a name or a class. This imports a class that is named."""
        name = algorithm_name(algo or "ppo", env)
        if not is_class_name(name):
            return cls(name, None, hyperparameters or {}, code_folder)
        if isinstance(algo, str) and not is_import_name(algo):
            raise ValueError(f"{algo} cannot be imported, so give the class itself as algo")
        kind = load_function(algo, code_folder) if isinstance(algo, str) else algo
        if not isinstance(kind, type) or not issubclass(kind, BaseAlgorithm):
            raise ValueError(f"{name} is not an algorithm of SB3, such as its class PPO")
        if "use_masking" in inspect.signature(kind.learn).parameters:
            raise ValueError(
                f"{name} needs action masks, which only waypoints give; use ppo-waypoints"
            )
        return cls(_family_of(kind), kind, hyperparameters or {}, code_folder)

    @classmethod
    def recorded_in(cls, training: TrainingConfig, code_folder: Path | None = None) -> "Algorithm":
        """Return the algorithm that a record names."""
        return cls.of(training.algo, training.env, training.hyperparameters, code_folder)

    def usual_steps(self, env: AnyConfig) -> int | None:
        """Return the default steps of a user's class. A tuned algorithm has its own."""
        return None if self.kind is None else default_steps(env, self.family or "ppo")

    def num_envs(self, usual: int) -> int:
        """Return the number of envs to learn in."""
        usual = usual if self.family else 1
        return check_size(NUM_ENVS, self.hyperparameters.get(NUM_ENVS, usual), MAX_TRAINING_ENVS)

    def new_model(self, tuned_kind: type, tuned: dict[str, Any]) -> Any:
        """Return a model with the tuned keywords that its class takes, and the user's own."""
        kind: Any = self.kind or tuned_kind
        accepted = _parameters(kind)
        given = self._given(accepted)
        if not self.family:
            tuned = {key: tuned[key] for key in ("policy", *RESERVED) if key in tuned}
        keywords = {key: value for key, value in tuned.items() if key in accepted} | given
        if "policy" not in given:
            keywords["policy"] = _alike_policy(kind, tuned["policy"])
        keywords["policy_kwargs"] = _policy_kwargs(
            kind,
            keywords["policy"],
            tuned.get("policy_kwargs", {}),
            given.get("policy_kwargs") or {},
        )
        return kind(**keywords)

    def _given(self, accepted: dict[str, inspect.Parameter]) -> dict[str, Any]:
        """Return the user's hyperparameters as SB3 takes them."""
        names = [*(name for name in accepted if name not in RESERVED), NUM_ENVS]
        given = {}
        for name, value in self.hyperparameters.items():
            if name in ("seed", "device"):
                raise ValueError(f"{name} is not a hyperparameter; give it to train by itself")
            check_choice("hyperparameter", name, names)
            if name == NUM_ENVS:
                continue
            given[name] = self._loaded(name, value)
            if isinstance(given[name], str) and isinstance(accepted[name].default, int | float):
                raise ValueError(f"the hyperparameter {name} must be a number, not {value!r}")
        if isinstance(given.get("train_freq"), list):  # JSON and TOML have no tuples.
            given["train_freq"] = tuple(given["train_freq"])
        return given

    def _loaded(self, name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: self._loaded(key, one) for key, one in value.items()}
        if is_description(value):
            raise ValueError(
                f"the hyperparameter {name} was the object {value}, which a record cannot hold;"
                " give the hyperparameters to train again"
            )
        return load_function(value, self.code_folder) if is_import_name(value) else value


def _family_of(kind: type) -> str:
    for name, tuned in TUNED.items():
        if issubclass(kind, tuned):
            return name
    if issubclass(kind, OffPolicyAlgorithm):
        return "dqn" if "exploration_fraction" in _parameters(kind) else "sac"
    return "ppo" if issubclass(kind, OnPolicyAlgorithm) else ""


def _parameters(kind: type) -> dict[str, inspect.Parameter]:
    """Return the parameters of a class, with those that it passes on to its parents."""
    parameters: dict[str, inspect.Parameter] = {}
    for owner in kind.__mro__[:-1]:
        if "__init__" not in vars(owner):
            continue
        _, *own = inspect.signature(vars(owner)["__init__"]).parameters.values()
        named = [one for one in own if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
        parameters = {one.name: one for one in named} | parameters
        if not any(one.kind is one.VAR_KEYWORD for one in own):
            break
    return parameters


def _alike_policy(kind: Any, usual: str | type) -> str | type:
    """Return a class's own name for a usual policy, such as MlpLstmPolicy for MlpPolicy."""
    if not isinstance(usual, str):
        return usual
    start = usual.removesuffix("Policy")
    return next((name for name in kind.policy_aliases if name.startswith(start)), usual)


def _policy_kwargs(
    kind: Any, policy: str | type, tuned: dict[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the tuned keywords that a policy takes, changed by those that the user gives."""
    aliases = kind.policy_aliases
    policy_kind = (
        aliases[check_choice("policy", policy, aliases)] if isinstance(policy, str) else policy
    )
    accepted = [name for name in _parameters(policy_kind) if name not in SET_BY_SB3]
    for name in given:
        check_choice("key of policy_kwargs", name, accepted)
    return {key: value for key, value in tuned.items() if key in accepted} | dict(given)
