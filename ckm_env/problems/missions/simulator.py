"""The Simulator of every mission. It keeps the state, and leaves the rules to the mission."""

import copy
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from ...forms.episodes import NEVER
from ...forms.interface import Info, Observation, ResetOptions, Simulator, first_info, pick
from ...scenario import Scenario
from ...support.errors import TooManyEnvsError
from ...support.limits import MAX_STATE_BYTES
from ..city_sets import city_indices
from .actions import MissionActions
from .config import MissionConfig
from .display import MissionDisplay
from .maps import MissionMaps
from .mission import FlownPlan, State, best_known
from .observations import MissionObservations
from .options import SETTINGS, options_of
from .states import episode_of, infos_along, repeated, write_row


class MissionSimulator(Simulator):
    """``num_envs`` envs of one mission. The methods of the interface are described in Simulator.

    Attributes:
        state: The state of all envs. It is None until the first reset.
        cities: (N,), the index of each env's scenario.
    """

    actions: MissionActions
    observations: MissionObservations

    def __init__(self, config: MissionConfig, maps: MissionMaps, num_envs: int) -> None:
        self.config, self.mission, self.maps = config, config.mission, maps
        self.num_envs, self.num_uavs = num_envs, config.num_uavs
        self.actions = self.mission.action_layout(maps)
        space = self.mission.observation_space(maps)
        self.observations = MissionObservations(space, self.num_uavs, self.mission.uav_view)
        self.has_own_rewards = self.mission.own_rewards is not None
        self.reset_options = (*self.mission.reset_options, "city")
        self.episode_steps = self.mission.episode_steps(maps) or NEVER
        self.keys = np.zeros(num_envs, np.uint64)
        self.cities = np.zeros(num_envs, np.int64)
        self.rewards = np.zeros(num_envs)
        self.terminated = np.zeros(num_envs, bool)
        self.state: State = None
        self._origins: dict[int, tuple[np.uint64, ResetOptions]] = {}  # Of each env's episode.

    def begin(self, keys: np.ndarray) -> None:
        self.keys[:] = keys  # No episode is drawn, since that may need the options of a reset.

    def reset(self, mask: np.ndarray, keys: np.ndarray, options: ResetOptions) -> None:
        if self.state is None:  # Every env needs a state, even if the first reset is partial.
            mask = np.ones(self.num_envs, bool)
        envs = np.flatnonzero(mask).tolist()
        given = self._by_env(options)
        origins = {
            env: (keys[env], {name: one[env] for name, one in given.items()}) for env in envs
        }
        if self.state is None:
            _check_state(self._draw(*origins[0])[2], self.num_envs)
        drawn = [self._draw(*origin) for origin in origins.values()]
        self._origins |= copy.deepcopy(origins) if given else origins
        if self.state is None:
            self.state = repeated(drawn[0][2], self.num_envs)
        for env, (next_key, city, state) in zip(envs, drawn, strict=True):
            self.keys[env], self.cities[env] = next_key, city
            write_row(self.state, env, state)
        self.rewards, self.terminated = np.where(mask, 0.0, self.rewards), self.terminated & ~mask

    def step(self, actions: ArrayLike, flying: np.ndarray | None) -> None:
        moves = self.actions.moves(actions, self.num_envs)
        if flying is None:
            self.rewards, self.terminated = self._stepped(moves)
        elif flying.any():
            # Taking the flying envs out would copy nearly all state. So the few others, which are
            # reset next, are stepped too.
            rewards, terminated = self._stepped(moves)
            self.rewards = np.where(flying, rewards, self.rewards)
            self.terminated = np.where(flying, terminated, self.terminated)

    def step_one(self, action: ArrayLike) -> tuple[Observation, float, bool, Info]:
        mission, maps, state = self.mission, self.maps, self.state
        self.rewards, self.terminated = self._stepped(self.actions.moves(action, None))
        observation, info = pick(mission.observe(maps, state), 0), mission.info(maps, state)
        return observation, self.rewards.item(), self.terminated.item(), first_info(info)

    def observe(self, restarted: np.ndarray | None) -> Observation:
        return self.mission.observe(self.maps, self.state)

    def info(self) -> dict[str, np.ndarray]:
        info = self.mission.info(self.maps, self.state)
        return {key: value.copy() for key, value in info.items()}

    @property
    def positions(self) -> np.ndarray:  # type: ignore[override]
        """Where the UAVs are, (N, K, 2)."""
        return self.mission.info(self.maps, self.state)["positions"]

    def own_info(self, info: Info, uav: int) -> Info:
        shared = {key: value for key, value in info.items() if key != "positions"}
        return copy.deepcopy(shared | {"position": info["positions"][uav]})

    def own_rewards(self, info: Info) -> np.ndarray:
        return info[str(self.mission.own_rewards)]

    def vector_space(self) -> spaces.Box:
        return self.mission.global_state_space(self.maps)

    def vectors(self) -> np.ndarray:
        return self.mission.global_state(self.maps, self.state)

    def settings(self) -> dict[str, Any]:
        return {name: getattr(self.config, name) for name in SETTINGS} | options_of(self.mission)

    def with_setting(self, name: str, value: Any) -> Self:
        config = self.config.with_setting(name, value)
        if config is self.config:
            return self
        changed = type(self)(config, config.map_set(), self.num_envs)
        if changed.episode_steps != self.episode_steps:
            raise ValueError(
                f"{name}={value!r:.60} would change the mission's time limit, so it cannot be set"
                " in an env that exists already; make a new env"
            )
        return changed

    def hand_over(self, other: Self) -> bool:
        """No episode can go on, since its state may depend on any option."""
        if self.state is None:
            other.begin(self.keys)
            return True
        other.reset(np.ones(self.num_envs, bool), self.keys, {})
        return False

    def scenario(self, env: int = 0) -> Scenario:
        return self.maps.scenario(int(self.cities[env]))

    def new_display(self, mode: str, view: str) -> MissionDisplay:
        return MissionDisplay(mode, self, view)

    def first_state(self, env: int = 0) -> State:
        """Return the state to which one env was last reset. It is drawn again."""
        if self.state is None:
            raise ResetNeeded("call reset() first: a plan is for one episode")
        *_, state = self._draw(*self._origins[env])
        return episode_of(repeated(state, 1), 0)

    def flown_plan(self, env: int, time_limit_s: float) -> FlownPlan | None:
        """Return the best flight of one env's episode with its infos, if the mission has a plan."""
        mission, maps, first = self.mission, self.maps, self.first_state(env)
        found = best_known(mission, maps, first, None, time_limit_s)
        if found is None or np.isnan(found.value):
            return None
        return FlownPlan(
            infos_along(mission, maps, first, found.actions), found.bound, found.proven
        )

    def _stepped(self, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Step all envs. The results are copied, since they may be fields of the state."""
        rewards, terminated = self.mission.step(self.maps, self.state, moves)
        rewards, terminated = np.array(rewards, float), np.array(terminated, bool)
        if not rewards.shape == terminated.shape == self.keys.shape:
            raise ValueError(
                f"step must return the rewards and which envs have terminated, each of shape"
                f" {self.keys.shape}, not {rewards.shape} and {terminated.shape}"
            )
        return rewards, terminated

    def _draw(self, key: np.uint64, options: ResetOptions) -> tuple[int, int, State]:
        """Return the key of the next episode, and this one's city and first state."""
        rng = np.random.Generator(np.random.PCG64(int(key)))
        next_key, bits = rng.bit_generator.random_raw(2).tolist()
        city = int(options.get("city", bits % len(self.maps.scenarios)))
        return next_key, city, self.mission.first_state(self.maps, city, rng, options)

    def _by_env(self, options: ResetOptions) -> dict[str, list]:
        """Return each env's value of the options that are given."""
        by_env = {}
        for name, axes in self.mission.reset_options.items():
            value = options.get(name)
            if value is None:
                continue
            shape = np.shape(np.array(value, object))
            is_each = len(shape) == axes + 1 and shape[0] == self.num_envs
            by_env[name] = list(value) if is_each else [value] * self.num_envs
        if options.get("city") is not None:
            by_env["city"] = city_indices(
                options["city"], self.config.cities, self.num_envs
            ).tolist()
        return by_env


def _check_state(episode: State, num_envs: int) -> None:
    """Refuse what is not a state, and a batch that is too large. A state may hold whole maps."""
    if not {"city", "positions"} <= set(getattr(episode, "_fields", ())):
        raise ValueError(
            "first_state must return a NamedTuple with at least the fields city and positions, not"
            f" {episode!r:.60}"
        )
    size = sum(np.asarray(value).nbytes for value in episode)
    if size * num_envs > MAX_STATE_BYTES:
        limit = MAX_STATE_BYTES // size
        raise TooManyEnvsError(
            f"{num_envs:,} envs are too many for this map: the state of each takes {size:,} bytes,"
            f" and the limit allows {limit:,} envs at once",
            limit,
        )
