"""PettingZoo's ParallelEnv API over the single env."""

import difflib
import math
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.wrappers import TimeLimit
from pettingzoo import ParallelEnv

from ..envs.waypoints.single import Waypoints, earned
from ..envs.wrappers import split_moves
from ..problems.placement.observations import pick
from ..problems.placement.simulator import RESET_OPTIONS
from ..problems.placement.view import EnvView
from ..scenario import Scenario
from ..support.errors import check_choice, unknown
from .per_uav import REWARDS, uav_names
from .vector import episode_limit


class UavParallelEnv(ParallelEnv):
    """One agent per UAV.

    An agent observes the single env's vector with the links rotated to put its own first, so all
    agents can share one policy. With ``observation="map"`` it also sees its own surroundings,
    (K + 1, 9, 9) flattened, rotated likewise. ``state()`` is the vector in its fixed order.

    ``max_cycles`` counts the steps of the env inside, of which a waypoint takes ``hold``.
    """

    def __init__(
        self,
        env: Any,
        reward: str,
        max_episode_steps: int | None,
        waypoints: dict[str, Any] | None = None,
        single_discrete: bool = False,
    ) -> None:
        self.env, self.reward = env, check_choice("reward", reward, REWARDS)
        self.max_cycles = episode_limit(max_episode_steps)
        self.metadata = env.metadata | {"name": "ckm_uavs_v0", "is_parallelizable": True}
        self.render_mode, self.simulator = env.render_mode, env.simulator
        if waypoints is not None:
            self.env = Waypoints(TimeLimit(env, self.max_cycles), **waypoints)
            self.outer_view = self.env.outer_view
        view = EnvView.outside(self.env)
        self._actions, self._layout, self._hold = view.actions, view.observations, view.hold
        if single_discrete and not view.actions.num_moves:
            raise ValueError('single_discrete needs actions="discrete" or waypoints=True')
        self._choices = view.actions.choices(1) if single_discrete else None
        self.possible_agents = uav_names(env.simulator.maps.num_uavs)
        self.agents: list[str] = []
        self.observation_spaces = {name: self._layout.own_space() for name in self.possible_agents}
        self.action_spaces = {name: self._own_action_space() for name in self.possible_agents}
        self.state_space = env.simulator.observations.vector_space()
        self._steps = 0
        self._vector: np.ndarray | None = None

    @property
    def scenario(self) -> Scenario:
        """The scenario of the current episode."""
        return self.env.unwrapped.scenario

    @property
    def episode_scenario(self) -> Scenario:
        """That scenario, with only the sites of the episode's users."""
        return self.env.unwrapped.episode_scenario

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that ``reset`` seeds, from which SuperSuit's wrappers draw."""
        return self.env.np_random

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
        options = options or {}
        for name in options.keys() - RESET_OPTIONS:
            if difflib.get_close_matches(str(name), RESET_OPTIONS, cutoff=0.8):
                warnings.warn(unknown("reset option", name, RESET_OPTIONS), stacklevel=2)
        known = {name: options[name] for name in RESET_OPTIONS if name in options}
        observation, info = self.env.reset(seed=seed, options=known)
        self.agents, self._steps = list(self.possible_agents), 0
        return self._observations(observation), self._infos(info)

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        """Move all UAVs at once."""
        if not self.agents:
            if self._vector is not None and not actions:
                return {}, {}, {}, {}, {}
            raise ResetNeeded("call reset() before step()")
        observation, value, _, _, info = self.env.step(self._joint_action(actions))
        self._steps += self._hold or 1
        agents, truncated = self.possible_agents, self._steps >= self.max_cycles
        rewards = [value] * len(agents)
        if self.reward == "own":
            rewards = self.simulator.maps.links.own_rates(earned(info)).tolist()
        if truncated:
            self.agents = []
        return (
            self._observations(observation),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            self._infos(info),
        )

    def state(self) -> np.ndarray:
        """Return the single env's vector observation, for a centralised critic."""
        if self._vector is None:
            raise ResetNeeded("call reset() before state()")
        return self._vector.copy()

    def render(self) -> Any:
        """Draw all UAVs, as the single env does."""
        return self.env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self.env.close()

    def _joint_action(self, actions: dict[str, Any]) -> np.ndarray:
        if set(actions) != set(self.agents):
            raise ValueError(f"give one action for each of {self.agents}, not {list(actions)}")
        for agent, action in actions.items():
            shape = self.action_spaces[agent].shape
            if np.shape(action) != shape or not np.isfinite(action).all():
                raise ValueError(
                    f"the action of {agent} must be finite, of shape {shape}, not {action!r}"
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

    def _observations(self, joint: Any) -> dict[str, Any]:
        parts = self._layout.parts(joint)
        self._vector = (self.env.vectors if self._hold else self.simulator.vectors_of(joint))[0]
        own = self._layout.whole(self._layout.own(parts))
        return {agent: pick(own, k) for k, agent in enumerate(self.possible_agents)}

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        infos = {}
        for uav, agent in enumerate(self.possible_agents):
            infos[agent] = self.simulator.own_info(info, uav)
            if self._hold:
                infos[agent]["waypoint"] = info["waypoints"][uav]
        return infos
