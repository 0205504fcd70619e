"""The translucent sheet at the flight altitude: what it shows, and in which colours."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from ..grid import Grid
from ..objective import OBJECTIVES, value_of
from ..scenario import Scenario
from . import style
from .scene import Flight

MOST_CELLS = 20_000  # A larger map is sampled, since its cells would be smaller than a few pixels.
# Of 255, at the two ends of the scale, so that the city shows where it is low.
OPACITIES = 30, 190
LEAST_RANGE = 0.1  # Of the objective's scale, in bit/s/Hz.


class Tinted(NamedTuple):
    """Each cell's red, green, blue and opacity, and the scale that they are on."""

    tints: np.ndarray
    low: float
    high: float
    title: str


class Sheet:
    """The sheets of one scenario, on ``grid``."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, stride = scenario, math.ceil(math.sqrt(scenario.flyable.size / MOST_CELLS))
        rows, columns = (
            np.arange(min(stride, size) // 2, size, stride) for size in scenario.flyable.shape
        )
        self.grid = Grid.from_axes(scenario.x[columns], scenario.y[rows])
        cells = (rows[:, None] * len(scenario.x) + columns).ravel()
        # A no-fly cell beside an open one borrows its colour, so that the sheet reaches the wall.
        no_fly = ~scenario.flyable[np.ix_(rows, columns)]
        apart, nearest = ndimage.distance_transform_edt(no_fly, return_indices=True)
        cells = cells.reshape(no_fly.shape)[tuple(nearest)].ravel() if not no_fly.all() else cells
        self._gain, self._flyable = scenario.gains_at(cells), (apart < 1.5).ravel() & ~no_fly.all()
        self._gain_db = scenario.gain_db.reshape(scenario.num_stations, -1)[:, cells]
        self._range_db = style.colour_range_db(self._gain_db[:, self._flyable])
        opacities = OPACITIES[0] + np.ptp(OPACITIES) * np.linspace(0, 1, 256) ** 2
        self._palette = np.column_stack([style.colour_scale(), opacities]).astype(np.uint8)

    def of_gain(self, k: int) -> Tinted:
        """Return the sheet of one station's gain."""
        return self._tinted(self._gain_db[k], *self._range_db, f"gain to GBS {k + 1} (dB)")

    def of_objective(self, flight: Flight, uav: int) -> Tinted:
        """Return the sheet of what the objective would be, with one UAV in each cell."""
        scenario, links = self._scenario, self._scenario.links
        gain = scenario.gains_at(scenario.cells_at(flight.positions[-1]))
        rates = links.rates_if_moved(gain, uav, self._gain, flight.power_dbm)
        values = value_of(flight.objective, rates, links.weights)
        title = f"{OBJECTIVES[flight.objective].title.lower()} with UAV {uav + 1} there"
        return self._tinted(values, *_round_range(values[self._flyable]), title)

    def _tinted(self, values: np.ndarray, low: float, high: float, title: str) -> Tinted:
        tints = self._palette[style.shades(values, low, high)]
        tints[~self._flyable | np.isneginf(values), 3] = 0
        return Tinted(tints, low, high, title)


def _round_range(values: np.ndarray) -> tuple[float, float]:
    """Return round ends for a scale, so that it changes seldom as the other UAVs move."""
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    marks = MaxNLocator(20, steps=[1, 2, 5, 10]).tick_values(low, max(high, low + LEAST_RANGE))
    return float(marks[0]), float(marks[-1])
