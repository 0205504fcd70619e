"""The places that users give a mission, such as a start or a goal."""

import numpy as np

from ...scenario import Scenario
from ...world.grid import clip, row_and_column
from .maps import MissionMaps


def flyable_cell(maps: MissionMaps, city: int, what: str, place_m: object) -> int:
    """Return the cell that holds an (x, y), or raise a ValueError if no UAV can be there."""
    grid = maps.grid
    try:
        point_m = np.array(place_m, float)
    except (TypeError, ValueError, OverflowError):
        point_m = np.empty(0)
    if point_m.shape != (2,) or not np.isfinite(point_m).all():
        raise ValueError(f"the {what} must be two finite numbers, (x_m, y_m), not {place_m!r:.60}")
    x_m, y_m = point_m.tolist()
    named = f"the {what} ({x_m:g}, {y_m:g})"
    west_m, east_m, south_m, north_m = grid.edges_m
    if not (west_m <= x_m <= east_m and south_m <= y_m <= north_m):
        raise ValueError(
            f"{named} is outside the map, which has x from {west_m:g} to {east_m:g} m and y from"
            f" {south_m:g} to {north_m:g} m"
        )
    row, column = row_and_column(grid, *clip(grid, x_m, y_m))
    _check_flyable(maps.scenario(city), row, column, named)
    return row * grid.nx + column


def _check_flyable(scenario: Scenario, row: int, column: int, named: str) -> None:
    if scenario.heights is None or scenario.flyable[row, column]:
        return
    height_m = scenario.heights[row, column]
    if height_m >= scenario.altitude_m:
        raise ValueError(
            f"{named} is in a no-fly cell of {scenario.name}: the height there is {height_m:g} m,"
            f" and the UAV flies at {scenario.altitude_m:g} m"
        )
    raise ValueError(
        f"no route reaches {named}: no-fly cells cut it off from the largest open part of"
        f" {scenario.name}, which is where UAVs fly"
    )
