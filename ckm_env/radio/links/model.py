"""The interface of a link model, which the simulator, the solvers and the pictures use."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support.errors import ScenarioError
from ...support.jit import inlined, subroutine
from ...support.limits import MAX_UAVS
from ...support.validation import frozen, numbers
from ...world.grid import Grid
from ..objective import SUM_RATE, fill_tallies, fill_values, value_of
from ..power import PowerControl
from ..tables import Outcome, Scales, State, Tables, observed_gain, observed_rate
from ..units import Radio, from_db

SHARED, SEPARATE = BANDS = "shared", "separate"
THRESHOLD_DB, THRESHOLDS_DB = 10.0, (-50.0, 100.0)
ROUNDING = 1e-9  # By rounding, an SINR at the threshold may be this fraction below it.


def checked_threshold_db(given: Any) -> float:
    """Return the coverage threshold, or raise an error if it is outside the limits."""
    low_db, high_db = THRESHOLDS_DB
    if (
        isinstance(given, bool)
        or not isinstance(given, Real)
        or not low_db <= float(given) <= high_db
    ):
        raise ValueError(
            f"threshold_db must be a number from {low_db:g} to {high_db:g}, not {given!r:.60}"
        )
    return float(given)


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
    band: str = SHARED
    threshold_db: float = THRESHOLD_DB

    bands: ClassVar[tuple[str, ...]] = (SHARED,)
    # Whether the stations are sites from which an episode draws its users. The UAVs are then
    # interchangeable.
    has_users: ClassVar = False
    # Words for pictures and messages: a station's label, what a station is, and what the radio
    # parameters are counted by.
    station_name: ClassVar = "GBS"
    station_kind: ClassVar = "station"
    link_owners: ClassVar = "UAVs"
    # The keys of the info that waypoints sum over their steps.
    earned_keys: ClassVar[tuple[str, ...]] = ("rates",)
    # Sections of the vector: those with a row for each UAV, those that a single UAV does not
    # observe, and the one whose values are multiples of OBSERVED_STEPS.
    uav_sections: ClassVar[tuple[str, ...]] = ("positions", "offsets")
    user_sections: ClassVar[tuple[str, ...]] = ()
    exact_section: ClassVar = "gains"

    def __post_init__(self) -> None:
        for name in ("power_dbm", "noise_dbm", "weights"):
            vars(self)[name] = numbers(name, getattr(self, name))
        vars(self)["threshold_db"] = checked_threshold_db(self.threshold_db)
        if self.band not in self.bands:
            raise ValueError(
                f"band must be {' or '.join(map(repr, self.bands))} in the"
                f" {type(self).__name__.lower()}, not {self.band!r:.60}"
            )

    def __reduce__(self) -> tuple:  # A copy is constructed again, so its arrays are read-only too.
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
    def attach(cls, scenario: Any, num_uavs: int | None, **options: Any) -> Any:
        """Return the Scenario in which this model scores this many UAVs.

        The options are ``band`` and ``threshold_db``.
        """
        return scenario.replace(link_model=partial(_configured, cls, num_uavs, options))

    def check_problem(self, scenario: Any, objective: str, power_control: PowerControl) -> None:
        """Refuse a problem that no env or solver should be given."""
        if self.num_uavs > MAX_UAVS:
            raise ScenarioError(
                f"{self.num_uavs:,} UAVs are above the limit of {MAX_UAVS}; give a smaller num_uavs"
                " (--uavs). If the stations are users' sites, give links='downlink' (--links)"
            )

    @property
    def num_uavs(self) -> int:
        """The number of UAVs, K."""
        return len(self.power_dbm)

    @property
    def num_rates(self) -> int:
        """The number of links, R."""
        return len(self.weights)

    @cached_property
    def radio(self) -> Radio:
        """The parameters in linear units, as compiled code takes them."""
        return Radio(frozen(from_db(self.power_dbm)), frozen(from_db(self.noise_dbm)), self.weights)

    @property
    def options(self) -> dict[str, Any]:
        """The options of ``attach`` that these links have."""
        return {"band": self.band, "threshold_db": self.threshold_db}

    @property
    def least_rate(self) -> float:
        """The rate of a link whose SINR equals the threshold, if it shares no time."""
        return math.log2(1 + from_db(self.threshold_db) * (1 - ROUNDING))  # type: ignore[arg-type]

    def rates(self, gain: np.ndarray, placements: np.ndarray, power_dbm: Any = None) -> np.ndarray:
        """Return the rates, (n, R), of n placements. ``power_dbm`` replaces the full power."""
        rates = np.empty((len(placements), self.num_rates))
        sent_mw = None if power_dbm is None else from_db(power_dbm) * np.ones(placements.shape)
        self.fill_rates(self.radio, *as_in_env(gain, placements), sent_mw, rates)
        return rates

    def values(
        self,
        objective: str,
        gain: np.ndarray,
        placements: np.ndarray,
        power_dbm: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return an objective's values, (n,), of n placements."""
        rates = self.rates(gain, placements, power_dbm)
        return value_of(objective, rates, self.weights, self.least_rate)

    def interference_mw(self, gain: np.ndarray, power_dbm: np.ndarray) -> np.ndarray:
        """Return the interference, (K, R), that each UAV causes on each link, for pictures."""
        return np.zeros((self.num_uavs, self.num_rates))

    def hover_m(self, grid: Grid, gbs_xy: np.ndarray) -> np.ndarray:
        """Return where each UAV hovers, (K, 2). By default that is the middle of the stations."""
        return np.tile(gbs_xy.mean(axis=0), (self.num_uavs, 1))

    def own_rates(self, info: dict[str, Any]) -> np.ndarray:
        """Return each UAV's own rate, (K,), from an info. By default they share all equally."""
        return np.full(self.num_uavs, info["rates"].sum() / self.num_uavs)

    def own_info(self, info: dict[str, Any], uav: int) -> dict[str, Any]:
        """Return one UAV's part of the links' entries in an info."""
        return {"rate": float(self.own_rates(info)[uav]), "sum_rate": info["sum_rate"]}

    def orders(self, uavs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the order of the maps, and of the links, that goes with an order of the UAVs."""
        return np.arange(self.num_maps), np.arange(self.num_rates)

    def vector_shapes(self, num_users: int | None = None) -> dict[str, tuple[int, ...]]:
        """Return the sections of the vector observation in order, without the power levels."""
        count = self.num_uavs
        shapes = {"positions": (count, 2), "offsets": (count, 2), "gains": (self.num_maps, count)}
        return {**shapes, "rates": (self.num_rates,)}

    def step_fields(self, gbs_xy: np.ndarray) -> tuple:
        """Return the arguments of its ``scorer``, as a plain tuple."""
        return *self.radio, self.least_rate, self.num_maps

    @classmethod
    def scorer(cls) -> Callable[..., None]:
        """Return the compiled second half of a step, which fills in the outcome of some envs.

        ``objective`` is None for the sum rate, and ``sent_mw`` without power control.
        """
        fill_rates, fill_vectors = cls.fill_rates, cls.fill_vectors

        @inlined
        def score(
            step_fields: tuple,
            objective: int | None,
            scales: Scales,
            tables: Tables,
            state: State,
            sent_mw: Any,
            outcome: Outcome,
        ) -> None:
            power_mw, noise_mw, weights, least_rate, num_maps = step_fields
            rates = outcome.rates
            fill_rates(Radio(power_mw, noise_mw, weights), tables.gain, state.cells, sent_mw, rates)
            fill_tallies(SUM_RATE, least_rate, weights, rates, outcome.sum_rate)
            if objective is not None:
                fill_values(objective, least_rate, weights, rates, outcome.value)
            fill_vectors(num_maps, scales, tables, state, rates, outcome.vector)

        return score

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
        """Write the sections after the positions. Unsigned indices need no check of the sign."""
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
                vector[env, place] = observed_rate(rates[env, k])


def as_in_env(gain: np.ndarray, placements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return gains and placements in the types that an env has, so that a kernel compiles once."""
    gain = gain.view()
    gain.flags.writeable = False
    return gain, np.array(placements, np.uint32, order="C")


def _configured(model: Any, num_uavs: int | None, options: dict, scenario: Any) -> LinkModel:
    return replace(model.of(scenario, num_uavs), **options)
