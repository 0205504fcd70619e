"""Agents that make their own egocentric observations or waypoints, so the env needs no wrapper."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import BLIND_CITY, EGOCENTRIC, FAST, EgocentricObserver, EnvForm, Navigator, Parts

from ..solvers import MapUse
from .agent import BatchAgent, Clock

READING = MapUse.READS, MapUse.PROBES, MapUse.SEES, MapUse.OBSERVES


class Interface(NamedTuple):
    """What an agent observes, how long it holds a waypoint (0 for moves), and its prior."""

    observation: str
    hold: int = 0
    prior: str | None = None

    @classmethod
    def of(cls, view: EnvView) -> "Interface":
        """Return the interface of an agent that has this view."""
        return cls(view.observations.kind, view.hold, view.config.prior)

    @property
    def has_features(self) -> bool:
        """Whether the agent observes features, which can be computed from any env's vector."""
        return bool(self.hold) or self.observation == EGOCENTRIC

    @property
    def map_use(self) -> MapUse:
        """What such features show of the true maps."""
        return MapUse.SEES if self.prior is None else MapUse.MEASURES

    def __str__(self) -> str:
        words = f"waypoints held {self.hold} steps" if self.hold else self.observation
        return words if self.prior is None else f"{words}, prior {self.prior or 'given'}"


def with_interface(
    env: EnvForm, interface: Interface, make: Callable[[EnvView], BatchAgent]
) -> BatchAgent:
    """Return the agent that ``make`` gives for a view, wrapped if the env has another interface.

    If the env has waypoints or a prior, the agent uses those. It can add only the fast prior.
    """
    view = own = EnvView.outside(env)
    if view.hold or not interface.has_features:
        return make(view)
    if interface.prior == FAST and view.config.prior is None:
        own = view.with_prior(FAST)
    if interface.hold:
        display = getattr(getattr(env, "unwrapped", env), "display", None)
        return WaypointAgent(view, make(own.under_waypoints(interface.hold)), display)
    if own is view and view.config.observation == EGOCENTRIC:
        return make(view)
    return EgocentricAgent(view, make(own.observing(EGOCENTRIC)))


def interface_of(agent: Any, env: EnvForm) -> Interface:
    """Return the interface through which an agent flies an env."""
    return Interface.of(agent.inner.view if isinstance(agent, OuterAgent) else EnvView.outside(env))


def warn_unless_blind(name: str, use: MapUse, shown: Interface) -> None:
    """Warn of an agent that knows more of the maps of BlindCity-v0 than that id allows."""
    if shown.prior is None and (use in READING or shown.observation != "vector"):
        warnings.warn(
            f"{name} is shown the true maps, which an agent in {BLIND_CITY} may not know, so it"
            ' does not follow the rules of the task blind; give prior="fast"',
            stacklevel=2,
        )


class OuterAgent(BatchAgent):
    """Flies an agent whose view differs from the env's. A Clock tells it the episode's step."""

    def __init__(self, view: EnvView, inner: BatchAgent) -> None:
        super().__init__(view)
        self.inner, self.training, self._clock = inner, inner.training, Clock(view, 0)

    def whereabouts(
        self, observations: Parts, episode_start: np.ndarray | None
    ) -> tuple[np.ndarray, ...]:
        """Return each env's vector, its city, and the steps that its episode has taken."""
        reading = self.view.read(observations)
        cities = self.view.scenario_index(reading)
        cases = self.view.cases(observations) if self.view.draws_users else cities
        steps = self._clock.tick(cases, reading.positions_m, episode_start)
        return np.array(observations["vector"], np.float32, order="C"), cities, steps


class EgocentricAgent(OuterAgent):
    """Gives the inner agent egocentric observations."""

    _observer: EgocentricObserver | None = None

    def decide(
        self, observations: Parts, state: Any, episode_start: np.ndarray | None, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """Return the inner agent's actions."""
        vectors, cities, steps = self.whereabouts(observations, episode_start)
        if self._observer is None or self._observer.knowledge.num_envs != len(cities):
            self._observer = EgocentricObserver(self.inner.view.knowledge(len(cities)))
        own = self.inner.view.observations.parts(
            self._observer.observe(vectors, cities, steps == 0)
        )
        return self.inner.decide(own, state, steps == 0, deterministic)


class WaypointAgent(OuterAgent):
    """Flies to the waypoints that the inner agent chooses, and has the env's display show them."""

    def __init__(self, view: EnvView, inner: BatchAgent, display: Any = None) -> None:
        super().__init__(view, inner)
        self._display = display
        self._navigator: Navigator | None = None

    def decide(
        self, observations: Parts, state: Any, episode_start: np.ndarray | None, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """Let the inner agent choose where it is time to, and return the moves."""
        vectors, cities, steps = self.whereabouts(observations, episode_start)
        if self._navigator is None or self._navigator.knowledge.num_envs != len(cities):
            self._navigator = Navigator(self.inner.view, len(cities))
        navigator, is_due = self._navigator, steps % self.inner.view.hold == 0
        navigator.update(vectors, cities, steps == 0)
        if is_due.any():
            offer = navigator.observe((self.view.config.episode_steps or np.inf) - steps)
            choices, state = self.inner.decide(offer, state, steps == 0, deterministic)
            navigator.choose(choices, (len(cities), self.inner.view.actions.size), is_due)
            if self._display is not None and self._display.simulator.num_envs == len(cities):
                self._display.waypoints_m = navigator.waypoints_m
        return navigator.actions(), state
