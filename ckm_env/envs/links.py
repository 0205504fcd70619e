"""Radio parameters that a user gives in place of a scenario's own."""

from dataclasses import dataclass, fields
from typing import Any

from ..scenario import Scenario
from ..support.errors import ScenarioError
from ..support.validation import numbers


@dataclass(frozen=True)
class Links:
    """Each is one number or one per link, and reads back as a tuple; None keeps the scenario's."""

    power_dbm: Any = None
    noise_dbm: Any = None
    weights: Any = None

    def __post_init__(self) -> None:
        for name, value in self.given.items():
            values = numbers(name, value)
            if values.ndim > 1:
                raise ScenarioError(
                    f"{name} must be one number, or one per link, not {value!r:.60}"
                )
            vars(self)[name] = tuple(values.ravel().tolist())

    @classmethod
    def take(cls, options: dict[str, Any]) -> "Links":
        """Remove the links' keywords from ``options``, and return them."""
        return cls(**{item.name: options.pop(item.name, None) for item in fields(cls)})

    @property
    def given(self) -> dict[str, Any]:
        """Those that are set, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Return the scenario with these parameters."""
        count, changes = scenario.num_stations, {}
        for name, values in self.given.items():
            if len(values) not in (1, count):
                raise ScenarioError(
                    f"{name} has {len(values)} values for {count} UAVs; give one, or one for each"
                )
            changes[name] = values * (count // len(values))
        return scenario.replace(**changes) if changes else scenario


OWN_LINKS = Links()


def links_of(scenario: Scenario) -> dict[str, list[float]]:
    """Return each link's parameters as plain values, for a record."""
    return {item.name: getattr(scenario, item.name).tolist() for item in fields(Links)}
