"""MissionConfig holds all settings of a mission's env, and MISSIONS has the missions by id."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self
from weakref import WeakValueDictionary

from ...scenario import Scenario, ScenarioSource
from ...support.errors import ScenarioError, check_choice, check_keywords, check_size
from ...support.limits import MAX_EPISODE_STEPS
from ...support.reporting import Progress, silent
from ..city_sets import CITY_KINDS, TRAINING_CITIES
from ..config import Config, Options, per_link, with_radio
from ..map_sources import CitySource, MapSource, OneScenario, source_of
from .maps import MissionMaps
from .mission import Mission

MISSIONS: dict[str, type[Mission]] = {}
"""The registered missions, by their env ids."""

RADIO_OPTIONS = ("power_dbm", "noise_dbm")
MAP_OPTIONS = ("first_city", "num_cities", *RADIO_OPTIONS, "fingerprint")
SHARED_OPTIONS = (*MAP_OPTIONS, "episode_steps")  # Every mission takes these, and a scenario.
FORM_OPTIONS = ("max_episode_steps", "render_mode", "view", "reward_fn")

_SHARED: "WeakValueDictionary[tuple, MissionMaps]" = WeakValueDictionary()


def id_of_mission(name: object) -> str:
    """Return the env id of the mission that has this name, such as ``"navigation"``."""
    ids = {mission.name: env_id for env_id, mission in MISSIONS.items()}
    return ids[check_choice("mission", str(name).lower(), ids)]


def mission_options(mission: type[Mission]) -> Options:
    """Return a mission's own options."""
    return {item.name: item for item in dataclasses.fields(mission)}


