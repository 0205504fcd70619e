"""The features of the uplink."""

import numpy as np

from .....radio.links import uplink_parameters
from ....map_set import MapSet
from ...config import EnvConfig
from ..knowledge import Knowledge
from .candidates import observe_candidates, room_for_candidates
from .known import read
from .squares import observe_squares, room_for_squares


class UplinkKnowledge(Knowledge):
    """The methods are described in Knowledge."""

    def __init__(self, config: EnvConfig, maps: MapSet, num_envs: int) -> None:
        uplink = uplink_parameters(maps.links, config.objective)
        super().__init__(config, maps, num_envs)
        records = maps.grid, uplink, maps.tables, maps.margins, self.now, self._measurements
        # Numba reads plain tuples much faster than named ones.
        self._fields = (*map(tuple, records), self.level_shares, self._has_prior)
        places = (self._places[name] for name in ("positions", "gains", "levels"))
        self._layout = tuple(maps.scales), *places
        level_shares = self.level_shares[: None if config.power_control else 0]
        self._squares_room = room_for_squares(maps.num_uavs)
        self._candidates_room = room_for_candidates(maps.grid, maps.num_uavs, level_shares)

    def fill_egocentric(self, observations: np.ndarray) -> None:
        observe_squares(self._fields, self._squares_room, observations)

    def fill_candidates(
        self, waypoints: np.ndarray, steps_left: np.ndarray, cells: np.ndarray, parts: tuple
    ) -> None:
        known, step_m = (self._fields, self._candidates_room), self.config.max_step_m
        observe_candidates(*known, waypoints, steps_left, step_m, cells, parts)

    def _read(self, vectors: np.ndarray) -> None:
        read(self._fields, self._layout, vectors)
