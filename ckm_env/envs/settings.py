"""The options that every form of the env shares."""

from dataclasses import dataclass, fields
from typing import Any

from ..objective import DEFAULT_OBJECTIVE, objective_named
from ..power import checked_power_control
from ..support.errors import check_choice, check_keywords, check_positive
from .actions import ACTIONS
from .links import Links
from .observations import KINDS

REWARDS = ("shared", "own")  # Of the forms with one agent per UAV.
SCENARIO_OPTIONS = ("scenario", "num_uavs", "num_cities", "first_city")


@dataclass(frozen=True)
class Settings:
    """How UAVs act, observe, start and are rewarded. PlacementEnv describes each."""

    actions: str = "continuous"
    observation: str = "vector"
    start: str = "random"
    max_step_m: float = 10.0
    objective: str = DEFAULT_OBJECTIVE
    power_control: Any = False

    def __post_init__(self) -> None:
        check_choice("actions", self.actions, ACTIONS)
        check_choice("observation", self.observation, KINDS)
        check_choice("start", self.start, ("random", "hover"))
        check_positive("max_step_m", self.max_step_m)
        objective_named(self.objective)
        vars(self)["power_control"] = checked_power_control(self.power_control)

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "Settings":
        """Like the constructor, but a misspelt name gets the list of valid ones."""
        for name in options.keys() & SCENARIO_OPTIONS:
            raise TypeError(
                f"{name} is an option of the other env id;"
                " make_sb3_env and parallel_env take that as env_id"
            )
        names = [item.name for item in (*fields(cls), *fields(Links))]
        check_keywords(
            options, [*SCENARIO_OPTIONS, *names, "max_episode_steps", "render_mode", "view"]
        )
        return cls(**options)

    @property
    def discrete(self) -> bool:
        """Whether actions are moves of one cell."""
        return self.actions == "discrete"

    @property
    def goal(self) -> dict[str, Any]:
        """The keywords that tell ``solve`` what this env rewards."""
        return {"objective": self.objective, "power_control": self.power_control}


def uav_names(num_uavs: int) -> list[str]:
    """Return the agents of the PettingZoo env."""
    return [f"uav_{k}" for k in range(num_uavs)]
