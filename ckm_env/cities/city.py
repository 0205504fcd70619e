"""``build_city`` makes a Scenario from a file of buildings."""

import os
import warnings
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
from ..support.geography import DEGREES, OtherCrsError, check_datum, converter
from ..support.limits import check_stations, check_values
from ..support.reporting import Progress, silent
from ..support.validation import finite, latlon, numbers
from .build import build, check_model
from .places import read_sites
from .recipe import Recipe
from .sites import INDOORS, GivenSites, Site
from .tags import METRES_PER, Heights

MAX_SIZE_M = 5000.0
USUAL_STATIONS = 3


def build_city(
    path: PathLike,
    centre: tuple[float, float],
    size_m: float = 300.0,
    stations: Any = None,
    model: str | None = None,
    seed: int = 0,
    *,
    users: Any = None,
    drop_unusable: bool = False,
    altitude_m: float = Scenario.altitude_m,
    gbs_height_m: float = Scenario.gbs_height_m,
    cell_m: float = Recipe.cell_m,
    frequency_hz: float = Recipe.frequency_hz,
    default_height_m: float = 12.0,
    height_field: str | None = None,
    height_unit: str = "m",
    base_field: str | None = None,
    crs: str | None = None,
    layer: str | None = None,
    rays: int = Recipe.rays,
    credit: str | None = None,
    progress: Progress = silent,
) -> Scenario:
    """Return the scenario of a square area of a city, from a file of buildings.

    It reads OpenStreetMap XML, PBF and Overpass JSON, GeoJSON, CityJSON, Shapefiles and
    GeoPackages.

    Args:
        centre: The square's (latitude, longitude). It becomes (0, 0).
        stations: The number of stations to place on open ground, or a list of their (latitude,
            longitude). The default is 3 stations.
        users: Sites for the users of the downlink, instead of stations. Give the number of sites to
            draw in the streets, a list of (latitude, longitude), or the path of a table or a layer
            of points.
        drop_unusable: Whether to leave out, with a warning, the given places that cannot be read,
            are outside the square, or are inside a building. Otherwise they are an error.
        model: ``"beams-scatter"``, the built-in ray tracer plus the power that is scattered into
            shadows; ``"beams"``, the tracer alone; ``"sionna"``, with ``rays`` per station; or
            ``"fast"``, the fitted model. The default is ``"beams-scatter"``. Outside the tracer's
            range, it is ``"fast"``, with a warning.
        seed: The seed of the positions of stations or users, and of Sionna's rays.
        default_height_m: The height of buildings that have neither a height nor levels.
        height_field, height_unit: The attribute that holds heights, if it has no usual name; and
            whether they are in ``"m"``, ``"ft"`` or ``"levels"``.
        base_field: For heights above sea level, the attribute that holds the height of each
            building's base, which is subtracted. With ``"none"``, nothing is subtracted.
        crs: The coordinate system, such as ``"EPSG:32633"``, of a file of buildings or of
            users that does not state it.
        layer: The layer of a GeoPackage that holds the buildings.
        credit: The source of the buildings. OpenStreetMap is credited automatically.
    """
    require("shapely", "maps")
    from .district import buildings_around, open_ground, street_sites
    from .footprints import are_indoors, format_buildings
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
        height_field,
        check_choice("height_unit", height_unit, METRES_PER, ScenarioError),
        base_field,
    )
    if users is not None and stations is not None:
        raise ScenarioError("give either stations or users: each map belongs to one or the other")
    what, wanted = ("station", stations) if users is None else ("user", users)
    wanted = USUAL_STATIONS if wanted is None else wanted
    given = _given_sites(what, wanted, crs, drop_unusable)
    if given is not None:
        given.keep_in_square(centre, size_m)
        check_stations(len(given.places_m))
    elif drop_unusable:
        warnings.warn(f"drop_unusable had no effect, since the {what}s are drawn", stacklevel=2)
    check_values((wanted if given is None else len(given.places_m), cells, cells))
    path = Path(path)
    with blaming(path):
        try:
            geodata = read_features(path, heights, crs, layer, centre, size_m)
        except OtherCrsError:
            if not isinstance(users, str | os.PathLike):
                raise
            geodata = read_features(path, heights, None, layer, centre, size_m)  # It is the users'.
        features, others, own_credit, system = geodata
        highest_m = max(altitude_m, gbs_height_m)
        buildings, notes = buildings_around(
            features, centre, size_m, heights, default_height_m, highest_m
        )
        notes += [f"Left out, since they are not buildings: {others} of the features."] * bool(
            others
        )
        point = converter(DEGREES, system)(np.array(centre[::-1]))
        check_datum(system, point, notes.append, warnings.warn)
    if given is not None:
        indoors = are_indoors(buildings, given.places_m, gbs_height_m)
        given.leave_out(indoors, INDOORS, "Move it to open ground")
        notes += given.notes
    with blaming(path):
        rng = np.random.default_rng(seed)
        place = open_ground if users is None else street_sites
        arguments = {
            "gbs_xy": place(buildings, size_m, wanted, rng) if given is None else given.places_m,
            "altitude_m": altitude_m,
            "gbs_height_m": gbs_height_m,
            "name": path.name.split(".")[0],
            "credit": credit or own_credit or f"Buildings from {path.name}.",
            "origin_latlon": centre,
            "source": {"notes": notes},
        }
        recipe = replace(recipe, buildings=format_buildings(buildings))
        return build(recipe, arguments, progress, SCATTERED_MODEL)


def _given_sites(what: str, given: Any, crs: str | None, drop_unusable: bool) -> GivenSites | None:
    """Return the sites of stations or users, or None if only their count is given."""
    if what == "user" and isinstance(given, str | os.PathLike):
        with blaming(given):
            sites = read_sites(Path(given).expanduser(), crs)
            if not drop_unusable:
                check_stations(len(sites))
        return GivenSites(what, sites, str(given), drop_unusable)
    if np.isscalar(given):
        check_stations(check_count(f"{what}s", given, 1, ScenarioError))
        return None
    places = np.atleast_2d(numbers(f"{what}s", given))
    places = finite(f"{what}s", places, (max(len(places), 1), 2))
    check_stations(len(places))
    sites = [Site(np.array(latlon(f"a {what}", place))) for place in places]
    return GivenSites(what, sites, "", drop_unusable)
