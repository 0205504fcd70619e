"""What each mission brings to the agents: its rules, and the settings that it is trained with."""

from dataclasses import replace

from ckm_env.envs import Mission, claims
from ckm_env.missions import DataCollection, MobileUsers, Navigation

from . import collection, mobile, navigation
from .agents import OPTIMAL, MissionAgents
from .learners import USUAL_LEARNERS, Learner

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
            return replace(
                agents,
                has_same_moves=False,
                turning=MissionAgents.turning,
                plan=None,
                planned_in_training=None,
            )
    return MissionAgents()


def learner_for(mission: Mission, algo: str) -> Learner:
    """Return how an algorithm is trained in a mission. TD3 has the settings of SAC."""
    algo = "sac" if algo == "td3" else algo
    return agents_of(mission).learners.get(algo) or USUAL_LEARNERS[algo]


def references_of(mission: Mission) -> tuple[str, ...]:
    """Return the names of a mission's built-in agents, from the weakest to the strongest."""
    optimal = [OPTIMAL] if claims(mission, "plan") else []
    return ("random", *agents_of(mission).rules, *optimal)
