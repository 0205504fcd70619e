"""Looking through an env's wrappers: its simulator, its time limit, and what they are made to do.

action_check.py finds the wrappers that change an action without showing it in their type or spaces.
"""

import copy
import inspect
import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces

from .episodes import NEVER
from .interface import EnvForm, Simulator

OBSERVERS = (gymnasium.ObservationWrapper, gymnasium.vector.VectorObservationWrapper)
ACTORS = (gymnasium.ActionWrapper, gymnasium.vector.VectorActionWrapper)
CLIPPERS = (gymnasium.wrappers.ClipAction, gymnasium.wrappers.vector.ClipAction)
LIBRARIES = ("gymnasium.", "stable_baselines3.")
LIMITS = ("_max_episode_steps", "max_episode_steps", "max_cycles")


class WrapperEffects(NamedTuple):
    """The names of the wrappers that may change observations, and actions."""

    observations: list[str]
    actions: list[str]


def wrapper_effects(env: EnvForm) -> WrapperEffects:
    """Inspect the types and the spaces of Gymnasium's, SB3's and PettingZoo's wrappers.

    A wrapper counts if it changes the form of a space, if it is an observation wrapper, or if it is
    an action wrapper with a space or a function that differs from the env's own. Waypoints and
    EgocentricObservation do not count; ``EnvView.outside`` describes those.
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
    if _has_workers(layers[-1]):
        yield from _effects_in_workers(layers[-1])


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


def hold_of(layer: Any) -> int:
    """Return how many steps an action lasts, if this layer has waypoints. Otherwise return 0."""
    return getattr(vars(layer).get("outer_view"), "hold", 0)


def episode_steps_of(env: EnvForm) -> int | None:
    """Return how many steps of the innermost env an episode lasts, or None if nothing ends it.

    A time limit outside Waypoints counts choices, each of which lasts several steps.
    """
    limits: list[int] = []
    layers, hold = layers_of(env), 1
    if _has_workers(layers[-1]):
        limits, hold = _limits_in_workers(layers[-1])
    for layer in reversed(layers):
        own = [vars(layer).get(name) for name in LIMITS]
        limits += [hold * int(limit) for limit in own if limit and limit > 0]
        hold = hold_of(layer) or hold
    return min((limit for limit in limits if limit < NEVER), default=None)


def _limits_in_workers(envs: Any) -> tuple[list[int], int]:
    """Return the time limits of an env in another process, and how many steps an action lasts."""
    names, limits, hold = _wrappers_in_workers(envs), [], 1
    if "Waypoints" in names:
        view = call_in_workers(envs, "get_wrapper_attr", "outer_view")[0]
        limits, hold = [view.config.episode_steps or NEVER], view.hold
        names = names[: names.index("Waypoints")]
        if "TimeLimit" not in names:
            return limits, hold
    if call_in_workers(envs, "has_wrapper_attr", LIMITS[0])[0]:
        limits.append(hold * call_in_workers(envs, "get_wrapper_attr", LIMITS[0])[0])
    return limits, hold


def simulator_of(env: Any) -> Simulator:
    """Return an env's simulator; that of the first env, in a vector of single envs."""
    inner = getattr(env, "unwrapped", env)
    if hasattr(inner, "simulator"):
        return inner.simulator
    try:  # A vector of single envs, from Gymnasium or SB3.
        return inner.get_attr("simulator")[0]
    except AttributeError:
        raise ValueError(f"an agent needs an env of ckm_env, not {env}") from None


def id_of_env(env: EnvForm) -> str | None:
    """Return the id that an env was made from, if that is known in this process."""
    inner = layers_of(env)[-1]
    own = getattr(inner, "__dict__", {})
    made = own.get("envs") or own.get("_outer") or inner  # In the SB3 and the PettingZoo form.
    return getattr(getattr(getattr(made, "unwrapped", made), "spec", None), "id", None)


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


def resetting_wrappers(env: gymnasium.Env) -> list[gymnasium.Wrapper]:
    """Return the wrappers that are resetting a single env now, from the inside out.

    An env does not know the wrappers around it, so they are found among the running calls.
    """
    inner, wrappers = env.unwrapped, []
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "reset":
            caller = frame.f_locals.get("self")
            if isinstance(caller, gymnasium.Wrapper) and caller.unwrapped is inner:
                wrappers.append(caller)
        frame = frame.f_back
    return wrappers


def call_in_workers(envs: Any, *call: Any) -> list[Any]:
    """Call a method of each env in SB3's SubprocVecEnv, or in Gymnasium's AsyncVectorEnv."""
    return envs.env_method(*call) if "remotes" in vars(envs) else list(envs.call(*call))


def _has_workers(envs: Any) -> bool:
    return "remotes" in vars(envs) or "parent_pipes" in vars(envs)


def _wrappers_in_workers(envs: Any) -> list[str]:
    """Return the names of the wrappers of an env in another process, from the outside in."""
    return re.findall(r"<(\w+)(?=<)", call_in_workers(envs, "__str__")[0])


def _effects(wrapper: Any, inner: Any) -> tuple[bool, bool]:
    """Return whether a wrapper may change observations, and whether it does change actions."""
    seen, inner_seen = (_space(env, "observation_space") for env in (wrapper, inner))
    acts, inner_acts = (_space(env, "action_space") for env in (wrapper, inner))
    name = type(wrapper).__name__ if type(wrapper).__module__.startswith("gymnasium.") else ""
    sees = isinstance(wrapper, OBSERVERS) or vars(wrapper).get("norm_obs", False)  # VecNormalize.
    if name in ("FlattenObservation", "DtypeObservation") and inner_seen.dtype:
        sees = not np.can_cast(inner_seen.dtype, seen.dtype)
    does = _form(acts) != _form(inner_acts)
    if isinstance(wrapper, ACTORS) and not isinstance(wrapper, CLIPPERS):
        does = acts != inner_acts
    if name == "StickyAction":  # It may change too few actions to be noticed soon.
        does = wrapper.repeat_action_probability > 0
    if name == "TransformAction" and not does:
        does = _changes_a_sample(wrapper.func, inner_acts)
    return sees or _form(seen) != _form(inner_seen), does


def _changes_a_sample(function: Callable[[Any], Any], space: spaces.Space) -> bool:
    space = copy.deepcopy(space)  # The env's own space keeps its random state.
    space.seed(0)
    action = space.sample()
    return not np.allclose(function(copy.copy(action)), action)


def _effects_in_workers(envs: Any) -> Iterator[tuple[str, bool, bool]]:
    """Yield the wrappers of an env in another process. Their classes are found here by name."""
    classes: list[type] = [gymnasium.Wrapper]
    for kind in classes:
        classes += kind.__subclasses__()
    has_other_space = envs.action_space != simulator_of(envs).actions.space()
    for name in _wrappers_in_workers(envs):
        named = [kind for kind in classes if kind.__name__ == name and kind not in CLIPPERS]
        sees = any(issubclass(kind, OBSERVERS) for kind in named)
        acts = name == "Waypoints" or any(issubclass(kind, ACTORS) for kind in named)
        yield name, sees, acts and has_other_space


def _space(env: Any, name: str) -> Any:
    space = getattr(env, name)
    return space(env.possible_agents[0]) if callable(space) else space


def _form(space: spaces.Space) -> Any:
    if isinstance(space, spaces.Dict):
        return {name: _form(part) for name, part in space.items()}
    return type(space), space.shape
