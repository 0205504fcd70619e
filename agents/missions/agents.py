"""MissionAgents: all that the agents, the training and the benchmark know of one mission."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces

from ckm_env.envs import MissionMaps, State

from ..solvers import MapUse

Steering = Callable[[State], np.ndarray]
"""Returns the moves for the state of a batch of envs."""


class Rule(NamedTuple):
    """An agent that learns nothing. ``make`` returns its steering for a mission on some maps."""

    make: Callable[[Any, MissionMaps], Steering]
    map_use: MapUse


class Learner(NamedTuple):
    """How one of SB3's algorithms is trained.

    Attributes:
        steps: The default number of env steps.
        learning_rate: The first one. It falls linearly to 0.
        layers: The sizes of the hidden layers, which have ReLU.
        settings: The algorithm's other keywords.
    """

    steps: int
    num_envs: int
    learning_rate: float
    layers: list[int]
    settings: Mapping[str, Any]


class Turning(Protocol):
    """Uses a mission's symmetry: it turns observations to one direction, and actions back."""

    @property
    def space(self) -> spaces.Box:
        """The space of one turned observation."""

    def observe(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a batch's turned observations, and the turn that each has had."""

    def act(self, turned_actions: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """Return the env's actions for those that were chosen after these turns."""


@dataclass(frozen=True)
class MissionAgents:
    """The agents of one mission, apart from ``"random"``, which every mission has.

    Attributes:
        rules: By name, from the weakest to the strongest. They are the benchmark's references.
        learners: By the name of the algorithm.
        columns: The headings of the terms that tables show.
        has_same_moves: Whether its discrete and continuous actions stand for the same moves. A
            policy can then fly with either, whichever it was trained with.
        turning: Returns how ``train`` turns the observations of a mission with some options.
    """

    rules: Mapping[str, Rule]
    learners: Mapping[str, Learner]
    columns: Mapping[str, str]
    has_same_moves: bool = False
    turning: Callable[[Any], Turning | None] = lambda mission: None

    @property
    def references(self) -> tuple[str, ...]:
        """The names of all built-in agents."""
        return ("random", *self.rules)
