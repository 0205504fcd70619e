"""What the explorer expects of the gains: before it flies, and after each measurement."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ckm_env import Scenario, predict_gain_db
from ckm_env.cities import Worlds
from ckm_env.propagation import CORRELATION_M
from ckm_env.radio import CEILING_DB, FLOOR_DB

MAX_PLACES = 5000
MAX_MEASUREMENTS = 600  # Of different cells. Later ones are kept, but say nothing of other cells.
# The mean and the standard deviation of the true loss in traced training cities, as a function of
# the fitted model's loss beyond free space. The deviation is small in line of sight, and large in a
# shadow.
FITTED_DB = (-1.6, 1.0, 3.6, 8.0, 12.4, 27.0)
LOSS_DB = (-0.8, 0.7, 4.3, 14.0, 19.0, 23.0)
SPREAD_DB = (3.0, 4.0, 6.4, 9.4, 10.9, 12.0)
UNKNOWN_FITTED_DB = 6.0  # Where the buildings are not known.
AT_1_M_DB = -40.05  # In free space, at the fitted model's 2.4 GHz.
# Two shares of the spread: the one common to a whole map, and the one of a single cell.
COMMON, ROUGH, LENGTH_M = 0.4, 0.2, 100.0
OFFSET_DB = 3.0  # The standard deviation of an offset that is common to all maps.
SURVEY_WEIGHT = 9.0  # A survey's stated spread counts as much as this many measured gains.


class Prior(NamedTuple):
    """The expected gains before any measurement, and how far off they may be."""

    gain_db: np.ndarray  # (cells, K)
    spread_db: np.ndarray  # (cells, K)
    flyable: np.ndarray  # (ny, nx)
    places: np.ndarray  # (P,) the cells that can be targets: all flyable ones, or an even sample
    places_m: np.ndarray  # (P, 2)
    nearest: np.ndarray  # (cells,) each cell's nearest place
    is_survey: bool = False  # Whether it comes from gain maps, and not from the buildings.

    @classmethod
    def of(cls, scenario: Scenario) -> "Prior":
        """Return the prior from a scenario's buildings and stations. It reads none of the gains."""
        flyable, count = scenario.flyable, scenario.num_stations
        centres_m = scenario.centres(np.arange(flyable.size))
        height_m = max(scenario.altitude_m - scenario.gbs_height_m, 1.0)
        apart_m = np.hypot(np.linalg.norm(centres_m[:, None] - scenario.gbs_xy, axis=2), height_m)
        free_db = AT_1_M_DB - 20 * np.log10(apart_m)
        fitted_db = np.full(free_db.shape, UNKNOWN_FITTED_DB)
        if scenario.heights is not None:
            city = scenario.heights, scenario.x, scenario.y, scenario.gbs_xy
            predicted_db = predict_gain_db(*city, scenario.altitude_m, scenario.gbs_height_m)
            fitted_db = free_db - predicted_db.reshape(count, -1).T
        gain_db = free_db - np.interp(fitted_db, FITTED_DB, LOSS_DB)
        spread_db = np.interp(fitted_db, FITTED_DB, SPREAD_DB)
        return cls(gain_db, spread_db, flyable, *_places(scenario))

    @classmethod
    def of_survey(cls, survey: Scenario) -> list["Prior"]:
        """Return two priors from gain maps: one with scattered power added, and one without."""
        worlds, places = Worlds(survey), _places(survey)

        def by_cell(maps_db: np.ndarray) -> np.ndarray:
            return maps_db.reshape(survey.num_stations, -1).T

        spread_db = by_cell(worlds.spread_db(worlds.expected_db))
        readings_db = [worlds.expected_db]
        if "scattering" in worlds.errors:
            readings_db.append(survey.gain_db)
        return [  # Measurements come from the observation, which clips them.
            cls(by_cell(one).clip(FLOOR_DB, CEILING_DB), spread_db, survey.flyable, *places, True)
            for one in readings_db
        ]


