"""The environments: one compiled core, in Gymnasium, SB3 and PettingZoo forms.

Agents use only the names below.
"""

from .adapters import per_uav_env
from .display import RENDER_FPS
from .links import OWN_LINKS, Links, links_of
from .map_set import shared_map_set
from .observations import Parts, is_batch, pick
from .observations.image import image_gain_db
from .observations.surroundings import add_gain_noise
from .observations.vector import size as vector_size
from .registry import BLIND_CITY, EPISODE_STEPS, FAIR_POWER, PLACEMENT, RANDOM_CITY, UNSEEN_CITY
from .scenario_sets import CITY_KINDS, GeneratedCities, OneScenario, ScenarioSet
from .settings import Settings, uav_names
from .view import EnvView
from .wrapper_checks import WrapperEffects, episode_steps_of, wrapper_effects
from .wrappers import split_moves

__all__ = [
    "BLIND_CITY",
    "CITY_KINDS",
    "EPISODE_STEPS",
    "FAIR_POWER",
    "OWN_LINKS",
    "PLACEMENT",
    "RANDOM_CITY",
    "RENDER_FPS",
    "UNSEEN_CITY",
    "EnvView",
    "GeneratedCities",
    "Links",
    "OneScenario",
    "Parts",
    "ScenarioSet",
    "Settings",
    "WrapperEffects",
    "add_gain_noise",
    "episode_steps_of",
    "image_gain_db",
    "is_batch",
    "links_of",
    "per_uav_env",
    "pick",
    "shared_map_set",
    "split_moves",
    "uav_names",
    "vector_size",
    "wrapper_effects",
]
