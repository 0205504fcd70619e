"""MissionAgents: all that the agents, the training and the benchmark know of one mission."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces

from ckm_env.envs import MissionMaps, Plan, State

from ..solvers import MapUse
from .learners import USUAL_LEARNERS, Learner

OPTIMAL = "optimal"  # The agent of every mission that has its own plan.

Steering = Callable[[State], np.ndarray]
"""Returns the moves for the state of a batch of envs."""


class Rule(NamedTuple):
    """An agent that learns nothing. ``make`` returns its steering for a mission on some maps."""

    make: Callable[[Any, MissionMaps], Steering]
    map_use: MapUse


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
    """The agents of one mission, apart from ``"random"`` and ``"optimal"``.

    Attributes:
        rules: By name, from the weakest to the strongest. They are the benchmark's references.
        learners: By the name of the algorithm.
        columns: The headings of the terms in tables. Any other term is headed by its key.
        costs: Those of these terms in which less is better. In the others, more is.
        has_same_moves: Whether its discrete and continuous actions stand for the same moves. A
            policy can then fly with either, whichever it was trained with.
        turning: Returns how ``train`` turns the observations of a mission with some options.
        plan: In place of ``Mission.plan``, for a bound that needs the solvers. It takes the mission
            and that method's arguments.
        planned_in_training: If a plan takes long, the most validation episodes that get one.
        passing_marks: The marks of its picture that hold only for a moment. A figure of whole
            flights leaves them out.
        tracks: The keys of the info with other things that move, and their names in that figure.
    """

    rules: Mapping[str, Rule] = field(default_factory=dict)
    learners: Mapping[str, Learner] = field(default_factory=lambda: USUAL_LEARNERS)
    columns: Mapping[str, str] = field(default_factory=dict)
    costs: tuple[str, ...] = ()
    has_same_moves: bool = False
    turning: Callable[[Any], Turning | None] = lambda mission: None
    plan: Callable[[Any, MissionMaps, State, int | None, float], Plan] | None = None
    planned_in_training: int | None = None
    passing_marks: tuple[str, ...] = ()
    tracks: Mapping[str, str] = field(default_factory=dict)
