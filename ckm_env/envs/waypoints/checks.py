"""The requirements of the waypoint wrappers on the env inside them."""

import warnings

from gymnasium import Env
from gymnasium.vector import VectorEnv

from ...forms.wrapper_checks import refuse_altered
from ...problems.placement.defaults import BLIND_CITY
from ...problems.placement.view import EnvView
from ...scenario import ScenarioSource


def view_under_waypoints(env: Env | VectorEnv, hold: int, prior: ScenarioSource | None) -> EnvView:
    """Return the view of an env under waypoints, or say why it cannot have them."""
    view = EnvView(env)
    refuse_altered("Waypoints", env)
    view = view.with_prior(prior).under_waypoints(hold)
    if view.config.prior is None and getattr(env.unwrapped.spec, "id", None) == BLIND_CITY:
        warnings.warn(
            f"the candidates come from the true maps, which an agent in {BLIND_CITY} may not know;"
            ' give prior="fast"',
            stacklevel=3,
        )
    return view
