"""Mission: the rules of one problem. The rest of the package makes everything else from them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ...forms.interface import Actions, Info, Observation, ResetOptions
from ...scenario import Scenario
from .maps import MissionMaps

if TYPE_CHECKING:
    from ...render.picture import Picture

State: TypeAlias = Any
"""A mission's own NamedTuple. It holds one episode's values, or arrays with the batch first."""
Values: TypeAlias = Any
"""A field of a state: one episode's number or array, or those of a batch."""
Totals = Mapping[str, np.ndarray]
"""What some finished episodes added up to, by the keys of the info."""

PLAN_LIMIT_S = 60.0  # How long the search for one plan may take, unless the user gives a limit.


class Plan(NamedTuple):
    """The best flight that is known for an episode.

    Attributes:
        actions: The env's actions, one for each step.
        value: What the flight scores. That is a cost in navigation, and bits in data collection.
        bound: No flight has a better value.
        proven: Whether the flight is known to be the optimum of the episode.
    """

    actions: np.ndarray
    value: float
    bound: float
    proven: bool


class FlownPlan(NamedTuple):
    """A plan for a picture: the infos of its flight, from the reset on, and what is known of it."""

    infos: list[Info]
    bound: float
    proven: bool


class MissionActions(Actions, Protocol):
    """The layout of a mission's actions. They stand for moves, which ``Mission.step`` takes."""

    def moves(self, actions: ArrayLike, num_envs: int | None) -> np.ndarray:
        """Return the moves of a batch, or raise a ValueError. None is one action by itself."""

    def actions_of(self, moves: np.ndarray) -> np.ndarray:
        """Return the actions that stand for a batch of moves."""

    def towards(self, headings: np.ndarray) -> np.ndarray:
        """Return the actions that fly along (n, K, 2) headings. With (0, 0), a UAV stays."""

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return uniformly random actions."""

    def from_outputs(self, outputs: np.ndarray) -> np.ndarray:
        """Turn a network's means or logits into actions."""


@dataclass(frozen=True, kw_only=True)
class Mission(ABC):
    """A problem's options and rules. It holds no state, and never changes.

    Each field that is declared with ``option`` is a keyword of every form, a flag, a key of a
    study, and a part of every record.

    Attributes:
        name: What commands and the benchmark call it.
        default_scenario: The maps that it has if no scenario is given. That is a kind of generated
            cities, each with ``default_stations``, or the name of one scenario.
        reset_options: The number of axes of each option of ``reset``. A vector env also takes one
            value for each env, with one more axis.
        totals: The keys of the info whose last values are reported with the scores.
        events: The keys of the info that are reported as sums over the steps.
        scored: The total that a plan's ``value`` is.
    """

    name: ClassVar[str]
    default_scenario: ClassVar[str]
    default_stations: ClassVar[int] = 1
    reset_options: ClassVar[Mapping[str, int]] = {}
    totals: ClassVar[tuple[str, ...]]
    events: ClassVar[tuple[str, ...]] = ()
    scored: ClassVar[str]

    # What is fixed when the env is made.

    def count_uavs(self) -> int:
        """Return the number of UAVs."""
        return 1

    def adapt_default_scenario(self, scenario: Scenario) -> Scenario:
        """Return one of the usual maps, as this mission uses it."""
        return scenario

    @abstractmethod
    def prepare(self, scenario: Scenario) -> Any:
        """Return a NamedTuple of the arrays that steps look up. They become ``maps.tables``."""

    @abstractmethod
    def episode_steps(self, maps: MissionMaps) -> int | None:
        """Return the steps after which an episode is truncated, unless the user gives a limit."""

    @abstractmethod
    def action_layout(self, maps: MissionMaps) -> MissionActions:
        """Return the layout of the actions."""

    @abstractmethod
    def observation_space(self, maps: MissionMaps) -> spaces.Space:
        """Return the space of one env's observations."""

    @abstractmethod
    def global_state_space(self, maps: MissionMaps) -> spaces.Box:
        """Return the space of one env's ``vectors``."""

    # An episode.

    @abstractmethod
    def first_state(
        self, maps: MissionMaps, city: int, rng: np.random.Generator, options: ResetOptions
    ) -> State:
        """Return the first state of one episode, in the scenario with the index ``city``."""

    @abstractmethod
    def step(
        self, maps: MissionMaps, state: State, moves: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Change a batch's state in place. Return its rewards, and which episodes have ended.

        A batch may hold episodes that ended in the step before. Their results are not used.
        """

    @abstractmethod
    def observe(self, maps: MissionMaps, state: State) -> Observation:
        """Return a batch's observations, as new arrays."""

    @abstractmethod
    def global_state(self, maps: MissionMaps, state: State) -> np.ndarray:
        """Return what a centralised critic sees of a batch."""

    @abstractmethod
    def info(self, maps: MissionMaps, state: State) -> dict[str, np.ndarray]:
        """Return a batch's info, which has the ``positions``, (N, K, 2)."""

    # Scores and pictures.

    @abstractmethod
    def plan(self, maps: MissionMaps, state: State, time_limit_s: float) -> Plan:
        """Return the best flight from one episode's state. Its ``actions`` are moves.

        A search that runs out of time returns the best flight so far, with a true bound.
        """

    @abstractmethod
    def shares(self, totals: Totals, bounds: np.ndarray) -> np.ndarray:
        """Return the scores of some finished episodes, as shares of their plans' bounds.

        The share is NaN where the bound is 0, since no flight can score there.
        """

    @abstractmethod
    def picture(
        self, maps: MissionMaps, state: State, infos: list[Info], planned: FlownPlan | None
    ) -> "Picture":
        """Return what to draw of one episode, given its infos so far and any plan to show."""
