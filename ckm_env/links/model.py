"""What the simulator, the solvers and the pictures may ask of a link model."""

from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from ..radio import Radio, from_db
from ..support.jit import subroutine
from ..support.validation import frozen, numbers
from ..tables import CEILING_RATE, Scales, State, Tables, observed_gain


@dataclass(frozen=True, eq=False)
class LinkModel:
    """K UAVs, M maps and R links with a rate each. The three numbers may all differ.

    A subclass defines ``of``, ``fill_rates`` and ``ends``. The rest has defaults. Gains are linear,
    in a table ``gain[cell, map]``. A placement is K rows of that table.
    """

    num_maps: int
    power_dbm: np.ndarray  # (K,)
    noise_dbm: np.ndarray  # (R,)
    weights: np.ndarray  # (R,)
    # The fields of an Outcome that it adds to the info.
    info_keys: ClassVar = ("rates", "sum_rate")

    def __post_init__(self) -> None:
        for name in ("power_dbm", "noise_dbm", "weights"):
            vars(self)[name] = numbers(name, getattr(self, name))

    def __reduce__(self) -> tuple:  # A copy is made afresh, so that its arrays are read-only too.
        return type(self), tuple(getattr(self, item.name) for item in fields(self))

    @classmethod
    def of(cls, scenario: Any, num_uavs: int | None = None) -> Self:
        """Return the links of this many UAVs in a Scenario."""
        raise NotImplementedError

    @staticmethod
    def fill_rates(
        radio: Radio, gain: np.ndarray, placements: np.ndarray, sent_mw: Any, rates: np.ndarray
    ) -> None:
        """Fill ``rates``, (n, R), for n placements, (n, K). This is a compiled kernel.

        ``sent_mw``, (n, K), is what each UAV transmits; None is its full power.
        """
        raise NotImplementedError

    def ends(self, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each link's UAV and station, both (R,), for UAVs with these gains, (K, M)."""
        raise NotImplementedError

    @classmethod
    def attach(cls, scenario: Any, num_uavs: int | None) -> Any:
        """Return the Scenario in which this model scores this many UAVs."""
        return scenario.replace(link_model=partial(cls.of, num_uavs=num_uavs))

    @property
    def num_uavs(self) -> int:
        """K."""
        return len(self.power_dbm)

    @property
    def num_rates(self) -> int:
        """R."""
        return len(self.weights)

    @cached_property
    def radio(self) -> Radio:
        """The parameters in linear units, as compiled code takes them."""
        return Radio(frozen(from_db(self.power_dbm)), frozen(from_db(self.noise_dbm)), self.weights)

    def rates(self, gain: np.ndarray, placements: np.ndarray, power_dbm: Any = None) -> np.ndarray:
        """Return the rates, (n, R), of n placements. ``power_dbm`` replaces the full power."""
        rates = np.empty((len(placements), self.num_rates))
        sent_mw = None if power_dbm is None else from_db(power_dbm) * np.ones(placements.shape)
        rows, gain = np.array(placements, np.uint32, order="C"), gain.view()
        gain.flags.writeable = False  # As in an env, so that the kernel is compiled once.
        self.fill_rates(self.radio, gain, rows, sent_mw, rates)
        return rates

    def rates_if_moved(
        self, gain: np.ndarray, uav: int, elsewhere: np.ndarray, power_dbm: Any = None
    ) -> np.ndarray:
        """Return the rates, (n, R), if one UAV alone left the gains (K, M) for each of (n, M)."""
        placements = np.tile(np.arange(self.num_uavs), (len(elsewhere), 1))
        placements[:, uav] = self.num_uavs + np.arange(len(elsewhere))
        return self.rates(np.vstack([gain, elsewhere]), placements, power_dbm)

    def interference_mw(self, gain: np.ndarray, power_dbm: np.ndarray) -> np.ndarray:
        """Return the interference, (K, R), that each UAV causes on each link, for pictures."""
        return np.zeros((self.num_uavs, self.num_rates))

    def hover_m(self, gbs_xy: np.ndarray) -> np.ndarray:
        """Return where each UAV hovers, (K, 2). By default that is the middle of the stations."""
        return np.tile(gbs_xy.mean(axis=0), (self.num_uavs, 1))

    def own_rates(self, info: dict[str, Any]) -> np.ndarray:
        """Return each UAV's own rate, (K,), from an info. By default they share all equally."""
        return np.full(self.num_uavs, info["rates"].sum() / self.num_uavs)

    def own_info(self, info: dict[str, Any], uav: int) -> dict[str, Any]:
        """Return what takes the place of ``info_keys`` in one UAV's own info."""
        return {"rate": float(self.own_rates(info)[uav]), "sum_rate": info["sum_rate"]}

    def orders(self, uavs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the order of the maps, and of the links, that goes with an order of the UAVs."""
        return np.arange(self.num_maps), np.arange(self.num_rates)

    @property
    def vector_shapes(self) -> dict[str, tuple[int, ...]]:
        """Its sections of the vector observation, in their order after the positions."""
        count = self.num_uavs
        return {"offsets": (count, 2), "gains": (self.num_maps, count), "rates": (self.num_rates,)}

    @staticmethod
    @subroutine
    def fill_vectors(
        num_maps: int,
        scales: Scales,
        tables: Tables,
        state: State,
        rates: np.ndarray,
        vector: np.ndarray,
    ) -> None:
        """Write those sections for every env. Unsigned indices spare Numba a check of the sign."""
        count, num_uavs = state.cells.shape
        for j in range(num_uavs):
            east, north = np.uint64(2 * (num_uavs + j)), np.uint64(2 * (num_uavs + j) + 1)
            for env in range(count):
                city = state.cities[env]
                east_m = tables.hover_m[city, j, 0] - state.positions[env, j, 0]
                north_m = tables.hover_m[city, j, 1] - state.positions[env, j, 1]
                vector[env, east] = east_m * scales.offset_per_m_x
                vector[env, north] = north_m * scales.offset_per_m_y
            for k in range(num_maps):
                place = np.uint64((4 + k) * num_uavs + j)
                for env in range(count):
                    vector[env, place] = observed_gain(tables.packed, state.cells[env, j], k)
        for k in range(rates.shape[1]):
            place = np.uint64((4 + num_maps) * num_uavs + k)
            for env in range(count):
                vector[env, place] = min(rates[env, k] * (2 / CEILING_RATE) - 1, 1.0)
