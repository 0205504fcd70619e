"""The environments: one compiled core, in Gymnasium, SB3 and PettingZoo forms.

Agents use only the names below.
"""

from .display import RENDER_FPS
from .observations import Parts, is_batch, pick
from .observations.surroundings import roughen
from .observations.vector import size as vector_size
from .registry import EPISODE_STEPS, PLACEMENT, RANDOM_CITY
from .scenario_sets import GeneratedCities, OneScenario, ScenarioSet
from .settings import Settings
from .view import EnvView

__all__ = [
    "EPISODE_STEPS",
    "PLACEMENT",
    "RANDOM_CITY",
    "RENDER_FPS",
    "EnvView",
    "GeneratedCities",
    "OneScenario",
    "Parts",
    "ScenarioSet",
    "Settings",
    "is_batch",
    "pick",
    "roughen",
    "vector_size",
]
