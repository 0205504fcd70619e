"""A Simulator: the UAVs of N envs. It checks what users pass in, and calls the kernels."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from ...radio.objective import OBJECTIVES, SUM_RATE
from ...radio.power import levels_db
from ...radio.tables import Outcome, Power, State
from ...radio.units import from_db
from ...scenario import Scenario
from ...support.errors import check_choice
from ..actions import ACTIONS
from ..map_set import MapSet
from .config import EnvConfig
from .features.egocentric import EgocentricLayout, EgocentricObserver
from .features.models import knowledge_class
from .kernels import HOLD, RESTART, RESTART_HERE, step_kernel
from .observations import EGOCENTRIC, ObservationLayout

RESET_OPTIONS = ("positions", "city")
FOREIGN_OPTIONS = ("reset_mask", "minari_autoseed")  # Wrappers pass these through.


def draw_keys(rng: np.random.Generator, count: int) -> np.ndarray:
    """Return the random keys from which ``count`` envs derive all their starts."""
    return rng.integers(2**64, size=count, dtype=np.uint64)


def key_of(seed: int) -> np.ndarray:
    """Return the key of an env that is reset with this seed, (1,)."""
    return draw_keys(seeding.np_random(seed)[0], 1)


def observation_layout(config: EnvConfig, maps: MapSet) -> ObservationLayout:
    """Return the layout of a config's observations."""
    if config.observation == EGOCENTRIC:
        knowledge_class(maps.links)  # This refuses a link model that has no features.
        return EgocentricLayout(maps, bool(config.power_control))
    return ObservationLayout(config.observation, maps, bool(config.power_control))


