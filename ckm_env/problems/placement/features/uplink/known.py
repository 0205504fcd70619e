"""The uplink's knowledge in the form that compiled code needs, and its update from a vector."""

from typing import NamedTuple

import numpy as np

from .....radio.links import UplinkParameters
from .....radio.margins import Margins, fill_margins
from .....radio.tables import Scales, Tables
from .....support.jit import inlined, kernel, subroutine
from .....world.grid import Grid
from ..knowledge import Situation, read_position
from ..measurements import Measurements, add_residuals, fill_corrected, rank_cell
from ..scales import linear_gain


class Known(NamedTuple):
    """A Knowledge in the form that compiled code needs."""

    grid: Grid
    uplink: UplinkParameters
    tables: Tables
    margins: Margins
    now: Situation
    measurements: Measurements
    level_shares: np.ndarray  # (L,) of the full power, weakest first
    has_prior: bool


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
        fill_corrected(known.grid, known.measurements, env, prior, None, cells, gain, uncertainty)
    else:
        _fill_gains(known.tables.gain[rows], cells, gain)
        uncertainty[:] = 0.0


@subroutine
def _fill_gains(table: np.ndarray, cells: np.ndarray, gain: np.ndarray) -> None:
    for k in range(len(gain)):
        for n in range(len(cells)):
            gain[k, n] = table[np.uint64(cells[n]), k]


@kernel
def read(fields: tuple, layout: tuple, vectors: np.ndarray) -> None:
    """Fill in the situation from the vectors. ``layout`` gives the positions of their parts."""
    known, (scale_fields, position_places, gain_places, level_places) = known_of(fields), layout
    grid, now, scales = known.grid, known.now, Scales(*scale_fields)
    strongest = len(known.level_shares) - 1
    for env in range(len(vectors)):
        seen, city = vectors[env], now.cities[env]
        for uav in range(now.cells.shape[1]):
            at_m, clearance = now.positions_m[env, uav], known.tables.clearance[city]
            cell = read_position(grid, scales, clearance, seen, position_places[uav], at_m)
            now.cells[env, uav], gain = cell, now.gain[env, uav]
            if strongest:
                now.levels[env, uav] = int((seen[level_places[uav]] + 1) * strongest / 2 + 0.5)
            if known.has_prior:
                for k in range(len(gain)):
                    gain[k] = seen[gain_places[k, uav]]
                _measure(known, env, cell, gain)
            else:  # Without a prior, the maps are true and more precise than the vector.
                for k in range(len(gain)):
                    gain[k] = known.tables.gain[city * grid.nx * grid.ny + cell, k]


@inlined
def _measure(known: Known, env: int, cell: int, gain: np.ndarray) -> None:
    """Record a cell's observed gains as a measurement, and convert them to linear gains."""
    prior = known.tables.packed[known.now.cities[env] * known.grid.nx * known.grid.ny :]
    is_new = add_residuals(known.grid, known.measurements, env, cell, prior, None, gain)
    for k in range(len(gain)):
        gain[k] = linear_gain(gain[k])
    uplink, margin = known.uplink, known.measurements.margin
    for uav in range(len(uplink.power_mw) if is_new else 0):
        fill_margins(uplink.power_mw[uav], uplink.noise_mw, uav, gain.reshape((-1, 1)), margin)
        rank_cell(known.measurements, env, uav, cell, margin[0])
