"""Building a Scenario from a recipe."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..propagation import beams, sionna_trace
from ..propagation.antennas import ANTENNA_OPTIONS, add_antennas, checked_antennas, without_antennas
from ..propagation.fitted import predict_gain_db
from ..propagation.scattering import SCATTERED_MODEL, scattered_db
from ..propagation.smoothing import large_scale_db
from ..scenario import HEIGHT_KEYS, PER_STATION, Scenario
from ..storage.reading import PathLike
from ..storage.scenario_files import GAIN_HEIGHTS, find_scenario, read_description
from ..support.errors import ScenarioError, blaming
from ..support.limits import check_values
from ..support.reporting import Progress, silent
from ..world.grid import cell_heights_m
from .recipe import BEAMS_MODELS, ROOF_SAMPLES, Recipe

FLOOR_DB = -200.0  # For a flyable cell that no beam reaches.
RAW_DETAIL = 4  # Without smoothing, each cell needs this many times more rays.


def rebuild(
    name: PathLike, progress: Progress = silent, num_stations: int | None = None, **changes: Any
) -> Scenario:
    """Make a scenario's maps again from its recipe, with some keys, heights or antennas changed."""
    path = find_scenario(name)
    with blaming(path):
        arguments, antennas = without_antennas(read_description(path).arguments)
        antennas |= {key: changes.pop(key) for key in changes.keys() & ANTENNA_OPTIONS}
        checked_antennas(**antennas)
        arguments.pop(GAIN_HEIGHTS, None)
        arguments |= {key: changes.pop(key) for key in changes.keys() & HEIGHT_KEYS}
        if num_stations is not None:
            if num_stations > len(arguments["gbs_xy"]):
                raise ScenarioError(f"has {len(arguments['gbs_xy'])} stations, not {num_stations}")
            arguments |= {key: arguments[key][:num_stations] for key in PER_STATION}
        recipe = replace(Recipe.from_table(arguments.get("source", {})), **changes)
        scenario = build(recipe, arguments, progress)
        return add_antennas(scenario, **antennas) if antennas else scenario


def build(
    recipe: Recipe, arguments: dict[str, Any], progress: Progress = silent, usual: str = "beams"
) -> Scenario:
    """Return the scenario of a recipe. ``arguments`` are the Scenario's, without the arrays.

    A recipe that names no model gets the ``usual`` one, or ``fast`` if the city is outside its
    range.
    """
    x, y = recipe.axes()
    notes = {key: value for key, value in arguments.get("source", {}).items() if key == "notes"}
    check_values((len(arguments["gbs_xy"]), len(y), len(x)))
    # Check the scenario with blank maps, before any slow work starts.
    blank = Scenario(np.zeros((len(arguments["gbs_xy"]), len(y), len(x))), x, y, **arguments)
    check_model(recipe, blank.altitude_m, blank.gbs_height_m)
    if buildings := recipe.footprints():  # This also checks that Shapely is installed.
        from .bridges import warn_of_bridges
        from .footprints import check_outdoors, roof_heights_m

        warn_of_bridges(notes, max(blank.altitude_m, blank.gbs_height_m))
        recipe = _with_model(recipe, usual, blank, buildings)
        check_outdoors(buildings, blank.gbs_xy, blank.gbs_height_m)
        roofs_m = roof_heights_m(buildings, *recipe.axes(ROOF_SAMPLES))
        blank = blank.replace(heights=cell_heights_m(roofs_m, blank.altitude_m, ROOF_SAMPLES))
    if recipe.model in BEAMS_MODELS:
        gain_db = beams_gain_db(recipe, blank, _outlines(recipe, buildings), progress=progress)
    elif recipe.model == "fast":
        place = blank.altitude_m, blank.gbs_height_m, recipe.frequency_hz
        gain_db = predict_gain_db(blank.heights, x, y, blank.gbs_xy, *place)
    else:
        gain, roofs_m = sionna_trace.trace(_sionna_job(recipe, blank), buildings, progress)
        if recipe.scene:
            blank = blank.replace(heights=cell_heights_m(roofs_m, blank.altitude_m, ROOF_SAMPLES))
        gain_db = large_scale_db(gain, blank.flyable, recipe.smoothing_cells)
    if recipe.model == SCATTERED_MODEL or recipe.scattering:
        gain_db = scattered_db(blank, gain_db, recipe.frequency_hz)
    return blank.replace(gain_db=gain_db, source=notes | recipe.table())