class Simulator:
    """The state of ``num_envs`` envs in one map set.

    Attributes:
        maps, agent_maps: The true maps, and those that agents see, which differ if there is a
            prior.
        advance, core: The compiled step, and its first three arguments.
        power, chosen: The state of power control, and where actions' levels go; None without it.
    """

    def __init__(
        self, config: EnvConfig, maps: MapSet, num_envs: int, agent_maps: MapSet | None = None
    ) -> None:
        self.maps, self.config, self.num_envs = maps, config, num_envs
        self.agent_maps = agent_maps or config.prior_set() or maps
        max_step_m, self._num_rates = config.max_step_m, maps.num_rates
        self.levels_db = levels_db(config.power_control)
        num_levels = len(self.levels_db) if config.power_control else 0
        self.actions = ACTIONS[config.actions](maps.num_uavs, maps.grid, max_step_m, num_levels)
        self.observations = observation_layout(config, self.agent_maps)
        self._observer = None
        if config.observation == EGOCENTRIC:
            knowledge = knowledge_class(maps.links)(config, self.agent_maps, num_envs)
            self._observer = EgocentricObserver(knowledge)
        self.state = State(
            positions=np.zeros((num_envs, maps.num_uavs, 2)),
            cells=np.zeros((num_envs, maps.num_uavs), np.uint32),
            cities=np.zeros(num_envs, np.uint32),
            keys=np.zeros(num_envs, np.uint64),
            users=maps.new_users(num_envs),
        )
        starts = maps.hover_starts if config.start == "hover" else maps.random_starts
        state = self.state._replace(users=self.state.users and tuple(self.state.users))
        records = maps.grid, maps.tables, starts, maps.scales, state
        objective = OBJECTIVES[config.objective].number
        self._objective = None if objective == SUM_RATE else objective
        self.power = self._new_power() if num_levels else None
        power = None if self.power is None else tuple(self.power)
        self.advance = step_kernel(type(maps.links))  # type: ignore[arg-type]
        links = maps.links.step_fields(maps.gbs_xy)
        self.core = (*map(tuple, records), links, max_step_m), self._objective, power
        self.chosen = None if self.power is None else self.power.chosen

    def __reduce__(self) -> tuple:
        arguments = self.config, self.maps, self.num_envs, self.agent_maps
        return Simulator, arguments, (self._changing(), self._observer)

    def __setstate__(self, state: tuple) -> None:
        arrays, self._observer = state
        self._restore(arrays)

    def scenario(self, env: int = 0) -> Scenario:
        """Return the scenario of one env's current episode."""
        return self.maps.scenario(int(self.state.cities[env]))

    def episode_scenario(self, env: int = 0) -> Scenario:
        """Return that scenario, with only the sites of the episode's users."""
        return self.maps.case(int(self.maps.cases_of(self.state)[env]))

    def draw_users(self, mask: np.ndarray) -> None:
        """Draw any users of the envs that the next call of ``advance`` restarts."""
        self.maps.draw_users(self.state, mask)

    def new_outcome(self) -> Outcome:
        """Return fresh arrays for ``advance`` to fill."""
        count, sum_rate = self.num_envs, np.empty(self.num_envs)
        vector = np.empty((count, self.observations.vector_size), np.float32)
        value = sum_rate if self._objective is None else np.empty(count)
        blocked = np.empty(self.state.cells.shape, bool)
        return Outcome(vector, np.empty((count, self._num_rates)), sum_rate, value, blocked)

    def observe(self, vectors: np.ndarray, restarted: np.ndarray | None) -> Any:
        """Return the observations for a step's vectors. The masked envs have just been reset."""
        if self._observer is not None:
            self._observed_vectors = vectors
            return self._observer.observe(vectors, self.state.cities, restarted)
        return self.observations.observe(self.state, vectors)

    def vectors_of(self, observation: Any) -> np.ndarray:
        """Return the complete vectors of the last step. An egocentric observation may hold less."""
        if self._observer is not None:
            return self._observed_vectors
        return self.observations.parts(observation)["vector"]

    def info(self, outcome: Outcome, keep: Callable = np.ndarray.copy) -> dict[str, np.ndarray]:
        """Return the info of all envs. ``keep`` is applied to the arrays that steps overwrite."""
        info = {"positions": keep(self.state.positions)}
        info |= {"rates": outcome.rates, "sum_rate": outcome.sum_rate, "blocked": outcome.blocked}
        if (users := self.state.users) is not None:
            info |= {"users": keep(users.sites), "servers": keep(users.servers)}
            info |= {"loads": keep(users.loads), "served_rates": keep(users.served_rates)}
        if self.power is not None:
            info["power_mw"] = keep(self.power.sent_mw)
        return info

    def own_info(self, info: dict[str, Any], uav: int) -> dict[str, Any]:
        """Return one UAV's part of one env's info."""
        own = {"position": info["positions"][uav], **self.maps.links.own_info(info, uav)}
        own["blocked"] = bool(info["blocked"][uav])
        if self.power is not None:
            own["power_mw"] = float(info["power_mw"][uav])
        return own

    def carry_out(self, order: int, mask: np.ndarray) -> Outcome:
        """Apply an order to the masked envs, hold the others still, and return the outcome."""
        outcome, orders = self.new_outcome(), np.where(mask, order, HOLD).astype(np.uint8)
        no_moves = np.empty((0, self.maps.num_uavs, *self.actions.move_shape))
        self.advance(*self.core, tuple(outcome), no_moves, orders, 0, self.num_envs)
        return outcome

    def reset(self, mask: np.ndarray, keys: np.ndarray, options: Mapping | None) -> Outcome:
        """Start new episodes in the masked envs, or raise and leave every env as it was."""
        options = options or {}
        for name in options.keys() - FOREIGN_OPTIONS:
            check_choice("reset option", name, RESET_OPTIONS)
        city, positions = options.get("city"), options.get("positions")
        before = () if positions is None else copy.deepcopy(self._changing())
        if city is not None:
            self.state.cities[mask] = self._indices_of(city)[mask]
        self.state.keys[:] = keys
        self.draw_users(mask)
        outcome = self.carry_out(RESTART if city is None else RESTART_HERE, mask)
        try:
            return outcome if positions is None else self._put(mask, positions)
        except ValueError:
            self._restore(before)
            raise

    def _new_power(self) -> Power:
        shape = self.state.cells.shape
        return Power(
            level_mw=from_db(self.maps.links.power_dbm[:, None] + self.levels_db),
            chosen=np.zeros(shape, np.uint8),
            levels=np.zeros(shape, np.uint8),
            sent_mw=np.zeros(shape),
        )

    def _changing(self) -> tuple[np.ndarray, ...]:
        *arrays, users = self.state
        return *arrays, *(users or ())[:-1], *(self.power or ())

    def _restore(self, arrays: tuple[np.ndarray, ...]) -> None:
        for mine, theirs in zip(self._changing(), arrays, strict=True):
            mine[:] = theirs

    def _indices_of(self, city: Any) -> np.ndarray:
        numbers, wanted = self.config.cities, np.asarray(city)
        known = wanted.dtype.kind in "iu" and np.isin(wanted, numbers).all()
        if not known or wanted.shape not in ((), (self.num_envs,)):
            span = f"{numbers[0]} to {numbers[-1]}"
            raise ValueError(f"city must be a number from {span}, or one per env, not {city!r}")
        return np.broadcast_to(wanted - numbers[0], self.num_envs)

    def _put(self, mask: np.ndarray, positions: Any) -> Outcome:
        grid, shape = self.maps.grid, self.state.positions.shape
        try:
            wanted_m = np.array(positions, float)
        except (TypeError, ValueError):
            wanted_m = np.empty(0)
        if wanted_m.shape not in (shape, shape[1:]) or not np.isfinite(wanted_m).all():
            raise ValueError(f"positions must be finite, of shape {shape[1:]}, not {positions!r}")
        wanted_m = np.broadcast_to(wanted_m, shape)[mask]
        inside_m = np.clip(wanted_m, grid.low_m, grid.high_m)
        # The tolerance accepts the rounded coordinates of a cell at the edge.
        for env, k, _ in np.argwhere(np.abs(wanted_m - inside_m) > 0.01 * grid.cell_m):
            raise ValueError(
                f"UAV {k} would start at {wanted_m[env, k]}, outside the area"
                f" from {grid.low_m} to {grid.high_m}"
            )
        self.state.positions[mask] = inside_m
        outcome = self.carry_out(HOLD, mask)
        for env, k in np.argwhere(self.maps.tables.clearance.ravel()[self.state.cells[mask]] == 0):
            raise ValueError(f"UAV {k} would start at {wanted_m[env, k]}, in a no-fly cell")
        return outcome