@dataclass(frozen=True, kw_only=True, eq=False)
class MissionConfig(Config):
    """A mission with its options, and its maps.

    Attributes:
        scenario: A bundled name, a path or a kind of generated cities. It is empty for a Scenario
            object.
        first_city, num_cities: None unless the cities are generated.
        episode_steps: None for the mission's own time limit.
        fingerprint: The scenario's fingerprint, or None for generated cities.
        name: The name of the maps. It is filled in when they are first read.
    """

    mission_id: str
    mission: Mission
    scenario: Any
    first_city: int = None  # type: ignore[assignment]
    num_cities: int = None  # type: ignore[assignment]
    power_dbm: Any = None
    noise_dbm: Any = None
    episode_steps: int | None = None
    fingerprint: str | None = None
    name: str = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        own = vars(self)  # The class is frozen, so the checked values are written here.
        for key in RADIO_OPTIONS:
            if own[key] is not None:
                own[key] = per_link(key, own[key])
        if self.episode_steps is not None:
            own["episode_steps"] = check_size(
                "episode_steps", self.episode_steps, MAX_EPISODE_STEPS
            )
        if self.name is None:
            checked = self.source.checked_fields(self.scenarios)
            own.update((key, value) for key, value in checked.items() if key != "num_uavs")

    @classmethod
    def of_keywords(
        cls,
        mission_id: str,
        scenario: ScenarioSource | None = None,
        cities: range = TRAINING_CITIES,
        **options: Any,
    ) -> Self:
        """Return the config for an env's arguments. ``cities`` are the default generated ones."""
        kind = _mission_class(mission_id)
        own = mission_options(kind)
        check_keywords(options, ["scenario", *own, *SHARED_OPTIONS, *FORM_OPTIONS])
        mission = kind(**{key: value for key, value in options.items() if key in own})
        given = {key: options[key] for key in SHARED_OPTIONS if options.get(key) is not None}
        scenario = kind.default_scenario if scenario is None else scenario
        if source_of(scenario) in CITY_KINDS:
            if scenario != kind.default_scenario:
                raise ScenarioError(f"{kind.name} cannot use the generated cities of {scenario}")
            given = {"first_city": cities.start, "num_cities": len(cities)} | given
        elif given.keys() & {"first_city", "num_cities"}:
            raise ValueError(
                "first_city and num_cities choose generated cities; leave out either them or the"
                " scenario"
            )
        return cls(mission_id=mission_id, mission=mission, scenario=scenario, **given)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Undo ``record``. The maps are read only when they are needed."""
        fields = dict(record)
        mission_id = fields.pop("env_id")
        kind = _mission_class(mission_id)
        own = {key: fields.pop(key) for key in mission_options(kind) if key in fields}
        return cls(mission_id=mission_id, mission=kind(**own), **fields)

    @property
    def env_id(self) -> str:
        """The id that takes ``keywords``."""
        return self.mission_id

    @property
    def num_uavs(self) -> int:
        """The mission's number of UAVs."""
        return self.mission.count_uavs()

    @property
    def observation(self) -> str:
        """The kind of observation. It is empty if the mission has only one."""
        return self.options.get("observation", "")

    @property
    def options(self) -> dict[str, Any]:
        """The mission's own options."""
        return dataclasses.asdict(self.mission)

    @property
    def source(self) -> MapSource:
        """Where the maps come from."""
        if self.generated:
            cities = self.first_city, self.num_cities, self.mission.default_stations
            return CitySource(self.scenario, *cities, self.fingerprint, self._prepared)
        return OneScenario(self.scenario, self.name, self.fingerprint, self._prepared)

    def map_set(self, progress: Progress = silent) -> MissionMaps:
        """Return the scenarios with their tables. Envs that exist at one time share cities."""
        if not self.generated:  # The fingerprint does not cover all that a picture shows.
            return MissionMaps(self.scenarios, self.mission.prepare, progress)
        key = self.mission, self.cities, self.power_dbm, self.noise_dbm
        maps = _SHARED.get(key)
        if maps is None:
            maps = MissionMaps(self.scenarios, self.mission.prepare, progress)
        return _SHARED.setdefault(key, maps)

    def record(self) -> dict[str, Any]:
        """Return the settings, which JSON can hold."""
        shared = {key: getattr(self, key) for key in ("scenario", *SHARED_OPTIONS, "name")}
        return {"env_id": self.mission_id} | shared | self.options

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some settings changed. It reads the maps again only if it must."""
        check_keywords(changes, ["scenario", *self.options, *SHARED_OPTIONS])
        own = {key: changes.pop(key) for key in self.options if key in changes}
        changes["mission"] = dataclasses.replace(self.mission, **own)
        if not changes.keys() & {"scenario", *MAP_OPTIONS}:
            changed = dataclasses.replace(self, **changes)
            if "scenarios" in vars(self):
                vars(changed)["scenarios"] = self.scenarios
            return changed
        if self.scenario == "":  # The config does not name a Scenario object, but has read it.
            changes.setdefault("scenario", self.scenarios[0])
        changes.setdefault("fingerprint", None)
        changes["name"] = None
        return dataclasses.replace(self, **changes)

    def differences(self, other: Config) -> list[str]:
        """Return the names of the settings that would make an episode differ."""
        if other.env_id != self.env_id:
            return ["env_id"]
        ours, theirs = self.record(), other.record()
        same_maps = self.fingerprint is not None and self.fingerprint == other.fingerprint
        ignored = ["name", "scenario", *RADIO_OPTIONS] if same_maps else ["name"]
        return [key for key in ours if key not in ignored and ours[key] != theirs[key]]

    def keywords(self) -> dict[str, Any]:
        """Return the arguments that ``gymnasium.make`` takes with ``env_id``."""
        keywords = self.options | {key: getattr(self, key) for key in RADIO_OPTIONS}
        if self.episode_steps is not None:
            keywords["max_episode_steps"] = self.episode_steps
        return keywords | self.source.keywords(self.scenarios)

    def _prepared(self, scenario: Scenario) -> Scenario:
        if source_of(self.scenario) == self.mission.default_scenario:
            scenario = self.mission.adapt_default_scenario(scenario)
        return with_radio(scenario, {key: getattr(self, key) for key in RADIO_OPTIONS}, "stations")


def _mission_class(mission_id: str) -> type[Mission]:
    return MISSIONS[check_choice("mission", mission_id, MISSIONS, ScenarioError)]
