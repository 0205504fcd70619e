"""The env ids that Gymnasium knows, and the classes that make each."""

import gymnasium

from ..problems.collection import COLLECTION, DataCollection
from ..problems.mobile import MOBILE, MobileUsers
from ..problems.navigation import NAVIGATION, Navigation
from ..problems.placement.defaults import (
    BLIND_CITY,
    COVERAGE,
    DEFAULTS,
    EPISODE_STEPS,
    FAIR_POWER,
    IMPERFECT_MAP,
    PLACEMENT,
    RANDOM_CITY,
    TRACED_CITY,
    UNSEEN_CITY,
)
from .missions import register_built_in

# Each placement's module in this folder, and the name of its classes without "Env" or "VectorEnv".
ENTRY_POINTS = {
    PLACEMENT: "placement:Placement",
    RANDOM_CITY: "random_city:RandomCity",
    TRACED_CITY: "random_city:TracedCity",
    FAIR_POWER: "placement:Placement",
    UNSEEN_CITY: "random_city:TracedCity",
    BLIND_CITY: "random_city:TracedCity",
    IMPERFECT_MAP: "random_city:ImperfectMap",
    COVERAGE: "coverage:Coverage",
}


def register_envs() -> None:
    """Register every env id with Gymnasium."""
    for env_id, stem in ENTRY_POINTS.items():
        gymnasium.register(
            env_id,
            entry_point=f"{__package__}.{stem}Env",
            vector_entry_point=f"{__package__}.{stem}VectorEnv",
            max_episode_steps=EPISODE_STEPS,
            kwargs=dict(DEFAULTS[env_id].registered),
        )
    register_built_in(NAVIGATION, "navigation", Navigation)
    register_built_in(COLLECTION, "collection", DataCollection)
    register_built_in(MOBILE, "mobile", MobileUsers)
