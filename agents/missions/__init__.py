"""What each mission brings to the agents: its rules, and the settings that it is trained with."""

from ckm_env.envs import Mission, claims
from ckm_env.missions import DataCollection, MobileUsers, Navigation

from . import collection, mobile, navigation
from .agents import OPTIMAL, MissionAgents

MISSION_AGENTS: dict[type[Mission], MissionAgents] = {
    Navigation: navigation.AGENTS,
    DataCollection: collection.AGENTS,
    MobileUsers: mobile.AGENTS,
}
"""Those of the package's own missions."""

RULE_NAMES = (
    *dict.fromkeys(name for own in MISSION_AGENTS.values() for name in own.rules),
    OPTIMAL,
)


def agents_of(mission: Mission) -> MissionAgents:
    """Return a mission's agents.

    A user's subclass of one of ours keeps its rules and its learners. It keeps nothing that relies
    on the exact rules of the mission: no bound, and no symmetry.
    """
    if type(mission) in MISSION_AGENTS:
        return MISSION_AGENTS[type(mission)]
    for kind, agents in MISSION_AGENTS.items():
        if isinstance(mission, kind):
            return MissionAgents(agents.rules, agents.learners, agents.columns)
    return MissionAgents()


def references_of(mission: Mission) -> tuple[str, ...]:
    """Return the names of a mission's built-in agents, from the weakest to the strongest."""
    optimal = [OPTIMAL] if claims(mission, "plan") else []
    return ("random", *agents_of(mission).rules, *optimal)
