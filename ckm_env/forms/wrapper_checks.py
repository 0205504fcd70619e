"""Finding out whether wrappers change an env's observations, actions or episode length."""

import ast
import inspect
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from textwrap import indent
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces

from .episodes import NEVER
from .interface import EnvForm, Simulator

OBSERVERS = (gymnasium.ObservationWrapper, gymnasium.vector.VectorObservationWrapper)
STEPS = ("step", "step_async")  # The methods that are given an action.
LOOPS = (ast.For, ast.While, ast.ListComp, ast.GeneratorExp)
LIMITS = ("_max_episode_steps", "max_episode_steps", "max_cycles")


class WrapperEffects(NamedTuple):
    """The names of the wrappers that may change observations, and actions."""

    observations: list[str]
    actions: list[str]


def wrapper_effects(env: EnvForm) -> WrapperEffects:
    """Inspect Gymnasium's, SB3's and PettingZoo's wrappers, without running any of them.

    A wrapper counts if it changes the form of a space, if it is an observation wrapper, or if its
    ``step`` does not pass the action on unchanged. A ``step`` that changes observations is not
    found. Waypoints and EgocentricObservation do not count; ``EnvView.outside`` describes those.
    """
    effects = list(_all_effects(env))
    return WrapperEffects(
        observations=[name for name, sees, _ in effects if sees],
        actions=[name for name, _, does in effects if does],
    )


def _all_effects(env: EnvForm) -> Iterator[tuple[str, bool, bool]]:
    layers = layers_of(env)
    for wrapper, inner in pairwise(layers):
        # A vector of single envs is not a wrapper. Our own wrappers describe their effect in
        # outer_view.
        if "envs" not in vars(wrapper) and "outer_view" not in vars(wrapper):
            yield type(wrapper).__name__, *_effects(wrapper, inner)
    # The envs are in other processes, so one is made here to inspect it.
    if "env_fns" in vars(layers[-1]):
        with layers[-1].env_fns[0]() as sample:
            yield from _all_effects(sample)
        return
    ask = _worker_of(layers[-1])
    if ask:
        yield from _effects_in_workers(ask)


def refuse_altered(name: str, env: EnvForm) -> None:
    """Refuse to put one of our wrappers around a wrapper that changes what it needs."""
    effects = wrapper_effects(env)
    altering = effects.observations + effects.actions
    for layer in layers_of(env):
        if "outer_view" in vars(layer) or isinstance(layer, gymnasium.wrappers.Autoreset):
            altering.append(type(layer).__name__)
    if altering:
        raise ValueError(
            f"{name} needs the env's own observations, actions and episodes, which"
            f" {' and '.join(dict.fromkeys(altering))} changes; put {name} around the env first"
        )


def outer_view_of(env: EnvForm) -> Any:
    """Return the EnvView from outside our own wrapper around an env, or None if it has none."""
    for layer in layers_of(env):
        own = getattr(layer, "__dict__", {})
        if "outer_view" in own:
            return own["outer_view"]
    if "parent_pipes" in own and layer.call("has_wrapper_attr", "outer_view")[0]:
        with own["env_fns"][0]() as sample:  # Its own envs are in other processes.
            return outer_view_of(sample)
    return None


def episode_steps_of(env: EnvForm) -> int | None:
    """Return how long an env's episodes last, or None if nothing ends them."""
    layers = layers_of(env)
    limits = [vars(layer).get(name) for layer in layers for name in LIMITS]
    ask = _worker_of(layers[-1])
    if ask and ask("has_wrapper_attr", LIMITS[0]):
        limits.append(ask("get_wrapper_attr", LIMITS[0]))
    return min((int(limit) for limit in limits if limit and 0 < limit < NEVER), default=None)


def simulator_of(env: Any) -> Simulator:
    """Return an env's simulator; that of the first env, in a vector of single envs."""
    inner = getattr(env, "unwrapped", env)
    if hasattr(inner, "simulator"):
        return inner.simulator
    try:  # A vector of single envs, from Gymnasium or SB3.
        return inner.get_attr("simulator")[0]
    except AttributeError:
        raise ValueError(f"an agent needs an env of ckm_env, not {env}") from None


def live_simulators(env: EnvForm) -> list[Any]:
    """Return the simulators that hold an env's state. There are none if other processes do."""
    for layer in layers_of(env):
        own = vars(layer)
        if "simulator" in own:
            return [own["simulator"]]
        if "envs" in own:
            return [simulator for one in own["envs"] for simulator in live_simulators(one)]
    return []


