"""What the configs of placements and of missions share. A config holds all settings of an env."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import Field, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ..scenario import Scenario
from ..support.errors import ScenarioError
from ..support.reporting import Progress, silent
from ..support.validation import numbers
from .map_sources import MapSource

Options = Mapping[str, Field]
"""Fields that were declared with ``option``, by name."""


def option(default: Any, kind: type, text: str, flag: str = "") -> Any:
    """Declare a field with the type and the help text of its flag. A list holds numbers."""
    return field(default=default, metadata={"kind": kind, "help": text, "flag": flag})


def kind_of_option(item: Field) -> type:
    """Return the type of an option's flag. That of a plain field follows from its annotation."""
    if "kind" in item.metadata:
        return item.metadata["kind"]
    words = re.findall(r"\w+", str(item.type))
    kinds = {"tuple": list, "list": list, "float": float, "int": int, "bool": bool}
    return next((kind for word, kind in kinds.items() if word in words), str)


def flag_for(item: Field) -> str:
    """Return the command-line flag of an option."""
    return item.metadata.get("flag") or f"--{item.name.replace('_', '-')}"


def per_link(key: str, value: ArrayLike) -> tuple[float, ...]:
    """Return a radio parameter that is one number, or one for each link."""
    values = numbers(key, value)
    if values.ndim > 1:
        raise ScenarioError(f"{key} must be one number, or one per link, not {value!r:.60}")
    return tuple(values.ravel().tolist())


def with_radio(scenario: Scenario, radio: Mapping[str, Any], owners: str) -> Scenario:
    """Return a scenario with the radio parameters that are not None. ``owners`` have one each."""
    count, changes = scenario.num_stations, {}
    for key, values in radio.items():
        if values is None:
            continue
        if len(values) not in (1, count):
            raise ScenarioError(
                f"{key} has {len(values)} values for {count} {owners}; give one, or one for each"
            )
        if np.any(getattr(scenario, key) != values):
            changes[key] = np.broadcast_to(values, count)
    return scenario.replace(**changes) if changes else scenario


class Config(ABC):
    """The settings of an env, as one frozen value that can be stored and compared."""

    scenario: Any
    first_city: int
    num_cities: int
    episode_steps: int | None
    fingerprint: str | None
    name: str

    @property
    @abstractmethod
    def env_id(self) -> str:
        """The id that takes ``keywords``."""

    @property
    @abstractmethod
    def source(self) -> MapSource:
        """Where the maps come from."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Return the settings, which JSON can hold."""

    @abstractmethod
    def replace(self, **changes: Any) -> Self:
        """Return a copy with some settings changed."""

    @abstractmethod
    def differences(self, other: "Config") -> list[str]:
        """Return the names of the settings that would make an episode differ."""

    @abstractmethod
    def keywords(self) -> dict[str, Any]:
        """Return the arguments that ``gymnasium.make`` takes with ``env_id``."""

    @abstractmethod
    def map_set(self, progress: Progress = silent) -> object:
        """Return the scenarios as tables. Envs that exist at one time share their cities."""

    @property
    def generated(self) -> bool:
        """Whether each episode draws one of many generated cities."""
        return self.num_cities is not None

    @property
    def needs_file(self) -> bool:
        """Whether the maps are the user's own, so that they cannot be loaded by name."""
        return self.source.needs_file

    @property
    def prior_needs_file(self) -> bool:
        """Whether agents see a prior that is the user's own."""
        return False

    def prior_set(self, progress: Progress = silent) -> object | None:
        """Return the tables of the maps that agents see instead of the true ones, if any."""
        return None

    def with_copies_in(self, folder: Path) -> Self:
        """Return the config that reads any data files from their copies in a folder."""
        return self

    def save_copies(self, folder: Path) -> None:  # noqa: B027
        """Write those copies."""

    def stored_keywords(self) -> dict[str, Any]:
        """Return keywords that name the maps, to use where ``keywords`` must be stored as JSON."""
        return self.source.stored_keywords()

    @property
    def cities(self) -> range:
        """The numbers that ``reset(options={"city": number})`` accepts."""
        return self.source.cities

    @property
    def towns(self) -> str | None:
        """The kind of generated cities with the same buildings, or None for a single scenario."""
        return self.source.towns

    @cached_property
    def scenarios(self) -> Sequence[Scenario]:
        """The scenarios that episodes draw from, with the link model and the radio parameters."""
        return self.source.read()

    @property
    def scenarios_in_memory(self) -> Sequence[Scenario]:
        """Those of the scenarios that are in memory. No generated city is among them."""
        return self.source.in_memory(self.scenarios)

    def in_cities(self, cities: range) -> Self:
        """Return this config with other generated cities. A single scenario stays as it is."""
        changes = self.source.in_cities(cities)
        return self.replace(**changes) if changes else self

    def with_setting(self, name: str, value: Any) -> Self:
        """Return a copy with one setting changed, or this config if that changes nothing."""
        if name in ("first_city", "num_cities") and not self.generated:
            raise ValueError(f"{name} chooses generated cities, and this env has one scenario")
        held = self.record().get(name)
        if isinstance(value, int | float | str) and type(value) is type(held) and value == held:
            return self  # A curriculum may repeat a value at every step.
        changed = self.replace(**{name: value})
        return self if changed.record() == self.record() and changed == self else changed

    def make(self, **more: Any) -> Any:
        """Return a single env. ``more`` are further arguments of ``gymnasium.make``."""
        return gymnasium.make(self.env_id, **self.keywords() | more)

    def check(self) -> None:
        """Raise now the errors that making the env would raise, without building any cities."""
        if self.scenarios_in_memory:
            self.make().close()

    def make_vec(self, num_envs: int, **more: Any) -> Any:
        """Return a native vector env. ``more`` are further arguments of ``gymnasium.make_vec``."""
        return gymnasium.make_vec(self.env_id, num_envs, **self.keywords() | more)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Config) and not self.differences(other)

    def __hash__(self) -> int:
        return hash((self.fingerprint, self.cities))
