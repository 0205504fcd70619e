"""The features of the downlink. They have the shapes of the uplink's, however many users there are.

Read known.py, then margins.py, then observing.py.
"""

from typing import Any

import numpy as np

from .....radio.links import Service
from .....radio.margins import squares_of
from .....radio.objective import OBJECTIVES
from .....radio.tables import CEILING_DB, FLOOR_DB, WHITE
from .....radio.units import to_db
from .....radio.users import read_crowds
from ....map_set import SiteSet
from ...config import EnvConfig
from ...observations.vector import check_whole
from ..knowledge import Knowledge
from .known import Room, Sites, read
from .observing import observe_candidates, observe_squares


class DownlinkKnowledge(Knowledge):
    """Knowledge that includes the episode's users. The methods are described in Knowledge."""

    maps: SiteSet

    def __init__(self, config: EnvConfig, maps: SiteSet, num_envs: int) -> None:
        super().__init__(config, maps, num_envs)
        links: Any = maps.links
        self._users = maps.new_users(num_envs)
        self._users.crowds[:] = -1
        noise_pixels = (to_db(links.parameters.noise_gain) - FLOOR_DB) / (CEILING_DB - FLOOR_DB)
        sites = Sites(
            places_m=maps.gbs_xy,
            pictures=maps.pictures.reshape(maps.num_maps + 1, -1),
            noise_pixels=np.rint(WHITE * noise_pixels.clip(0, 1)).astype(np.int64),
        )
        room = Room.empty(maps.grid, maps.num_uavs, maps.num_rates)
        service = Service.empty(maps.num_uavs, maps.num_rates)
        records = maps.grid, links.parameters, maps.tables, sites, self.now, self._measurements
        objective, squares = OBJECTIVES[config.objective].number, squares_of(maps.grid)
        self._fields = (
            *map(tuple, (*records, room, service)),
            objective,
            squares,
            self._users.sites,
        )
        self._layout = tuple(maps.scales), self._places["positions"], self._places["gains"]

    def fill_egocentric(self, observations: np.ndarray) -> None:
        observe_squares(self._fields, observations)

    def fill_candidates(
        self, waypoints: np.ndarray, steps_left: np.ndarray, cells: np.ndarray, parts: tuple
    ) -> None:
        step_m = self.config.max_step_m
        observe_candidates(self._fields, waypoints, steps_left, step_m, cells, parts[:3])

    def _read(self, vectors: np.ndarray) -> None:
        if self._has_prior:
            check_whole(vectors, "an agent that corrects a prior")
        crowds, users = self.maps.crowds, self._users
        if crowds.vary:
            numbers = read_crowds(vectors[:, self._places["crowd"]])
            is_new = numbers != users.crowds
            if is_new.any():
                users.crowds[:] = numbers
                users.sites[is_new] = crowds.sites_of(numbers[is_new])
        read(self._fields, self._layout, vectors)

    def _changing(self) -> tuple[np.ndarray, ...]:
        return *super()._changing(), self._users.crowds, self._users.sites