def layers_of(env: EnvForm) -> list[Any]:
    """Return the wrappers from the outside in, and last the env, or its vector of processes."""
    own = getattr(env, "__dict__", {})
    if "simulator" in own:
        return [env]
    if own.get("envs"):  # A vector of single envs, which are assumed to be identical.
        return [env, *layers_of(own["envs"][0])]
    inner = own.get("env", own.get("venv"))
    return [env] if inner is None else [env, *layers_of(inner)]


def _worker_of(envs: Any) -> Callable[..., Any] | None:
    """Return a function that calls a method of the first env, if that is in another process."""
    if "remotes" in vars(envs):  # SB3's SubprocVecEnv.
        return lambda *call: envs.env_method(*call, indices=0)[0]
    if "parent_pipes" in vars(envs):  # Gymnasium's AsyncVectorEnv.
        return lambda *call: envs.call(*call)[0]
    return None


def _effects(wrapper: Any, inner: Any) -> tuple[bool, bool]:
    """Return whether a wrapper may change observations, and whether it may change actions."""
    seen, inner_seen = (_space(env, "observation_space") for env in (wrapper, inner))
    acts, inner_acts = (_space(env, "action_space") for env in (wrapper, inner))
    name = type(wrapper).__name__ if type(wrapper).__module__.startswith("gymnasium.") else ""
    sees, does = _effects_of_class(type(wrapper))
    if name in ("FlattenObservation", "DtypeObservation") and inner_seen.dtype:
        sees = not np.can_cast(inner_seen.dtype, seen.dtype)
    if name == "RescaleAction":
        does = acts != inner_acts
    sees = sees or vars(wrapper).get("norm_obs", False)  # SB3's VecNormalize.
    return sees or _form(seen) != _form(inner_seen), does or _form(acts) != _form(inner_acts)


def _effects_of_class(kind: type) -> tuple[bool, bool]:
    if kind in (gymnasium.wrappers.ClipAction, gymnasium.wrappers.vector.ClipAction):
        return False, False  # Our agents' actions are within the bounds.
    steps = []
    for name in STEPS:  # The last of several is the abstract one of a base class.
        defined = [vars(owner)[name] for owner in kind.__mro__ if name in vars(owner)]
        steps += defined[:-1] or defined
    return issubclass(kind, OBSERVERS), not all(map(_passes_action_on, steps))


def _passes_action_on(step: Callable[..., Any]) -> bool:
    """Return whether a method steps the inner env exactly once, with the unchanged action."""
    try:
        nodes = list(ast.walk(ast.parse(f"if True:\n{indent(inspect.getsource(step), ' ')}")))
        action = list(inspect.signature(step).parameters)[1]
    except (OSError, TypeError, SyntaxError, IndexError):
        warnings.warn(
            f"the source of {getattr(step, '__qualname__', step)} cannot be read; if it changes"
            " actions, the score is not that of the agent alone",
            stacklevel=2,
        )
        return True
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    calls = [call for call in calls if getattr(call.func, "attr", "") in STEPS]
    if len(calls) != 1 or any(calls[0] in ast.walk(n) for n in nodes if isinstance(n, LOOPS)):
        return False
    given = [*calls[0].args, *(keyword.value for keyword in calls[0].keywords)]
    written = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    written += [node.value for node in nodes if isinstance(node, ast.keyword) and node.arg == "out"]
    if any(ast.unparse(node).partition("[")[0] == action for node in written):
        return False
    return action in (ast.unparse(node).lstrip("*") for node in given)


def _effects_in_workers(ask: Callable[..., Any]) -> Iterator[tuple[str, bool, bool]]:
    """Yield the wrappers of an env in another process. Their classes are found here by name."""
    classes: list[type] = [gymnasium.Env]
    for kind in classes:
        classes += kind.__subclasses__()
    for name in re.findall(r"<(\w+)(?=<)", ask("__str__")):
        named = [kind for kind in classes if kind.__name__ == name]
        effects = [_effects_of_class(kind) for kind in named if issubclass(kind, gymnasium.Wrapper)]
        yield name, any(sees for sees, _ in effects), not named or any(does for _, does in effects)


def _space(env: Any, name: str) -> Any:
    space = getattr(env, name)
    return space(env.possible_agents[0]) if callable(space) else space


def _form(space: spaces.Space) -> Any:
    if isinstance(space, spaces.Dict):
        return {name: _form(part) for name, part in space.items()}
    return type(space), space.shape
