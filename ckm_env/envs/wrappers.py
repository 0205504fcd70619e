"""Wrappers for trainers that need another kind of space."""

import gymnasium
import numpy as np
from gymnasium import spaces

from ..forms.interface import Observation
from ..forms.per_uav import split_moves
from ..forms.wrapper_checks import refuse_altered
from ..problems.placement.features.egocentric import EgocentricObserver
from ..problems.placement.observations import EGOCENTRIC
from ..problems.placement.view import EnvView
from ..scenario import ScenarioSource
from .blind import warn_of_true_maps

MAX_JOINT_ACTIONS = 9**6


class EgocentricObservation(gymnasium.ObservationWrapper, gymnasium.utils.RecordConstructorArgs):
    """Give the observations of ``observation="egocentric"`` in an env that has another kind.

    An agent's factory can use this wrapper on a task of the benchmark. ``prior`` gives the maps
    that it is made from, if the env has no prior of its own.
    """

    def __init__(self, env: gymnasium.Env, prior: ScenarioSource | None = None) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, prior=prior)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._prior = prior
        self._read_settings()
        refuse_altered(type(self).__name__, env)
        warn_of_true_maps(env, self.outer_view, "egocentric observations")
        self.observation_space = self.outer_view.observations.space()

    def reset(
        self, *, seed: int | None = None, options: dict | None = None
    ) -> tuple[np.ndarray, dict]:
        """Start an episode, and forget the measurements of the previous one."""
        observation, info = self.env.reset(seed=seed, options=options)
        return self.observation(observation, np.ones(1, bool)), info

    def observation(
        self, observation: Observation, restarted: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the egocentric observation."""
        if self._simulator.config is not self._config:  # A setting of the env has changed.
            former = self._observer.knowledge
            self._read_settings()
            self._observer.knowledge.take_over(former)
        vectors = self._simulator.vectors_of(observation)
        return self._observer.observe(vectors, self._simulator.state.cities, restarted)[0]

    def _read_settings(self) -> None:
        self.outer_view = EnvView(self.env).with_prior(self._prior).observing(EGOCENTRIC)
        self._observer = EgocentricObserver(self.outer_view.knowledge(1))
        self._simulator = self.env.get_wrapper_attr("simulator")
        self._config = self._simulator.config


class SingleDiscreteAction(gymnasium.ActionWrapper, gymnasium.utils.RecordConstructorArgs):
    """Offer the K discrete moves as one ``Discrete(9 ** K)``, as DQN needs.

    The action's digits in base 9 are the UAVs' moves, and the first UAV's digit is the most
    significant. With power control, a digit for each UAV's level follows.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        if not isinstance(env.action_space, spaces.MultiDiscrete):
            raise ValueError('SingleDiscreteAction needs an env made with actions="discrete"')
        self._moves = tuple(env.action_space.nvec.tolist())
        if np.prod(self._moves, dtype=float) > MAX_JOINT_ACTIONS:
            raise ValueError(
                f"there are too many joint moves; the limit is 6 UAVs, or {MAX_JOINT_ACTIONS:,}"
                " actions with their power levels"
            )
        self.action_space = spaces.Discrete(int(np.prod(self._moves)))

    def action(self, action: int | np.integer) -> np.ndarray:
        """Return each UAV's move."""
        if action not in self.action_space:
            raise ValueError(f"the action must lie in {self.action_space}, not {action!r}")
        return split_moves(action, self._moves)
