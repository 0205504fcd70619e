"""The numbered cities that the built-in tracer traces: their plans, and their true maps."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..propagation.beams import Outline
from ..propagation.scattering import SCATTERED_MODEL, scattered_db
from ..radio.units import from_db, to_db
from ..scenario import Scenario
from ..storage.scenario_files import STREET_TOWN, TOWN
from ..support.jit import kernel
from ..support.threads import in_order
from ..world.grid import cell_heights_m
from .build import beams_gain_db
from .city_cache import CityCache, StoredCity
from .generator import CELL_M, NX, NY
from .recipe import ROOF_SAMPLES, Recipe
from .town_plan import House, TownPlan, plan_sites, plan_street_sites, plan_town
from .worlds import Worlds, world_source

ORIGIN_M = -CELL_M * (NX // 2), -CELL_M * (NY // 2)
RECIPE = Recipe(ORIGIN_M, (NX, NY), "beams", CELL_M, buildings="those of the plan")
TRIM_EVERY = 100  # The cache is trimmed after this many new cities.
TRUTH_KEY = 2**32 - 1  # So the random stream of a true world differs from that of every agent.
# The two towns whose stations are sites. Their numbers are in none of the splits.
TOWN_NUMBER, TOWN_SITES, TOWN_RADIO = 3000, 400, {"power_dbm": 20.0, "noise_dbm": -95.0}
STREET_TOWN_NUMBER, STREET_SITES_APART_M = 3009, 4.0

Builder = Callable[[int, int, int | None], StoredCity]


def traced_cities(numbers: range, num_stations: int) -> Iterator[Scenario]:
    """Yield the cities of RandomCity-v1, which are the priors of ImperfectMap-v0."""
    stored = _stored_cities(numbers, CityCache(num_stations), _as_planned)
    return map(_scenario, numbers, stored)


def imperfect_cities(numbers: range, num_stations: int) -> Iterator[Scenario]:
    """Yield the true maps of ImperfectMap-v0: one world of each of those cities."""
    stored = _stored_cities(numbers, CityCache(num_stations, "built"), _as_built)
    for number, city in zip(numbers, map(_scenario, numbers, stored), strict=True):
        yield city.replace(name=f"imperfect city {number}", source=world_source(city))


def town_named(name: str) -> Scenario:
    """Return one of the two towns whose stations are sites."""
    return {TOWN: coverage_town, STREET_TOWN: street_town}[name.lower()]()


def coverage_town() -> Scenario:
    """Return the town of Coverage-v0, whose stations are users' sites."""
    numbers = range(TOWN_NUMBER, TOWN_NUMBER + 1)
    (stored,) = _stored_cities(numbers, CityCache(TOWN_SITES, "sites"), _with_sites)
    return _scenario(TOWN_NUMBER, stored).replace(name=TOWN, **TOWN_RADIO)


def street_town() -> Scenario:
    """Return the town with scattering, whose stations are dense sites along its streets."""
    plan = plan_street_sites(STREET_TOWN_NUMBER, STREET_SITES_APART_M)

    def trace(number: int, num_sites: int, num_threads: int | None) -> StoredCity:
        stored = _traced(plan, num_threads)
        traced = _scenario(number, stored)
        gain_db = scattered_db(traced, traced.gain_db, RECIPE.frequency_hz)
        return StoredCity.of(gain_db, stored.heights_m, stored.gbs_xy, stored.buildings)

    numbers = range(STREET_TOWN_NUMBER, STREET_TOWN_NUMBER + 1)
    (stored,) = _stored_cities(numbers, CityCache(len(plan.stations_m), "streets"), trace)
    town = _scenario(STREET_TOWN_NUMBER, stored)
    source = {**town.source, "model": SCATTERED_MODEL}
    return town.replace(name=STREET_TOWN, source=source, **TOWN_RADIO)


