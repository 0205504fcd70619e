"""What an agent is: anything with stable-baselines3's ``predict``."""

from collections.abc import Callable
from os import PathLike
from typing import Any, Protocol, Self

import numpy as np

from ckm_env import EnvView
from ckm_env.envs import EnvForm, Observation, Parts, check_choices, is_batch, uav_names
from ckm_env.support import check_choice

from ..solvers import MapUse

SLACK = 1.01
ENDLESS_STEPS = 10_000  # How far ahead the end of an episode is taken to be, if it has none.
OTHER_REWARDS = (
    "To learn from another reward, give reward_fn. To score other rates, change the scenario or its"
    " links."
)


class Agent(Protocol):
    """Any object with SB3's ``predict``."""

    def predict(self, observation: Observation, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        """Return the action and the state, as BatchAgent does."""


AgentSource = str | PathLike[str] | Agent | Callable[..., Any]
"""What ``make_agent`` takes: a name, a path, an agent, a solver or a factory."""


class BaseAgent:
    """What the agents of placements and of missions share.

    Attributes:
        map_use: What it knows of the gain maps.
        training: The TrainingConfig of a policy that this package trained; otherwise None.
    """

    map_use = MapUse.NO
    training: Any = None
    _report_choice: Callable[[Any], None] | None = None

    def checked_in(self, env: EnvForm, name: object) -> Self:
        """Make the env's ``step`` raise an error if a wrapper changes this agent's action."""
        self._report_choice = check_choices(env, str(name))
        return self

    def _reported(self, action: Any) -> Any:
        """Tell that check of an action, and return the action."""
        if self._report_choice is not None:
            self._report_choice(action)
        return action


class BatchAgent(BaseAgent):
    """An agent of placements that a subclass defines for batches."""

    def __init__(self, view: EnvView) -> None:
        self.view = view

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the action for one observation, or the actions for a batch, and the state.

        The PettingZoo env's dict of observations gets a dict of actions.
        """
        by_uav = isinstance(observation, dict) and not observation.keys() & {"vector", "mask"}
        parts = self._gathered(observation) if by_uav else self.view.observations.parts(observation)
        actions, state = self.decide(parts, state, episode_start, deterministic)
        actions = actions.astype(self.view.actions.dtype, copy=False)
        if by_uav:
            own = self.view.actions.split(actions).reshape(-1, *self.view.actions.own_shape)
            return self._reported(dict(zip(uav_names(self.view.num_uavs), own, strict=True))), state
        return self._reported(actions if is_batch(observation) else actions[0]), state

    def decide(
        self, observations: Parts, state: Any, episode_start: np.ndarray | None, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """Return a batch's actions, and the state. An agent without memory defines ``act``."""
        return self.act(observations), state

    def act(self, observations: Parts) -> np.ndarray:
        """Return the actions for a batch."""
        raise NotImplementedError

    def _gathered(self, by_uav: dict[str, Any]) -> Parts:
        layout, names = self.view.observations, uav_names(self.view.num_uavs)
        if by_uav.keys() != set(names):
            raise ValueError(f"give one observation for each of {names}, not {list(by_uav)}")
        own = [layout.parts(by_uav[name]) for name in names]
        return layout.joint({key: np.concatenate([parts[key] for parts in own]) for key in own[0]})


class RandomAgent(BatchAgent):
    """Takes uniformly random actions."""

    def __init__(self, view: EnvView, seed: int) -> None:
        super().__init__(view)
        self._rng = np.random.default_rng(seed)

    def act(self, observations: Parts) -> np.ndarray:
        """Return random actions."""
        count = len(next(iter(observations.values())))
        return self.view.actions.sample(count, self._rng)


def map_use_of_agent(agent: Any) -> MapUse:
    """Return what an agent says that it knows of the maps. A user's own may say so too."""
    return MapUse(check_choice("map_use", getattr(agent, "map_use", MapUse.UNKNOWN), MapUse))


def most_telling(uses: list[MapUse]) -> MapUse:
    """Return the use to report for an agent whose seeds or maps have different ones."""
    order = (MapUse.MEMORISED, MapUse.READS, MapUse.PROBES, MapUse.UNKNOWN)
    return next((use for use in order if use in uses), uses[0])


def refuse_wrappers(name: object, wrappers: list[str]) -> None:
    """Refuse to fly an agent under wrappers that change what it sees or does."""
    if wrappers:
        raise ValueError(
            f"{name} needs the env's own observations and actions, which"
            f" {' and '.join(dict.fromkeys(wrappers))} would change. Fly it without that wrapper."
            " If the change is intended, make the agent with env.unwrapped."
        )


class Clock:
    """Counts each env's steps from the observations, since a plain loop passes no state.

    An episode begins where ``episode_start`` says so, where the case changes, where a UAV has gone
    farther than one step allows, and where the env's time limit has ended the last one.
    ``assumed_steps`` is the length to plan for at first, in an env without a time limit.
    """

    def __init__(self, view: EnvView, assumed_steps: int) -> None:
        self._limit, self._assumed_steps = view.config.episode_steps, assumed_steps
        hop_m = 1.5 * np.hypot(*view.grid.cell_m)  # From anywhere in a cell.
        self._reach_m = SLACK * (hop_m if view.config.discrete else view.config.max_step_m)
        self._steps = self._cities = np.empty(0, np.int64)
        self._positions_m = np.empty(0)

    def length_at(self, step: int) -> int:
        """Return the episode's length, as far as it is known at this step."""
        return self._limit or (
            self._assumed_steps if step < self._assumed_steps else step + ENDLESS_STEPS
        )

    def tick(
        self, cities: np.ndarray, positions_m: np.ndarray, episode_start: np.ndarray | None
    ) -> np.ndarray:
        """Return how many steps each env has taken in its episode."""
        steps = np.zeros(len(cities), np.int64)
        if len(cities) == len(self._cities):
            flown_m = np.linalg.norm(positions_m - self._positions_m, axis=2).max(axis=1)
            goes_on = (cities == self._cities) & (flown_m <= self._reach_m)
            goes_on &= self._steps + 1 < (self._limit or np.inf)
            if episode_start is not None:
                goes_on &= ~np.asarray(episode_start, bool)
            steps[goes_on] = self._steps[goes_on] + 1
        self._steps, self._cities, self._positions_m = steps, cities, positions_m
        return steps
