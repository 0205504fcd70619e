"""All names that you need to write a mission, or to change one of ours. See docs/missions.md."""

from .envs.missions import register_mission
from .problems.collection import DataCollection
from .problems.config import option
from .problems.missions.check import check_mission
from .problems.missions.maps import MissionMaps
from .problems.missions.mission import Mission, Plan
from .problems.missions.randomness import random_key, uniform
from .problems.mobile import MobileUsers
from .problems.navigation import Navigation

__all__ = [
    "DataCollection",
    "Mission",
    "MissionMaps",
    "MobileUsers",
    "Navigation",
    "Plan",
    "check_mission",
    "option",
    "random_key",
    "register_mission",
    "uniform",
]
