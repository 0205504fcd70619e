"""The scenarios that an env draws from: one given scenario, or a range of generated cities."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..cities.generator import NX, NY, generate_city
from ..scenario import Scenario
from ..support.errors import check_count
from ..support.limits import check_stations, check_values
from .links import OWN_LINKS, Links
from .registry import PLACEMENT, RANDOM_CITY, TRACED_CITY


class ScenarioSet:
    """A sequence of scenarios that share their grid and radio parameters.

    Attributes:
        name: What to call it in a table.
        kind: What the commands call such generated cities; empty for a given scenario.
        fingerprint: That of a given scenario; None for generated ones.
        numbers: What ``reset(options={"city": number})`` calls each of them.
        env_id, env_kwargs: How ``gymnasium.make`` makes an env of them.
        generated: Whether there are more of their kind, so that a policy must suit any.
        links: The radio parameters that were given in place of their own.
        gain_type: A type that holds their linear gains exactly.
    """

    name: str
    kind = ""
    fingerprint: str | None
    numbers: range
    num_uavs: int
    env_id: str
    env_kwargs: dict[str, Any]
    generated: bool
    links: Links
    gain_type: type

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int) -> Scenario:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Scenario]:
        return (self[index] for index in range(len(self)))

    def in_cities(self, numbers: range) -> "ScenarioSet":
        """Return other cities of the same kind. A given scenario has no others."""
        return self

    def save(self, path: Path) -> None:
        """Store what a name cannot bring back."""


class OneScenario(ScenarioSet):
    """The scenario of ``ckm_env/Placement-v0``."""

    numbers = range(1)
    env_id = PLACEMENT
    generated = False
    gain_type = np.float64

    def __init__(self, scenario: Scenario, links: Links = OWN_LINKS) -> None:
        self.links, scenario = links, links.applied_to(scenario)
        self.scenario, self.name, self.num_uavs = scenario, scenario.name, scenario.links.num_uavs
        self.fingerprint = scenario.fingerprint
        self.env_kwargs = {"scenario": scenario}

    def __getitem__(self, index: int) -> Scenario:
        return [self.scenario][index]

    def save(self, path: Path) -> None:
        """Store the scenario."""
        self.scenario.save(path)


class GeneratedCities(ScenarioSet):
    """Numbered cities of ``ckm_env/RandomCity-v0``. Each is built when it is asked for."""

    fingerprint = None
    kind, plural = "random-city", "cities"
    env_id = RANDOM_CITY
    generated = True
    gain_type = np.float32

    def __init__(
        self, num_uavs: int, num_cities: int, first_city: int, links: Links = OWN_LINKS
    ) -> None:
        self.links = links
        self.num_uavs = check_count("num_uavs", num_uavs)
        first = check_count("first_city", first_city, 0)
        count = check_count("num_cities", num_cities)
        check_stations(self.num_uavs)
        check_values((count, self.num_uavs, NY, NX), "num_cities is too large: the set of cities")
        self.numbers = range(first, first + count)
        self.name = f"{self.plural} {first} to {self.numbers[-1]}"
        self.env_kwargs = {"num_cities": count, "first_city": first, "num_uavs": self.num_uavs}
        self.env_kwargs |= links.given

    def __getitem__(self, index: int) -> Scenario:
        return self.links.applied_to(generate_city(self.numbers[index], self.num_uavs))

    def in_cities(self, numbers: range) -> "GeneratedCities":
        """Return other cities of the same kind."""
        return type(self)(self.num_uavs, len(numbers), numbers.start, self.links)


class TracedCities(GeneratedCities):
    """Numbered cities of ``ckm_env/RandomCity-v1``. Each is traced once, then read from disk."""

    kind, plural = "random-city-v1", "traced cities"
    env_id = TRACED_CITY

    def __getitem__(self, index: int) -> Scenario:
        number = self.numbers[index]
        return next(self._of(range(number, number + 1)))

    def __iter__(self) -> Iterator[Scenario]:
        return self._of(self.numbers)

    def _of(self, numbers: range) -> Iterator[Scenario]:
        from ..cities.traced_city import traced_cities  # Other envs start without the tracer.

        return map(self.links.applied_to, traced_cities(numbers, self.num_uavs))


CITY_KINDS = {cities.kind: cities for cities in (GeneratedCities, TracedCities)}
