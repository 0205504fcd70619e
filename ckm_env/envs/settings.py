"""The options that every form of the env shares, and the spaces that follow from them."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from gymnasium import spaces

from ..flight import MOVES
from ..support.errors import check_choice, check_positive, unknown
from .observation import map_size, vector_size

EPISODE_STEPS = 100
WORLD_OPTIONS = ("scenario", "num_uavs", "num_cities", "first_city", "render_mode")


@dataclass(frozen=True)
class Settings:
    """How UAVs act, what they observe and where they start. PlacementEnv describes each."""

    actions: str = "continuous"
    observation: str = "vector"
    start: str = "random"
    max_step_m: float = 10.0

    def __post_init__(self) -> None:
        check_choice("actions", self.actions, ("continuous", "discrete"))
        check_choice("observation", self.observation, ("vector", "map"))
        check_choice("start", self.start, ("random", "hover"))
        check_positive("max_step_m", self.max_step_m)

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "Settings":
        """Like the constructor, but a misspelt name gets the list of valid ones."""
        names = [item.name for item in fields(cls)]
        for name in options.keys() - names:
            if name in WORLD_OPTIONS:
                raise TypeError(
                    f"{name} is an option of the other env id;"
                    " make_sb3_env and parallel_env take that as env_id"
                )
            raise TypeError(unknown("option", name, [*WORLD_OPTIONS, *names]))
        return cls(**options)

    @property
    def discrete(self) -> bool:
        """Whether actions are moves of one cell."""
        return self.actions == "discrete"

    def action_space(self, num_uavs: int) -> spaces.Space:
        """Return the space of one env's actions."""
        if self.discrete:
            return spaces.MultiDiscrete([len(MOVES)] * num_uavs)
        return _unit_box(2 * num_uavs)

    def observation_space(self, num_uavs: int, maps_of: int | None = None) -> spaces.Space:
        """Return the space of one env's observations, with the surroundings of ``maps_of`` UAVs."""
        vector = _unit_box(vector_size(num_uavs))
        if self.observation == "vector":
            return vector
        surroundings = _unit_box((maps_of or num_uavs) * map_size(num_uavs))
        return spaces.Dict({"map": surroundings, "vector": vector})


def _unit_box(size: int) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (size,), np.float32)
