"""Checking, while an env is stepped, that its wrappers pass an action on once and unchanged.

No wrapper is run or read for that. The action is recorded where it enters the wrappers, and again
where it leaves them. An env that has only known wrappers is left as it is, and loses no speed.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .interface import EnvForm
from .wrapper_checks import LIBRARIES, call_in_workers, hold_of, layers_of

# These classes of Gymnasium and SB3 only pass an action on. Their subclasses may not.
KNOWN_WRAPPERS = (
    "TimeLimit",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "Monitor",
    "VecMonitor",
    "SyncVectorEnv",
    "DummyVecEnv",
)
ROUNDING = 1e-6  # A wrapper may convert an action to float32.


class ActionCheck:
    """Compares an action that is given to an env with the one that gets through its wrappers.

    Call ``expect`` before each step, and ``verify`` after it.

    Attributes:
        wrappers: The names of those that might change an action. Without any, it does nothing.
    """

    def __init__(self, env: EnvForm) -> None:
        self._env, self.wrappers = env, _unknown_wrappers(env)
        self._expected: list[np.ndarray] = []

    def expect(self, action: Any) -> None:
        """Remember the action of the next step."""
        if self.wrappers:
            count = len(_received_in(self._env))  # This also forgets all earlier actions.
            self._expected = np.array_split(_numbers(action), count)

    def verify(self, chooser: object, advice: str) -> None:
        """Raise an error if another action has arrived. An env that only restarted got none."""
        if not self.wrappers:
            return
        for expected, received in zip(self._expected, _received_in(self._env), strict=True):
            if len(received) > 1:
                fault = "stepped the env more than once for one action"
            elif received and not _is_same(received[0], expected):
                fault = f"changed the action {_text(expected)} to {_text(received[0])}"
            else:
                continue
            raise ValueError(
                f"{chooser} needs its actions to reach the env unchanged, but"
                f" {' or '.join(self.wrappers)} {fault}. {advice}"
            )


class Choice:
    """The latest action that an agent has chosen for an env."""

    def __init__(self) -> None:
        self.agent: str | None = None
        self._numbers: np.ndarray | None = None

    def record(self, agent: str, action: Any) -> None:
        """Remember an action. None stands for the actions of UAVs that were asked one by one."""
        self.agent, self._numbers = agent, None if action is None else _numbers(action)

    def agent_of(self, action: Any) -> str | None:
        """Return the agent, if it chose this action. The choice is then forgotten."""
        agent, self.agent = self.agent, None
        if agent is None:
            return None
        if self._numbers is None:
            return agent if isinstance(action, dict) else None
        return agent if _is_same(_numbers(action), self._numbers) else None


class CheckedStep:
    """Replaces the ``step`` of an env's outermost wrapper.

    It checks only an agent's own action. So a user's loop may change or replace that on purpose.
    """

    def __init__(self, env: EnvForm) -> None:
        self._step, self._check, self.choice = _method_of(env, "step"), ActionCheck(env), Choice()

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        action = (*args, *kwargs.values())[0]
        agent = self.choice.agent_of(action)
        if agent is None:
            return self._step(*args, **kwargs)
        self._check.expect(action)
        result = self._step(*args, **kwargs)
        self._check.verify(
            agent,
            "Fly it without that wrapper. If the change is intended, make the agent with"
            " env.unwrapped.",
        )
        return result


class RecordedStep:
    """Replaces the method through which actions arrive, and keeps the last two."""

    def __init__(self, layer: Any, name: str) -> None:
        self._step, self.actions = _method_of(layer, name), deque[np.ndarray](maxlen=2)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        self.actions.append(_numbers((*args, *kwargs.values())[0]))
        return self._step(*args, **kwargs)


def check_choices(env: EnvForm, agent: str) -> Callable[[Any], None] | None:
    """Return the function that an agent must tell of each action, or None if no check is needed."""
    if not _unknown_wrappers(env):
        return None
    own = vars(env)
    if not isinstance(own.get("step"), CheckedStep):
        own["step"] = CheckedStep(env)
    return partial(own["step"].choice.record, agent)


def take_received(layer: Any) -> list[np.ndarray]:
    """Return the actions that an env has received since the last call. The first call has none."""
    own, name = vars(layer), "step_async" if hasattr(layer, "step_async") else "step"
    if not isinstance(own.get(name), RecordedStep):
        own[name] = RecordedStep(layer, name)
    received = list(own[name].actions)
    own[name].actions.clear()
    return received


def _received_in(env: EnvForm) -> list[list[np.ndarray]]:
    """Return ``take_received`` of the env inside the wrappers, or of each one in a vector."""
    for layer in layers_of(env):
        if _uses_actions(layer):
            return [take_received(layer)]
        if "envs" in vars(layer):
            return [received for one in layer.envs for received in _received_in(one)]
    return call_in_workers(layer, "take_received")


def _uses_actions(layer: Any) -> bool:
    """Return whether this is an env of ours or Waypoints, which both take an agent's actions."""
    return "simulator" in vars(layer) or hold_of(layer) > 0


def _unknown_wrappers(env: EnvForm) -> list[str]:
    names: list[str] = []
    for layer in layers_of(env):
        if _uses_actions(layer):
            return list(dict.fromkeys(names))
        kind = type(layer)
        is_known = kind.__name__ in KNOWN_WRAPPERS and kind.__module__.startswith(LIBRARIES)
        is_ours = kind.__module__.startswith(("ckm_env.", "ckm_agents."))
        if not is_known and not is_ours:
            names.append(kind.__name__)
        if "envs" in vars(layer):
            names += [name for one in layer.envs for name in _unknown_wrappers(one)]
            return list(dict.fromkeys(names))
    # The last layer holds envs in other processes, which can only be asked for their description.
    return [*names[:-1], f"a wrapper in {call_in_workers(layer, '__str__')[0]}"]


def _method_of(layer: Any, name: str) -> Callable[..., Any]:
    """Return a method in a form that can be copied and pickled with the object."""
    return vars(layer).get(name) or partial(getattr(type(layer), name), layer)


def _numbers(action: Any) -> np.ndarray:
    """Return a flat copy of an action, or of PettingZoo's dict of them."""
    try:
        if isinstance(action, dict):
            return np.concatenate([action[key] for key in sorted(action)], None, dtype=float)
        return np.array(action, float).ravel()
    except (TypeError, ValueError, OverflowError):
        return np.empty(0)  # The env refuses such an action in its own words.


def _is_same(some: np.ndarray, others: np.ndarray) -> bool:
    return some.shape == others.shape and bool((np.abs(some - others) <= ROUNDING).all())


def _text(numbers: np.ndarray) -> str:
    return np.array2string(numbers, precision=3, threshold=12, suppress_small=True)
