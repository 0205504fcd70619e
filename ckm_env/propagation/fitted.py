"""The fast model: gains from a grid of roof heights, without a ray tracer.

The gain is free space times the sum of two powers: the direct ray, diffracted over the worst edge
on its way, and the reflected energy that fills the shadows. docs/tracing.md gives its accuracy.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..radio.units import LIGHT_M_PER_S
from ..scenario import Scenario
from ..support.errors import ScenarioError, check_positive
from ..support.jit import compiled
from ..support.validation import numbers
from ..world.grid import Grid, clip, row_and_column

FITTED_HZ = 2.4e9
# Like a traced map, it holds the large-scale gain, which is a Gaussian local mean.
MEAN_OVER_M = 5.0
# The reflected energy in dB against free space is this weighting of ``path_terms``.
# benchmarks/fit_fast_model.py prints it. RandomCity-v0's maps depend on it.
REFLECTION_DB = np.array([-5.45, -7.34, -21.56, -3.69, 13.92])


def predict_gain_db(
    heights: ArrayLike | None,
    x: ArrayLike,
    y: ArrayLike,
    gbs_xy: ArrayLike,
    altitude_m: float = 50.0,
    gbs_height_m: float = 2.0,
    frequency_hz: float = FITTED_HZ,
) -> np.ndarray:
    """Return the gain maps, (K, ny, nx), of stations among buildings of the given heights.

    The arguments are those of a Scenario. One station's (x, y) gives K = 1. No-fly cells have no
    signal. The constants were fitted at 2.4 GHz, 5 m cells and an altitude of 50 m.
    """
    stations_m = np.atleast_2d(numbers("gbs_xy", gbs_xy))
    if heights is None:
        raise ScenarioError("heights must be given; open ground is all zeros")
    shape = len(stations_m), np.size(y), np.size(x)
    given = np.broadcast_to(0.0, shape), x, y, stations_m, heights
    city = Scenario(*given, altitude_m, gbs_height_m)  # type: ignore[arg-type]
    check_positive("frequency_hz", frequency_hz, ScenarioError)
    maps_db = [combine(*path_terms(city, k, frequency_hz), REFLECTION_DB) for k in range(shape[0])]
    return np.where(city.flyable, np.round(np.minimum(maps_db, 0.0), 2), -np.inf)


def combine(
    free_db: np.ndarray, direct: np.ndarray, terms: np.ndarray, weights_db: np.ndarray
) -> np.ndarray:
    """Return the gain in dB from what ``path_terms`` returns."""
    return free_db + 10 * np.log10(direct + 10 ** (np.minimum(terms @ weights_db, 0.0) / 10))


def path_terms(
    city: Scenario, k: int, frequency_hz: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return station k's free-space gain in dB, its direct power as a share of that, and terms.

    The terms, (ny, nx, 5), are what reflected energy depends on: a constant; how oblique the path
    is; how near to its upper end the last obstacle stands; the obliqueness again where a tower
    blocks the path; and how much of the area is built on, and so can reflect.
    """
    grid, wavelength_m = city.grid, LIGHT_M_PER_S / frequency_hz
    rise_m, heights = city.altitude_m - city.gbs_height_m, np.asarray(city.heights)
    east_m, north_m = city.x - city.gbs_xy[k, 0], city.y - city.gbs_xy[k, 1]
    range_m = np.maximum(np.sqrt(east_m**2 + north_m[:, None] ** 2 + rise_m**2), 1.0)
    x_m, y_m = city.gbs_xy[k]
    edge, last, tower = _march(grid, heights, x_m, y_m, city.gbs_height_m, city.altitude_m)
    # ITU-R P.526's loss of a single knife edge, with its Fresnel parameter.
    fresnel = np.maximum(edge * math.sqrt(2 / wavelength_m), -0.78) - 0.1
    direct = np.minimum(10**-0.69 / (np.sqrt(fresnel**2 + 1) + fresnel) ** 2, 1.0)

    direct, last, tower = ndimage.gaussian_filter(
        [direct, last, tower], (0, *MEAN_OVER_M / grid.cell_m[::-1]), mode="nearest", truncate=3
    )
    oblique = np.log10(range_m / max(abs(rise_m), 1.0))
    built = np.mean(heights > min(city.gbs_height_m, city.altitude_m))
    terms = np.broadcast_arrays(1.0, oblique, last, tower * oblique, built)
    free_db = 20 * np.log10(wavelength_m / (4 * math.pi * range_m))
    return free_db, direct, np.stack(terms, axis=-1)


@compiled
def _march(
    grid: Grid, heights: np.ndarray, x_m: float, y_m: float, gbs_height_m: float, altitude_m: float
) -> np.ndarray:
    """Follow the straight path between a station and every cell, from its lower end upwards.

    Returns, each (ny, nx): the worst edge's Fresnel parameter at a wavelength of 2 m; the share of
    the path at which it last leaves a building; and 1 where a tower is in the way.
    """
    found = np.zeros((3, grid.ny, grid.nx))
    home = row_and_column(grid, *clip(grid, x_m, y_m))
    low_m, high_m = min(gbs_height_m, altitude_m), max(gbs_height_m, altitude_m)
    rise_m, stride_m = high_m - low_m, 0.7 * min(grid.dx_m, grid.dy_m)
    for i in range(grid.ny):
        for j in range(grid.nx):
            east_m, north_m = grid.west_m + j * grid.dx_m - x_m, grid.south_m + i * grid.dy_m - y_m
            ground_m = max(math.sqrt(east_m**2 + north_m**2), 1e-3)
            samples = min(int(ground_m / stride_m) + 1, 4 * (grid.nx + grid.ny))
            edge, last, tower = -np.inf, 0.0, False
            for sample in range(1, samples):
                share = sample / samples
                out = share if gbs_height_m == low_m else 1 - share  # From the station.
                at_x_m, at_y_m = x_m + out * east_m, y_m + out * north_m
                if clip(grid, at_x_m, at_y_m) != (at_x_m, at_y_m):
                    continue
                cell = row_and_column(grid, at_x_m, at_y_m)
                above_m = heights[cell] - low_m - share * rise_m
                if above_m > -2 and heights[cell] > low_m and cell != home:
                    edge = max(edge, above_m / math.sqrt(ground_m * share * (1 - share)))
                    last = share if above_m > 0 else last
                    tower |= heights[cell] >= high_m
            found[0, i, j], found[1, i, j], found[2, i, j] = edge, last, tower
    return found
