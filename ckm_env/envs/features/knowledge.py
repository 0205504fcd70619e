"""What the UAVs of N envs know: the agent's maps, where they are, and what they have measured."""

from typing import NamedTuple

import numpy as np

from ...grid import Grid, clip, nearest_flyable
from ...links import UplinkParameters, uplink_parameters
from ...margins import Margins, fill_margins
from ...power import levels_db
from ...radio import from_db
from ...support.jit import inlined, kernel, subroutine
from ...tables import Scales, Tables
from ..config import EnvConfig
from ..map_set import MapSet
from ..observations import vector
from .measurements import Measurements, add_residuals, fill_corrected, rank_cell
from .scales import linear_gain


class Situation(NamedTuple):
    """Where the UAVs of N envs are, and how they send."""

    cities: np.ndarray  # (N,) indices into the map set
    positions_m: np.ndarray  # (N, K, 2)
    cells: np.ndarray  # (N, K) within the city
    gain: np.ndarray  # (N, K, M) linear
    levels: np.ndarray  # (N, K)


class Known(NamedTuple):
    """A Knowledge, as compiled code sees it."""

    grid: Grid
    uplink: UplinkParameters
    tables: Tables
    margins: Margins
    now: Situation
    measurements: Measurements
    level_shares: np.ndarray  # (L,) of the full power, weakest first
    has_prior: bool


class Knowledge:
    """``maps`` are the agent's. Measurements are kept only where the config has a prior.

    Attributes:
        fields: What ``known_of`` takes. Numba reads plain tuples much faster than named ones.
    """

    def __init__(self, config: EnvConfig, maps: MapSet, num_envs: int) -> None:
        uplink = uplink_parameters(maps.links, config.objective)
        self.config, self.maps, self.num_envs = config, maps, num_envs
        shape, self._has_prior = (num_envs, maps.num_uavs), config.prior is not None
        self.now = Situation(
            cities=np.zeros(num_envs, np.int64),
            positions_m=np.zeros((*shape, 2)),
            cells=np.zeros(shape, np.int64),
            gain=np.zeros((*shape, maps.num_maps)),
            levels=np.zeros(shape, np.int64),
        )
        self._measurements = Measurements.empty(
            maps.grid, num_envs * self._has_prior, maps.num_maps, maps.num_uavs
        )
        records = maps.grid, uplink, maps.tables, maps.margins, self.now, self._measurements
        self.level_shares = from_db(levels_db(config.power_control))
        self.fields = (*map(tuple, records), self.level_shares, self._has_prior)
        size = vector.size(maps.links, bool(config.power_control))
        places = vector.sections(maps.links, np.arange(size))
        self._layout = tuple(maps.scales), places["positions"], places["gains"], places["levels"]

    def __reduce__(self) -> tuple:
        return Knowledge, (self.config, self.maps, self.num_envs), self._changing()

    def __setstate__(self, arrays: tuple[np.ndarray, ...]) -> None:
        for mine, theirs in zip(self._changing(), arrays, strict=True):
            mine[:] = theirs

    def update(self, vectors: np.ndarray, cities: np.ndarray, restarted: np.ndarray | None) -> None:
        """Take in the vector observations of all envs. The masked ones have begun an episode."""
        if self._has_prior and restarted is not None:
            self._measurements.forget(restarted)
        self.now.cities[:] = cities
        _read(self.fields, self._layout, vectors)

    def _changing(self) -> tuple[np.ndarray, ...]:
        kept = self._measurements
        return *self.now, kept.sums, kept.best_cells, kept.best_margins


@inlined
def known_of(fields: tuple) -> Known:
    """Return a Knowledge's fields under their names."""
    grid, uplink, tables, margins, now, measurements, level_shares, has_prior = fields
    return Known(
        Grid(*grid),
        UplinkParameters(*uplink),
        Tables(*tables),
        Margins(*margins),
        Situation(*now),
        Measurements(*measurements),
        level_shares,
        has_prior,
    )


@inlined
def fill_expected_gains(
    known: Known, env: int, cells: np.ndarray, gain: np.ndarray, uncertainty: np.ndarray
) -> None:
    """Fill ``gain``, (M, n), for n cells, and ``uncertainty``, (n,): 1 far from any measurement."""
    size = known.grid.nx * known.grid.ny
    rows = slice(known.now.cities[env] * size, (known.now.cities[env] + 1) * size)
    if known.has_prior:
        prior = known.tables.packed[rows]
        fill_corrected(known.grid, known.measurements, env, prior, cells, gain, uncertainty)
    else:
        _fill_gains(known.tables.gain[rows], cells, gain)
        uncertainty[:] = 0.0


@subroutine
def _fill_gains(table: np.ndarray, cells: np.ndarray, gain: np.ndarray) -> None:
    for k in range(len(gain)):
        for n in range(len(cells)):
            gain[k, n] = table[np.uint64(cells[n]), k]


@kernel
def _read(fields: tuple, layout: tuple, vectors: np.ndarray) -> None:
    """Fill in the situation. ``layout`` says where a vector holds what."""
    known, (scale_fields, position_places, gain_places, level_places) = known_of(fields), layout
    grid, now, scales = known.grid, known.now, Scales(*scale_fields)
    strongest = len(known.level_shares) - 1
    for env in range(len(vectors)):
        seen, city = vectors[env], now.cities[env]
        for uav in range(now.cells.shape[1]):
            x_m = scales.middle_x_m + seen[position_places[uav, 0]] / scales.position_per_m_x
            y_m = scales.middle_y_m + seen[position_places[uav, 1]] / scales.position_per_m_y
            x_m, y_m = clip(grid, x_m, y_m)
            cell = nearest_flyable(grid, known.tables.clearance[city], x_m, y_m)
            now.positions_m[env, uav, 0], now.positions_m[env, uav, 1] = x_m, y_m
            now.cells[env, uav], gain = cell, now.gain[env, uav]
            if strongest:
                now.levels[env, uav] = int((seen[level_places[uav]] + 1) * strongest / 2 + 0.5)
            if known.has_prior:
                for k in range(len(gain)):
                    gain[k] = seen[gain_places[k, uav]]
                _measure(known, env, cell, gain)
            else:  # The maps are true, and more exact than the vector.
                for k in range(len(gain)):
                    gain[k] = known.tables.gain[city * grid.nx * grid.ny + cell, k]


@inlined
def _measure(known: Known, env: int, cell: int, gain: np.ndarray) -> None:
    """Take in a cell's gains as they were observed, and make them linear in place."""
    prior = known.tables.packed[known.now.cities[env] * known.grid.nx * known.grid.ny :]
    is_new = add_residuals(known.grid, known.measurements, env, cell, prior, gain)
    for k in range(len(gain)):
        gain[k] = linear_gain(gain[k])
    uplink, margin = known.uplink, known.measurements.margin
    for uav in range(len(uplink.power_mw) if is_new else 0):
        fill_margins(uplink.power_mw[uav], uplink.noise_mw, uav, gain.reshape((-1, 1)), margin)
        rank_cell(known.measurements, env, uav, cell, margin[0])
