"""Worlds: random versions of a scenario's maps, with the typical errors of a ray-traced map.

docs/imperfect.md gives the source of each error. ImperfectMap-v0's true maps depend on this file.
"""

import math
import warnings
from functools import cached_property

import numpy as np

from ..propagation import beams
from ..propagation.antennas import check_isotropic
from ..propagation.scattering import (
    SCATTERED_KEY,
    free_space,
    frequency_of,
    has_scattering,
    ranges_m,
    scattered_db,
    shadowed_share,
)
from ..propagation.shadowing import shadowing_field, shadowing_spread_db
from ..radio.units import from_db
from ..scenario import Scenario
from ..support.errors import ScenarioError, check_size
from ..support.frame import AXES_KEY, CRS_KEY
from .build import beams_gain_db, check_traceable
from .recipe import Recipe
from .rings import Footprint, footprints_of

ROOF_ERROR_M = 3.0  # The largest error, up or down.
STATION_ERROR_M = 2.0  # In any direction that leaves the station outdoors.
STATION_TRIES = 8
ROOF_CLEARANCE_M = 0.1
PLAIN_SIGHT_QUANTILE = 0.95
MAX_WORLDS = 1000


class Worlds:
    """Draws worlds, which differ from a scenario by the typical errors of a ray-traced map.

    Roof heights and station positions get errors if the scenario has a recipe with footprints.
    Power is scattered into the shadows, unless its maps have that already. Correlated shadowing is
    added. Every world has the scenario's grid, no-fly cells, radio parameters, and stated station
    positions.
    """

    def __init__(self, scenario: Scenario, num_threads: int | None = None) -> None:
        check_isotropic(scenario, "cannot be given typical errors")
        self.scenario, self._num_threads = scenario, num_threads
        self._frequency_hz = _stated_or_apparent_frequency_hz(scenario)
        self._footprints = footprints_of(scenario)
        self._heights_m = np.array([footprint.height_m for footprint in self._footprints])
        self._recipe = _traceable_recipe(scenario, self._footprints)

    @property
    def errors(self) -> list[str]:
        """The names of the errors that apply."""
        errors = ["roofs", "stations"] if self._recipe else []
        if not has_scattering(self.scenario):
            errors.append("scattering")
        return [*errors, "shadowing"]

    @cached_property
    def expected_db(self) -> np.ndarray:
        """The scenario's maps with the scattered power, which is the same in every world."""
        if has_scattering(self.scenario):
            return self.scenario.gain_db
        return scattered_db(self.scenario, self.scenario.gain_db, self._frequency_hz)

    def draw(self, rng: np.random.Generator) -> Scenario:
        """Return one world."""
        return self._world(self.shadowed_db(self.expected_db + self._shift_db(rng), rng))

    def mean(self, count: int, rng: np.random.Generator) -> Scenario:
        """Return the mean in dB of several worlds. Shadowing has a mean of 0, so it is left out."""
        total_db = np.zeros(self.expected_db.shape)
        for _ in range(check_size("worlds", count, MAX_WORLDS)):
            total_db += self._shift_db(rng)
        return self._world(self.expected_db + total_db / count)

    def retraced_db(self, rng: np.random.Generator) -> np.ndarray:
        """Return the recipe's maps, traced with errors in roofs and stations, plus scattering."""
        heights_m = _moved_roofs_m(self._heights_m, self.scenario, rng)
        return self._traced_db(heights_m, _moved_stations_m(self._walls, self.scenario, rng))

    def spread_db(self, gain_db: np.ndarray) -> np.ndarray:
        """Return the standard deviation of the shadowing on these maps, (K, ny, nx)."""
        free = free_space(ranges_m(self.scenario), self._frequency_hz)
        return shadowing_spread_db(shadowed_share(from_db(gain_db), free), self.scenario)

    def shadowed_db(self, gain_db: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the maps with shadowing added. It is independent for each station."""
        fields = [shadowing_field(self.scenario.x, self.scenario.y, rng) for _ in gain_db]
        return gain_db + self.spread_db(gain_db) * fields

    def _shift_db(self, rng: np.random.Generator) -> np.ndarray:
        """Return how much moving the roofs and stations changes the built-in tracer's maps."""
        shift_db = np.zeros(self.expected_db.shape)
        if self._recipe:
            flyable = self.scenario.flyable
            np.subtract(self.retraced_db(rng), self._planned_db, out=shift_db, where=flyable)
        return shift_db

    @cached_property
    def _planned_db(self) -> np.ndarray:
        return self._traced_db(self._heights_m, self.scenario.gbs_xy)

    @cached_property
    def _walls(self) -> beams.Walls:
        return beams.walls_of(_outlines(self._footprints, self._heights_m))

    def _traced_db(self, heights_m: np.ndarray, gbs_xy: np.ndarray) -> np.ndarray:
        if self._recipe is None:
            raise ScenarioError(f"{self.scenario.name} has no footprints to trace")
        outlines, moved = _outlines(self._footprints, heights_m), self._world(gbs_xy=gbs_xy)
        gain_db = beams_gain_db(self._recipe, moved, outlines, self._num_threads)
        return scattered_db(moved, gain_db, self._frequency_hz)

    def _world(
        self, gain_db: np.ndarray | None = None, gbs_xy: np.ndarray | None = None
    ) -> Scenario:
        scenario = self.scenario
        return scenario.replace(
            gain_db=scenario.gain_db if gain_db is None else gain_db.clip(max=0.0),
            gbs_xy=scenario.gbs_xy if gbs_xy is None else gbs_xy,
            gain_heights_m=scenario.gain_heights_m,
            source=world_source(scenario),
        )


def world_source(scenario: Scenario) -> dict:
    """Return the ``source`` of a world. It is not a recipe, but has the footprints to draw."""
    kept = scenario.source.keys() & {"frequency_hz", "buildings", CRS_KEY, AXES_KEY}
    return {key: scenario.source[key] for key in sorted(kept)} | {SCATTERED_KEY: True}


def _stated_or_apparent_frequency_hz(scenario: Scenario) -> float:
    """The frequency only sets the free-space gain, which a map's strongest cells reveal."""
    if "frequency_hz" in scenario.source:
        return frequency_of(scenario)
    over_1_hz = from_db(scenario.gain_db) / free_space(ranges_m(scenario), 1.0)
    heard = over_1_hz[scenario.flyable & (over_1_hz > 0)]
    frequency_hz = Recipe.frequency_hz
    if heard.size:
        frequency_hz = float(np.quantile(heard, PLAIN_SIGHT_QUANTILE)) ** -0.5
    warnings.warn(
        "the maps do not state their frequency, so their strongest cells are assumed to be in"
        f" line of sight, which gives {frequency_hz / 1e9:.2g} GHz; to state it, set frequency_hz"
        " in the scenario's [source] table",
        stacklevel=3,
    )
    return frequency_hz


def _traceable_recipe(scenario: Scenario, footprints: list[Footprint]) -> Recipe | None:
    """Return the recipe if it has the scenario's cell size and is within the tracer's range."""
    if not footprints:
        return None
    try:
        recipe = Recipe.from_table(scenario.source)
        corners_m = np.vstack([ring_m[:-1] for one in footprints for ring_m in one.rings_m])
        check_traceable(recipe, scenario, corners_m)
    except ScenarioError:
        return None
    return recipe if np.allclose(scenario.grid.cell_m, recipe.cell_m) else None


def _outlines(footprints: list[Footprint], heights_m: np.ndarray) -> list[beams.Outline]:
    outlines = []
    for footprint, height_m in zip(footprints, heights_m.tolist(), strict=True):
        for number, ring_m in enumerate(footprint.rings_m):
            x_m, y_m = (ring_m - ring_m[0]).T
            is_anticlockwise, is_outer = x_m[:-1] @ y_m[1:] > x_m[1:] @ y_m[:-1], number == 0
            corners_m = ring_m[:-1] if is_anticlockwise == is_outer else ring_m[:0:-1]
            outlines.append(beams.Outline(corners_m, height_m))
    return outlines


def _moved_roofs_m(
    heights_m: np.ndarray, scenario: Scenario, rng: np.random.Generator
) -> np.ndarray:
    """No roof crosses the ground, the stations' height or the altitude, so no-fly cells stay."""
    moved_m = heights_m + ROOF_ERROR_M * (2 * rng.random(len(heights_m)) - 1)
    for level_m in 0.0, scenario.gbs_height_m, scenario.altitude_m:
        above_m = np.maximum(moved_m, np.minimum(level_m + ROOF_CLEARANCE_M, heights_m))
        below_m = np.minimum(moved_m, np.maximum(level_m - ROOF_CLEARANCE_M, heights_m))
        moved_m = np.where(heights_m >= level_m, above_m, below_m)
    return moved_m


def _moved_stations_m(
    walls: beams.Walls, scenario: Scenario, rng: np.random.Generator
) -> np.ndarray:
    """A station with no room to move stays where it is."""
    moved_m = scenario.gbs_xy.copy()
    for k, azimuths in enumerate(2 * math.pi * rng.random((len(moved_m), STATION_TRIES))):
        for azimuth in azimuths:
            spot_m = moved_m[k] + STATION_ERROR_M * np.array([math.cos(azimuth), math.sin(azimuth)])
            if max(beams.roofs_over(walls, *spot_m), default=-1.0) < scenario.gbs_height_m:
                moved_m[k] = spot_m
                break
    return moved_m
