"""What each mission brings to the agents: its rules, and the settings that it is trained with."""

from ckm_env.envs import COLLECTION, NAVIGATION

from . import collection, navigation
from .agents import MissionAgents

MISSION_AGENTS: dict[str, MissionAgents] = {
    NAVIGATION: navigation.AGENTS,
    COLLECTION: collection.AGENTS,
}
"""By the mission's env id."""

RULE_NAMES = tuple(dict.fromkeys(name for own in MISSION_AGENTS.values() for name in own.rules))
