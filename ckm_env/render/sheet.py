"""The sheet: the city view's layer of colours. Each roof and street shows the cell above it."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from ..radio.objective import OBJECTIVES
from ..scenario import Scenario
from ..world.grid import Grid
from . import style
from .scene import Flight
from .users import mean_gain_db

MOST_CELLS = 20_000  # A larger map is sampled, since its cells would be smaller than a few pixels.
LEAST_RANGE = 0.1  # Of the objective's scale, unless its values are all smaller.


class Tinted(NamedTuple):
    """Each cell's red, green and blue, and the scale that they are on."""

    tints: np.ndarray
    low: float
    high: float
    title: str


class SheetCells:
    """The cells that a scenario's sheets show.

    Attributes:
        grid: Where they are drawn.
        cells: (n,), their numbers in the scenario.
        is_shown: (n,), false within no-fly areas.
    """

    def __init__(self, scenario: Scenario) -> None:
        stride = math.ceil(math.sqrt(scenario.flyable.size / MOST_CELLS))
        rows, columns = (
            np.arange(min(stride, size) // 2, size, stride) for size in scenario.flyable.shape
        )
        self.grid = Grid.from_axes(scenario.x[columns], scenario.y[rows])
        cells = (rows[:, None] * len(scenario.x) + columns).ravel()
        # A no-fly cell beside a flyable one takes its colour, so that the sheet reaches the wall.
        no_fly = ~scenario.flyable[np.ix_(rows, columns)]
        apart, nearest = ndimage.distance_transform_edt(no_fly, return_indices=True)
        cells = cells.reshape(no_fly.shape)[tuple(nearest)].ravel() if not no_fly.all() else cells
        self.cells, self.is_shown = cells, (apart < 1.5).ravel() & ~no_fly.all()


class Sheet:
    """The sheets of a placement in one scenario."""

    def __init__(self, scenario: Scenario, shown: SheetCells) -> None:
        self._scenario, cells = scenario, shown.cells
        self._gain, self._flyable = scenario.gains_at(cells), shown.is_shown
        self._gain_db = scenario.gain_db.reshape(scenario.num_stations, -1)[:, cells]
        self._range_db = style.colour_range_db(self._gain_db[:, self._flyable])
        self._palette = style.colour_scale("sheet")
        self.blank = np.full((len(cells), 3), style.PAPER, np.uint8)

    def of_gain(self, k: int) -> Tinted:
        """Return the sheet of one station's gain."""
        title = f"gain to GBS {k + 1} from {self._scenario.altitude_m:g} m (dB)"
        return self._tinted(self._gain_db[k], *self._range_db, title)

    def of_users(self, uav: int, servers: np.ndarray) -> Tinted:
        """Return the sheet of the mean gain to one UAV's users."""
        title = f"gain to UAV {uav + 1}'s users (dB)"
        return self._tinted(mean_gain_db(self._gain_db[servers == uav]), *self._range_db, title)

    def of_objective(self, flight: Flight, uav: int) -> Tinted:
        """Return the sheet of what the objective would be, with one UAV in each cell."""
        scenario, links = self._scenario, self._scenario.links
        gain = scenario.gains_at(scenario.cells_at(flight.positions[-1]))
        placements = np.tile(np.arange(links.num_uavs), (len(self._gain), 1))
        placements[:, uav] = links.num_uavs + np.arange(len(self._gain))
        both = np.vstack([gain, self._gain])
        values = links.values(flight.objective, both, placements, flight.power_dbm)
        title = f"{OBJECTIVES[flight.objective].title.lower()} with UAV {uav + 1} there"
        return self._tinted(values, *_round_range(values[self._flyable]), title)

    def _tinted(self, values: np.ndarray, low: float, high: float, title: str) -> Tinted:
        tints = self._palette[style.shades(values, low, high)]
        tints[~self._flyable | np.isneginf(values)] = style.PAPER
        return Tinted(tints, low, high, title)


def _round_range(values: np.ndarray) -> tuple[float, float]:
    """Return round limits for a scale, so that it rarely changes when the other UAVs move."""
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    least = min(high, LEAST_RANGE) or LEAST_RANGE
    marks = MaxNLocator(20, steps=[1, 2, 5, 10]).tick_values(low, max(high, low + least))
    return float(marks[0]), float(marks[-1])
