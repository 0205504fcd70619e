"""PettingZoo's ParallelEnv API over the single env."""

import difflib
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.wrappers import TimeLimit
from pettingzoo import ParallelEnv

from ..scenario import Scenario
from ..support.errors import unknown
from .interface import Info, Observation, Simulator, pick
from .per_uav import UavRewards, layouts_of, split_moves, uav_names
from .settings import HasSettings, own_spaces
from .wrapper_checks import hold_of, layers_of, outer_view_of


class UavParallelEnv(HasSettings, ParallelEnv):
    """One agent per UAV. The episode ends for all of them at once.

    Args:
        env: A single env of this package, under a TimeLimit and any other wrappers.
        reward: ``"shared"`` or ``"own"``.
        single_discrete: Join the entries of a UAV's discrete action in one Discrete.
    """

    def __init__(
        self,
        env: Any,
        reward: str = "shared",
        single_discrete: bool = False,
    ) -> None:
        self._outer = env
        self.simulator, self._episodes = env.unwrapped.simulator, env.unwrapped.episodes
        self.reward = reward
        self._time_limit = next(one for one in layers_of(env) if isinstance(one, TimeLimit))
        self._max_episode_steps = self._time_limit._max_episode_steps
        self.metadata = env.metadata | {"name": "ckm_uavs_v0", "is_parallelizable": True}
        self.render_mode = env.render_mode
        outer_view = outer_view_of(env)
        if outer_view is not None:
            self.outer_view = outer_view
        self._actions, self._layout = layouts_of(env, self.simulator)
        self._choices = self._actions.choices(1) if single_discrete else None
        if self._choices == []:
            raise ValueError('single_discrete needs actions="discrete" or waypoints=True')
        self.possible_agents = uav_names(self.simulator.num_uavs)
        self.agents: list[str] = []
        self.observation_spaces = {name: self._layout.own_space() for name in self.possible_agents}
        self.action_spaces = {name: self._own_action_space() for name in self.possible_agents}
        self.state_space = self.simulator.vector_space()
        self._has_reset = False
        self._copy_settings(self._episodes)

    @property
    def env(self) -> Any:
        """The single env. An outermost TimeLimit belongs to this form, and is left out."""
        return self._outer.env if self._outer is self._time_limit else self._outer

    @env.setter
    def env(self, env: Any) -> None:
        if self._outer is self._time_limit:
            self._outer.env = env
        else:
            self._outer = env

    @property
    def reward(self) -> str:
        """Whether the UAVs' rewards are ``"shared"`` or their ``"own"``."""
        return self._rewards.rule

    @reward.setter
    def reward(self, rule: str) -> None:
        self._rewards = UavRewards(self._episodes, rule)

    @property
    def max_cycles(self) -> int:
        """The most steps that an episode has. With waypoints, a step is one choice."""
        return -(-self._max_episode_steps // (hold_of(self) or 1))

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        if cycles != self.max_cycles:  # The last choice of an episode may be a short one.
            steps = cycles * (hold_of(self) or 1)
            self._max_episode_steps = self._time_limit._max_episode_steps = steps

    @property
    def scenario(self) -> Scenario:
        """The scenario of the current episode."""
        return self._outer.unwrapped.scenario

    @property
    def episode_scenario(self) -> Scenario:
        """That scenario, with only the sites of the episode's users."""
        return self._outer.unwrapped.episode_scenario

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that ``reset`` seeds, from which SuperSuit's wrappers draw."""
        return self._outer.np_random

    def observation_space(self, agent: str) -> spaces.Space:
        """Return an agent's observation space."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        """Return an agent's action space: a move, (east, north) or one of nine, and any level."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple[dict, dict]:
        """Start an episode.

        PettingZoo requires ignoring unknown options, so a likely typo warns.
        """
        names, known = self.simulator.reset_options, {}
        for name, value in (options or {}).items():
            if name in names:
                known[name] = value
            elif difflib.get_close_matches(str(name), names, cutoff=0.8):
                warnings.warn(unknown("reset option", name, names), stacklevel=2)
        observation, info = self._outer.reset(seed=seed, options=known)
        self.agents, self._has_reset = list(self.possible_agents), True
        return self._observations(observation), self._infos(info)

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Move all UAVs at once."""
        if not self.agents:
            if self._has_reset and not actions:
                return {}, {}, {}, {}, {}
            raise ResetNeeded("call reset() before step()")
        action = self._joint_action(actions)
        self._rewards.begin_step()
        observation, reward, terminated, truncated, info = self._outer.step(action)
        agents = self.possible_agents
        rewards = self._rewards.of_step([reward], [info])[0].tolist()
        if terminated or truncated:
            self.agents = []
        return (
            self._observations(observation),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, bool(terminated)),
            dict.fromkeys(agents, bool(truncated)),
            self._infos(info),
        )

    def state(self) -> np.ndarray:
        """Return the single env's vector observation, for a centralised critic."""
        if not self._has_reset:
            raise ResetNeeded("call reset() before state()")
        return self.simulator.vectors()[0]

    def change_setting(self, name: str, value: Any) -> None:
        """Give a setting another value, or raise an error if that would change a space."""
        self._outer.unwrapped.change_setting(name, value, _spaces_with_state)
        self._copy_settings(self._episodes)
        if hold_of(self):
            self._outer.get_wrapper_attr("follow_settings")()
            self.outer_view = outer_view_of(self._outer)

    def render(self) -> Any:
        """Draw all UAVs, as the single env does."""
        return self._outer.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._outer.close()

    def _joint_action(self, actions: dict[str, Any]) -> np.ndarray:
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            given = list(actions) if isinstance(actions, Mapping) else actions
            raise ValueError(f"give one action for each of {self.agents}, not {given!r:.200}")
        for agent, action in actions.items():
            shape = self.action_spaces[agent].shape
            if not _is_finite(action, shape):
                raise ValueError(
                    f"the action of {agent} must be finite, of shape {shape}, not {action!r:.200}"
                )
        own: Any = [actions[agent] for agent in self.agents]
        if self._choices is not None:
            space = self.action_spaces[self.agents[0]]
            if not np.isin(own, range(math.prod(self._choices))).all():
                raise ValueError(f"each action must lie in {space}, not {actions!r}")
            own = split_moves(np.array(own, int), self._choices)
        return self._actions.join(own)[0]

    def _own_action_space(self) -> spaces.Space:
        if self._choices is None:
            return self._actions.own_space()
        return spaces.Discrete(math.prod(self._choices))

    def _observations(self, joint: Observation) -> dict[str, Observation]:
        own = self._layout.by_uav(joint)
        return {agent: pick(own, uav) for uav, agent in enumerate(self.possible_agents)}

    def _infos(self, info: Info) -> dict[str, Info]:
        agents = enumerate(self.possible_agents)
        return {agent: self.simulator.own_info(info, uav) for uav, agent in agents}


def _is_finite(action: Any, shape: tuple[int, ...] | None) -> bool:
    try:
        return np.shape(action) == shape and bool(np.isfinite(action).all())
    except (TypeError, ValueError):  # It is not made of numbers, or its rows differ in size.
        return False


def _spaces_with_state(simulator: Simulator) -> tuple:
    return *own_spaces(simulator), simulator.vector_space()
