"""The two records of data collection: what is fixed in a scenario, and the state of an episode."""

from typing import NamedTuple

import numpy as np

from ..missions.mission import Values

READ = 0  # The action that hovers and reads.
NONE = -1  # In place of a sensor.


class Tables(NamedTuple):
    """What steps look up. In ``maps.tables``, each array has a first axis for the scenario."""

    flyable_cells: np.ndarray  # Their numbers.
    open_moves: np.ndarray  # (cells, 9) whether a UAV can be there, and make each move
    is_clear: np.ndarray  # (cells,) whether all moves are open
    shifts: np.ndarray  # (9,) what each move adds to the number of a cell
    move_s: np.ndarray  # (9,) the time of each move, and at 0 that of a read which is not made
    move_j: np.ndarray  # (9,) their energy
    hover_w: np.ndarray  # ()
    flight_w: np.ndarray  # ()
    rates_bps: np.ndarray  # (sites, cells) 0 in no-fly cells
    peak_bps: np.ndarray  # () the highest rate in any flyable cell
    levels: np.ndarray  # (sites, cells) the rates for observations, as in levels.py
    sites_m: np.ndarray  # (sites, 2)
    scaled_sites: np.ndarray  # (sites, 2) from -1 to 1 across the map, and clipped to that
    cells_above: np.ndarray  # (sites,) the flyable cell that is nearest to each


class Sortie(NamedTuple):
    """The state of an episode with M sensors, or of a batch of them."""

    city: Values  # The index of the scenario.
    home: Values  # A cell.
    home_j: Values  # (cells,) the energy of the way home; infinite where no flight can get
    sites: Values  # (M,)
    data_bits: Values  # (M,)
    is_read: Values  # (M,)
    read_from: Values  # (M,) the cell from which each sensor was read, if it was
    strongest: Values  # (cells,) the map that levels.py describes
    cell: Values
    latest_read: Values  # The sensor that the latest step read, or NONE.
    has_ended: Values
    # The rest is the info.
    positions: Values  # (1, 2)
    collected_bits: Values
    sensors_read: Values
    energy_j: Values
    time_s: Values
