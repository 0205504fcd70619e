"""The Simulator of placements. It checks what users pass in, and calls the compiled step."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ...forms.interface import Info, Observation, ResetOptions, Simulator, pick
from ...radio.objective import OBJECTIVES, SUM_RATE
from ...radio.power import levels_db
from ...radio.tables import Outcome, Power, State
from ...radio.units import from_db
from ...scenario import Scenario
from ...support.errors import check_size
from ...support.limits import MAX_THREADS
from ...support.threads import ThreadPool, usable_cores
from ..actions import ACTIONS, ActionLayout
from ..city_sets import city_indices
from ..map_set import MapSet
from .config import MAP_FIELDS, OPTIONS, EnvConfig
from .defaults import EPISODE_STEPS
from .display import Display
from .features.egocentric import EgocentricLayout, EgocentricObserver
from .features.models import knowledge_class
from .kernels import FLY, HOLD, RESTART, RESTART_HERE, step_kernel
from .observations import EGOCENTRIC, ObservationLayout

LINKS_PER_THREAD = 8192  # With fewer, waking a thread costs more than it saves.
SUMMED = "summed_"  # Under waypoints, the info has keys with this prefix for the sums of a step.
# The forms have the time limit, and a fingerprint is only a check.
SETTINGS = ("scenario", *(name for name in OPTIONS if name not in ("episode_steps", "fingerprint")))


def observation_layout(config: EnvConfig, maps: MapSet) -> ObservationLayout:
    """Return the layout of a config's observations."""
    if config.observation == EGOCENTRIC:
        knowledge_class(maps.links)  # This refuses a link model that has no features.
        return EgocentricLayout(maps, bool(config.power_control))
    return ObservationLayout(config.observation, maps, bool(config.power_control))


@dataclass(frozen=True, slots=True)
class Shortcuts:
    """Functions that are bound to the arrays of one env. With them, a step needs no new batch."""

    outcome: Outcome
    action_shape: tuple[int]
    advance: Callable[..., None]
    read_vector: Callable[[], np.ndarray] | None  # None if the observation holds more than that.
    read_info: list[tuple[str, Callable[[], Any]]]


