"""Noticing that an agent reads the true gains of an env that hides them.

The env hands out stand-ins for its config, its maps and its scenarios. Each acts as the real one
does, and tells a MapWatch when its gains are read. Buildings and stations are not hidden. This
guards against mistakes, and does not stop an agent that builds or loads the maps by itself.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium
import numpy as np

from ...scenario import Scenario
from ...support.reporting import Progress, silent
from ..map_set import MapSet
from .config import EnvConfig


class MapWatch:
    """Watches the true maps of one single env. Its own steps do not count as reads."""

    def __init__(self, env: gymnasium.Env) -> None:
        self.has_read = False
        inner: Any = env.unwrapped
        simulator = inner.simulator
        maps = WatchedMaps(simulator.maps, self)
        if simulator.agent_maps is simulator.maps:
            simulator.agent_maps = maps
        simulator.maps, simulator.config = maps, WatchedConfig.of(simulator.config, maps)
        if "scenario" in inner.spec.kwargs:
            inner.spec.kwargs["scenario"] = maps.scenarios[0]

    def notice(self) -> None:
        """Record that the gains were read."""
        self.has_read = True


def unwatched(scenario: Scenario) -> Scenario:
    """Return the real scenario, for code of ours that shows nothing of its gains to an agent."""
    return scenario.real if isinstance(scenario, WatchedScenario) else scenario


class WatchedScenario(Scenario):
    """Stands in for a Scenario. Its copies with the same gains are watched too."""

    real: Scenario
    _watch: MapWatch

    @classmethod
    def of(cls, scenario: Scenario, watch: MapWatch) -> "WatchedScenario":
        """Return the stand-in for a scenario."""
        watched = object.__new__(cls)
        vars(watched).update(vars(scenario), real=scenario, _watch=watch, flyable=scenario.flyable)
        return watched

    @property
    def gain_db(self) -> np.ndarray:
        return self._read().gain_db

    @property
    def num_stations(self) -> int:
        return self.real.num_stations

    @property
    def fingerprint(self) -> str:
        return self.real.fingerprint

    def select(self, stations: Sequence[int] | np.ndarray) -> Scenario:
        return WatchedScenario.of(self.real.select(stations), self._watch)

    def replace(self, **changes: Any) -> Scenario:
        changed = self.real.replace(**changes)
        return changed if "gain_db" in changes else WatchedScenario.of(changed, self._watch)

    def __reduce__(self) -> tuple:
        return unwatched, (self._read(),)

    def _read(self) -> Scenario:
        self._watch.notice()
        return self.real


class WatchedScenarios(Sequence):
    """Generated cities are built only when they are asked for, and so are their stand-ins."""

    def __init__(self, scenarios: Sequence[Scenario], watch: MapWatch) -> None:
        self._scenarios, self._watch = scenarios, watch

    def __len__(self) -> int:
        return len(self._scenarios)

    def __getitem__(self, index: Any) -> Any:
        return WatchedScenario.of(self._scenarios[index], self._watch)

    def __iter__(self) -> Iterator[Scenario]:
        return (WatchedScenario.of(scenario, self._watch) for scenario in self._scenarios)


class StandIn:
    """Gives the attributes of another object. Those that ``hidden`` names count as a read."""

    hidden: tuple[str, ...] = ()

    def __init__(self, real: Any, watch: MapWatch) -> None:
        self._real, self.watch = real, watch

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "_real":
            raise AttributeError(name)
        if name in self.hidden:
            self.watch.notice()
        return getattr(self._real, name)

    def __deepcopy__(self, memo: dict) -> "StandIn":
        return self


class WatchedTables(StandIn):
    """Compiled code takes the tables as a tuple, which includes the gains."""

    hidden = ("gain", "packed")

    def __getitem__(self, index: Any) -> Any:
        self.watch.notice()
        return self._real[index]


class WatchedMaps(StandIn):
    """Stands in for a MapSet."""

    hidden = ("margins", "pictures")

    def __init__(self, real: MapSet, watch: MapWatch) -> None:
        super().__init__(real, watch)
        self.scenarios = WatchedScenarios(real.scenarios, watch)
        self.tables = WatchedTables(real.tables, watch)

    def scenario(self, index: int) -> Scenario:
        """Return a scenario of the set."""
        return WatchedScenario.of(self._real.scenario(index), self.watch)

    def case(self, number: int) -> Scenario:
        """Return the scenario of a case."""
        return WatchedScenario.of(self._real.case(number), self.watch)


class WatchedConfig(EnvConfig):
    """Making another env from it counts as a read. A copy with other maps is not watched."""

    _watch: MapWatch | None = None

    @classmethod
    def of(cls, config: EnvConfig, maps: WatchedMaps) -> "WatchedConfig":
        """Return the stand-in for the config of these maps."""
        watched = object.__new__(cls)
        vars(watched).update(vars(config), scenarios=maps.scenarios, _watch=maps.watch)
        return watched

    def map_set(self, progress: Progress = silent) -> MapSet:
        self._notice()
        return super().map_set(progress)

    def keywords(self) -> dict[str, Any]:
        self._notice()
        return super().keywords()

    def _notice(self) -> None:
        if self._watch is not None:
            self._watch.notice()
