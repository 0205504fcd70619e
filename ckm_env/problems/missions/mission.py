"""Mission: the rules of one problem. The rest of the package makes everything else from them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from gymnasium import spaces

from ...forms.interface import Info, Observation, ResetOptions
from ...scenario import Scenario
from ...support.errors import check_choice
from ...world.flight import MOVES
from ..actions import ACTIONS
from .actions import MissionActions, UavActions, UavMoves
from .maps import MissionMaps
from .motion import move_uavs
from .observations import flattened, flattened_space

if TYPE_CHECKING:
    from ...render.picture import Picture

State: TypeAlias = Any
"""A mission's own NamedTuple. It holds one episode's values, or arrays with the batch first."""
Values: TypeAlias = Any
"""A field of a state: one episode's number or array, or those of a batch."""
Totals = Mapping[str, np.ndarray]
"""What some finished episodes added up to, by the keys of the info."""

VALUE = "episode_value"  # The key of the total that is scored.
USUAL_STEPS = 200
PLAN_LIMIT_S = 60.0  # How long the search for one plan may take, unless the user gives a limit.


class Plan(NamedTuple):
    """The best flight that is known for an episode.

    Attributes:
        actions: One for each step. There are none if only a bound is known.
        value: What the flight scores, or NaN if only a bound is known. That is a cost in
            navigation, bits in data collection, and by default the sum of the rewards.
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


class NoTables(NamedTuple):
    """The tables of a mission that looks nothing up."""


@dataclass(frozen=True, kw_only=True)
class Mission(ABC):
    """The options and the rules of a problem in which the route matters.

    A subclass is a frozen dataclass. Each of its fields is an option of the env. It must define
    ``first_state``, ``step``, ``observation_space`` and ``observe``. All else has a default. A
    mission never changes: what changes in an episode is its *state*, a NamedTuple of your own with
    at least the fields ``city`` and ``positions``. docs/missions.md is the guide.

    Attributes:
        num_uavs, actions, max_step_m: The number of UAVs, K; ``"discrete"`` or ``"continuous"``;
            and the longest continuous move. Declare any of them as a field to make it an option.
        default_scenario: The maps that the env has if no scenario is given. That is a bundled name,
            or a kind of generated cities, each with ``default_stations``.
        reset_options: The number of axes of each option of ``reset``. A vector env also takes one
            value for each env, with one more axis.
        totals: The fields of the state whose last values are reported with the scores. One with a
            value for each UAV is added up.
        events: The fields of the state that are reported as sums over the steps.
        info_keys: Further fields of the state to put in the info.
        scored: The total that is the value of a flight. None stands for the sum of its rewards.
        own_rewards: The key of the info that has each UAV's own reward, for ``reward="own"``.
    """

    num_uavs = 1
    actions = "discrete"
    max_step_m = 10.0
    default_scenario: ClassVar[str] = "munich"
    default_stations: ClassVar[int] = 3
    reset_options: ClassVar[Mapping[str, int]] = {}
    totals: ClassVar[tuple[str, ...]] = ()
    events: ClassVar[tuple[str, ...]] = ()
    info_keys: ClassVar[tuple[str, ...]] = ()
    scored: ClassVar[str | None] = None
    own_rewards: ClassVar[str | None] = None

    # What every mission defines.

    @abstractmethod
    def first_state(
        self, maps: MissionMaps, city: int, rng: np.random.Generator, options: ResetOptions
    ) -> State:
        """Return the first state of one episode, in the scenario with the index ``city``.

        Take all randomness from ``rng``. Each field keeps the shape and the type that it has here,
        so write 0.0 for a number that will not stay whole.
        """

    @abstractmethod
    def step(
        self, maps: MissionMaps, state: State, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Change the state of N envs in place. Return their rewards, and which have terminated.

        ``actions`` is (N, K), or (N, K, n) if one UAV's action has n entries. A batch may hold
        episodes that ended in the step before. Their results are not used.
        """

    @abstractmethod
    def observation_space(self, maps: MissionMaps) -> spaces.Space:
        """Return the space of one env's observations: a Box, or a Dict of them."""

    @abstractmethod
    def observe(self, maps: MissionMaps, state: State) -> Observation:
        """Return the observations of N envs, as new arrays."""

    # What is fixed when the env is made.

    def adapt_default_scenario(self, scenario: Scenario) -> Scenario:
        """Return the default scenario as this mission uses it, such as with another power."""
        return scenario

    def prepare(self, scenario: Scenario) -> Any:
        """Return a NamedTuple of the arrays that steps look up. They become ``maps.tables``."""
        return NoTables()

    def episode_steps(self, maps: MissionMaps) -> int | None:
        """Return the time limit, unless the user gives one. The default is 200; None is none."""
        return USUAL_STEPS

    def action_space(self, maps: MissionMaps) -> spaces.Space:
        """Return the space of one UAV's actions: a Discrete, a MultiDiscrete or a Box.

        By default an action is a move, which ``move`` takes.
        """
        if check_choice("actions", self.actions, ACTIONS) == "discrete":
            return spaces.Discrete(len(MOVES))
        return spaces.Box(-1.0, 1.0, (2,), np.float32)

    def action_layout(self, maps: MissionMaps) -> MissionActions:
        """Return how the env's actions become those of ``step``. This method is internal.

        :meta private:
        """
        space = self.action_space(maps)
        if defines(self, "action_space"):
            return UavActions(space, self.num_uavs)
        return UavMoves(space, self.num_uavs, maps.grid.cell_m / self.max_step_m)

    # An episode.

    def move(self, maps: MissionMaps, state: State, moves: np.ndarray) -> np.ndarray:
        """Fly each UAV's move, changing ``state.positions``. Return which were blocked, (N, K).

        ``moves`` is either (N, K), where 0 stays and 1 to 8 go to the next cell to the east,
        north-east and so on; or (N, K, 2), as (east, north) in units of ``max_step_m``. No move is
        longer than that, leaves the map or enters a no-fly cell.
        """
        return move_uavs(maps, state.city, state.positions, moves, self.max_step_m)

    def info(self, maps: MissionMaps, state: State) -> dict[str, np.ndarray]:
        """Return the info of N envs: the positions, ``info_keys``, ``totals`` and ``events``."""
        keys = ("positions", *self.info_keys, *self.totals, *self.events)
        return {key: getattr(state, key) for key in keys}

    def uav_view(self, observations: Observation, uav: int) -> Observation:
        """Return what one UAV sees of N observations, where each UAV is an agent.

        It may only select and reorder entries. By default every UAV sees all. If a mission defines
        it, ``train`` learns one policy that flies each UAV from its own view.
        """
        return observations

    def global_state_space(self, maps: MissionMaps) -> spaces.Box:
        """Return the space of one env's ``global_state``."""
        return flattened_space(self.observation_space(maps))

    def global_state(self, maps: MissionMaps, state: State) -> np.ndarray:
        """Return what a centralised critic sees of N envs. By default it is the observation."""
        return flattened(self.observe(maps, state))

    # Scores and pictures.

    def plan(self, maps: MissionMaps, state: State, steps: int | None, time_limit_s: float) -> Plan:
        """Return the best flight from one episode's state, with its actions as ``step`` takes them.

        ``steps`` is the time limit of the whole episode. A search that takes longer than
        ``time_limit_s`` should return the best flight so far, with a true bound.

        Scores use ``plan`` and ``bound`` only if the registered class itself defines them. One that
        it inherits was written for other rules.
        """
        raise NotImplementedError

    def bound(self, maps: MissionMaps, state: State, steps: int | None) -> float:
        """Return a value that no flight from this first state beats, if there is no plan."""
        raise NotImplementedError

    def scored_steps(self, maps: MissionMaps, steps: int | None) -> np.ndarray | None:
        """Return the steps, counted from 1, whose rewards add up to the value. None is all."""
        return None

    def shares(self, totals: Totals, bounds: np.ndarray) -> np.ndarray:
        """Return the scores of some finished episodes, from their ``totals["episode_value"]``.

        By default a higher value is better. The share is the value over the bound or, if the bound
        is negative, the bound over the value. It is NaN where the bound is 0. A value above
        its bound has a share above 1, which may be infinite.
        """
        values, shares = totals[VALUE], np.full(len(bounds), np.nan)
        shares[values > bounds] = np.inf  # The bound is wrong, even where no ratio shows that.
        np.divide(values, bounds, out=shares, where=bounds > 0)
        np.divide(bounds, values, out=shares, where=(bounds < 0) & (values < 0))
        return shares

    def picture(
        self, maps: MissionMaps, state: State, infos: list[Info], planned: FlownPlan | None
    ) -> "Picture":
        """Return what to draw of one episode, given its infos so far and any plan to show.

        Each info also has its step's ``reward``. By default the picture has the strongest gain, the
        stations and the routes, with charts of the return and of the first two ``totals``.
        """
        from .picture import plain_picture  # It imports pygame.

        scenario = maps.scenario(int(state.city))
        return plain_picture(scenario, infos, planned and planned.infos, self.totals)


def defines(mission: Mission, method: str) -> bool:
    """Return whether a mission has another method of this name than the default."""
    return getattr(type(mission), method) is not getattr(Mission, method)


def claims(mission: Mission, method: str) -> bool:
    """Return whether a mission's own class has a ``"plan"`` or a ``"bound"``."""
    return method in vars(type(mission))


def best_known(
    mission: Mission, maps: MissionMaps, state: State, steps: int | None, time_limit_s: float
) -> Plan | None:
    """Return a mission's plan, or else its bound without a flight, or else None."""
    steps = steps or mission.episode_steps(maps)
    if claims(mission, "plan"):
        return mission.plan(maps, state, steps, time_limit_s)
    if claims(mission, "bound"):
        return Plan(np.empty(0), np.nan, float(mission.bound(maps, state, steps)), proven=False)
    return None