def _stored_cities(numbers: range, cache: CityCache, make: Builder) -> Iterator[StoredCity]:
    """Yield cities in order. Those that the cache lacks are built on all cores, and stored."""
    missing = [number for number in numbers if not cache.has(number)]
    alone = len(missing) == 1  # With one city to build, the tracer itself uses all cores.
    jobs = (partial(_build, cache, make, number, None if alone else 1) for number in missing)
    built, awaited = in_order(jobs, 1 if alone else None), set(missing)
    for number in numbers:
        stored = next(built) if number in awaited else cache.load(number)
        is_new = number in awaited or stored is None
        stored = stored or _build(cache, make, number, None)  # The entry was damaged.
        awaited.discard(number)
        if is_new and len(awaited) % TRIM_EVERY == 0:
            cache.trim()
        yield stored


def _build(cache: CityCache, make: Builder, number: int, num_threads: int | None) -> StoredCity:
    stored = make(number, cache.num_stations, num_threads)
    cache.store(number, stored)
    return stored


def _as_built(number: int, num_stations: int, num_threads: int | None) -> StoredCity:
    cache = CityCache(num_stations)
    plan = cache.load(number) or _build(cache, _as_planned, number, num_threads)
    worlds = Worlds(_scenario(number, plan), num_threads)
    rng = np.random.default_rng(np.random.SeedSequence(number, spawn_key=[TRUTH_KEY]))
    # The plan's maps are already the trace of its recipe, so this equals ``draw`` but saves one
    # trace.
    gain_db = worlds.shadowed_db(worlds.retraced_db(rng), rng)
    return StoredCity.of(gain_db, plan.heights_m, plan.gbs_xy, plan.buildings)


def _as_planned(number: int, num_stations: int, num_threads: int | None) -> StoredCity:
    return _traced(plan_town(number, num_stations), num_threads)


def _with_sites(number: int, num_sites: int, num_threads: int | None) -> StoredCity:
    return _traced(plan_sites(number, num_sites), num_threads)


def _traced(plan: TownPlan, num_threads: int | None) -> StoredCity:
    houses, stations_m = plan
    outlines = [Outline(np.array(outline), height_m) for outline, height_m in houses]
    x, y = RECIPE.axes(ROOF_SAMPLES)
    roofs_m = np.zeros((len(y), len(x)))
    for outline in outlines:
        _raise_roof(outline.corners_m, outline.top_m, x, y, roofs_m)
    heights_m = cell_heights_m(roofs_m, Scenario.altitude_m, ROOF_SAMPLES)
    blank = Scenario(
        np.zeros((len(stations_m), NY, NX)), *RECIPE.axes(), np.array(stations_m), heights_m
    )
    gain_db = beams_gain_db(RECIPE, blank, outlines, num_threads)
    return StoredCity.of(gain_db, heights_m, blank.gbs_xy, "".join(map(_recipe_line, houses)))


def _scenario(number: int, stored: StoredCity) -> Scenario:
    # These linear gains are exact in float32, so an env needs half the memory for its cities.
    gain = from_db(stored.gain_db).astype(np.float32).astype(float)
    return Scenario(
        to_db(gain),
        *RECIPE.axes(),
        gbs_xy=stored.gbs_xy,
        heights=stored.heights_m,
        name=f"traced city {number}",
        source=replace(RECIPE, buildings=stored.buildings).table(),
    )


def _recipe_line(house: House) -> str:
    ring = ", ".join(f"{x:g} {y:g}" for x, y in [*house.outline, house.outline[0]])
    return f"{house.height_m:g} POLYGON (({ring}))\n"


@kernel
def _raise_roof(
    corners_m: np.ndarray, height_m: float, x: np.ndarray, y: np.ndarray, roofs_m: np.ndarray
) -> None:
    """Raise the samples within a convex outline to its height."""
    for row in range(len(y)):
        west_m, east_m = np.inf, -np.inf
        for corner in range(len(corners_m)):
            from_x_m, from_y_m = corners_m[corner - 1, 0], corners_m[corner - 1, 1]
            to_x_m, to_y_m = corners_m[corner, 0], corners_m[corner, 1]
            if (from_y_m > y[row]) != (to_y_m > y[row]):
                at_m = from_x_m + (y[row] - from_y_m) / (to_y_m - from_y_m) * (to_x_m - from_x_m)
                west_m, east_m = min(west_m, at_m), max(east_m, at_m)
        for column in range(len(x) if west_m < east_m else 0):
            if west_m < x[column] < east_m:
                roofs_m[row, column] = max(roofs_m[row, column], height_m)
