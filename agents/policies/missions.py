"""The agents of missions, for any form of the env: rules, random actions and trained policies."""

from collections.abc import Callable
from enum import Enum
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ckm_env.envs import (
    EnvForm,
    Mission,
    MissionConfig,
    Observation,
    defines,
    simulator_of,
    uav_names,
)

from ..missions import agents_of
from ..missions.agents import Rule
from ..missions.planning import mission_simulators
from .agent import BaseAgent

Policy = Callable[[Observation, Any, np.ndarray | None, bool], tuple[np.ndarray, Any]]
"""SB3's ``predict``, for batches."""


class MissionAgent(BaseAgent):
    """An agent of missions that a subclass defines for batches.

    Attributes:
        config: That of the env which it was made for.
    """

    def __init__(self, env: EnvForm) -> None:
        simulator: Any = simulator_of(env)
        self.config: MissionConfig = simulator.config
        self._actions, self._layout = simulator.actions, simulator.observations
        self._space, self._own_space = self._layout.space(), self._layout.own_space()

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
        names = uav_names(self.config.num_uavs)
        if isinstance(observation, dict) and names[0] in observation:
            views = [_as_batch(observation[name], self._own_space)[0] for name in names]
            actions, state = self.decide_for_uavs(views, state, episode_start, deterministic)
            own = actions.reshape(len(names), *self._actions.own_space().shape)
            return self._reported(dict(zip(names, own, strict=True))), state
        batch, is_batch = _as_batch(observation, self._space)
        actions, state = self.decide(batch, state, episode_start, deterministic)
        return self._reported(actions if is_batch else actions[0]), state

    def decide_for_uavs(self, views: list[Observation], *more: Any) -> tuple[np.ndarray, Any]:
        """Do as ``decide`` does, given each UAV's view of one env. By default a view is all."""
        return self.decide(views[0], *more)

    def decide(
        self, observations: Observation, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """Return a batch's actions, and the state."""
        raise NotImplementedError

    def reseed(self, seed: int) -> None:
        """Begin any random stream again, for a new episode."""


class RandomMissionAgent(MissionAgent):
    """Takes uniformly random actions."""

    def __init__(self, env: EnvForm, seed: int) -> None:
        super().__init__(env)
        self.reseed(seed)

    def reseed(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def decide(self, observations: Observation, state: Any, *_: Any) -> tuple[np.ndarray, Any]:
        return self._actions.sample(len(_parts(observations)[0]), self._rng), state


class RuleAgent(MissionAgent):
    """Flies a rule. It reads the state of the env that it was made for, so it flies no other."""

    def __init__(self, env: EnvForm, name: str, rule: Rule) -> None:
        super().__init__(env)
        self.name, self.map_use = name, rule.map_use
        self._simulators = mission_simulators(env, name)
        self._steerings = [rule.make(one.mission, one.maps) for one in self._simulators]

    def decide(self, observations: Observation, state: Any, *_: Any) -> tuple[np.ndarray, Any]:
        self._check_present(observations, lambda whole: whole)
        return self._steered(), state

    def decide_for_uavs(self, views: list[Observation], *more: Any) -> tuple[np.ndarray, Any]:
        self._check_present(views[0], lambda whole: self.config.mission.uav_view(whole, 0))
        return self._steered(), more[0]

    def _steered(self) -> np.ndarray:
        pairs = zip(self._steerings, self._simulators, strict=True)
        moves = np.concatenate([steer(simulator.state) for steer, simulator in pairs])
        return self._actions.actions_of(moves)

    def _check_present(self, observations: Observation, view: Callable) -> None:
        if any(simulator.state is None for simulator in self._simulators):
            raise ResetNeeded(f"reset the env that {self.name} was made for, before predict()")
        if self._simulators[0].config is not self.config:
            raise ValueError(f"a setting of the env has changed; make the agent {self.name} again")
        present = zip(*(_parts(view(one.observe(None))) for one in self._simulators), strict=True)
        if not all(map(np.array_equal, map(np.concatenate, present), _parts(observations))):
            raise ValueError(
                f"{self.name} reads the state of the env that it was made for, and this is not that"
                " env's latest observation; give make_agent the env that you step"
            )


class Inputs(Enum):
    """What a policy was trained on."""

    TEAM = "the env's observations"
    TURNED = "those observations after the mission's turning"
    PER_UAV = "each UAV's own view"

    @classmethod
    def of_training(cls, mission: Mission) -> "Inputs":
        """Return those that ``train`` gives to a policy."""
        if defines(mission, "uav_view"):
            return cls.PER_UAV
        return cls.TEAM if agents_of(mission).turning(mission) is None else cls.TURNED


class PolicyAgent(MissionAgent):
    """Flies a trained policy, whose observations may be turned and whose actions may differ.

    Args:
        source: The weights, or the model and any VecNormalize, that the policy is made from.
        made_for: The mission that the policy was trained in. It may have the other kind of actions.
    """

    def __init__(
        self, env: EnvForm, policy: Policy, source: Any, made_for: Mission, inputs: Inputs
    ) -> None:
        super().__init__(env)
        self.source, self._policy, self._inputs = source, policy, inputs
        self._own_actions = actions_in(env, made_for)
        self._turning = agents_of(made_for).turning(made_for) if inputs is Inputs.TURNED else None

    def reseed(self, seed: int) -> None:
        if isinstance(self.source, tuple):
            self.source[0].action_space.seed(seed)  # DQN draws its random actions from that.
        else:
            self._policy.reseed(seed)  # type: ignore[attr-defined]

    def decide(
        self, observations: Observation, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        if self._inputs is Inputs.PER_UAV:
            views = self._layout.by_uav(observations)
            return self._fly_uavs(views, state, episode_start, deterministic)
        if self._turning is not None:
            observations, turns = self._turning.observe(observations)
        actions, state = self._policy(observations, state, episode_start, deterministic)
        if self._turning is not None:
            actions = self._turning.act(actions, turns)
        if type(self._own_actions) is not type(self._actions):
            actions = self._actions.actions_of(self._own_actions.moves(actions, len(actions)))
        return actions, state

    def decide_for_uavs(self, views: list[Observation], *more: Any) -> tuple[np.ndarray, Any]:
        if self._inputs is Inputs.PER_UAV:
            return self._fly_uavs(_concatenated(views), *more)
        if defines(self.config.mission, "uav_view"):
            raise ValueError(
                "this policy needs the observation of the whole team, and each UAV of the"
                " PettingZoo env sees only its own view; fly it in the single env"
            )
        return self.decide(views[0], *more)

    def _fly_uavs(
        self, views: Observation, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        if episode_start is not None:
            episode_start = np.repeat(episode_start, self.config.num_uavs)
        actions, state = self._policy(views, state, episode_start, deterministic)
        return self._actions.join(actions), state


def actions_in(env: EnvForm, made_for: Mission) -> Any:
    """Return the layout of the actions that a policy of this mission gives in an env."""
    simulator: Any = simulator_of(env)
    if made_for.actions == simulator.mission.actions:
        return simulator.actions
    return made_for.action_layout(simulator.maps)


def _concatenated(batches: list[Observation]) -> Observation:
    if isinstance(batches[0], dict):
        return {key: np.concatenate([one[key] for one in batches]) for key in batches[0]}
    return np.concatenate(batches)


def _as_batch(observation: Observation, space: spaces.Space) -> tuple[Observation, bool]:
    """Return one observation or several as a batch, and whether they were a batch."""
    if isinstance(space, spaces.Dict):
        if not isinstance(observation, dict) or observation.keys() != space.keys():
            raise ValueError(f"the observation must be a dict of {', '.join(space)}")
        parts = {key: _as_batch(observation[key], own) for key, own in space.items()}
        return {key: part[0] for key, part in parts.items()}, next(iter(parts.values()))[1]
    values, shape = np.asarray(observation), space.shape or ()
    if shape not in (values.shape, values.shape[1:]):
        raise ValueError(f"the observation must have shape {shape}, not {values.shape}")
    return values.reshape(-1, *shape), values.shape != shape


def _parts(observations: Observation) -> list[np.ndarray]:
    if isinstance(observations, dict):
        return [observations[key] for key in sorted(observations)]
    return [observations]
