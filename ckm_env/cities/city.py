"""``build_city``: from a file of buildings to a Scenario."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..propagation.scattering import SCATTERED_MODEL
from ..scenario import Scenario
from ..storage.reading import PathLike
from ..support.errors import (
    ScenarioError,
    blaming,
    check_choice,
    check_count,
    check_positive,
    require,
)
from ..support.geography import to_metres
from ..support.limits import check_stations
from ..support.reporting import Progress, silent
from ..support.validation import finite, latlon, numbers
from .build import build, check_model
from .recipe import Recipe
from .tags import METRES_PER, Heights

MAX_SIZE_M = 5000.0


def build_city(
    path: PathLike,
    centre: tuple[float, float],
    size_m: float = 300.0,
    stations: Any = 3,
    model: str | None = None,
    seed: int = 0,
    *,
    altitude_m: float = Scenario.altitude_m,
    gbs_height_m: float = Scenario.gbs_height_m,
    cell_m: float = Recipe.cell_m,
    frequency_hz: float = Recipe.frequency_hz,
    default_height_m: float = 12.0,
    height_field: str | None = None,
    height_unit: str = "m",
    crs: str | None = None,
    layer: str | None = None,
    rays: int = Recipe.rays,
    credit: str | None = None,
    progress: Progress = silent,
) -> Scenario:
    """Return the scenario of a square of a city in a file of buildings.

    It reads OpenStreetMap XML, PBF and Overpass JSON, GeoJSON, Shapefiles and GeoPackages.

    Args:
        centre: The square's (latitude, longitude). It becomes (0, 0).
        stations: A count, to be placed on open ground, or a list of (latitude, longitude).
        model: ``"beams-scatter"``, the built-in ray tracer plus the power that is scattered into
            shadows; ``"beams"``, the tracer alone; ``"sionna"``, with ``rays`` per station; or
            ``"fast"``, the fitted model. None is the first, or the last, with a warning, outside
            the tracer's range.
        seed: For the stations' places and for the rays.
        default_height_m: For buildings with neither a height nor levels.
        height_field, height_unit: The attribute that holds heights, if it has no usual name; and
            whether they are in ``"m"``, ``"ft"`` or ``"levels"``.
        crs: The coordinate system, such as ``"EPSG:32633"``, of a file that does not state it.
        layer: Which of a GeoPackage's holds the buildings.
        credit: Whom the buildings come from; OpenStreetMap's files are credited by themselves.
    """
    require("shapely", "maps")
    from .district import buildings_around, open_ground
    from .footprints import format_buildings
    from .geodata import read_features

    centre = latlon("centre", centre)
    for name, value in (
        ("size_m", size_m),
        ("cell_m", cell_m),
        ("default_height_m", default_height_m),
    ):
        check_positive(name, value, ScenarioError)
    if size_m > MAX_SIZE_M:
        raise ScenarioError(f"size_m {size_m:g} is above the limit of {MAX_SIZE_M:g} m")
    cells = round(min(size_m / cell_m, 1e9)) + 1
    corner_m = -(cells - 1) * cell_m / 2
    recipe = Recipe(
        origin_m=(corner_m, corner_m),
        cells=(cells, cells),
        model=model,
        cell_m=cell_m,
        frequency_hz=frequency_hz,
        buildings="unread",
        rays=rays,
        seed=seed,
    )
    heights_m = finite("altitude_m and gbs_height_m", (altitude_m, gbs_height_m), (2,))
    check_model(recipe, *heights_m.tolist())
    heights = Heights(
        height_field, check_choice("height_unit", height_unit, METRES_PER, ScenarioError)
    )
    given_m = _given_stations(stations, centre, size_m)
    path = Path(path)
    with blaming(path):
        features, own_credit = read_features(path, heights, crs, layer)
        buildings, notes = buildings_around(features, centre, size_m, heights, default_height_m)
        rng = np.random.default_rng(seed)
        arguments = {
            "gbs_xy": open_ground(buildings, size_m, stations, rng) if given_m is None else given_m,
            "altitude_m": altitude_m,
            "gbs_height_m": gbs_height_m,
            "name": path.name.split(".")[0],
            "credit": credit or own_credit or f"Buildings from {path.name}.",
            "origin_latlon": centre,
            "source": {"notes": notes},
        }
        recipe = replace(recipe, buildings=format_buildings(buildings))
        return build(recipe, arguments, progress, SCATTERED_MODEL)


def _given_stations(stations: Any, centre: tuple[float, float], size_m: float) -> np.ndarray | None:
    if np.isscalar(stations):
        check_stations(check_count("stations", stations, 1, ScenarioError))
        return None
    places = np.atleast_2d(numbers("stations", stations))
    places = finite("stations", places, (max(len(places), 1), 2))
    stations_m = to_metres(np.array([latlon("a station", place) for place in places]), centre)
    for k in np.flatnonzero(~(np.abs(stations_m) <= size_m / 2).all(axis=1)):
        raise ScenarioError(
            f"station {k + 1}, {places[k].tolist()}, is outside the square;"
            " give each as latitude, longitude"
        )
    return np.round(stations_m, 2)
