"""``"egocentric"``: a flat Box that holds each UAV's own part, one after another.

A part has the UAV's entries of the vector observation, its context, and two features of the best
cell in each of the 48 squares around it: the change in its margin, and the change in the objective.
"""

from functools import cached_property

import numpy as np
from gymnasium import spaces

from ....forms.interface import Observation
from ....radio.margins import NUM_SQUARES
from ....support.jit import inlined, kernel
from ...map_set import MapSet
from ..observations import EGOCENTRIC, ObservationLayout, Parts
from .context import CONTEXT_SIZE
from .knowledge import Knowledge
from .scales import HALF_MARGIN_BITS, HALF_RATE, to_changes

STAY = 0  # Staying comes before the squares.


class EgocentricLayout(ObservationLayout):
    """The parts are the whole array, and the vector that is put together from the UAVs' parts."""

    def __init__(self, maps: MapSet, with_levels: bool) -> None:
        super().__init__(EGOCENTRIC, maps, with_levels)
        self.own_size = self.shares.shape[1] + CONTEXT_SIZE + 2 * NUM_SQUARES

    @cached_property
    def shares(self) -> np.ndarray:
        """(K, n): the indices of each UAV's own entries in the vector, with any crowd number."""
        shares = []
        for own in self._own_sections():
            first = {name: section[:1] for name, section in own.items() if name != "crowd"}
            if "gains" in own:
                first["gains"] = own["gains"][:, 0]
            shares.append(np.concatenate(list((own | first).values()), axis=None))
        return np.array(shares)

    def space(self) -> spaces.Space:
        return spaces.Box(-1.0, 1.0, (self._maps.num_uavs * self.own_size,), np.float32)

    def own_space(self) -> spaces.Space:
        return spaces.Box(-1.0, 1.0, (self.own_size,), np.float32)

    def parts(self, observations: Observation) -> Parts:
        if isinstance(observations, dict):
            observations = observations.get(EGOCENTRIC, ())
        shape, size = np.shape(observations), self._maps.num_uavs * self.own_size
        if len(shape) not in (1, 2) or shape[-1] not in (size, self.own_size):
            raise ValueError(
                f"the observation must have shape ({size},) or (n, {size}), not {shape}"
            )
        batch = np.atleast_2d(observations)
        if shape[-1] != size:
            return {EGOCENTRIC: batch}
        vectors = np.full((len(batch), self.vector_size), np.nan, batch.dtype)
        by_uav = batch.reshape(len(batch), -1, self.own_size)
        vectors[:, self.shares] = by_uav[..., : self.shares.shape[1]]
        return {EGOCENTRIC: batch, "vector": vectors}

    def whole(self, parts: Parts) -> np.ndarray:
        return parts[EGOCENTRIC]

    def own(self, parts: Parts) -> Parts:
        return {EGOCENTRIC: parts[EGOCENTRIC].reshape(-1, self.own_size)}

    def joint(self, own: Parts) -> Parts:
        return self.parts(own[EGOCENTRIC].reshape(-1, self._maps.num_uavs * self.own_size))

    def is_own(self, parts: Parts) -> bool:
        return "vector" not in parts

    def _exact(self, parts: Parts) -> np.ndarray:
        places = self._exact_places()
        return self.own(parts)[EGOCENTRIC][:, np.flatnonzero(np.isin(self.shares[0], places))]


class EgocentricObserver:
    """Makes the observations of the envs of a Knowledge."""

    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge = knowledge
        self.layout = EgocentricLayout(knowledge.maps, bool(knowledge.config.power_control))

    def observe(
        self, vectors: np.ndarray, cities: np.ndarray, restarted: np.ndarray | None
    ) -> np.ndarray:
        """Return the observations for all envs' vectors. The masked envs have just been reset."""
        self.knowledge.update(vectors, cities, restarted)
        layout = self.layout
        observations = np.empty((len(vectors), len(layout.shares), layout.own_size), np.float32)
        _copy_shares(layout.shares, vectors, observations)
        self.knowledge.fill_egocentric(observations)
        return observations.reshape(len(vectors), -1)


@inlined
def own_parts(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the context and the squares of one UAV's observation."""
    squares_start = len(own) - 2 * NUM_SQUARES
    return own[squares_start - CONTEXT_SIZE : squares_start], own[squares_start:]


@inlined
def fill_changes(margin_bits: np.ndarray, values: np.ndarray, squares: np.ndarray) -> None:
    """Write each square's change in margin and in value, relative to staying."""
    to_changes(margin_bits, STAY, HALF_MARGIN_BITS)
    to_changes(values, STAY, HALF_RATE)
    for n in range(NUM_SQUARES):
        squares[2 * n], squares[2 * n + 1] = margin_bits[1 + n], values[1 + n]


@kernel
def _copy_shares(shares: np.ndarray, vectors: np.ndarray, observations: np.ndarray) -> None:
    for env in range(len(vectors)):
        for uav in range(len(shares)):
            for n in range(shares.shape[1]):
                observations[env, uav, n] = vectors[env, shares[uav, n]]
