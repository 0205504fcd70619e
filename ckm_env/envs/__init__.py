"""The environments: one compiled core, in Gymnasium, SB3 and PettingZoo forms.

Agents use only the names below.
"""

from .adapters import per_uav_env, waypoint_keywords
from .config import (
    LINK_FIELDS,
    MAP_FIELDS,
    OPTIONS,
    PRIOR_FIELDS,
    RADIO_FIELDS,
    EnvConfig,
    Settings,
    flag_of,
)
from .display import RENDER_FPS
from .features.candidates import (
    CANDIDATE_FEATURES,
    FIRST_MEASURED,
    GO_ON,
    LEVEL_FEATURES,
    NUM_CANDIDATES,
    STEPS_LEFT,
    WAYPOINT_CONTEXT_SIZE,
)
from .features.egocentric import EgocentricObserver
from .observations import EGOCENTRIC, Parts, is_batch, pick
from .observations.image import image_gain_db
from .observations.surroundings import add_gain_noise
from .observations.vector import check_whole
from .observations.vector import size as vector_size
from .prior import FAST, PLAN
from .registry import (
    BLIND_CITY,
    CITY_KINDS,
    COVERAGE,
    COVERAGE_TASK,
    EPISODE_STEPS,
    FAIR_POWER,
    HOLD_STEPS,
    IMPERFECT_KIND,
    IMPERFECT_MAP,
    PLACEMENT,
    TEST_CITIES,
    TRACED_KIND,
    TRAINING_CITIES,
    UNSEEN_CITY,
    VALIDATION_CITIES,
    uav_names,
)
from .view import MAX_HOLD_STEPS, EnvView
from .waypoints.navigator import Navigator
from .wrapper_checks import layers_of, outer_view_of, wrapper_effects
from .wrappers import split_moves
