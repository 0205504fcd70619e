"""Agents that are functions of the swept options, as when a model is trained for each value."""

import inspect
from functools import partial
from typing import Any

from ckm_env.support import load_function, name_of, user_errors

from ..evaluation.sweeps import Point
from ..policies.factory import is_function
from .entries import Named, Seeds


def row_at(point: Point, given: Named | Seeds) -> Named | Seeds:
    """Return what becomes one row at a point. A function's row has the same name at all points."""
    first = given[0] if isinstance(given, list | tuple) and given else given
    if not isinstance(given, Named) and is_function_of(point, first):
        given = Named(name_of(first), given)
    return _agent_at(point, given)


def _agent_at(point: Point, given: Named | Seeds) -> Any:
    """Return an agent at one point. A function of the swept options is called with their values."""
    if isinstance(given, Named):
        return Named(given.label, _agent_at(point, given.seeds))
    if isinstance(given, list | tuple):
        made = [_agent_at(point, seed) for seed in given]
        return [one for seeds in made for one in _as_seeds(seeds)]
    if not is_function_of(point, given):
        return given
    function = _function_of(given)
    values = _values_for(function, point)
    try:
        inspect.signature(function).bind(**values)
    except TypeError:  # It also takes an env, or a scenario and a generator.
        return partial(function, **values)
    with user_errors(f"the agent {name_of(given)}"):
        return function(**values)


def is_function_of(point: Point, given: Any) -> bool:
    """Return whether something is a function of the swept options, and not an agent yet."""
    if not point.options or not is_function(given):
        return False
    return bool(_values_for(_function_of(given), point))


def _function_of(given: Any) -> Any:
    return given if callable(given) else load_function(str(given))


def _values_for(function: Any, point: Point) -> dict[str, Any]:
    """Return the values that a function asks for by name. ``**values`` alone asks for all."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}
    if [one.kind for one in parameters.values()] == [inspect.Parameter.VAR_KEYWORD]:
        return point.options
    required = {
        name
        for name, one in parameters.items()
        if one.default is one.empty and one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    }
    swept = set(point.options)
    if required - swept:  # It is a factory or a solver. A solver's scenario is not the swept one.
        return {key: point.options[key] for key in (required & swept) - {"scenario"}}
    return {key: value for key, value in point.options.items() if key in parameters}


def _as_seeds(seeds: Any) -> list[Any]:
    return list(seeds) if isinstance(seeds, list | tuple) else [seeds]
