"""The environments: one compiled core, in Gymnasium, SB3 and PettingZoo forms.

Agents use only the names below.
"""

from .adapters import per_uav_env
from .config import MAP_FIELDS, OPTIONS, PRIOR_FIELDS, RADIO_FIELDS, EnvConfig, Settings, flag_of
from .display import RENDER_FPS
from .observations import Parts, is_batch, pick
from .observations.image import image_gain_db
from .observations.surroundings import add_gain_noise
from .observations.vector import size as vector_size
from .prior import FAST
from .registry import (
    BLIND_CITY,
    CITY_KINDS,
    EPISODE_STEPS,
    FAIR_POWER,
    PLACEMENT,
    TEST_CITIES,
    TRAINING_CITIES,
    UNSEEN_CITY,
    VALIDATION_CITIES,
    uav_names,
)
from .view import EnvView
from .wrapper_checks import wrapper_effects
from .wrappers import split_moves