def _places(scenario: Scenario) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    flyable = scenario.flyable
    centres_m = scenario.centres(np.arange(flyable.size))
    stride, sample = int(np.ceil(np.sqrt(flyable.sum() / MAX_PLACES))), np.zeros_like(flyable)
    sample[::stride, ::stride] = True
    places = np.flatnonzero(flyable & sample if (flyable & sample).any() else flyable)
    nearest = KDTree(centres_m[places]).query(centres_m)[1]
    return places, centres_m[places].astype(np.float32), nearest


class Belief:
    """A Gaussian process for each station's deviation from the prior, in units of its spread.

    A UAV measures all K gains at once, so the stations share one covariance. It is stored as the
    prior's covariance, minus the products of one factor for each measurement. All maps may also be
    off by one offset, as at another frequency; the process is linear, so that is taken out
    afterwards.

    Attributes:
        misfit: The sum of the squared errors of its predictions, each in standard deviations.
    """

    def __init__(self, prior: Prior) -> None:
        self.prior, count = prior, len(prior.places)
        # The posterior means for the measurements, and for an offset of 1 dB.
        self._means = np.zeros((2, count, prior.gain_db.shape[1]), np.float32)
        self._variance = np.full(count, COMMON**2 + 1, np.float32)
        self._offset_sums = np.array([0.0, OFFSET_DB**-2])
        self._factors, self._used = np.empty((0, count), np.float32), 0
        self._measured_db: dict[int, np.ndarray] = {}
        # The errors of a survey are mostly shadowing.
        self._length_m = CORRELATION_M if prior.is_survey else LENGTH_M
        self.misfit = 0.0

    def measure(self, cell: int, gain_db: np.ndarray) -> None:
        """Update the belief with the K measured gains of a cell."""
        if cell in self._measured_db:
            return
        self._measured_db[cell] = gain_db
        if self._used == MAX_MEASUREMENTS:
            return
        prior, factors = self.prior, self._factors[: self._used]
        place, off_db = prior.nearest[cell], gain_db - prior.gain_db[cell]
        scaled = np.array([off_db, np.ones(len(off_db))]) / prior.spread_db[cell]
        self._offset_sums += scaled @ scaled[1]
        apart_m = np.hypot(*(prior.places_m - prior.places_m[place]).T)
        covariance = COMMON**2 + np.exp(-apart_m / self._length_m) - factors[:, place] @ factors
        spread = np.sqrt(covariance[place] + ROUGH**2)
        factor, surprises = covariance / spread, (scaled - self._means[:, place]) / spread
        self._means += factor[:, None] * surprises[:, None].astype(np.float32)
        self._variance -= factor**2
        self.misfit += float(surprises[0] @ surprises[0])
        if self._used == len(self._factors):
            self._factors = np.vstack([factors, np.empty((32, len(factor)), np.float32)])
        self._factors[self._used], self._used = factor, self._used + 1

    def at_places(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected gains and their standard deviations, in dB, each (P, K)."""
        prior, cells = self.prior, np.array(list(self._measured_db))
        gain_db = self._guesses_db(prior.places)
        spread_db = (
            prior.spread_db[prior.places] * np.sqrt(self._variance.clip(0) + ROUGH**2)[:, None]
        )
        if prior.is_survey:  # It may be far better or worse than the stated errors say.
            count = self._used * gain_db.shape[1]
            spread_db *= np.sqrt((SURVEY_WEIGHT + self.misfit) / (SURVEY_WEIGHT + count))
        exact = prior.places[prior.nearest[cells]] == cells
        gain_db[prior.nearest[cells[exact]]] = np.array(list(self._measured_db.values()))[exact]
        spread_db[prior.nearest[cells[exact]]] = 0.0
        return gain_db, spread_db

    def at_cells(self, cells: np.ndarray) -> np.ndarray:
        """Return the expected gains in dB, (n, K), of any cells."""
        pairs = zip(cells.tolist(), self._guesses_db(cells), strict=True)
        return np.array([self._measured_db.get(cell, guess_db) for cell, guess_db in pairs])

    def _guesses_db(self, cells: np.ndarray) -> np.ndarray:
        prior, offset_db = self.prior, self._offset_sums[0] / self._offset_sums[1]
        measured, per_db = self._means[:, prior.nearest[cells]]
        local_db = prior.spread_db[cells] * (measured - offset_db * per_db)
        return prior.gain_db[cells] + offset_db + local_db
