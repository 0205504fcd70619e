"""A Task: which env to fly in, as a value that can be stored, sent and compared."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import gymnasium

from ckm_env import Scenario, load_scenario
from ckm_env.envs import GeneratedCities, OneScenario, ScenarioSet, Settings
from ckm_env.storage import PathLike

RANDOM_CITY_NAME = "random-city"
TRAINING_CITIES, TEST_CITIES = range(1000), range(1000, 1100)
CITY_UAVS = 3


@dataclass(frozen=True)
class Task:
    """The scenarios to fly in, and the env's settings."""

    scenarios: ScenarioSet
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
            count = CITY_UAVS if num_uavs is None else num_uavs
            settings = Settings.from_options({"observation": "map"} | options)
            return cls(GeneratedCities(count, len(cities), cities.start), settings)
        return cls(OneScenario(load_scenario(name).first(num_uavs)), Settings.from_options(options))

    @property
    def num_uavs(self) -> int:
        """K."""
        return self.scenarios.num_uavs

    @property
    def kwargs(self) -> dict[str, Any]:
        """The arguments of ``gymnasium.make``."""
        return self.scenarios.env_kwargs | asdict(self.settings)

    def make(self, **more: Any) -> Any:
        """Return a single env."""
        return gymnasium.make(self.scenarios.env_id, **self.kwargs | more)

    def make_vec(self, num_envs: int) -> Any:
        """Return a native vector env."""
        return gymnasium.make_vec(self.scenarios.env_id, num_envs, **self.kwargs)

    def in_cities(self, cities: range) -> "Task":
        """Return the same task in other cities; a scenario's task stays as it is."""
        return replace(self, scenarios=self.scenarios.in_cities(cities))
