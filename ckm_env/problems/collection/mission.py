"""``ckm_env/DataCollection-v0``: its options, and how its parts make a mission."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium import spaces

from ...forms.interface import Info, Observation, ResetOptions
from ...scenario import Scenario
from ...storage.scenario_files import STREET_TOWN
from ...support.errors import ScenarioError, check_choice, check_count, check_positive, check_range
from ..config import option
from ..missions.actions import MissionActions
from ..missions.maps import MissionMaps
from ..missions.mission import FlownPlan, Mission, Plan
from ..missions.moves import CELL_MOVES, SPEEDS_MPS, Headings, NumberedMoves
from . import egocentric, observations
from .draws import MOST_BITS, chosen, first_state
from .flying import fly
from .plans import plan_of
from .prices import Prices
from .records import Sortie, Tables
from .tables import tables_of

if TYPE_CHECKING:
    from ...render.picture import Picture

COLLECTION = "ckm_env/DataCollection-v0"
USUAL_RADIO = {"power_dbm": -20.0, "noise_dbm": -110.0}
LARGEST = {
    "battery_j": 1e18,
    "bandwidth_hz": 1e18,
    "min_data_bits": MOST_BITS,
    "max_data_bits": MOST_BITS,
}


class HeadingsOrRead(Headings):
    """A short heading reads. Its disc is about a ninth of the box, so exploration finds it."""

    stays_below = 1 / 3


@dataclass(frozen=True, kw_only=True)
class DataCollection(Mission):
    """A UAV leaves home, reads as much data from sensors as its battery allows, and returns.

    ## Description
    Each map of the scenario is a site where a sensor may stand. The sensors send one at a time,
    and only while the UAV hovers:

        rate             = bandwidth_hz x log2(1 + SNR)
        energy of a read = P(0) x data / rate
        energy of a move = P(speed_mps) x its length / speed_mps

    P is ``ckm_env.propulsion_power_w``. The aim is to read the most data. Flying, hovering and
    communicating in turn is the protocol of Zeng, Xu and Zhang, IEEE TWC 2019. Bayerlein et al.,
    IEEE OJ-COMS 2021, study a similar problem with RL.

    ## Actions
    - ``"discrete"``, the default, is ``Discrete(9)``. With 1 to 8, the UAV goes to the next cell to
      the east, north-east, north, and so on anticlockwise. With 0, it hovers and reads all data of
      the unread sensor with the best SNR, for as long as that takes. Of equally strong sensors, it
      reads the first.
    - ``"continuous"`` is ``Box(-1, 1, (2,))``, a heading as (east, north). One that is shorter than
      1/3 reads. Any other is rounded to one of the eight moves. Both kinds of action have the same
      optimum.

    No move leaves the map, enters a no-fly cell or cuts its corner. A move that is blocked takes
    its time and its energy, and the UAV stays. A read that would leave too little energy to fly
    home is not made. The UAV then hovers for the time of one cell eastwards.

    ## Observations
    Rates are shown as shares of the peak, which is the highest rate of any site in the scenario.
    Data is shown as a share of ``max_data_bits``.

    ``"egocentric"``, the default, is a float32 array in [-1, 1]. Its size and meaning are the same
    on every map, and for any number of sensors. A *probe* is a cell 1, 2, 4, 8 or 14 moves away in
    a straight line. Its *yield* is the bits per joule of flying there and reading, as a share of
    those of a read at the peak. It is 0 if the battery does not allow that read. The *spare energy*
    is what the way home would leave. Rates and data are rounded to 255 levels for the yields and
    for action 0, so those entries are estimates.

    | Length | Content |
    |---|---|
    | 5 x 8 | The yield of each probe, with the nearest eight first |
    | 8 | For each move, how near its best yield is to the best of all |
    | 2 x 8 | The unread data that lies in the direction of each move, within about 10 and 30 cells |
    | 8 | How each move changes the way home, from -0.5 to 0.5. It is 1 for a move that is blocked |
    | 4 x 4 | The four nearest unread sensors: the direction (2), the distance and the data. A missing sensor is all 0 |
    | 5 | Action 0: whether it would read, its yield, how that compares with the best probe's, its energy, and the spare energy after it |
    | 2 | The offset to home, clipped to 30 cells along each axis |
    | 2 | The spare energy, as a share of the battery, and in moves up to 60 |
    | 2 | The unread data, up to that of 8 full sensors; and the best yield of all probes |

    ``"vector"`` has 6 + 4 x ``num_sensors`` entries. They are the UAV's (x, y) and home's (x, y),
    from -1 to 1 across the map; the energy that is left and that of the way home, as shares of the
    battery; and each sensor's (x, y), unread data and rate.

    ``"image"`` is a Dict of that ``"vector"`` and a uint8 ``"image"`` of shape (5, ny, nx), with
    the south row first. Its channels are the rate of the strongest unread sensor, the no-fly cells,
    the unread data in the cell above each sensor, home, and the UAV. A map with fewer than 36 cells
    on a side is padded as no-fly.

    ## Rewards
    The reward is the data that the step has read, divided by ``max_data_bits``.

    With ``reward_fn``, your own function gives the reward. docs/rewards.md describes it.

    ## Info
    Both ``reset`` and ``step`` return these keys:

    - ``collected_bits``, ``sensors_read``, ``energy_j``, ``time_s``: the totals since the reset.
    - ``positions``: (1, 2), in metres.

    ## Starting state
    Home is any flyable cell. The sensors stand at different sites, and their data is uniform from
    ``min_data_bits`` to ``max_data_bits``. ``reset`` takes any of these options instead:

    - ``home``: (x_m, y_m). It goes to the centre of its cell.
    - ``sensors``: a list of ``num_sensors`` sites, counted from 0.
    - ``data_bits``: a list of ``num_sensors`` positive numbers.

    ## Episode end
    An episode terminates when all sensors are read, or at a step that would leave too little energy
    for the cheapest way home. That step is not made. In both cases the UAV flies that way, so the
    last info has it at home, and includes the way's energy and time. There is no time limit, unless
    ``max_episode_steps`` is given.

    ## Arguments
    - ``scenario``: a bundled name, a TOML file's path, or a Scenario. The default is
      ``"street-town"``, in which sensors send -20 dBm over -110 dBm of noise. Any other scenario,
      and any Scenario object, keeps its own power and noise.
    - ``num_sensors``: at most the number of sites. The default is 10.
    - ``battery_j``: the energy that the UAV may spend. The default is 10 kJ.
    - ``bandwidth_hz``: the default is 1 MHz. It does not change the noise, which is ``noise_dbm``.
    - ``speed_mps``: the UAV's speed. The default is 10 m/s.
    - ``min_data_bits``, ``max_data_bits``: the defaults are 10 and 40 Mbit.
    - ``actions``, ``observation``: as described above.
    - ``power_dbm``, ``noise_dbm``: one number, or one for each site, to replace the scenario's.
    - ``reward_fn``, ``fingerprint``, ``max_episode_steps``, ``render_mode``, ``view``: as in
      PlacementEnv.

    ## Vector use
    ``gymnasium.make_vec`` returns a native vector env, which takes the same arguments. A reset
    option holds for all envs, or has one value for each.

    ## Version history
    - v0: the first version.
    """  # noqa: E501

    num_sensors: int = option(10, int, "The number of sensors.")
    battery_j: float = option(10e3, float, "The energy that the UAV may spend.")
    bandwidth_hz: float = option(1e6, float, "The bandwidth in which a sensor sends.")
    speed_mps: float = option(10.0, float, "The UAV's speed.")
    min_data_bits: float = option(10e6, float, "The least data that a sensor is given.")
    max_data_bits: float = option(40e6, float, "The most data that a sensor is given.")
    actions: str = option("discrete", str, "The kind of actions: discrete or continuous.")
    observation: str = option("egocentric", str, "The observation: egocentric, vector or image.")

    default_scenario = STREET_TOWN
    reset_options: ClassVar[Mapping[str, int]] = {"home": 1, "sensors": 1, "data_bits": 1}
    totals, scored = ("collected_bits", "sensors_read", "energy_j", "time_s"), "collected_bits"

    def __post_init__(self) -> None:
        own = vars(self)  # The class is frozen, so the checked values are written here.
        own["num_sensors"] = check_count("num_sensors", self.num_sensors)
        own["speed_mps"] = check_range("speed_mps", self.speed_mps, *SPEEDS_MPS)
        for name, largest in LARGEST.items():
            own[name] = check_range(name, check_positive(name, own[name]), 0, largest)
        if self.min_data_bits > self.max_data_bits:
            raise ValueError(
                f"min_data_bits is {self.min_data_bits:g}, which is above max_data_bits ="
                f" {self.max_data_bits:g}; give both"
            )
        check_choice("actions", self.actions, CELL_MOVES)
        check_choice("observation", self.observation, observations.KINDS)

    def adapt_default_scenario(self, scenario: Scenario) -> Scenario:
        return scenario.replace(**USUAL_RADIO)

    def prepare(self, scenario: Scenario) -> Tables:
        if self.num_sensors > scenario.num_stations:
            raise ScenarioError(
                f"{self.num_sensors:,} sensors are too many: each needs a site of its own, and"
                f" {scenario.name} has {scenario.num_stations:,}. Give a smaller num_sensors"
                " (--num-sensors)"
            )
        return tables_of(scenario, self.bandwidth_hz, self.speed_mps)

    def episode_steps(self, maps: MissionMaps) -> None:
        return None

    def action_layout(self, maps: MissionMaps) -> MissionActions:
        return HeadingsOrRead() if self.actions == "continuous" else NumberedMoves()

    def observation_space(self, maps: MissionMaps) -> spaces.Space:
        return observations.space(self.observation, maps.grid, self.num_sensors)

    def global_state_space(self, maps: MissionMaps) -> Any:
        return observations.space("vector", maps.grid, self.num_sensors)

    def first_state(
        self, maps: MissionMaps, city: int, rng: np.random.Generator, options: ResetOptions
    ) -> Sortie:
        data_range_bits = self.min_data_bits, self.max_data_bits
        home, sites, data_bits = chosen(maps, city, rng, options, self.num_sensors, data_range_bits)
        return first_state(maps, city, home, sites, data_bits, self.battery_j)

    def step(
        self, maps: MissionMaps, state: Sortie, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        read_bits = np.empty(len(actions))
        fly(tuple(maps.tables), tuple(state), maps.centres_m, self.battery_j, actions, read_bits)
        return read_bits / self.max_data_bits, state.has_ended

    def observe(self, maps: MissionMaps, state: Sortie) -> Observation:
        if self.observation == "egocentric":
            return egocentric.observe(maps, state, self.battery_j, self.max_data_bits)
        if self.observation == "vector":
            return self.global_state(maps, state)
        images = observations.image(maps, state, self.max_data_bits)
        return {"image": images, "vector": self.global_state(maps, state)}

    def global_state(self, maps: MissionMaps, state: Sortie) -> np.ndarray:
        return observations.vector(maps, state, self.battery_j, self.max_data_bits)

    def plan(
        self, maps: MissionMaps, state: Sortie, steps: int | None, time_limit_s: float
    ) -> Plan:
        prices = Prices.of(maps.tables, state, self.battery_j)
        return plan_of(self, maps, state, prices, time_limit_s)

    def picture(
        self, maps: MissionMaps, state: Sortie, infos: list[Info], planned: FlownPlan | None
    ) -> "Picture":
        from .picture import sortie_picture  # It imports pygame.

        return sortie_picture(maps, state, infos, planned, self.battery_j)
