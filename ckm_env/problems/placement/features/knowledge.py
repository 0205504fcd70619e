"""What the UAVs of N envs know: the agent's maps, where they are, and what they have measured."""

from typing import NamedTuple

import numpy as np

from ....radio.power import levels_db
from ....radio.tables import Scales
from ....radio.units import from_db
from ....support.jit import inlined
from ....world.grid import Grid, clip, nearest_flyable
from ...map_set import MapSet
from ..config import MAP_FIELDS, PRIOR_FIELDS, EnvConfig
from ..observations import vector
from .measurements import Measurements


class Situation(NamedTuple):
    """The positions and the power levels of the UAVs of N envs."""

    cities: np.ndarray  # (N,) indices into the map set
    positions_m: np.ndarray  # (N, K, 2)
    cells: np.ndarray  # (N, K) within the city
    gain: np.ndarray  # (N, K, M) linear
    levels: np.ndarray  # (N, K)


class Knowledge:
    """``maps`` are the agent's. Measurements are kept only where the config has a prior.

    Each link model has a subclass, which makes the features.
    """

    def __init__(self, config: EnvConfig, maps: MapSet, num_envs: int) -> None:
        self.config, self.maps, self.num_envs = config, maps, num_envs
        shape, self._has_prior = (num_envs, maps.num_uavs), config.prior is not None
        num_maps = maps.vector_shapes["gains"][0]  # With users, those of one episode.
        self.now = Situation(
            cities=np.zeros(num_envs, np.int64),
            positions_m=np.zeros((*shape, 2)),
            cells=np.zeros(shape, np.int64),
            gain=np.zeros((*shape, num_maps)),
            levels=np.zeros(shape, np.int64),
        )
        self._measurements = Measurements.empty(
            maps.grid, num_envs if self._has_prior else 0, num_maps, maps.num_uavs
        )
        self.level_shares = from_db(levels_db(config.power_control))
        size = vector.size(maps.vector_shapes, bool(config.power_control))
        self._places = vector.sections(maps.vector_shapes, np.arange(size))

    def __reduce__(self) -> tuple:
        return type(self), (self.config, self.maps, self.num_envs), self._changing()

    def __setstate__(self, arrays: tuple[np.ndarray, ...]) -> None:
        for mine, theirs in zip(self._changing(), arrays, strict=True):
            mine[:] = theirs

    def take_over(self, other: "Knowledge") -> bool:
        """Copy what another has learned of the same envs. Return False if it has other maps."""
        if {*MAP_FIELDS, *PRIOR_FIELDS} & set(self.config.differences(other.config)):
            return False
        self.__setstate__(other._changing())
        return True

    def update(self, vectors: np.ndarray, cities: np.ndarray, restarted: np.ndarray | None) -> None:
        """Update from the vector observations of all envs. The masked ones have just been reset."""
        if self._has_prior and restarted is not None:
            self._measurements.forget(restarted)
        self.now.cities[:] = cities
        self._read(vectors)

    def fill_egocentric(self, observations: np.ndarray) -> None:
        """Write each UAV's context and squares at the end of its part of the observations."""
        raise NotImplementedError

    def fill_candidates(
        self, waypoints: np.ndarray, steps_left: np.ndarray, cells: np.ndarray, parts: tuple
    ) -> None:
        """Fill the candidates' ``cells``, (N, K, C), and the four parts of the observations."""
        raise NotImplementedError

    def _read(self, vectors: np.ndarray) -> None:
        raise NotImplementedError

    def _changing(self) -> tuple[np.ndarray, ...]:
        kept = self._measurements
        return *self.now, kept.sums, kept.best_cells, kept.best_margins


@inlined
def read_position(
    grid: Grid,
    scales: Scales,
    clearance: np.ndarray,
    seen: np.ndarray,
    places: np.ndarray,
    position_m: np.ndarray,
) -> int:
    """Read a position from two entries of a vector, and return its flyable cell."""
    x_m = scales.middle_x_m + seen[places[0]] / scales.position_per_m_x
    y_m = scales.middle_y_m + seen[places[1]] / scales.position_per_m_y
    position_m[0], position_m[1] = clip(grid, x_m, y_m)
    return nearest_flyable(grid, clearance, position_m[0], position_m[1])
