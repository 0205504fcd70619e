"""MissionConfig holds all settings of a mission's env."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from weakref import WeakValueDictionary

from ...scenario import Scenario, ScenarioSource
from ...support.errors import ScenarioError, check_keywords, check_size
from ...support.limits import MAX_EPISODE_STEPS
from ...support.reporting import Progress, silent
from ..city_sets import CITY_KINDS, TRAINING_CITIES
from ..config import Config, per_link, with_radio
from ..map_sources import CitySource, MapSource, OneScenario, source_of
from ..scenario_links import links_for_mission
from .data_files import DataFile
from .maps import MissionMaps
from .mission import Mission
from .options import (
    FORM_OPTIONS,
    MAP_OPTIONS,
    RADIO_OPTIONS,
    SHARED_OPTIONS,
    mission_options,
    new_mission,
    options_of,
)
from .registry import MODULES, mission_class, name_of_mission

_SHARED: "WeakValueDictionary[tuple, MissionMaps]" = WeakValueDictionary()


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
        return cls.of_class(mission_class(mission_id), mission_id, scenario, cities, options)

    @classmethod
    def of_class(
        cls,
        kind: type[Mission],
        mission_id: str,
        scenario: ScenarioSource | None,
        cities: range,
        options: dict[str, Any],
    ) -> Self:
        """Do the same for a class that may not be registered."""
        own = mission_options(kind)
        check_keywords(options, ["scenario", *own, *SHARED_OPTIONS, *FORM_OPTIONS])
        options = links_for_mission(scenario, own, kind.num_uavs) | options
        mission = new_mission(kind, {key: value for key, value in options.items() if key in own})
        given = {key: options[key] for key in SHARED_OPTIONS if options.get(key) is not None}
        scenario = kind.default_scenario if scenario is None else scenario
        if source_of(scenario) in CITY_KINDS:
            if scenario != kind.default_scenario:
                raise ScenarioError(
                    f"{name_of_mission(mission_id)} cannot use the generated cities of {scenario},"
                    f" since its default_scenario is {kind.default_scenario}"
                )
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
        kind = mission_class(mission_id, fields.pop("module", None))
        own = {key: fields.pop(key) for key in mission_options(kind) if key in fields}
        for key in fields.keys() - {"scenario", "name", *SHARED_OPTIONS}:
            raise ScenarioError(f"has the option {key}, which {mission_id} does not have")
        return cls(mission_id=mission_id, mission=new_mission(kind, own), **fields)

    @property
    def env_id(self) -> str:
        """The id that takes ``keywords``."""
        return self.mission_id

    @property
    def mission_name(self) -> str:
        """What commands and tables call the mission."""
        return name_of_mission(self.mission_id)

    @property
    def module(self) -> str | None:
        """The module that registers a user's own mission."""
        return MODULES.get(self.mission_id)

    @property
    def num_uavs(self) -> int:
        """The mission's number of UAVs."""
        return self.mission.num_uavs

    @property
    def observation(self) -> str:
        """The kind of observation. It is empty if the mission has only one."""
        return getattr(self.mission, "observation", "")

    @property
    def options(self) -> dict[str, Any]:
        """The mission's own options, which JSON can hold."""
        records = {name: data.record() for name, data in self.data_files.items()}
        return options_of(self.mission) | records

    @property
    def data_files(self) -> dict[str, DataFile]:
        """The options that a record can only name."""
        options = options_of(self.mission).items()
        return {name: value for name, value in options if isinstance(value, DataFile)}

    def with_copies_in(self, folder: Path) -> Self:
        """Return the config that reads its data files from their copies in a folder."""
        copies = {name: data.copy_in(folder, name) for name, data in self.data_files.items()}
        return self.replace(**copies) if copies else self

    def save_copies(self, folder: Path) -> None:
        """Write those copies."""
        for name, data in self.data_files.items():
            data.save(Path(data.copy_in(folder, name).path))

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
        module = {} if self.module is None else {"module": self.module}
        return {"env_id": self.mission_id} | module | shared | self.options

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some settings changed. It reads the maps again only if it must."""
        check_keywords(changes, ["scenario", *self.options, *SHARED_OPTIONS])
        changes = links_for_mission(changes.get("scenario"), self.options, self.num_uavs) | changes
        own = {key: changes.pop(key) for key in self.options if key in changes}
        changes["mission"] = new_mission(type(self.mission), options_of(self.mission) | own)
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
        if not isinstance(other, MissionConfig) or other.env_id != self.env_id:
            return ["env_id"]
        ours, theirs = (one.record() | one.data_files for one in (self, other))
        same_maps = self.fingerprint is not None and self.fingerprint == other.fingerprint
        ignored = ["name", "scenario", *RADIO_OPTIONS] if same_maps else ["name"]
        return [key for key in ours if key not in ignored and ours[key] != theirs[key]]

    def keywords(self) -> dict[str, Any]:
        """Return the arguments that ``gymnasium.make`` takes with ``env_id``."""
        keywords = options_of(self.mission) | {key: getattr(self, key) for key in RADIO_OPTIONS}
        if self.episode_steps is not None:
            keywords["max_episode_steps"] = self.episode_steps
        return keywords | self.source.keywords(self.scenarios)

    def stored_keywords(self) -> dict[str, Any]:
        """Return keywords that name the maps and the data files, for JSON."""
        paths = {name: str(data.checked_path().resolve()) for name, data in self.data_files.items()}
        return super().stored_keywords() | paths

    def _prepared(self, scenario: Scenario) -> Scenario:
        if source_of(self.scenario) == self.mission.default_scenario:
            scenario = self.mission.adapt_default_scenario(scenario)
        return with_radio(scenario, {key: getattr(self, key) for key in RADIO_OPTIONS}, "stations")
