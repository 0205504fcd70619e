"""The agents of missions, for any form of the env: rules, random actions and trained policies."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ckm_env.envs import (
    EnvForm,
    MissionConfig,
    Observation,
    simulator_of,
    uav_names,
)

from ..missions import MISSION_AGENTS
from ..missions.agents import Rule
from ..missions.planning import mission_simulators
from ..solvers import MapUse

Policy = Callable[[Observation, Any, np.ndarray | None, bool], tuple[np.ndarray, Any]]
"""SB3's ``predict``, for batches."""


class MissionAgent:
    """An agent that a subclass defines for batches.

    Attributes:
        config: That of the env which it was made for.
        map_use: What it knows of the gain maps.
        training: The TrainingConfig of a policy that this package trained; otherwise None.
    """

    map_use = MapUse.NO
    training: Any = None

    def __init__(self, env: EnvForm) -> None:
        simulator: Any = simulator_of(env)
        self.config: MissionConfig = simulator.config
        self._actions, self._space = simulator.actions, simulator.observations.space()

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
        by_uav = isinstance(observation, dict) and names[0] in observation
        batch, is_batch = _as_batch(observation[names[0]] if by_uav else observation, self._space)
        actions, state = self.decide(batch, state, episode_start, deterministic)
        if by_uav:
            own = actions.reshape(len(names), *self._actions.own_space().shape)
            return dict(zip(names, own, strict=True)), state
        return actions if is_batch else actions[0], state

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
        self._check_present(observations)
        pairs = zip(self._steerings, self._simulators, strict=True)
        moves = np.concatenate([steer(simulator.state) for steer, simulator in pairs])
        return self._actions.actions_of(moves), state

    def _check_present(self, observations: Observation) -> None:
        if any(simulator.state is None for simulator in self._simulators):
            raise ResetNeeded(f"reset the env that {self.name} was made for, before predict()")
        present = zip(*(_parts(one.observe(None)) for one in self._simulators), strict=True)
        if not all(map(np.array_equal, map(np.concatenate, present), _parts(observations))):
            raise ValueError(
                f"{self.name} reads the state of the env that it was made for, and this is not that"
                " env's latest observation; give make_agent the env that you step"
            )


class PolicyAgent(MissionAgent):
    """Flies a trained policy, whose observations may be turned and whose actions may differ.

    Args:
        source: The weights, or the model and any VecNormalize, that the policy is made from.
        made_for: The env that the policy was trained in. It may have the other kind of actions.
        is_turned: Whether the policy was trained on turned observations.
    """

    def __init__(
        self, env: EnvForm, policy: Policy, source: Any, made_for: MissionConfig, is_turned: bool
    ) -> None:
        super().__init__(env)
        self.source, self._policy = source, policy
        simulator: Any = simulator_of(env)
        self._own_actions = made_for.mission.action_layout(simulator.maps)
        turning = MISSION_AGENTS[made_for.env_id].turning(made_for.mission)
        self._turning = turning if is_turned else None

    def reseed(self, seed: int) -> None:
        if isinstance(self.source, tuple):
            self.source[0].action_space.seed(seed)  # DQN draws its random actions from that.
        else:
            self._policy.reseed(seed)  # type: ignore[attr-defined]

    def decide(
        self, observations: Observation, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        if self._turning is not None:
            observations, turns = self._turning.observe(observations)
        actions, state = self._policy(observations, state, episode_start, deterministic)
        if self._turning is not None:
            actions = self._turning.act(actions, turns)
        if type(self._own_actions) is not type(self._actions):
            actions = self._actions.actions_of(self._own_actions.moves(actions, len(actions)))
        return actions, state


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
