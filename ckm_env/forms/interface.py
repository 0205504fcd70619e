"""What a problem must provide to get the four forms: a Simulator, with its two layouts."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..scenario import Scenario

if TYPE_CHECKING:
    from gymnasium import Env
    from gymnasium.vector import VectorEnv
    from pettingzoo import ParallelEnv
    from stable_baselines3.common.vec_env import VecEnv

EnvForm: TypeAlias = "Env | VectorEnv | VecEnv | ParallelEnv"
"""An env in any of the four forms, under any wrappers."""
Observation: TypeAlias = Any
"""An array, or a dict of arrays, as its space says. A batch adds a first axis to each array."""
Info = dict[str, Any]
ResetOptions = Mapping[str, Any]

RENDER_MODES = ["human", "rgb_array"]
RENDER_FPS = 15
VIEWS = ("maps", "city")


class Actions(Protocol):
    """The layout of the actions."""

    def space(self) -> spaces.Space:
        """Return the space of one env's actions."""

    def own_space(self) -> spaces.Space:
        """Return the space of one UAV's actions."""

    def choices(self, num_uavs: int) -> list[int]:
        """Return how many values each entry of so many UAVs' action can take; none in a Box."""

    def join(self, own_actions: ArrayLike) -> np.ndarray:
        """Return the actions of n envs, given those of their n * K UAVs."""


class Observations(Protocol):
    """The layout of the observations."""

    def space(self) -> spaces.Space:
        """Return the space of one env's observations."""

    def own_space(self) -> spaces.Space:
        """Return the space of one UAV's observations."""

    def by_uav(self, observations: Observation) -> Observation:
        """Return the n * K observations of single UAVs, given those of one env or of n."""


class Display(Protocol):
    """Draws the envs of a simulator. ``mode`` is one of RENDER_MODES."""

    mode: str

    def record(self, envs: Iterable[int], steps: np.ndarray) -> None:
        """Remember the present state of these envs. An env at step 0 begins a new trail."""

    def frame(self, env: int = 0) -> np.ndarray:
        """Return one env's picture, (H, W, 3)."""

    def show(self) -> None:
        """Draw the first env in a window."""

    def close(self) -> None:
        """Close the window, if there is one."""


class Simulator(ABC):
    """The state and the rules of N envs of K UAVs each.

    It knows nothing of seeds, time limits, autoreset or a user's reward. The forms add those.

    Attributes:
        keys: (N,) uint64, the state of each env's random stream.
        positions: (N, K, 2), where the UAVs are, in metres.
        rewards: (N,), what the latest step earned in the envs that flew.
        terminated: (N,), whether each episode has ended by its own rules. That holds until a reset.
        reset_options: The names of the options that ``reset`` takes.
        episode_steps: The time limit of an episode, if the user gives none.
        has_own_rewards: Whether it has ``own_rewards``. If not, a UAV's own reward is the team's.
    """

    num_envs: int
    num_uavs: int
    actions: Actions
    observations: Observations
    keys: np.ndarray
    positions: np.ndarray
    rewards: np.ndarray
    terminated: np.ndarray
    reset_options: tuple[str, ...] = ()
    episode_steps: int
    has_own_rewards = True

    def begin(self, keys: np.ndarray) -> None:
        """Give every env of a new vector env its key, so that the first reset may be partial."""
        self.reset(np.ones(self.num_envs, bool), keys, {})

    @abstractmethod
    def reset(self, mask: np.ndarray, keys: np.ndarray, options: ResetOptions) -> None:
        """Start new episodes in the masked envs, from these keys. Or raise, and change nothing."""

    @abstractmethod
    def step(self, actions: ArrayLike, flying: np.ndarray | None) -> None:
        """Step the masked envs, or all. If an action is invalid, raise and change nothing.

        In a placement, every other env keeps its state, its observation and its info. In a mission,
        the others have ended, and must be reset next.
        """

    @abstractmethod
    def observe(self, restarted: np.ndarray | None) -> Observation:
        """Return all envs' observations, as new arrays. The masked envs have just been reset."""

    @abstractmethod
    def info(self) -> dict[str, np.ndarray]:
        """Return all envs' info, with the batch first. Later steps do not change its arrays."""

    def step_one(self, action: ArrayLike) -> tuple[Observation, float, bool, Info]:
        """Step a batch of one. Return its observation, reward, ``terminated`` and info.

        A subclass may do the same in a faster way.
        """
        self.step(np.asarray(action)[None], None)
        observation, info = pick(self.observe(None), 0), first_info(self.info())
        return observation, self.rewards.item(), self.terminated.item(), info

    # For the forms with one agent for each UAV.

    @abstractmethod
    def own_info(self, info: Info, uav: int) -> Info:
        """Return one UAV's part of one env's info."""

    def own_rewards(self, info: Info) -> np.ndarray:
        """Return the rewards of ``reward="own"``, (K,), from one env's info."""
        raise NotImplementedError

    @abstractmethod
    def vector_space(self) -> spaces.Box:
        """Return the space of one env's whole state, as a centralised critic sees it."""

    @abstractmethod
    def vectors(self) -> np.ndarray:
        """Return that state of all envs, as a new array."""

    # For changing a setting. A simulator without settings needs none of these.

    def settings(self) -> Mapping[str, Any]:
        """Return the values of the settings that a user may change, by name."""
        return {}

    def with_setting(self, name: str, value: Any) -> Self:
        """Return a new simulator with another value, or this one if the value is the same."""
        raise NotImplementedError

    def hand_over(self, other: Self) -> bool:
        """Give a new simulator this one's state. Return False if it began new episodes instead."""
        raise NotImplementedError

    # For users and pictures.

    @abstractmethod
    def scenario(self, env: int = 0) -> Scenario:
        """Return the scenario of one env's current episode."""

    def episode_scenario(self, env: int = 0) -> Scenario:
        """Return that scenario, with only the stations that take part in the episode."""
        return self.scenario(env)

    def new_display(self, mode: str, view: str) -> Display:
        """Return a display of these envs."""
        raise ValueError(f"{type(self).__name__} cannot be drawn; leave out render_mode")

    def close(self) -> None:  # noqa: B027
        """Release any threads."""


def pick(batch: Observation, env: int | np.ndarray) -> Observation:
    """Index a batch of observations, whether it is an array or a dict of arrays."""
    if isinstance(batch, dict):
        return {key: value[env] for key, value in batch.items()}
    return batch[env]


def first_info(info: dict[str, np.ndarray]) -> Info:
    """Return a copy of the first env's info. Its single numbers are Python's."""
    return {
        key: value.item(0) if value.ndim == 1 else value[0].copy() for key, value in info.items()
    }


def by_key(infos: list[Info]) -> dict[str, np.ndarray]:
    """Return the infos of a flight as one array for each key, with the steps first."""
    return {key: np.array([info[key] for info in infos]) for key in infos[0]}
