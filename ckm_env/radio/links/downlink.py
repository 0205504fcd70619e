"""The downlink: K UAVs of power P are base stations for M users. User m has the map G_m.

    server(m) = the UAV with the highest gain to m; the first in a tie; none without any signal
    SINR_m    = P G_m(q_server) / (noise_m + the sum of P G_m(q_j) over the other UAVs)
    rate_m    = log2(1 + SINR_m) / (the number of users that its server has)       [bit/s/Hz]

With separate bands, the sum over the other UAVs is left out. Every reward and reported score comes
from ``serve``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support.errors import ScenarioError, check_size
from ...support.jit import inlined, kernel, subroutine, summing
from ...support.limits import MAX_UAVS
from ...support.validation import frozen
from ...world.grid import Grid
from ..objective import COVERAGE, SUM_RATE, objective_named, value_of_many
from ..power import PowerControl
from ..tables import Outcome, Scales, State, Tables, observed_linear, observed_rate
from ..units import from_db, link_rate
from ..users import NO_SERVER, fill_observed_crowd
from .model import BANDS, SHARED, LinkModel, as_in_env

USUAL_UAVS = 3
HOVER_SHARE = 0.25  # Of the area's sides: the radius of the ring on which the UAVs hover.
NO_POWER_CONTROL = "the downlink has no power control yet: all of its UAVs send at power_dbm"


class DownlinkParameters(NamedTuple):
    """The parameters that compiled code needs to compute rates and values. Arrays are (M,)."""

    noise_gain: np.ndarray  # The gain at which a UAV's signal equals the noise.
    weights: np.ndarray
    overlap: float  # 1 in a shared band, and 0 in separate ones.
    least_rate: float


class Service(NamedTuple):
    """The serving UAVs, loads and rates that one placement gives to M users."""

    servers: np.ndarray  # (M,)
    loads: np.ndarray  # (K,)
    rates: np.ndarray  # (M,)
    interference: np.ndarray  # (M,) the sum of the other UAVs' gains, whatever the band

    @classmethod
    def empty(cls, num_uavs: int, num_users: int) -> "Service":
        """Return empty arrays for ``serve`` to fill."""
        servers, loads = np.zeros(num_users, np.int32), np.zeros(num_uavs, np.int64)
        return cls(servers, loads, np.zeros(num_users), np.zeros(num_users))


@subroutine
def serve(
    downlink: DownlinkParameters,
    objective: int,
    gain: np.ndarray,
    cells: np.ndarray,
    service: Service,
) -> float:
    """Fill in the service of UAVs at K rows of ``gain[cell, user]``, and return its value.

    Each loop over the users is kept simple, so that it can use SIMD instructions.
    """
    servers, loads, rates, others = service
    strongest, noise_gain = rates, downlink.noise_gain
    for m in range(len(rates)):
        servers[m], strongest[m], others[m] = NO_SERVER, 0.0, 0.0
    for uav in range(len(cells)):
        heard = gain[cells[uav]]
        for m in range(len(rates)):
            new, old, server = heard[m], strongest[m], servers[m]
            servers[m] = np.int32(uav) if new > old else server
            others[m] += old if new > old else new
            strongest[m] = new if new > old else old
    for m in range(len(rates)):
        rates[m] = link_rate(strongest[m] / (noise_gain[m] + downlink.overlap * others[m]))
    if objective != COVERAGE:
        _share_time(servers, loads, rates)
    value = value_of_many(objective, downlink.least_rate, downlink.weights, rates)
    if objective == COVERAGE:
        _share_time(servers, loads, rates)
    return value


@subroutine
def _share_time(servers: np.ndarray, loads: np.ndarray, rates: np.ndarray) -> None:
    for uav in range(len(loads)):
        load = 0
        for m in range(len(rates)):
            load += servers[m] == uav
        loads[uav], share = load, 1 / max(load, 1)
        for m in range(len(rates)):
            rates[m] *= share if servers[m] == uav else 1.0


@kernel
def _serve_each(
    fields: tuple,
    objective: int,
    gain: np.ndarray,
    placements: np.ndarray,
    room: tuple,
    rates: np.ndarray,
    values: np.ndarray,
) -> None:
    """Fill in n placements' values, and their rates if ``rates`` has more than one row."""
    downlink = DownlinkParameters(*fields)
    for i in range(len(placements)):
        service = Service(room[0], room[1], rates[min(i, len(rates) - 1)], room[3])
        values[i] = serve(downlink, objective, gain, placements[i], service)


