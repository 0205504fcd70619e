"""``ckm_env/Navigation-v0``: its options, and how its parts make a mission."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium import spaces

from ...forms.interface import Info, Observation, ResetOptions
from ...propagation.scattering import add_scattering
from ...radio.links import checked_threshold_db
from ...radio.units import to_db
from ...scenario import Scenario
from ...support.errors import check_choice, check_range
from ..city_sets import TRACED_KIND
from ..config import option
from ..missions.actions import MissionActions
from ..missions.maps import MissionMaps
from ..missions.mission import FlownPlan, Mission, Plan, Totals
from ..missions.moves import CELL_MOVES, SPEEDS_MPS, move_times_s
from ..outage import Reception, checked_fading
from . import observations
from .flying import cheapest_route, fly
from .records import INFO_KEYS, NOWHERE, TRAIL_STEPS, Tables, Trip
from .trips import choose_ends

if TYPE_CHECKING:
    from ...render.picture import Picture

NAVIGATION = "ckm_env/Navigation-v0"
RANGES = {"outage_weight": (0.0, 1e6), "speed_mps": SPEEDS_MPS, "min_trip_m": (0.0, 1e9)}


@dataclass(frozen=True, kw_only=True)
class Navigation(Mission):
    """A cellular-connected UAV flies to a goal, and trades its time against time in outage.

    ## Description
    All stations send in one band. The strongest one serves the UAV, and the others interfere. With
    S the SNR of the server, S_k those of the others, and g the threshold as a ratio:

        SINR   = S / (1 + the sum of S_k)
        outage = 1 if SINR < g, and otherwise 0                     with fading=None
               = 1 - exp(-g / S) / the product of (1 + g S_k / S)   with fading="rayleigh"
        cost   = time x (1 + outage_weight x outage)

    A step costs that much for its time, with the outage of the cell where it ends. The aim is to
    reach the goal at the least cost. The problem is that of Zhang and Zhang, arXiv:1912.00021, and
    of Zeng et al., "Simultaneous navigation and radio mapping", IEEE TWC 2021.

    ## Actions
    - ``"discrete"``, the default, is ``Discrete(9)``. With 0, the UAV stays. With 1 to 8, it goes
      to the next cell to the east, north-east, north, and so on anticlockwise.
    - ``"continuous"`` is ``Box(-1, 1, (2,))``, a heading as (east, north). It is rounded to a
      multiple of 45 degrees, and so to one of the eight moves. Its length does not matter, but
      with (0, 0) the UAV stays. Both kinds of action have the same optimum.

    No move leaves the map, enters a no-fly cell or cuts its corner. A move that is blocked takes
    its time, and the UAV stays. Staying takes the time of one cell eastwards.

    ## Observations
    ``"egocentric"``, the default, is a float32 array in [-1, 1] that means the same on every map.
    In it, a cell reads -0.5 plus its outage, and a no-fly cell or one outside the map reads 1.

    | Length | Content |
    |---|---|
    | 3 x 7 x 7 | Three windows around the UAV, with the south row first. An entry is the mean of a square of 1, 3 or 9 cells a side |
    | 3 x 8 | The mean of the next 2, 5 and 12 cells in the direction of each move |
    | 9 | How often the UAV was in the cell of each action in the last 16 steps. 1 is four times or more |
    | 2 | The direction of the goal, as a unit vector |
    | 2 x 2 | The offset to the goal, clipped to 5 cells and to 15 cells along each axis |
    | 1 | The distance to the goal. 1 is 100 cells or more |

    ``"vector"`` has five entries: the UAV's (x, y) and the goal's (x, y), from -1 to 1 across the
    map, and the SINR, from -40 to 40 dB.

    ``"image"`` is a Dict of that ``"vector"`` and a uint8 ``"image"`` of shape (4, ny, nx), with
    the south row first. Its channels are the outage, from 0 to 255, and marks of 255 for the no-fly
    cells, the goal and the UAV. A map with fewer than 36 cells on a side is padded as no-fly.

    ## Rewards
    The reward is the progress towards the goal, less the step's cost / (1 + ``outage_weight``).
    Progress is the fall in the time that the eight moves would need to the goal in open air. It
    adds up to the same for all flights that arrive, so the cheapest has the highest return. A step
    straight towards the goal never pays less than 0, and staying or circling always does.

    With ``reward_fn``, your own function gives the reward. docs/rewards.md describes it.

    ## Info
    Both ``reset`` and ``step`` return these keys:

    - ``cost``, ``time_s``, ``outage_s``: the totals since the reset. With fading, ``outage_s`` is
      the expected time in outage.
    - ``sinr_db``: the SINR in the UAV's cell, without fading. It is -inf if no station is heard.
    - ``server``: the strongest station, counted from 0. It is -1 if none is heard.
    - ``handover``: whether this step went from one server to another.
    - ``is_success``: whether the UAV is at the goal.
    - ``positions``: (1, 2), in metres.

    ## Starting state
    The start and the goal are drawn among the covered cells, which are the flyable cells whose SINR
    reaches the threshold. They are more than ``min_trip_m`` apart.
    ``reset(options={"start": (x_m, y_m), "goal": (x_m, y_m)})`` gives either or both. A given place
    goes to the centre of its cell, and may be in outage. In generated towns, the town is drawn too,
    or ``reset(options={"city": n})`` chooses it.

    ## Episode end
    An episode terminates at the goal. It is truncated after 2 (nx + ny) steps, unless
    ``max_episode_steps`` is given.

    ## Arguments
    - ``scenario``: a bundled name, a TOML file's path, or a Scenario. By default, each episode is
      in a town of RandomCity-v1 that has 7 stations and the scattered power.
    - ``first_city``, ``num_cities``: the towns are ``range(first_city, first_city + num_cities)``.
      The defaults are 0 and 1000. All towns are built when the env is made.
    - ``threshold_db``: the SINR below which there is outage. The default is 0 dB.
    - ``outage_weight``: how much more a second in outage costs. The default is 10.
    - ``speed_mps``: the UAV's speed. The default is 10 m/s.
    - ``fading``: None, the default, or ``"rayleigh"``.
    - ``min_trip_m``: a drawn start and goal are farther apart than this. The default is 200 m.
    - ``actions``, ``observation``: as described above.
    - ``power_dbm``, ``noise_dbm``: one number, or one for each station, to replace the scenario's.
    - ``reward_fn``, ``fingerprint``, ``max_episode_steps``, ``render_mode``, ``view``: as in
      PlacementEnv.

    ## Vector use
    ``gymnasium.make_vec`` returns a native vector env, which takes the same arguments. A reset
    option holds for all envs, or has one value for each.

    ## Version history
    - v0: the first version.
    """  # noqa: E501

    threshold_db: float = option(0.0, float, "The SINR below which there is outage.")
    outage_weight: float = option(10.0, float, "How much more a second in outage costs.")
    speed_mps: float = option(10.0, float, "The UAV's speed.")
    fading: str | None = option(None, str, "The fading: none or rayleigh.")
    min_trip_m: float = option(200.0, float, "A start and its goal are farther apart than this.")
    actions: str = option("discrete", str, "The kind of actions: discrete or continuous.")
    observation: str = option("egocentric", str, "The observation: egocentric, vector or image.")

    default_scenario, default_stations = TRACED_KIND, 7
    reset_options: ClassVar[Mapping[str, int]] = {"start": 1, "goal": 1}
    info_keys = INFO_KEYS
    totals, events, scored = ("cost", "time_s", "outage_s", "is_success"), ("handover",), "cost"

    def __post_init__(self) -> None:
        own = vars(self)  # The class is frozen, so the checked values are written here.
        own["threshold_db"] = checked_threshold_db(self.threshold_db)
        own["fading"] = checked_fading(self.fading)
        for name, limits in RANGES.items():
            own[name] = check_range(name, own[name], *limits)
        check_choice("actions", self.actions, CELL_MOVES)
        check_choice("observation", self.observation, observations.KINDS)

    def adapt_default_scenario(self, scenario: Scenario) -> Scenario:
        return add_scattering(scenario)

    def prepare(self, scenario: Scenario) -> Tables:
        reception, flyable = Reception(scenario), scenario.flyable
        outage = reception.outage(self.threshold_db, self.fading)
        covered = flyable & (reception.outage(self.threshold_db, fading=None) == 0)
        return Tables(
            flyable=flyable.ravel(),
            outage=outage.ravel(),
            sinr_db=to_db(reception.sinr).ravel(),
            server=reception.servers.ravel().astype(np.int16),
            covered=covered.ravel(),
            move_s=move_times_s(scenario.grid, self.speed_mps),
            means=observations.window_means(outage, flyable),
            pixels=observations.map_pixels(outage, flyable),
        )

    def episode_steps(self, maps: MissionMaps) -> int:
        return 2 * (maps.grid.nx + maps.grid.ny)

    def action_layout(self, maps: MissionMaps) -> MissionActions:
        return CELL_MOVES[self.actions]()

    def observation_space(self, maps: MissionMaps) -> spaces.Space:
        return observations.space(self.observation, maps.grid)

    def global_state_space(self, maps: MissionMaps) -> Any:
        return observations.space("vector", maps.grid)

    def first_state(
        self, maps: MissionMaps, city: int, rng: np.random.Generator, options: ResetOptions
    ) -> Trip:
        start, goal = choose_ends(maps, city, rng, options, self.min_trip_m)
        return Trip(
            city=city,
            cell=start,
            goal=goal,
            trail=np.full(TRAIL_STEPS, NOWHERE),
            positions=maps.centres_m[start][None],
            cost=0.0,
            time_s=0.0,
            outage_s=0.0,
            sinr_db=maps.tables.sinr_db[city, start],
            server=int(maps.tables.server[city, start]),
            handover=False,
            is_success=False,
        )

    def step(
        self, maps: MissionMaps, state: Trip, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        rewards = np.empty(len(actions))
        fly(
            tuple(maps.grid), tuple(maps.tables), tuple(state), self.outage_weight, actions, rewards
        )
        return rewards, state.is_success

    def observe(self, maps: MissionMaps, state: Trip) -> Observation:
        if self.observation == "egocentric":
            return observations.egocentric(maps, state)
        if self.observation == "vector":
            return self.global_state(maps, state)
        return {"image": observations.image(maps, state), "vector": self.global_state(maps, state)}

    def global_state(self, maps: MissionMaps, state: Trip) -> np.ndarray:
        return observations.vector(maps, state)

    def plan(self, maps: MissionMaps, state: Trip, steps: int | None, time_limit_s: float) -> Plan:
        moves, cost = cheapest_route(maps.grid, maps.tables, state, self.outage_weight)
        value = float(state.cost) + cost
        return Plan(moves, value, bound=value, proven=True)

    def shares(self, totals: Totals, bounds: np.ndarray) -> np.ndarray:
        return np.where(totals["is_success"], bounds / totals["cost"], 0.0)

    def picture(
        self, maps: MissionMaps, state: Trip, infos: list[Info], planned: FlownPlan | None
    ) -> "Picture":
        from .picture import trip_picture  # It imports pygame.

        return trip_picture(maps, state, infos, planned, self.threshold_db)
