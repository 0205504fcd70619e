"""The two records of navigation: what is fixed in a scenario, and the state of an episode."""

from typing import NamedTuple

import numpy as np

from ..missions.mission import Values

TRAIL_STEPS = 16
NOWHERE = -1  # In a trail, before that many steps have been flown.


class Tables(NamedTuple):
    """What steps look up. In ``maps.tables``, each array has a first axis for the scenario."""

    flyable: np.ndarray  # (cells,)
    outage: np.ndarray  # (cells,) from 0 to 1
    sinr_db: np.ndarray  # (cells,)
    server: np.ndarray  # (cells,) the strongest station; -1 if none is heard
    covered: np.ndarray  # (cells,) flyable, and with an SINR that reaches the threshold
    move_s: np.ndarray  # (9,) the time that each move takes
    means: np.ndarray  # (3, rows, columns) from which egocentric observations are read
    pixels: np.ndarray  # (2, ny, nx) an image's channels of the outage and of the no-fly cells


class Trip(NamedTuple):
    """The state of an episode, or of a batch of them."""

    city: Values  # The index of the scenario.
    cell: Values
    goal: Values  # A cell.
    trail: Values  # (TRAIL_STEPS,) the cells before this one, the latest first
    # The rest is the info.
    positions: Values  # (1, 2)
    cost: Values
    time_s: Values
    outage_s: Values
    sinr_db: Values
    server: Values
    handover: Values
    is_success: Values


INFO_KEYS = Trip._fields[Trip._fields.index("positions") :]
