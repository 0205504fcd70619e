"""Where an env's maps come from: one scenario, or a set of generated cities.

A config makes its source from its own fields, and leaves all that differs between the two to it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from ..scenario import Scenario, ScenarioSource, load_scenario
from ..storage.scenario_files import LINK_DEFAULTS, TOWNS, bundled_names, find_scenario
from ..support.errors import ScenarioError, check_count
from ..support.reporting import Progress
from .city_sets import CITY_KINDS, GeneratedCities, checked_cities
from .map_set import MapSet, map_set_of, shared_map_set
from .prior import FAST, FastPriors, fast_prior, given_prior

Fields = dict[str, Any]
"""Some fields of a config, or keywords of an env."""
Scenarios = Sequence[Scenario]


class MapSource(ABC):
    """The origin of some scenarios. A method that takes ``scenarios`` wants those of ``read``."""

    @property
    @abstractmethod
    def cities(self) -> range:
        """The numbers that ``reset(options={"city": number})`` accepts."""

    @property
    @abstractmethod
    def label(self) -> str:
        """What tables call these maps, whichever of their cities are used."""

    @property
    def towns(self) -> str | None:
        """The kind of generated cities that has the same buildings, if any."""
        return None

    @property
    def plan(self) -> str | None:
        """If the maps have errors, the kind of generated cities that is without them."""
        return None

    @property
    def needs_file(self) -> bool:
        """Whether the maps are the user's own, so that they cannot be loaded by name."""
        return False

    @property
    def usual_radio(self) -> Fields:
        """The radio parameters that are known without reading any map."""
        return {}

    @abstractmethod
    def read(self) -> Scenarios:
        """Return the scenarios. Those that take long to build are built when they are used."""

    @abstractmethod
    def in_memory(self, scenarios: Scenarios) -> Scenarios:
        """Return those of the scenarios that are in memory, to check or to copy."""

    @abstractmethod
    def checked_fields(self, scenarios: Scenarios) -> Fields:
        """Return the fields of a config that name these maps, or refuse them."""

    @abstractmethod
    def priors(self, scenarios: Scenarios, given: Scenario | None) -> Scenarios:
        """Return the scenarios with the gains of a given prior, or else of the fast model."""

    def check_given_prior(self) -> None:  # noqa: B027
        """Refuse to have a scenario as the prior, if no single one can fit."""

    @abstractmethod
    def map_set(
        self, scenarios: Scenarios, key: Hashable, num_users: int | None, progress: Progress
    ) -> MapSet:
        """Return the scenarios, or their priors, as tables. Equal keys mean equal tables."""

    @abstractmethod
    def keywords(self, scenarios: Scenarios) -> Fields:
        """Return the keywords that give an env these maps."""

    def stored_keywords(self) -> Fields:
        """Return what replaces those keywords where they must be stored as JSON."""
        return {}

    def in_cities(self, cities: range) -> Fields:
        """Return the fields that choose other cities of the same kind."""
        return {}

    def in_copy(self, path: str) -> Fields:
        """Return the fields that read a saved copy of the scenario that is in memory."""
        return {}


@dataclass(frozen=True)
class OneScenario(MapSource):
    """A bundled name, a path or a Scenario. The methods are described in MapSource.

    ``name`` is None until the scenario has been read once. After that, ``scenario`` is empty for a
    Scenario object.
    """

    scenario: ScenarioSource
    name: str | None
    fingerprint: str | None
    prepare: Callable[[Scenario], Scenario]

    @property
    def cities(self) -> range:
        return range(1)

    @property
    def label(self) -> str:
        return str(self.name)

    @property
    def needs_file(self) -> bool:
        return not is_built_in(self.scenario)

    def read(self) -> Scenarios:
        if self.name is not None and self.scenario == "":
            raise ScenarioError(f"{self.name} was a Scenario object; give it again as scenario")
        scenario = self.prepare(load_scenario(self.scenario))
        return (unchanged(scenario, self.fingerprint, self.scenario),)

    def in_memory(self, scenarios: Scenarios) -> Scenarios:
        return scenarios

    def checked_fields(self, scenarios: Scenarios) -> Fields:
        (scenario,) = scenarios
        return {
            "scenario": source_of(self.scenario),
            "num_uavs": scenario.links.num_uavs,
            "fingerprint": scenario.fingerprint,
            "name": scenario.name,
        }

    def priors(self, scenarios: Scenarios, given: Scenario | None) -> Scenarios:
        (truth,) = scenarios
        return (fast_prior(truth) if given is None else given_prior(truth, given),)

    def map_set(
        self, scenarios: Scenarios, key: Hashable, num_users: int | None, progress: Progress
    ) -> MapSet:
        return map_set_of(scenarios[0], num_users)

    def keywords(self, scenarios: Scenarios) -> Fields:
        return {"scenario": scenarios[0]}

    def stored_keywords(self) -> Fields:
        return {"scenario": findable(str(self.scenario)), "fingerprint": self.fingerprint}

    def in_copy(self, path: str) -> Fields:
        return {"scenario": path}