class PlacementSimulator(Simulator):
    """``num_envs`` envs in one map set. No episode ends by itself.

    The methods of the interface are described in Simulator. With ``num_threads=None``, it uses more
    cores only when the batch is large enough.

    Attributes:
        maps, agent_maps: The true maps, and those that agents see, which differ if there is a
            prior.
        outcome: What the latest reset or step reported.
        power: The state of power control; None without it.
        was_reset: Whether the user has reset the envs.
    """

    actions: ActionLayout
    observations: ObservationLayout
    reset_options = ("positions", "city")
    episode_steps = EPISODE_STEPS
    was_reset = False

    def __init__(
        self,
        config: EnvConfig,
        maps: MapSet,
        num_envs: int,
        agent_maps: MapSet | None = None,
        num_threads: int | None = None,
    ) -> None:
        self.config, self.maps = config, maps
        self.agent_maps = agent_maps or config.prior_set() or maps
        self.num_envs, self.num_uavs = num_envs, maps.num_uavs
        self.levels_db = levels_db(config.power_control)
        num_levels = len(self.levels_db) if config.power_control else 0
        layout = ACTIONS[config.actions]
        self.actions = layout(maps.num_uavs, maps.grid, config.max_step_m, num_levels)
        self.observations = observation_layout(config, self.agent_maps)
        self._observer = None
        if config.observation == EGOCENTRIC:
            knowledge = knowledge_class(maps.links)(config, self.agent_maps, num_envs)
            self._observer = EgocentricObserver(knowledge)

        self.keys = np.zeros(num_envs, np.uint64)
        self.positions = np.zeros((num_envs, maps.num_uavs, 2))
        self.terminated = np.zeros(num_envs, bool)
        self.state = State(
            positions=self.positions,
            cells=np.zeros((num_envs, maps.num_uavs), np.uint32),
            cities=np.zeros(num_envs, np.uint32),
            keys=self.keys,
            users=maps.new_users(num_envs),
        )
        self.power = self._new_power() if num_levels else None
        self._chosen_levels = None if self.power is None else self.power.chosen

        objective = OBJECTIVES[config.objective].number
        self._objective = None if objective == SUM_RATE else objective
        kernel = step_kernel(type(maps.links))  # type: ignore[arg-type]
        self._kernel = partial(kernel, *self._kernel_arguments())
        self._all_fly = np.full(num_envs, FLY, np.uint8)
        if num_threads is None:
            num_threads = min(usable_cores(), num_envs * maps.num_rates // LINKS_PER_THREAD) or 1
        self._threads = ThreadPool(
            min(check_size("num_threads", num_threads, MAX_THREADS), num_envs)
        )
        self._shortcuts: Shortcuts | None = None
        # It stands in while there is no outcome, and takes no memory.
        zeros = [np.broadcast_to(np.zeros((), one.dtype), one.shape) for one in self._new_outcome()]
        self._blank = Outcome(*zeros)
        self._use(self._blank)

    def __reduce__(self) -> tuple:
        arguments = self.config, self.maps, self.num_envs, self.agent_maps, self._threads.size
        return (
            type(self),
            arguments,
            (self._changing(), self.outcome, self._observer, self.was_reset),
        )

    def __setstate__(self, state: tuple) -> None:
        arrays, outcome, self._observer, self.was_reset = state
        self._restore(arrays)
        self._use(outcome)

    def begin(self, keys: np.ndarray) -> None:
        super().begin(keys)
        self.was_reset = False

    def reset(self, mask: np.ndarray, keys: np.ndarray, options: ResetOptions) -> None:
        city, positions = options.get("city"), options.get("positions")
        if positions is None:
            self._restart(mask, keys, city)
            return
        # Positions can be checked only in the new city, so the old state is kept until then.
        arrays, outcome = copy.deepcopy(self._changing()), self.outcome
        try:
            self._restart(mask, keys, city)
            self._put(mask, positions)
        except BaseException:
            self._restore(arrays)
            self._use(outcome)
            raise

    def step(self, actions: ArrayLike, flying: np.ndarray | None) -> None:
        shape = self.num_envs, self.actions.size
        moves = self.actions.moves(actions, shape, self._chosen_levels)
        if flying is None:
            self._advance(moves, self._all_fly)
        elif flying.any():
            self._carry_out(FLY, flying, moves)

    def step_one(self, action: ArrayLike) -> tuple[Observation, float, bool, Info]:
        shortcuts = self._shortcuts or self._new_shortcuts()
        moves = self.actions.moves(action, shortcuts.action_shape, self._chosen_levels)
        shortcuts.advance(moves, self._all_fly, 0, 1)
        if self.outcome is not shortcuts.outcome:
            self._use(shortcuts.outcome)
        if shortcuts.read_vector is None:
            observation = pick(self.observe(None), 0)
        else:
            observation = shortcuts.read_vector()
        info = {}
        for key, read in shortcuts.read_info:  # A loop is faster than a comprehension.
            info[key] = read()
        return observation, self.rewards.item(), False, info

    def observe(self, restarted: np.ndarray | None) -> Observation:
        vectors = self.outcome.vector
        if self._observer is not None:
            return self._observer.observe(vectors, self.state.cities, restarted)
        if self.num_envs == 1:  # A single env keeps its outcome, and may read or fill it again.
            vectors = vectors.copy()
        return self.observations.observe(self.state, vectors)

    def info(self) -> dict[str, np.ndarray]:
        return self._info(self.outcome, keep=np.ndarray.copy)

    def own_info(self, info: Info, uav: int) -> Info:
        own = {"position": info["positions"][uav], **self.maps.links.own_info(info, uav)}
        own["blocked"] = bool(info["blocked"][uav])
        if self.power is not None:
            own["power_mw"] = float(info["power_mw"][uav])
        if "waypoints" in info:
            own["waypoint"] = info["waypoints"][uav]
        return own

    def own_rewards(self, info: Info) -> np.ndarray:
        links = self.maps.links
        earned = {key: info.get(SUMMED + key, info[key]) for key in links.earned_keys}
        return links.own_rates(info | earned)

    def vector_space(self) -> spaces.Box:
        return self.observations.vector_space()

    def vectors(self) -> np.ndarray:
        return self.outcome.vector.copy()

    def vectors_of(self, observation: Observation) -> np.ndarray:
        """Return the whole vectors of the latest observation. An egocentric one may hold less."""
        if self._observer is not None:
            return self.vectors()
        return self.observations.parts(observation)["vector"]

    def settings(self) -> dict[str, Any]:
        return {name: getattr(self.config, name) for name in SETTINGS}

    def with_setting(self, name: str, value: Any) -> Self:
        config = self.config.with_setting(name, value)
        if config is self.config:
            return self
        maps = config.map_set() if name in MAP_FIELDS else self.maps
        agent_maps = None if name in (*MAP_FIELDS, "prior") else self.agent_maps
        return type(self)(config, maps, self.num_envs, agent_maps, self._threads.size)

    def hand_over(self, other: Self) -> bool:
        """The episodes go on. Each keeps its city, users and positions, as far as they exist."""
        other.keys[:] = self.keys
        other.was_reset = self.was_reset
        if not self.has_begun:
            return True
        numbers = self.config.cities.start + self.state.cities.astype(int)
        cities = other.config.cities
        other.state.cities[:] = (numbers - cities.start) % len(cities)
        other.maps.carry_users(self.state, other.state)
        other.positions[:] = other._nearest_flyable_m(self.positions)
        if other.power is not None:
            levels = np.array(len(other.levels_db) - 1)
            if self.power is not None and len(self.levels_db) == len(other.levels_db):
                levels = self.power.levels
            other.power.levels[:] = levels
            other.power.sent_mw[:] = other.power.level_mw[np.arange(self.num_uavs), levels]
        other._carry_out(HOLD, np.ones(self.num_envs, bool))
        if other._observer is not None and self._observer is not None:
            other._observer.knowledge.take_over(self._observer.knowledge)
        return True

    @property
    def has_begun(self) -> bool:
        """Whether the envs have episodes. Those of a vector env have some from the start."""
        return self.outcome is not self._blank

    def scenario(self, env: int = 0) -> Scenario:
        return self.maps.scenario(int(self.state.cities[env]))

    def episode_scenario(self, env: int = 0) -> Scenario:
        return self.maps.case(int(self.cases[env]))

    @property
    def cases(self) -> np.ndarray:
        """Each env's case in the map set, (N,)."""
        return self.maps.cases_of(self.state)

    def new_display(self, mode: str, view: str) -> Display:
        return Display(mode, self, view)

    def close(self) -> None:
        self._threads.close()

    def _kernel_arguments(self) -> tuple:
        """Return the first three arguments of the compiled step. Its records are plain tuples."""
        maps, users = self.maps, self.state.users
        starts = maps.hover_starts if self.config.start == "hover" else maps.random_starts
        state = self.state._replace(users=None if users is None else tuple(users))
        records = maps.grid, maps.tables, starts, maps.scales, state
        core = *map(tuple, records), maps.links.step_fields(maps.gbs_xy), self.config.max_step_m
        return core, self._objective, None if self.power is None else tuple(self.power)

    def _restart(self, mask: np.ndarray, keys: np.ndarray, city: ArrayLike | None) -> None:
        if city is not None:
            self.state.cities[mask] = city_indices(city, self.config.cities, self.num_envs)[mask]
        self.keys[:] = keys
        self.maps.draw_users(self.state, mask)
        self._carry_out(RESTART if city is None else RESTART_HERE, mask)
        self.was_reset = True

    def _advance(self, moves: np.ndarray, orders: np.ndarray) -> None:
        """Apply one order of the kernel in each env. The outcome goes into new arrays."""
        self._use(self._blank)  # So that the new arrays can take the memory of the old ones.
        outcome = self._new_outcome()
        self._threads.run(self._kernel, self.num_envs, tuple(outcome), moves, orders)
        self._use(outcome)

    def _carry_out(self, order: int, mask: np.ndarray, moves: np.ndarray | None = None) -> None:
        """Apply an order to the masked envs, and hold the others still."""
        if moves is None:
            moves = np.empty((0, self.num_uavs, *self.actions.move_shape))
        was_blocked = self.outcome.blocked
        self._advance(moves, np.where(mask, order, HOLD).astype(np.uint8))
        np.copyto(self.outcome.blocked, was_blocked, where=~mask[:, None])

    def _new_outcome(self) -> Outcome:
        count = self.num_envs
        vector = np.empty((count, self.observations.vector_size), np.float32)
        rates = np.empty((count, self.maps.num_rates))
        sum_rate = np.empty(count)
        value = sum_rate if self._objective is None else np.empty(count)
        blocked = np.empty((count, self.num_uavs), bool)
        return Outcome(vector, rates, sum_rate, value, blocked)

    def _use(self, outcome: Outcome) -> None:
        self.outcome, self.rewards = outcome, outcome.value

    def _new_shortcuts(self) -> Shortcuts:
        outcome = self._new_outcome()
        info = self._info(outcome, keep=np.asarray)
        self._shortcuts = Shortcuts(
            outcome=outcome,
            action_shape=(self.actions.size,),
            advance=partial(self._kernel, tuple(outcome)),
            read_vector=outcome.vector[0].copy if self.observations.kind == "vector" else None,
            read_info=[
                (key, value.item if value.ndim == 1 else value[0].copy)
                for key, value in info.items()
            ],
        )
        return self._shortcuts

    def _info(
        self, outcome: Outcome, keep: Callable[[np.ndarray], np.ndarray]
    ) -> dict[str, np.ndarray]:
        """``keep`` is applied to the arrays that steps overwrite."""
        users = self.state.users
        info = {
            "positions": keep(self.positions),
            "rates": outcome.rates,
            "sum_rate": outcome.sum_rate,
            "blocked": outcome.blocked,
        }
        if users is not None:
            info["users"] = keep(users.sites)
            info["servers"] = keep(users.servers)
            info["loads"] = keep(users.loads)
            info["served_rates"] = keep(users.served_rates)
        if self.power is not None:
            info["power_mw"] = keep(self.power.sent_mw)
        return info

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
        if users is not None:
            arrays += users[:-1]  # The last is a work array.
        if self.power is not None:
            arrays += self.power
        return tuple(arrays)

    def _restore(self, arrays: tuple[np.ndarray, ...]) -> None:
        for mine, theirs in zip(self._changing(), arrays, strict=True):
            mine[:] = theirs

    def _nearest_flyable_m(self, positions_m: np.ndarray) -> np.ndarray:
        """Move the UAVs that are in no flyable cell of their env's city to the nearest one."""
        grid = self.maps.grid
        centres_m = grid.centres(self.maps.cells_at(self.state.cities, positions_m))
        is_inside = (np.abs(positions_m - centres_m) <= grid.cell_m / 2).all(axis=2, keepdims=True)
        return np.where(is_inside, positions_m, centres_m).clip(grid.low_m, grid.high_m)

    def _put(self, mask: np.ndarray, positions: ArrayLike) -> None:
        grid, shape = self.maps.grid, self.positions.shape
        try:
            wanted_m = np.array(positions, float)
        except (TypeError, ValueError, OverflowError):
            wanted_m = np.empty(0)
        if wanted_m.shape not in (shape, shape[1:]) or not np.isfinite(wanted_m).all():
            raise ValueError(
                f"positions must be finite, of shape {shape[1:]}, not {positions!r:.200}"
            )
        wanted_m = np.broadcast_to(wanted_m, shape)[mask]
        inside_m = np.clip(wanted_m, grid.low_m, grid.high_m)
        # The tolerance accepts the rounded coordinates of a cell at the edge.
        outside = np.argwhere(np.abs(wanted_m - inside_m) > 0.01 * grid.cell_m)
        if len(outside):
            env, k, _ = outside[0]
            raise ValueError(
                f"UAV {k} would start at {wanted_m[env, k]}, outside the area"
                f" from {grid.low_m} to {grid.high_m}"
            )
        self.positions[mask] = inside_m
        self._carry_out(HOLD, mask)
        no_fly = np.argwhere(self.maps.tables.clearance.ravel()[self.state.cells[mask]] == 0)
        if len(no_fly):
            env, k = no_fly[0]
            raise ValueError(f"UAV {k} would start at {wanted_m[env, k]}, in a no-fly cell")
