"""RandomCity-v1's cities: a town plan, traced by the built-in tracer, and kept on disk."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..grid import cell_heights_m
from ..propagation.beams import Outline
from ..radio import from_db, to_db
from ..scenario import Scenario
from ..support.jit import kernel
from ..support.threads import in_order
from .build import beams_gain_db
from .city_cache import CityCache, StoredCity
from .generator import CELL_M, NX, NY
from .recipe import ROOF_SAMPLES, Recipe
from .town_plan import House, plan_town

ORIGIN_M = -CELL_M * (NX // 2), -CELL_M * (NY // 2)
RECIPE = Recipe(ORIGIN_M, (NX, NY), "beams", CELL_M, buildings="those of the plan")
TRIM_EVERY = 100  # Newly built cities.


def traced_cities(numbers: range, num_stations: int) -> Iterator[Scenario]:
    """Yield cities in order. Those that the cache lacks are built on all cores, and stored."""
    cache = CityCache(num_stations)
    missing = [number for number in numbers if not cache.has(number)]
    alone = len(missing) == 1  # Then the tracer itself takes the cores.
    jobs = (partial(_build, cache, number, None if alone else 1) for number in missing)
    built, awaited = in_order(jobs, 1 if alone else None), set(missing)
    for number in numbers:
        stored = next(built) if number in awaited else cache.load(number)
        is_new = number in awaited or stored is None
        stored = stored or _build(cache, number, None)  # The entry was damaged.
        awaited.discard(number)
        if is_new and len(awaited) % TRIM_EVERY == 0:
            cache.trim()
        yield _scenario(number, stored)


def _build(cache: CityCache, number: int, num_threads: int | None) -> StoredCity:
    houses, stations_m = plan_town(number, cache.num_stations)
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
    stored = StoredCity.of(gain_db, heights_m, blank.gbs_xy, "".join(map(_recipe_line, houses)))
    cache.store(number, stored)
    return stored


def _scenario(number: int, stored: StoredCity) -> Scenario:
    # Linear gains that float32 holds exactly let an env keep its many cities in half the memory.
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