@dataclass(frozen=True, eq=False)
class Downlink(LinkModel):
    """There is one user and one link for each map. The methods are described in LinkModel.

    In an env, the links of an episode are those of its users alone.
    """

    bands = BANDS
    has_users = True
    station_name = "User"
    station_kind = "user"
    link_owners = "sites"
    earned_keys = ("rates", "served_rates")
    uav_sections = ("positions", "offsets", "loads", "served_rates")
    user_sections = ("users", "gains", "rates")
    exact_section = "crowd"

    @classmethod
    def of(cls, scenario: Any, num_uavs: int | None = None) -> Self:
        count = check_size("num_uavs", USUAL_UAVS if num_uavs is None else num_uavs, MAX_UAVS)
        low_dbm = scenario.power_dbm.min()
        high_dbm = scenario.power_dbm.max()
        if low_dbm != high_dbm:
            raise ScenarioError(
                f"in the downlink all UAVs send at one power, but the links of {scenario.name}"
                f" differ in power, from {low_dbm:g} to {high_dbm:g} dBm; give one power_dbm"
            )
        power_dbm = np.full(count, low_dbm)
        return cls(scenario.num_stations, power_dbm, scenario.noise_dbm, scenario.weights)

    def check_problem(self, scenario: Any, objective: str, power_control: PowerControl) -> None:
        if power_control:
            raise ValueError(NO_POWER_CONTROL)
        if not objective_named(objective).is_fair:
            return
        best_db = scenario.gain_db.max(axis=(1, 2), where=scenario.flyable, initial=-np.inf)
        unheard = np.flatnonzero(1 + from_db(best_db) / self.parameters.noise_gain == 1)
        if len(unheard):
            x_m, y_m = scenario.gbs_xy[unheard[0]]
            raise ScenarioError(
                f"the {objective} objective is 0 wherever the UAVs are, because some sites get no"
                f" signal from any flyable cell. Of the {self.num_maps:,} sites of {scenario.name},"
                f" {len(unheard):,} get none; the first is site {unheard[0]}, counted"
                f" from 0, at ({x_m:g}, {y_m:g}) m. Leave those out with Scenario.select, or choose"
                " the objective sum-rate or coverage"
            )

    @cached_property
    def parameters(self) -> DownlinkParameters:
        """The parameters as ``serve`` takes them."""
        noise_gain = frozen(self.radio.noise_mw / self.radio.power_mw[0])
        overlap = float(self.band == SHARED)
        return DownlinkParameters(noise_gain, self.weights, overlap, self.least_rate)

    def rates(
        self, gain: np.ndarray, placements: np.ndarray, power_dbm: ArrayLike | None = None
    ) -> np.ndarray:
        rates = np.empty((len(placements), self.num_rates))
        self._values(SUM_RATE, gain, placements, power_dbm, rates)
        return rates

    def values(
        self,
        objective: str,
        gain: np.ndarray,
        placements: np.ndarray,
        power_dbm: ArrayLike | None = None,
    ) -> np.ndarray:
        rates = np.empty((1, self.num_rates))
        return self._values(objective_named(objective).number, gain, placements, power_dbm, rates)

    def ends(self, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        servers = np.where(gain.any(axis=0), gain.argmax(axis=0), NO_SERVER)
        return servers, np.arange(self.num_maps)

    def hover_m(self, grid: Grid, gbs_xy: np.ndarray) -> np.ndarray:
        """The UAVs are spread evenly round the middle of the area, wherever the users are."""
        angles = np.pi / 2 + 2 * np.pi * np.arange(self.num_uavs) / self.num_uavs
        share = HOVER_SHARE if self.num_uavs > 1 else 0.0
        radii_m = share * (grid.high_m - grid.low_m)
        ring_m = radii_m * np.column_stack([np.cos(angles), np.sin(angles)])
        return (grid.low_m + grid.high_m) / 2 + ring_m.round(6)

    def own_rates(self, info: dict[str, Any]) -> np.ndarray:
        return info["served_rates"]

    def own_info(self, info: dict[str, Any], uav: int) -> dict[str, Any]:
        return super().own_info(info, uav) | {"load": int(info["loads"][uav])}

    def vector_shapes(self, num_users: int | None = None) -> dict[str, tuple[int, ...]]:
        count, users = self.num_uavs, num_users or self.num_maps
        return {
            "positions": (count, 2),
            "offsets": (count, 2),
            "loads": (count,),
            "served_rates": (count,),
            "crowd": (2,),
            "users": (users, 2),
            "gains": (users, count),
            "rates": (users,),
        }

    def step_fields(self, gbs_xy: np.ndarray) -> tuple:
        return tuple(self.parameters), gbs_xy, np.arange(self.num_uavs, dtype=np.uint32)

    @classmethod
    def scorer(cls) -> Callable[..., None]:
        return _score

    def _values(
        self,
        objective: int,
        gain: np.ndarray,
        placements: np.ndarray,
        power_dbm: ArrayLike | None,
        rates: Any,
    ) -> np.ndarray:
        if power_dbm is not None and np.any(power_dbm != self.power_dbm):
            raise ValueError(NO_POWER_CONTROL)
        room, values = tuple(Service.empty(self.num_uavs, self.num_maps)), np.empty(len(placements))
        gain, placements = as_in_env(gain, placements)
        _serve_each(tuple(self.parameters), objective, gain, placements, room, rates, values)
        return values


@inlined
def _score(
    step_fields: tuple,
    objective: int | None,
    scales: Scales,
    tables: Tables,
    state: State,
    sent_mw: None,
    outcome: Outcome,
) -> None:
    """Gather each env's users from the sites into work arrays, and score them.

    The vector's sections are in the order in which ``vector_shapes`` lists them.
    """
    (parameters, sites_m, uavs), users = step_fields, state.users
    by_site = DownlinkParameters(*parameters)
    number, count = int(np.int64(SUM_RATE if objective is None else objective)), len(uavs)
    gain, spare = users.room[0, :count], users.room[0, count:]
    noise_gain, weights, places, interference = spare[0], spare[1], spare[2:4], spare[4]
    downlink = DownlinkParameters(noise_gain, weights, by_site.overlap, by_site.least_rate)
    for env in range(len(state.cells)):
        sites, rates, vector = users.sites[env], outcome.rates[env], outcome.vector[env]
        user_sections = vector[6 * count + 2 :]
        _gather_gains(tables.gain, state.cells[env], sites, gain, user_sections[2 * len(sites) :])
        for m in range(len(sites)):
            site = np.uint32(sites[m])  # An unsigned index needs no check of its sign.
            noise_gain[m], weights[m] = by_site.noise_gain[site], by_site.weights[site]
            places[0, m], places[1, m] = sites_m[site, 0], sites_m[site, 1]
        service = Service(users.servers[env], users.loads[env], rates, interference)
        value = serve(downlink, number, gain, uavs, service)
        outcome.sum_rate[env] = _dot(weights, rates)
        outcome.value[env] = value
        served_rates = users.served_rates[env]
        _fill_uav_sections(scales, state.positions[env], places, service, served_rates, vector)
        fill_observed_crowd(users.crowds[env], vector[6 * count :])
        _fill_user_sections(scales, places, rates, user_sections)


@inlined
def _gather_gains(
    table: np.ndarray, cells: np.ndarray, sites: np.ndarray, gain: np.ndarray, section: np.ndarray
) -> None:
    """Fill ``gain``, (K, M), and the gains' section of the vector."""
    for uav in range(len(cells)):
        row, own = table[cells[uav]], gain[uav]
        for m in range(len(sites)):
            own[m] = section[np.uint64(m * len(cells) + uav)] = row[np.uint32(sites[m])]
    for n in range(gain.size):
        section[n] = observed_linear(section[n])


@summing
def _dot(weights: np.ndarray, rates: np.ndarray) -> float:
    total = 0.0
    for m in range(len(rates)):
        total += weights[m] * rates[m]
    return total


@summing
def _fill_uav_sections(
    scales: Scales,
    positions_m: np.ndarray,
    places_m: np.ndarray,
    service: Service,
    served_rates: np.ndarray,
    vector: np.ndarray,
) -> None:
    """Write each UAV's offset to the centre of its users, its load, and their sum rate."""
    servers, loads, rates, _ = service
    count = len(positions_m)
    xs_m = places_m[0]
    ys_m = places_m[1]
    for uav in range(count):
        served = x_m = y_m = 0.0
        for m in range(len(rates)):
            is_own = 1.0 if servers[m] == uav else 0.0
            served += is_own * rates[m]
            x_m += is_own * xs_m[m]
            y_m += is_own * ys_m[m]
        load, served_rates[uav] = loads[uav], served
        east_m = x_m / load - positions_m[uav, 0] if load else 0.0
        north_m = y_m / load - positions_m[uav, 1] if load else 0.0
        vector[2 * (count + uav)] = east_m * scales.offset_per_m_x
        vector[2 * (count + uav) + 1] = north_m * scales.offset_per_m_y
        vector[4 * count + uav] = 2 * load / len(rates) - 1
        vector[5 * count + uav] = observed_rate(served)


@inlined
def _fill_user_sections(
    scales: Scales, places_m: np.ndarray, rates: np.ndarray, sections: np.ndarray
) -> None:
    """Write the users' positions before the gains, and their rates after the gains."""
    xs_m, ys_m, observed_rates = places_m[0], places_m[1], sections[len(sections) - len(rates) :]
    for m in range(len(rates)):
        sections[2 * m] = (xs_m[m] - scales.middle_x_m) * scales.offset_per_m_x
        sections[2 * m + 1] = (ys_m[m] - scales.middle_y_m) * scales.offset_per_m_y
    for m in range(len(rates)):
        observed_rates[m] = observed_rate(rates[m])
