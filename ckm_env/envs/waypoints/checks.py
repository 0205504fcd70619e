"""What the two waypoint wrappers share: what they need of the env, and how they follow it."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from ...forms.interface import Simulator
from ...forms.wrapper_checks import refuse_altered
from ...problems.placement.navigator import Navigator
from ...problems.placement.view import EnvView
from ...scenario import ScenarioSource
from ..blind import warn_of_true_maps


def view_under_waypoints(env: Env | VectorEnv, hold: int, prior: ScenarioSource | None) -> EnvView:
    """Return the view of an env under waypoints, or say why it cannot have them."""
    view = _view(env, hold, prior)
    refuse_altered("Waypoints", env)
    warn_of_true_maps(env, view, "the candidates")
    return view


def waypoint_spaces(hold: int, prior: ScenarioSource | None, simulator: Simulator) -> tuple:
    """Return the spaces that waypoints would have around a simulator."""
    view = _view(SimpleNamespace(simulator=simulator), hold, prior)
    return view.observations.space(), view.actions.space()


def following(
    navigator: Navigator, env: Any, hold: int, prior: ScenarioSource | None, steps_left: np.ndarray
) -> Navigator:
    """Return the navigator that replaces another, after a setting of the env has changed."""
    view, simulator = _view(env, hold, prior), env.unwrapped.simulator
    if view.actions.space() != navigator.view.actions.space():
        raise ValueError("a changed setting of the env has changed the spaces of its waypoints")
    new = Navigator(view, simulator.num_envs)
    if not new.take_over(navigator) and simulator.has_begun:
        new.update(simulator.vectors(), simulator.state.cities, np.ones(simulator.num_envs, bool))
        new.observe(steps_left)  # The next choice needs candidates.
    return new


def _view(env: Any, hold: int, prior: ScenarioSource | None) -> EnvView:
    return EnvView(env).with_prior(prior).under_waypoints(hold)
