"""``BlindCity-v0`` promises that its agents do not know the maps. This says when one would."""

import warnings

from ..forms.interface import EnvForm
from ..forms.wrapper_checks import id_of_env
from ..problems.placement.defaults import BLIND_CITY
from ..problems.placement.view import EnvView


def warn_of_true_maps(env: EnvForm, view: EnvView, features: str) -> None:
    """Warn if features that are made from a view would show the maps of BlindCity-v0."""
    if view.config.prior is None and id_of_env(env) == BLIND_CITY:
        warnings.warn(
            f"{features} come from the true maps, which an agent in {BLIND_CITY} may not know;"
            ' give prior="fast"',
            stacklevel=2,
        )
