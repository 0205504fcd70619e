"""From a recipe to a Scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..propagation.fitted import predict_gain_db
from ..propagation.sionna_trace import Job, trace
from ..propagation.smoothing import local_mean
from ..radio import to_db
from ..scenario import HEIGHT_KEYS, PER_STATION, Scenario
from ..storage.reading import PathLike
from ..storage.scenario_files import GAIN_HEIGHTS, find_scenario, read_description
from ..support.errors import ScenarioError, blaming
from ..support.limits import check_values
from ..support.progress import Progress, silent
from .recipe import ROOF_SAMPLES, Recipe, cell_heights_m


def rebuild(
    name: PathLike, progress: Progress = silent, num_stations: int | None = None, **changes: Any
) -> Scenario:
    """Make a scenario's maps again from its recipe, with some keys or heights changed."""
    path = find_scenario(name)
    with blaming(path):
        arguments, _, _ = read_description(path)
        arguments.pop(GAIN_HEIGHTS, None)
        arguments |= {key: changes.pop(key) for key in changes.keys() & HEIGHT_KEYS}
        if num_stations is not None:
            if num_stations > len(arguments["gbs_xy"]):
                raise ScenarioError(f"has {len(arguments['gbs_xy'])} stations, not {num_stations}")
            arguments |= {key: arguments[key][:num_stations] for key in PER_STATION}
        recipe = replace(Recipe.from_table(arguments.get("source", {})), **changes)
        return build(recipe, arguments, progress)


def build(recipe: Recipe, arguments: dict[str, Any], progress: Progress = silent) -> Scenario:
    """Return the scenario of a recipe. ``arguments`` are the Scenario's, less its arrays."""
    x, y = recipe.axes()
    notes = {key: value for key, value in arguments.get("source", {}).items() if key == "notes"}
    check_values((len(arguments["gbs_xy"]), len(y), len(x)))
    # Without its maps, the scenario is checked before any slow work starts.
    arguments = arguments | {"x": x, "y": y, "source": notes | recipe.table()}
    blank = Scenario(np.zeros((len(arguments["gbs_xy"]), len(y), len(x))), **arguments)
    if buildings := recipe.footprints():
        from .footprints import check_outdoors, roof_heights_m  # footprints() checks for shapely.

        check_outdoors(buildings, blank.gbs_xy, blank.gbs_height_m)
        roofs_m = roof_heights_m(buildings, *recipe.axes(ROOF_SAMPLES))
        blank = blank.replace(heights=cell_heights_m(roofs_m, blank.altitude_m))
    if recipe.model == "fast":
        place = blank.altitude_m, blank.gbs_height_m, recipe.frequency_hz
        return blank.replace(gain_db=predict_gain_db(blank.heights, x, y, blank.gbs_xy, *place))
    gain, roofs_m = trace(_sionna_job(recipe, blank), buildings, progress)
    if recipe.scene:
        blank = blank.replace(heights=cell_heights_m(roofs_m, blank.altitude_m))
    gain_db = to_db(local_mean(gain, blank.flyable, recipe.smoothing_cells))
    return blank.replace(gain_db=np.round(gain_db, 2))


def _sionna_job(recipe: Recipe, blank: Scenario) -> Job:
    roof_x, roof_y = recipe.axes(ROOF_SAMPLES)
    return Job(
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
