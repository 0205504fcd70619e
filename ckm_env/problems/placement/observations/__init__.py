"""The observations. ``"vector"`` is an array. Other kinds are a Dict of it and one more part.

A kind is a module with ``space``, ``observe``, ``own_space`` and ``own_indices``, as in
surroundings.py, and a line in KINDS. The indices are along its first axis. Its optional
``mirrored`` lets imitation mirror its samples.

``"egocentric"`` is not one of these kinds. It is one array and has a memory; see
features/egocentric.py.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from ....forms.interface import Observation
from ....radio.tables import OBSERVED_STEPS, State
from ...map_set import MapSet
from . import image, surroundings, user_image, vector

KINDS: dict[str, Any] = {"vector": vector, "map": surroundings, "image": image}
# With users, these replace the kinds above, so that no part grows with the number of users.
USER_KINDS: dict[str, Any] = {"map": None, "image": user_image}
EGOCENTRIC = "egocentric"

Parts = dict[str, np.ndarray]
"""A batch of observations of any kind, as an array for each of its parts."""


class ObservationLayout:
    """The observations of one kind in one map set."""

    def __init__(self, kind: str, maps: MapSet, with_levels: bool) -> None:
        self.kind, self._maps, self._with_levels = kind, maps, with_levels
        self.vector_size = vector.size(maps.vector_shapes, with_levels)
        self.own_vector_size = len(self._own_vector_indices()[0])
        if kind in KINDS and self._module is None:
            raise ValueError(
                f"the downlink has no {kind} observation; choose vector, image or {EGOCENTRIC}"
            )

    def space(self) -> spaces.Space:
        """Return the space of one env's observations."""
        return self._with_vector(self.vector_space(), lambda kind: kind.space(self._maps))

    def vector_space(self) -> spaces.Box:
        """Return the space of the part that every observation holds."""
        return spaces.Box(-1.0, 1.0, (self.vector_size,), np.float32)

    def own_space(self) -> spaces.Space:
        """Return the space of one UAV's observations."""
        own = spaces.Box(-1.0, 1.0, (self.own_vector_size,), np.float32)
        return self._with_vector(own, lambda kind: kind.own_space(self._maps))

    def observe(self, state: State, vectors: np.ndarray) -> Observation:
        """Return the batch of observations that goes with a step's vectors."""
        if self.kind == "vector":
            return vectors
        return {self.kind: self._module.observe(self._maps, state), "vector": vectors}

    def parts(self, observations: Observation) -> Parts:
        """Return one observation, or a batch, as the parts of a batch."""
        parts = observations if isinstance(observations, dict) else {"vector": observations}
        shape, size = np.shape(parts.get("vector", ())), self.vector_size
        if len(shape) not in (1, 2) or shape[-1] not in (size, self.own_vector_size):
            raise ValueError(
                f"the observation must have shape ({size},) or (n, {size}), not {shape}"
            )
        return {
            name: np.asarray(part)[None] if len(shape) == 1 else np.asarray(part)
            for name, part in parts.items()
        }

    def whole(self, parts: Parts) -> Observation:
        """Return parts in the form of the spaces."""
        return parts["vector"] if self.kind == "vector" else parts

    def own(self, parts: Parts) -> Parts:
        """Return the observations of the n * K single UAVs: the first env's, then the second's.

        A UAV sees the links rotated to put its own first, so all can share one policy.
        """
        own = {}
        for name, part in parts.items():
            indices = self._own_indices[name]
            own[name] = part.take(indices, 1).reshape(-1, indices.shape[1], *part.shape[2:])
        return own

    def by_uav(self, observations: Observation) -> Observation:
        """Return ``own`` of one observation or of a batch, in the form of the spaces."""
        return self.whole(self.own(self.parts(observations)))

    def joint(self, own: Parts) -> Parts:
        """Undo ``own``. Entries that no UAV observes are NaN."""
        parts = {}
        for name, part in own.items():
            indices = self._own_indices[name]
            _, places = np.unique(indices, return_index=True)
            parts[name] = part.reshape(-1, indices.size, *part.shape[2:])[:, places]
        lacking = self.vector_size - self.own_vector_size
        if lacking:
            parts["vector"] = np.pad(
                parts["vector"], ((0, 0), (0, lacking)), constant_values=np.nan
            )
        return parts

    def is_own(self, parts: Parts) -> bool:
        """Return whether the parts' shapes show that each observation is one UAV's own."""
        if parts["vector"].shape[1] != self.vector_size:
            return True
        if self.kind == "vector" or self.kind not in parts:
            return False
        kind, maps = self._module, self._maps
        return parts[self.kind].shape[1:] == kind.own_space(maps).shape != kind.space(maps).shape

    def has_exact_gains(self, observations: Observation) -> bool:
        """Return whether gains or digits have values that the env gives, and so are unscaled."""
        steps = self._exact(self.parts(observations)).astype(float) * OBSERVED_STEPS
        return np.allclose(steps, np.rint(steps), rtol=0, atol=0.02)

    def mirrored(self, own: Parts, axis: int) -> Parts:
        """Return single UAVs' observations, mirrored east to west (axis 0) or north to south."""
        return {name: KINDS[name].mirrored(self._maps, part, axis) for name, part in own.items()}

    @property
    def _module(self) -> Any:
        if self._maps.links.has_users and self.kind in USER_KINDS:
            return USER_KINDS[self.kind]
        return KINDS[self.kind]

    @cached_property
    def _own_indices(self) -> Parts:
        indices = {"vector": self._own_vector_indices()}
        if self.kind != "vector":
            kind = self._module
            indices[self.kind] = [kind.own_indices(self._maps, one) for one in self._orders()]
        return {name: np.array(rows) for name, rows in indices.items()}

    def _exact(self, parts: Parts) -> np.ndarray:
        return parts["vector"][:, self._exact_places()]

    def _exact_places(self) -> np.ndarray:
        places = vector.sections(self._maps.vector_shapes, np.arange(self.vector_size))
        return places[self._maps.links.exact_section].ravel()

    def _own_sections(self) -> list[Parts]:
        return [vector.own_sections(self._maps, one, self._with_levels) for one in self._orders()]

    def _own_vector_indices(self) -> list[np.ndarray]:
        return [np.concatenate(list(own.values()), axis=None) for own in self._own_sections()]

    def _orders(self) -> list[np.ndarray]:
        return [np.roll(np.arange(self._maps.num_uavs), -k) for k in range(self._maps.num_uavs)]

    def _with_vector(
        self, own: spaces.Box, space_of: Callable[[Any], spaces.Space]
    ) -> spaces.Space:
        if self.kind == "vector":
            return own
        return spaces.Dict({self.kind: space_of(self._module), "vector": own})


def is_batch(observations: Observation) -> bool:
    """Return whether these are the observations of many envs, and not of one."""
    parts = observations.values() if isinstance(observations, dict) else [observations]
    return min(map(np.ndim, parts)) == 2  # Every kind has a flat part.
