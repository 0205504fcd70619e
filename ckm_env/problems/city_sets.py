"""Sets of generated cities: their kinds, and their splits into training, validation and test."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..cities.generator import NX, NY, generate_city
from ..scenario import Scenario
from ..support.errors import ScenarioError, check_choice, check_count
from ..support.limits import MAX_UAVS, check_values

TRAINING_CITIES = range(1000)
VALIDATION_CITIES = range(1000, 1100)
TEST_CITIES = range(2000, 2100)  # Only for the benchmark's final score.

FITTED_KIND = "random-city"
TRACED_KIND = "random-city-v1"
IMPERFECT_KIND = "imperfect-map"


class CityKind(NamedTuple):
    """One way to generate cities.

    Attributes:
        label: What tables call a set of them.
        build: Yields the cities with some numbers, each with so many stations.
        plan: If their maps have errors, the kind that has the same towns without errors.
    """

    label: str
    build: Callable[[range, int], Iterator[Scenario]]
    plan: str | None = None


def _fitted(numbers: range, num_stations: int) -> Iterator[Scenario]:
    return (generate_city(number, num_stations) for number in numbers)


def _traced(numbers: range, num_stations: int) -> Iterator[Scenario]:
    from ..cities.traced_city import traced_cities  # Other envs start without the tracer.

    return traced_cities(numbers, num_stations)


def _imperfect(numbers: range, num_stations: int) -> Iterator[Scenario]:
    from ..cities.traced_city import imperfect_cities

    return imperfect_cities(numbers, num_stations)


CITY_KINDS = {
    FITTED_KIND: CityKind("cities", _fitted),
    TRACED_KIND: CityKind("traced cities", _traced),
    IMPERFECT_KIND: CityKind("imperfect cities", _imperfect, plan=TRACED_KIND),
}


@dataclass(frozen=True)
class GeneratedCities(Sequence):
    """Some cities of one kind. Each is built, or read from the city cache, when it is asked for.

    ``prepare`` gives a city what its problem needs, such as other radio parameters.
    """

    kind: str
    numbers: range
    num_stations: int
    prepare: Callable[[Scenario], Scenario]

    @property
    def name(self) -> str:
        """The name of the set, for tables and messages."""
        return f"{CITY_KINDS[self.kind].label} {self.numbers[0]} to {self.numbers[-1]}"

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        number = self.numbers[index]
        return next(self._built(range(number, number + 1)))

    def __iter__(self) -> Iterator[Scenario]:
        return self._built(self.numbers)

    def _built(self, numbers: range) -> Iterator[Scenario]:
        return map(self.prepare, CITY_KINDS[self.kind].build(numbers, self.num_stations))


def checked_cities(kind: str, first_city: int, num_cities: int, num_stations: int) -> range:
    """Return the numbers of a set of cities, or refuse a set that cannot be built."""
    check_choice("kind of generated cities", kind, CITY_KINDS)
    count = check_count("num_cities", num_cities)
    first = check_count("first_city", first_city, 0)
    if num_stations > MAX_UAVS:
        raise ScenarioError(f"{num_stations} stations are above the limit of {MAX_UAVS} in a city")
    check_values((count, num_stations, NY, NX), "num_cities is too large: the set of cities")
    return range(first, first + count)


def city_indices(city: ArrayLike, numbers: range, num_envs: int) -> np.ndarray:
    """Return each env's index among some cities, from the reset option ``city``."""
    wanted = np.asarray(city)
    known = wanted.dtype.kind in "iu" and np.isin(wanted, numbers).all()
    if not known or wanted.shape not in ((), (num_envs,)):
        span = f"{numbers[0]} to {numbers[-1]}"
        raise ValueError(f"city must be a number from {span}, or one per env, not {city!r}")
    return np.broadcast_to(wanted - numbers[0], num_envs)
