"""What users make: the env ids, the SB3 and PettingZoo forms of each, and the wrappers.

Agents use only the names below.
"""

from ..forms.action_check import ActionCheck, check_choices
from ..forms.interface import RENDER_FPS, EnvForm, Info, Observation, by_key, pick
from ..forms.per_uav import split_moves, uav_names
from ..forms.reward_fn import RewardFn, is_unique_name, load_reward, reward_name
from ..forms.wrapper_checks import (
    episode_steps_of,
    id_of_env,
    layers_of,
    live_simulators,
    outer_view_of,
    simulator_of,
    wrapper_effects,
)
from ..problems import collection, navigation
from ..problems.city_sets import (
    CITY_KINDS,
    IMPERFECT_KIND,
    TEST_CITIES,
    TRACED_KIND,
    TRAINING_CITIES,
    VALIDATION_CITIES,
)
from ..problems.collection import COLLECTION
from ..problems.config import Config, flag_for, kind_of_option, option
from ..problems.missions.config import MissionConfig
from ..problems.missions.maps import MissionMaps
from ..problems.missions.mission import (
    PLAN_LIMIT_S,
    VALUE,
    Mission,
    Plan,
    State,
    best_known,
    claims,
    defines,
)
from ..problems.missions.observations import MissionObservations, flattened
from ..problems.missions.options import SHARED_OPTIONS, mission_options, options_of
from ..problems.missions.registry import (
    MISSIONS,
    SHORT_NAMES,
    find_mission,
    mission_names,
    name_of_mission,
)
from ..problems.missions.simulator import MissionSimulator
from ..problems.missions.states import copied, episode_of, infos_along, repeated
from ..problems.missions.totals import RETURN, STEPS, RunningTotals
from ..problems.mobile import MOBILE, MobileState
from ..problems.navigation import NAVIGATION
from ..problems.placement.config import (
    LINK_FIELDS,
    MAP_FIELDS,
    OPTIONS,
    PRIOR_FIELDS,
    RADIO_FIELDS,
    EnvConfig,
    Settings,
    flag_of,
)
from ..problems.placement.defaults import (
    BLIND_CITY,
    COVERAGE,
    DEFAULTS,
    EPISODE_STEPS,
    FAIR_POWER,
    HOLD_STEPS,
    IMPERFECT_MAP,
    PLACEMENT,
    UNSEEN_CITY,
    command_defaults,
    given_options,
)
from ..problems.placement.features.candidates import (
    CANDIDATE_FEATURES,
    FIRST_MEASURED,
    GO_ON,
    LEVEL_FEATURES,
    NUM_CANDIDATES,
    STEPS_LEFT,
    WAYPOINT_CONTEXT_SIZE,
)
from ..problems.placement.features.egocentric import EgocentricObserver
from ..problems.placement.navigator import Navigator
from ..problems.placement.observations import EGOCENTRIC, KINDS, Parts, is_batch
from ..problems.placement.observations.image import image_gain_db
from ..problems.placement.observations.surroundings import add_gain_noise
from ..problems.placement.observations.vector import check_whole
from ..problems.placement.observations.vector import size as vector_size
from ..problems.placement.view import MAX_HOLD_STEPS, EnvView
from ..problems.placement.watched import MapWatch, unwatched
from ..problems.prior import FAST, PLAN
from .adapters import WaypointOptions, per_uav_env, waypoint_keywords
from .blind import warn_of_true_maps
from .configs import (
    AnyConfig,
    all_mission_options,
    can_go_on_forever,
    changed_config,
    config_from_record,
    config_named,
    config_of_env,
)
from .wrappers import MAX_JOINT_ACTIONS
