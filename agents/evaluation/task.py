"""A Task: which env to fly in, as a value that can be stored, sent and compared."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import gymnasium

from ckm_env import EnvView, Scenario, load_scenario
from ckm_env.envs import (
    CITY_KINDS,
    EPISODE_STEPS,
    Links,
    OneScenario,
    ScenarioSet,
    Settings,
    links_of,
)
from ckm_env.storage import PathLike
from ckm_env.support import check_size

from ..policies.learned.config import VALIDATION_CITIES

CITY_UAVS = 3
MAX_EPISODE_STEPS = 1_000_000


@dataclass(frozen=True)
class Task:
    """The scenarios to fly in, the env's settings, and the length of an episode."""

    scenarios: ScenarioSet
    settings: Settings = field(default_factory=Settings)
    episode_steps: int = EPISODE_STEPS

    def __post_init__(self) -> None:
        check_size("episode_steps", self.episode_steps, MAX_EPISODE_STEPS)

    @classmethod
    def named(
        cls,
        name: PathLike | Scenario,
        num_uavs: int | None = None,
        cities: range = VALIDATION_CITIES,
        episode_steps: int = EPISODE_STEPS,
        **options: Any,
    ) -> "Task":
        """Return the task of a scenario, or of a kind of cities, which are observed as maps."""
        links = Links.take(options)
        options = {key: value for key, value in options.items() if value is not None}
        scenarios: ScenarioSet
        if isinstance(name, str) and name in CITY_KINDS:
            count = CITY_UAVS if num_uavs is None else num_uavs
            scenarios = CITY_KINDS[name](count, len(cities), cities.start, links)
            options = {"observation": "map"} | options
        else:
            scenarios = OneScenario(load_scenario(name).first(num_uavs), links)
        return cls(scenarios, Settings.from_options(options), episode_steps)

    @classmethod
    def of(cls, env: gymnasium.Env) -> "Task":
        """Return the task of an env from ``gymnasium.make``."""
        view, spec = EnvView(env), env.spec
        if spec is None or spec.max_episode_steps is None or spec.max_episode_steps < 1:
            raise ValueError("episodes that never end have no score; set max_episode_steps")
        if spec.additional_wrappers or not type(env.unwrapped).__module__.startswith("ckm_env."):
            raise ValueError(
                f"{spec.id} changes the env, so the optimum may not be its own; give one of"
                " ckm_env's ids, and an agent's factory that brings the wrappers"
            )
        return cls(view.scenarios, view.settings, spec.max_episode_steps)

    @property
    def num_uavs(self) -> int:
        """K."""
        return self.scenarios.num_uavs

    @property
    def kwargs(self) -> dict[str, Any]:
        """The arguments of ``gymnasium.make``."""
        length = {"max_episode_steps": self.episode_steps}
        return self.scenarios.env_kwargs | asdict(self.settings) | length

    @property
    def problem(self) -> dict[str, Any]:
        """The radio parameters of each link, and the episode's length, as plain values."""
        return links_of(self.scenarios[0]) | {"episode_steps": self.episode_steps}

    def make(self, **more: Any) -> Any:
        """Return a single env."""
        return gymnasium.make(self.scenarios.env_id, **self.kwargs | more)

    def make_vec(self, num_envs: int) -> Any:
        """Return a native vector env."""
        return gymnasium.make_vec(self.scenarios.env_id, num_envs, **self.kwargs)

    def in_cities(self, cities: range) -> "Task":
        """Return the same task in other cities; a scenario's task stays as it is."""
        return replace(self, scenarios=self.scenarios.in_cities(cities))
