"""A Task: which env to fly in, as a value that can be stored, sent and compared."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import gymnasium

from ckm_env import Scenario, load_scenario
from ckm_env.envs.registry import PLACEMENT, RANDOM_CITY
from ckm_env.envs.settings import Settings
from ckm_env.storage.reading import PathLike

RANDOM_CITY_NAME = "random-city"
TRAINING_CITIES, TEST_CITIES = range(1000), range(1000, 1100)
CITY_UAVS = 3


@dataclass(frozen=True)
class Task:
    """One scenario, or a range of generated cities, with the env's settings."""

    world: Scenario | range
    num_uavs: int
    settings: Settings = field(default_factory=Settings)

    @classmethod
    def named(
        cls,
        name: PathLike | Scenario,
        num_uavs: int | None = None,
        cities: range = TEST_CITIES,
        **options: Any,
    ) -> "Task":
        """Return the task of a scenario, or of ``"random-city"``, which is observed as a map."""
        options = {key: value for key, value in options.items() if value is not None}
        if name == RANDOM_CITY_NAME:
            settings = Settings.from_options({"observation": "map"} | options)
            return cls(cities, CITY_UAVS if num_uavs is None else num_uavs, settings)
        scenario = load_scenario(name).first(num_uavs)
        return cls(scenario, scenario.num_stations, Settings.from_options(options))

    @property
    def name(self) -> str:
        """What to call it in a table."""
        if isinstance(self.world, range):
            return f"cities {self.world[0]} to {self.world[-1]}"
        return self.world.name

    @property
    def env_id(self) -> str:
        """Its Gymnasium id."""
        return RANDOM_CITY if isinstance(self.world, range) else PLACEMENT

    @property
    def kwargs(self) -> dict[str, Any]:
        """The arguments of ``gymnasium.make``."""
        if isinstance(self.world, range):
            where = {"num_cities": len(self.world), "first_city": self.world.start}
            return where | {"num_uavs": self.num_uavs} | asdict(self.settings)
        return {"scenario": self.world} | asdict(self.settings)

    def make(self, **more: Any) -> Any:
        """Return a single env."""
        return gymnasium.make(self.env_id, **self.kwargs | more)

    def make_vec(self, num_envs: int) -> Any:
        """Return a native vector env."""
        return gymnasium.make_vec(self.env_id, num_envs, **self.kwargs)

    def in_cities(self, cities: range) -> "Task":
        """Return the same task in other cities; a scenario's task is returned as it is."""
        return replace(self, world=cities) if isinstance(self.world, range) else self