def check_model(recipe: Recipe, altitude_m: float, gbs_height_m: float) -> None:
    """Refuse settings that are outside the range of the recipe's model."""
    if recipe.model in BEAMS_MODELS:
        beams.check_settings(recipe.frequency_hz, recipe.cell_m, altitude_m, gbs_height_m)
    elif recipe.model == "sionna":
        sionna_trace.check_frequency(recipe.frequency_hz)


def check_traceable(recipe: Recipe, blank: Scenario, corners_m: np.ndarray) -> None:
    """Refuse settings, stations or walls that are outside the range of the built-in tracer."""
    beams.check_settings(recipe.frequency_hz, recipe.cell_m, blank.altitude_m, blank.gbs_height_m)
    plane = beams.Plane.around(blank.x, blank.y, recipe.cell_m, blank.altitude_m)
    beams.check_city(plane, corners_m, blank.gbs_xy)


def beams_gain_db(
    recipe: Recipe,
    blank: Scenario,
    outlines: Sequence[beams.Outline],
    num_threads: int | None = None,
    progress: Progress = silent,
) -> np.ndarray:
    """Return the built-in tracer's maps for a scenario that lacks only its gains."""
    plane = beams.Plane.around(blank.x, blank.y, recipe.cell_m, blank.altitude_m)
    detail = 1 if recipe.smoothing_cells >= 1 else RAW_DETAIL
    station = blank.gbs_xy, blank.gbs_height_m, recipe.frequency_hz
    gain = beams.trace_beams(outlines, plane, *station, detail, num_threads, progress)
    return large_scale_db(gain, blank.flyable, recipe.smoothing_cells, FLOOR_DB)


def _outlines(recipe: Recipe, buildings: Sequence[Any]) -> list[beams.Outline]:
    """The maps of ``beams`` must not change between releases, so it keeps all visible walls."""
    from .footprints import outlines_of
    from .solids import as_one_solid, without_hidden

    return outlines_of((without_hidden if recipe.model == "beams" else as_one_solid)(buildings))


def _with_model(recipe: Recipe, usual: str, blank: Scenario, buildings: Sequence[Any]) -> Recipe:
    """Refuse a city outside the tracer's range. If no model was named, use ``fast`` instead."""
    from .footprints import corners_of

    if recipe.model not in (*BEAMS_MODELS, None):
        return recipe
    try:
        check_traceable(recipe, blank, corners_of(buildings))
    except ScenarioError as error:
        if recipe.model is not None:
            raise
        warnings.warn(
            f"{error}. So the maps come from the fitted model, fast, which is far less accurate",
            stacklevel=3,
        )
        return replace(recipe, model="fast")
    return replace(recipe, model=recipe.model or usual)


def _sionna_job(recipe: Recipe, blank: Scenario) -> sionna_trace.TraceRequest:
    roof_x, roof_y = recipe.axes(ROOF_SAMPLES)
    return sionna_trace.TraceRequest(
        scene=recipe.scene,
        stations_m=np.insert(blank.gbs_xy, 2, blank.gbs_height_m, axis=1).tolist(),
        centre_m=[blank.x.mean(), blank.y.mean(), blank.altitude_m],
        cells=recipe.cells,
        cell_m=recipe.cell_m,
        frequency_hz=recipe.frequency_hz,
        rays=recipe.rays,
        max_depth=recipe.max_depth,
        seed=recipe.seed,
        roof_x_m=roof_x.tolist(),
        roof_y_m=roof_y.tolist(),
    )
