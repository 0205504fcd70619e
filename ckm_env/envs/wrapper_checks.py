"""What the wrappers around an env change: what an agent sees or does, and for how long."""

import copy
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces, vector

from .registry import EPISODE_STEPS

TRIALS = 4
# The base of each kind of wrapper, and its method that does the changing.
OBSERVERS = {
    gymnasium.ObservationWrapper: "observation",
    vector.VectorObservationWrapper: "observations",
}
ACTORS = {gymnasium.ActionWrapper: "action", vector.VectorActionWrapper: "actions"}


class WrapperEffects(NamedTuple):
    """The names of the wrappers that change observations, and of those that change actions."""

    observations: list[str]
    actions: list[str]


def wrapper_effects(env: Any) -> WrapperEffects:
    """Look through Gymnasium's, SB3's and PettingZoo's wrappers, and leave them as they were.

    A wrapper counts if it changes a space's form, or the samples that a copy of it is given. One
    that only overrides ``step`` cannot be told from one that keeps statistics.
    """
    found = WrapperEffects([], [])
    for wrapper, inner in _layers(env):
        name = type(wrapper).__name__
        normalises = vars(wrapper).get("norm_obs", False)  # SB3's VecNormalize.
        if normalises or _alters(wrapper, inner, "observation_space", OBSERVERS):
            found.observations.append(name)
        if _alters(wrapper, inner, "action_space", ACTORS):
            found.actions.append(name)
    if "remotes" in vars(core := getattr(env, "unwrapped", env)):  # SB3's SubprocVecEnv.
        for names, kind in zip(
            found, (gymnasium.ObservationWrapper, gymnasium.ActionWrapper), strict=True
        ):
            names += _in_workers(core, kind)
    return found


def episode_steps_of(env: Any) -> int:
    """Return how long an env's episodes last; the usual length, if nothing ends them."""
    limits = [
        limit
        for layer in (env, *itertools.chain(*_layers(env)))
        for name in ("_max_episode_steps", "max_episode_steps", "max_cycles")
        if (limit := vars(layer).get(name))
    ]
    if not limits and hasattr(env, "get_attr"):  # SB3's, over a native env or other processes.
        native, spec = getattr(env.unwrapped, "envs", None), env.get_attr("spec")[0]
        limits.append(getattr(native, "max_episode_steps", spec and spec.max_episode_steps))
    return min((limit for limit in limits if limit and limit > 0), default=EPISODE_STEPS)


def _layers(env: Any) -> Iterator[tuple[Any, Any]]:
    """Yield each wrapper, from the outside in, with the env inside it."""
    while "simulator" not in (own := vars(env)):
        if own.get("envs"):  # A vector of single envs, which are taken to be alike.
            env = own["envs"][0]
        elif own.get("env_fns"):  # They live in other processes, so one is made to look at.
            with own["env_fns"][0]() as sample:
                yield from _layers(sample)
            return
        elif (inner := own.get("env", own.get("venv"))) is not None:
            yield env, inner
            env = inner
        else:
            return


def _in_workers(envs: Any, kind: type) -> list[str]:
    """Name the wrappers of a kind in other processes, where they cannot be tried."""
    if not envs.env_is_wrapped(kind, 0)[0]:
        return []
    spec = envs.get_attr("spec", 0)[0]
    names = [wrapper.name for wrapper in (spec.additional_wrappers if spec else ())]
    known = [name for name in names if issubclass(getattr(gymnasium.wrappers, name, kind), kind)]
    return [name for name in known or [kind.__name__] if name not in ("ClipAction", "Monitor")]


def _alters(wrapper: Any, inner: Any, space_name: str, kinds: dict[type, str]) -> bool:
    outside, inside = (_space(env, space_name) for env in (wrapper, inner))
    if _form(outside) != _form(inside):
        return True
    methods = [method for kind, method in kinds.items() if isinstance(wrapper, kind)]
    if not methods:
        return False
    space = copy.deepcopy(inside)
    space.seed(0)
    try:
        change = getattr(copy.deepcopy(wrapper, {id(inner): inner}), methods[0])
        samples = [space.sample() for _ in range(TRIALS)]
        return not all(_close(change(copy.deepcopy(sample)), sample) for sample in samples)
    except Exception:  # Users' code, which may need a running episode.
        return True


def _space(env: Any, name: str) -> spaces.Space:
    space = getattr(env, name)
    return space(env.possible_agents[0]) if callable(space) else space


def _form(space: spaces.Space) -> Any:
    if isinstance(space, spaces.Dict):
        return {name: _form(part) for name, part in space.items()}
    return type(space), space.shape


def _close(changed: Any, sample: Any) -> bool:
    if isinstance(sample, dict):
        return all(_close(changed[name], part) for name, part in sample.items())
    return np.allclose(changed, sample, atol=1e-6)
