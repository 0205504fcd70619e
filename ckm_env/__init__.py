"""Multi-UAV placement on channel knowledge maps, as Gymnasium environments.

Importing the package registers ``ckm_env/Placement-v0`` and the other ids in envs/registry.py.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .envs import EnvConfig, EnvView
from .envs.adapters import make_sb3_env, parallel_env
from .envs.missions import register_mission
from .envs.registry import register_envs
from .envs.waypoints.single import Waypoints
from .envs.waypoints.vector import VectorWaypoints
from .envs.wrappers import EgocentricObservation, SingleDiscreteAction
from .problems.missions.check import check_mission
from .problems.missions.mission import Mission
from .problems.outage import outage_map, sinr_map_db
from .problems.reward_terms import jain_index, least_separation_m, propulsion_power_w
from .propagation.antennas import add_antennas
from .propagation.fitted import predict_gain_db
from .propagation.scattering import add_scattering
from .scenario import Scenario, load_scenario
from .support.errors import ScenarioError
from .support.former_paths import keep_former_paths

if TYPE_CHECKING:
    from .cities.city import build_city
    from .maps.importing import import_maps

__version__ = "0.4.0"
__all__ = [
    "EgocentricObservation",
    "EnvConfig",
    "EnvView",
    "Mission",
    "Scenario",
    "ScenarioError",
    "SingleDiscreteAction",
    "VectorWaypoints",
    "Waypoints",
    "add_antennas",
    "add_scattering",
    "build_city",
    "check_mission",
    "import_maps",
    "jain_index",
    "least_separation_m",
    "load_scenario",
    "make_sb3_env",
    "outage_map",
    "parallel_env",
    "predict_gain_db",
    "propulsion_power_w",
    "register_mission",
    "sinr_map_db",
]

# Map sources load on first use, so that a training process starts quickly.
_MAP_SOURCES = {
    "build_city": ".cities.city",
    "import_maps": ".maps.importing",
}


def __getattr__(name: str) -> Any:
    if name not in _MAP_SOURCES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MAP_SOURCES[name], __name__), name)


register_envs()
keep_former_paths()
