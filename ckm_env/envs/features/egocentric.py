"""``"egocentric"``: a flat Box that holds each UAV's own part, one after another.

A part has the UAV's share of the vector observation, its context, and two features of the best cell
in each of the 48 squares around it: the change in its margin, and the change in the objective.
"""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from ...links import uplink_parameters
from ...margins import NUM_SQUARES, fill_best_of_squares
from ...support.jit import inlined, kernel
from ..map_set import MapSet
from ..observations import EGOCENTRIC, ObservationLayout, Parts, vector
from .context import CONTEXT_SIZE, fill_context
from .knowledge import Knowledge, Known, fill_expected_gains, known_of
from .scales import HALF_MARGIN_BITS, HALF_RATE, to_changes
from .what_if import Options, fill_margin_bits, fill_sent, fill_what_if

STAY = 0  # The option before the squares.


class EgocentricLayout(ObservationLayout):
    """Its parts are the whole array, and the vector that the UAVs' shares add up to."""

    def __init__(self, maps: MapSet, with_levels: bool) -> None:
        uplink_parameters(maps.links)  # This refuses any other link model.
        super().__init__(EGOCENTRIC, maps, with_levels)
        self.own_size = self.vector_size // maps.num_uavs + CONTEXT_SIZE + 2 * NUM_SQUARES

    @cached_property
    def shares(self) -> np.ndarray:
        """(K, n): where the vector has each UAV's position, offset, gains, rate and level."""
        shares = []
        for rotated in self._own_vector_indices():
            own = vector.sections(self._maps.links, rotated)
            first = own["positions"][0], own["offsets"][0], own["gains"][:, 0]
            shares.append(np.concatenate([*first, own["rates"][:1], own["levels"][:1]]))
        return np.array(shares)

    def space(self) -> spaces.Space:
        return spaces.Box(-1.0, 1.0, (self._maps.num_uavs * self.own_size,), np.float32)

    def own_space(self) -> spaces.Space:
        return spaces.Box(-1.0, 1.0, (self.own_size,), np.float32)

    def parts(self, observations: Any) -> Parts:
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
        vectors = np.empty((len(batch), self.vector_size), batch.dtype)
        by_uav = batch.reshape(len(batch), -1, self.own_size)
        vectors[:, self.shares] = by_uav[..., : self.shares.shape[1]]
        return {EGOCENTRIC: batch, "vector": vectors}

    def whole(self, parts: Parts) -> Any:
        return parts[EGOCENTRIC]

    def own(self, parts: Parts) -> Parts:
        return {EGOCENTRIC: parts[EGOCENTRIC].reshape(-1, self.own_size)}

    def joint(self, own: Parts) -> Parts:
        return self.parts(own[EGOCENTRIC].reshape(-1, self._maps.num_uavs * self.own_size))

    def is_own(self, parts: Parts) -> bool:
        return "vector" not in parts

    def _gains(self, parts: Parts) -> np.ndarray:
        places = vector.sections(self._maps.links, np.arange(self.vector_size))["gains"]
        return self.own(parts)[EGOCENTRIC][:, np.flatnonzero(np.isin(self.shares[0], places))]


class EgocentricObserver:
    """Makes the observations of the envs of a Knowledge."""

    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge, count = knowledge, knowledge.maps.num_uavs
        self.layout = EgocentricLayout(knowledge.maps, bool(knowledge.config.power_control))
        options = Options.empty(1 + NUM_SQUARES, count)
        self._room = tuple(options), np.empty((count, count)), np.empty((2, len(options.cells)))

    def observe(
        self, vectors: np.ndarray, cities: np.ndarray, restarted: np.ndarray | None
    ) -> np.ndarray:
        """Return the observations that go with all envs' vectors. The masked envs are new."""
        self.knowledge.update(vectors, cities, restarted)
        layout = self.layout
        observations = np.empty((len(vectors), len(layout.shares), layout.own_size), np.float32)
        _observe(self.knowledge.fields, self._room, layout.shares, vectors, observations)
        return observations.reshape(len(vectors), -1)


@inlined
def fill_squares(known: Known, env: int, uav: int, cells: np.ndarray) -> None:
    """Fill the first 49 cells: the UAV's own, and the best of each square, or its own again."""
    grid, city, own = known.grid, known.now.cities[env], known.now.cells[env, uav]
    cells[STAY] = own
    fill_best_of_squares(grid, known.margins, known.tables.clearance, city, uav, own, cells[1:])


@inlined
def fill_options(known: Known, env: int, uav: int, options: Options) -> None:
    """Fill in the options at their cells, for a UAV that keeps its level."""
    fill_expected_gains(known, env, options.cells, options.gain, options.uncertainty)
    options.shares[:] = known.level_shares[known.now.levels[env, uav]]


@kernel
def _observe(
    fields: tuple, room: tuple, shares: np.ndarray, vectors: np.ndarray, observations: np.ndarray
) -> None:
    known, options, sent, changes = known_of(fields), Options(*room[0]), room[1], room[2]
    context_start = shares.shape[1]
    squares_start = context_start + CONTEXT_SIZE
    for env in range(len(observations)):
        fill_sent(known, env, known.now.gain[env], sent)
        for uav in range(len(shares)):
            own = observations[env, uav]
            for n in range(context_start):
                own[n] = vectors[env, shares[uav, n]]
            fill_context(known, env, uav, sent, own[context_start:squares_start])
            fill_squares(known, env, uav, options.cells)
            fill_options(known, env, uav, options)
            fill_margin_bits(known.uplink, uav, options.gain, changes[0])
            fill_what_if(known.uplink, sent, uav, options, changes[1])
            to_changes(changes[0], STAY, HALF_MARGIN_BITS)
            to_changes(changes[1], STAY, HALF_RATE)
            for n in range(NUM_SQUARES):
                own[squares_start + 2 * n] = changes[0, 1 + n]
                own[squares_start + 2 * n + 1] = changes[1, 1 + n]
