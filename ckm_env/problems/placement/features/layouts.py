"""The layouts of observations and actions under waypoints."""

import math

import numpy as np
from gymnasium import spaces

from ....forms.interface import Observation
from ...actions import DiscreteActions
from ..observations import Parts
from .candidates import CANDIDATE_FEATURES, LEVEL_FEATURES, NUM_CANDIDATES, WAYPOINT_CONTEXT_SIZE


class WaypointObservations:
    """A Dict of flat parts. Each part holds the first UAV's own, then the second's, and so on.

    It has the methods of an ObservationLayout. ``num_levels`` is 0 without power control.

    Attributes:
        own_shapes: The shape that each part of one UAV is flattened from.
    """

    kind = "waypoints"

    def __init__(self, num_uavs: int, num_levels: int) -> None:
        self.num_uavs = num_uavs
        self.own_shapes: dict[str, tuple[int, ...]] = {
            "candidates": (NUM_CANDIDATES, len(CANDIDATE_FEATURES)),
            "context": (WAYPOINT_CONTEXT_SIZE,),
            "levels": (num_levels, len(LEVEL_FEATURES)),
            "mask": (NUM_CANDIDATES,),
        }
        if not num_levels:
            del self.own_shapes["levels"]

    def space(self, num_uavs: int | None = None) -> spaces.Dict:
        """Return the space of one env's observations, or of those of fewer UAVs."""
        parts: dict[str, spaces.Space] = {}
        for name, shape in self.own_shapes.items():
            size = (num_uavs or self.num_uavs) * math.prod(shape)
            parts[name] = spaces.Box(0.0 if name == "mask" else -1.0, 1.0, (size,), np.float32)
        return spaces.Dict(parts)

    def own_space(self) -> spaces.Dict:
        """Return the space of one UAV's observations."""
        return self.space(1)

    def parts(self, observations: Observation) -> Parts:
        """Return one observation, or a batch, as the parts of a batch."""
        if not isinstance(observations, dict) or observations.keys() != self.own_shapes.keys():
            raise ValueError(
                f"under waypoints, an observation is a dict of {', '.join(self.own_shapes)},"
                f" not {observations!r:.60}"
            )
        parts = {name: np.atleast_2d(part) for name, part in observations.items()}
        count = 1 if self.is_own(parts) else self.num_uavs
        for name, part in parts.items():
            size = count * math.prod(self.own_shapes[name])
            if part.shape[1:] != (size,):
                raise ValueError(
                    f"the observation's {name} must have shape ({size},) or (n, {size}),"
                    f" not {np.shape(observations[name])}"
                )
        return parts

    def whole(self, parts: Parts) -> Parts:
        """Return parts in the form of the spaces."""
        return parts

    def own(self, parts: Parts) -> Parts:
        """Return the n * K own observations: those of the first env's UAVs, then the second's."""
        return {
            name: part.reshape(-1, math.prod(self.own_shapes[name])) for name, part in parts.items()
        }

    def by_uav(self, observations: Observation) -> Observation:
        """Return ``own`` of one observation or of a batch, in the form of the spaces."""
        return self.whole(self.own(self.parts(observations)))

    def joint(self, own: Parts) -> Parts:
        """Undo ``own``."""
        return {name: part.reshape(len(part) // self.num_uavs, -1) for name, part in own.items()}

    def is_own(self, parts: Parts) -> bool:
        """Return whether the parts' shapes show that each observation is one UAV's own."""
        return self.num_uavs > 1 and parts["mask"].shape[1] == NUM_CANDIDATES

    def unflattened(self, parts: Parts) -> Parts:
        """Return the UAVs' own observations, in which each candidate and each level has a row."""
        return {name: part.reshape(-1, *self.own_shapes[name]) for name, part in parts.items()}

    def action_masks(self, parts: Parts) -> np.ndarray:
        """Return the masks in sb3-contrib's form: first the candidates, then any levels."""
        mask = parts["mask"] > 0
        count = parts["levels"].shape[1] // len(LEVEL_FEATURES) if "levels" in parts else 0
        return np.hstack([mask, np.ones((len(mask), count), bool)])

    def own_action_masks(self, masks: np.ndarray) -> np.ndarray:
        """Split the ``action_masks`` of n envs into those of the n * K UAVs."""
        rows, parts = len(masks) * self.num_uavs, np.hsplit(masks, [self.num_uavs * NUM_CANDIDATES])
        return np.hstack([part.reshape(rows, part.size // rows) for part in parts])


class WaypointActions(DiscreteActions):
    """The number of each UAV's candidate, and that of its level."""

    num_moves = NUM_CANDIDATES
