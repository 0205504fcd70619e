"""The uplink of Li et al., arXiv:2203.03093: UAV k, at q_k, sends to station k in a shared band.

    SINR_k = P_k G_k(q_k) / (sum over j != k of P_j G_k(q_j) + noise_k)
    rate_k = log2(1 + SINR_k)                                              [bit/s/Hz]

Every reward and reported score comes from ``fill_rates``. The functions at the end arrange the same
formula for searches, which change one UAV at a time.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...support.jit import inlined, kernel, subroutine
from ...world.grid import Grid
from ..objective import (
    DEFAULT_OBJECTIVE,
    MAX_MIN,
    SUM_RATE,
    empty_tally,
    objective_named,
    tally_with,
    total_of,
    value_of_tally,
)
from ..units import BITS_PER_NAT, Radio, from_db, link_rate
from .model import LinkModel

LARGEST_PRODUCT = 1e200


@kernel
def fill_rates(
    radio: Radio, gain: np.ndarray, placements: np.ndarray, sent_mw: Any, rates: np.ndarray
) -> None:
    """The loop over the placements is innermost, which is twice as fast as the other order."""
    count, num_uavs = placements.shape
    for k in range(num_uavs):
        for i in range(count):  # The rates first hold the sum of noise and interference.
            rates[i, k] = radio.noise_mw[k]
        for j in range(num_uavs):
            full_mw = radio.power_mw[j]
            for i in range(count if j != k else 0):
                power_mw = full_mw if sent_mw is None else sent_mw[i, j]
                rates[i, k] += power_mw * gain[placements[i, j], k]
        full_mw = radio.power_mw[k]
        for i in range(count):
            power_mw = full_mw if sent_mw is None else sent_mw[i, k]
            rates[i, k] = power_mw * gain[placements[i, k], k] / rates[i, k]
    flat = rates.flat
    for i in range(rates.size):
        flat[i] = link_rate(flat[i])


@dataclass(frozen=True, eq=False)
class Uplink(LinkModel):
    """There is one UAV and one link for each map. The methods are described in LinkModel."""

    fill_rates = staticmethod(fill_rates)

    @classmethod
    def of(cls, scenario: Any, num_uavs: int | None = None) -> Self:
        return cls(scenario.num_stations, scenario.power_dbm, scenario.noise_dbm, scenario.weights)

    @classmethod
    def attach(cls, scenario: Any, num_uavs: int | None, **options: Any) -> Any:
        is_usual = all(value == getattr(cls, name) for name, value in options.items())
        if scenario.link_model != cls.of or not is_usual:
            scenario = super().attach(scenario, None, **options)
        return scenario.first(num_uavs)

    def ends(self, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(self.num_uavs), np.arange(self.num_uavs)

    def interference_mw(self, gain: np.ndarray, power_dbm: np.ndarray) -> np.ndarray:
        return from_db(power_dbm)[:, None] * gain * (1 - np.eye(self.num_uavs))

    def hover_m(self, grid: Grid, gbs_xy: np.ndarray) -> np.ndarray:
        return gbs_xy

    def own_rates(self, info: dict[str, Any]) -> np.ndarray:
        return info["rates"]

    def orders(self, uavs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return uavs, uavs


class UplinkParameters(NamedTuple):
    """The parameters that compiled code needs to compute a value: a Radio and the objective."""

    power_mw: np.ndarray
    noise_mw: np.ndarray
    weights: np.ndarray
    objective: int
    least_rate: float


def uplink_parameters(links: LinkModel, objective: str = DEFAULT_OBJECTIVE) -> UplinkParameters:
    """Return the parameters for a method that relies on the uplink, or refuse another model."""
    if not isinstance(links, Uplink):
        raise ValueError(f"this method works only in the uplink, not in {type(links).__name__}")
    return UplinkParameters(*links.radio, objective_named(objective).number, links.least_rate)


@inlined
def interference_noise_mw(
    uplink: UplinkParameters, gains: np.ndarray, k: int, without: int
) -> float:
    """Return link k's interference plus noise at ``gains[uav, station]``, without one UAV."""
    total = uplink.noise_mw[k]
    for j in range(len(gains)):
        if j != k and j != without:
            total += uplink.power_mw[j] * gains[j, k]
    return total