@dataclass(frozen=True)
class CitySource(MapSource):
    """Generated cities of one kind. The methods are described in MapSource.

    Its fields are as the user gave them, until ``read`` has checked them.
    """

    kind: str
    first_city: int
    num_cities: int
    num_stations: int
    fingerprint: str | None
    prepare: Callable[[Scenario], Scenario]

    @property
    def cities(self) -> range:
        return range(self.first_city, self.first_city + self.num_cities)

    @property
    def label(self) -> str:
        return self.kind

    @property
    def towns(self) -> str | None:
        return self.plan or self.kind

    @property
    def plan(self) -> str | None:
        is_known = isinstance(self.kind, str) and self.kind in CITY_KINDS
        return CITY_KINDS[self.kind].plan if is_known else None

    @property
    def usual_radio(self) -> Fields:
        return dict(LINK_DEFAULTS)

    def read(self) -> GeneratedCities:
        if self.fingerprint is not None:
            raise ScenarioError("generated cities have no fingerprint; their numbers identify them")
        num_stations = check_count("num_uavs", self.num_stations)
        numbers = checked_cities(self.kind, self.first_city, self.num_cities, num_stations)
        return GeneratedCities(self.kind, numbers, num_stations, self.prepare)

    def in_memory(self, scenarios: Scenarios) -> Scenarios:
        return ()

    def checked_fields(self, scenarios: Scenarios) -> Fields:
        cities = self.read()
        return self.in_cities(cities.numbers) | {
            "num_uavs": cities.num_stations,
            "name": cities.name,
        }

    def priors(self, scenarios: Scenarios, given: Scenario | None) -> Scenarios:
        return FastPriors(scenarios)

    def check_given_prior(self) -> None:
        raise ScenarioError(
            f"one scenario cannot be the prior of generated cities; give prior={FAST!r}"
        )

    def map_set(
        self, scenarios: Scenarios, key: Hashable, num_users: int | None, progress: Progress
    ) -> MapSet:
        return shared_map_set(key, scenarios, progress)

    def keywords(self, scenarios: Scenarios) -> Fields:
        return self.in_cities(self.cities)

    def in_cities(self, cities: range) -> Fields:
        return {"first_city": cities.start, "num_cities": len(cities)}


def source_of(given: object) -> str:
    """Return the bundled name or the path of a scenario, or "" for a Scenario object."""
    source = "" if isinstance(given, Scenario) else str(given)
    return source.lower() if is_built_in(source.lower()) else source


def findable(source: str) -> str:
    """Return a bundled name as it is, and a path in a form that works from any folder."""
    if is_built_in(source):
        return source
    return str(find_scenario(source).resolve())


def is_built_in(source: object) -> bool:
    """Return whether this name loads a scenario without any file of the user."""
    return source in (*bundled_names(), *TOWNS)


def unchanged(scenario: Scenario, fingerprint: str | None, source: object) -> Scenario:
    """Return a scenario, unless a fingerprint is given and it has another."""
    if fingerprint not in (None, scenario.fingerprint):
        raise ScenarioError(
            f"{source} has changed: its fingerprint is {scenario.fingerprint}, not {fingerprint}"
        )
    return scenario
