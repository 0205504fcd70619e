"""Making the tables that the steps of data collection look up."""

import numpy as np

from ...radio.units import BITS_PER_NAT, from_db
from ...scenario import Scenario
from ...world.flight import MOVES
from ...world.router import open_moves
from ..missions.maps import scaled
from ..missions.moves import move_times_s
from ..reward_terms import propulsion_power_w
from .levels import TOP_LEVEL
from .records import Tables


def tables_of(scenario: Scenario, bandwidth_hz: float, speed_mps: float) -> Tables:
    """Return the tables of one scenario."""
    grid, flyable = scenario.grid, scenario.flyable.ravel()
    rates_bps = np.empty((scenario.num_stations, flyable.size))
    for site, over_noise_db in enumerate(scenario.power_dbm - scenario.noise_dbm):
        snr = from_db(scenario.gain_db[site].ravel() + over_noise_db)
        rates_bps[site] = np.where(flyable, bandwidth_hz * BITS_PER_NAT * np.log1p(snr), 0.0)
    peak_bps = rates_bps.max() or 1.0
    hover_w, flight_w = propulsion_power_w([0.0, speed_mps])
    move_s = move_times_s(grid, speed_mps)
    is_open = open_moves(grid, flyable.astype(np.uint8))
    return Tables(
        flyable_cells=np.flatnonzero(flyable),
        open_moves=is_open.T,
        is_clear=is_open.min(axis=0),
        shifts=MOVES @ (1, grid.nx),
        move_s=move_s,
        move_j=move_s * np.where(MOVES.any(axis=1), flight_w, hover_w),
        hover_w=np.array(hover_w),
        flight_w=np.array(flight_w),
        rates_bps=rates_bps,
        peak_bps=np.array(peak_bps),
        levels=np.array(
            [np.rint(one / peak_bps * TOP_LEVEL).astype(np.uint8) for one in rates_bps]
        ),
        sites_m=scenario.gbs_xy,
        scaled_sites=scaled(grid, scenario.gbs_xy),
        cells_above=scenario.cells_at(scenario.gbs_xy),
    )