@inlined
def rate_of_link(uplink: UplinkParameters, gains: np.ndarray, k: int, sent_mw: float) -> float:
    """Return link k's rate at ``gains[uav, station]``, if its own UAV sends this power."""
    return link_rate(sent_mw * gains[k, k] / interference_noise_mw(uplink, gains, k, k))


@inlined
def fill_others(
    uplink: UplinkParameters, gain: np.ndarray, cells: np.ndarray, uav: int, others: np.ndarray
) -> None:
    """Fill ``others``, (2, K): the signals, and the interference plus noise without one UAV."""
    for k in range(len(cells)):
        others[0, k], others[1, k] = uplink.power_mw[k] * gain[cells[k], k], uplink.noise_mw[k]
        for j in range(len(cells)):
            if j != k and j != uav:
                others[1, k] += uplink.power_mw[j] * gain[cells[j], k]


@inlined
def value_if_moved(
    uplink: UplinkParameters, gain: np.ndarray, cell: int, uav: int, others: np.ndarray
) -> float:
    """Return the objective's value if one UAV were at ``cell``, given what ``fill_others`` found.

    Links of equal weight share one logarithm, which makes a search twice as fast as ``fill_rates``.
    Pass ``cell`` and ``uav`` as int64: any other type, or a constant, compiles it once more.
    """
    if uplink.objective != SUM_RATE:
        return _fair_value_if_moved(uplink, gain, cell, uav, others)
    last, total, product = others.shape[1] - 1, 0.0, 1.0
    for k in range(last + 1):
        product *= 1.0 + _sinr_if_moved(uplink, gain, cell, uav, others, k)
        if k == last or uplink.weights[k + 1] != uplink.weights[k] or product > LARGEST_PRODUCT:
            total, product = total + uplink.weights[k] * math.log(product), 1.0
    return BITS_PER_NAT * total


@subroutine
def _fair_value_if_moved(
    uplink: UplinkParameters, gain: np.ndarray, cell: int, uav: int, others: np.ndarray
) -> float:
    last, tally, least = others.shape[1] - 1, empty_tally(uplink.objective), np.inf
    for k in range(last + 1):
        weight = uplink.weights[k]
        least = min(least, _sinr_if_moved(uplink, gain, cell, uav, others, k))
        if uplink.objective != MAX_MIN or k == last or uplink.weights[k + 1] != weight:
            tally = tally_with(uplink.objective, uplink.least_rate, tally, weight, link_rate(least))
            least = np.inf
    return value_of_tally(uplink.objective, tally, total_of(uplink.weights))


@inlined
def _sinr_if_moved(
    uplink: UplinkParameters, gain: np.ndarray, cell: int, uav: int, others: np.ndarray, k: int
) -> float:
    received_mw = uplink.power_mw[uav] * gain[cell, k]
    return received_mw / others[1, k] if k == uav else others[0, k] / (others[1, k] + received_mw)


@subroutine
def fill_sinrs_if_moved(
    uplink: UplinkParameters,
    gains: np.ndarray,
    uav: int,
    elsewhere: np.ndarray,
    shares: np.ndarray,
    sinrs: np.ndarray,
) -> None:
    """Fill ``sinrs``, (K, n), for n options of one UAV. The others keep ``gains[uav, station]``.

    An option has its gains in ``elsewhere``, (K, n), and sends with a fraction of the UAV's power.
    """
    for k in range(len(gains)):
        signal_mw, full_mw = uplink.power_mw[k] * gains[k, k], uplink.power_mw[uav]
        floor_mw = interference_noise_mw(uplink, gains, k, uav)
        for n in range(len(shares)):
            heard_mw = full_mw * shares[n] * elsewhere[k, n]
            sinrs[k, n] = heard_mw / floor_mw if k == uav else signal_mw / (floor_mw + heard_mw)
