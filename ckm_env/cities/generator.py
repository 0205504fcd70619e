"""Generating the numbered cities of RandomCity-v0. City n must never change."""

import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..propagation.fitted import predict_gain_db
from ..radio.units import from_db, to_db
from ..scenario import Scenario

NX, NY, CELL_M = 63, 69, 5.0
STATION_SPACING_M, STATION_MARGIN_CELLS = 90.0, 6


class RandomStream:
    """Random numbers from ``random.random``, whose sequence Python promises never to change."""

    def __init__(self, seed: int) -> None:
        self.unit = random.Random(seed).random

    def between(self, low: float, high: float) -> float:
        """Return a uniformly distributed number."""
        return low + (high - low) * self.unit()

    def whole(self, low: int, high: int) -> int:
        """Return a uniformly distributed integer. Both ends are included."""
        return low + int((high - low + 1) * self.unit())


class CityStyle(NamedTuple):
    """The random parameters that make one city differ from another."""

    block_cells: int
    street_cells: int
    roof_m: float
    park_share: float
    tower_share: float
    gap_share: float


def generate_city(number: int, num_stations: int) -> Scenario:
    """Return city ``number``. Its buildings and first stations do not depend on K."""
    stream = RandomStream(number)
    style = CityStyle(
        block_cells=stream.whole(14, 26),
        street_cells=stream.whole(2, 4),
        roof_m=stream.between(12, 34),
        park_share=stream.between(0.03, 0.2),
        tower_share=stream.between(0.0, 0.16),
        gap_share=stream.between(0.0, 0.25),
    )
    heights, streets = np.zeros((NY, NX)), np.ones((NY, NX), bool)
    whole = slice(0, NY), slice(0, NX)
    for block in _divide(stream, whole, style.block_cells, style.street_cells):
        streets[block] = False
        if stream.unit() >= style.park_share:
            _build_block(stream, style, heights[block])
    x, y = (CELL_M * (np.arange(count) - count // 2) for count in (NX, NY))
    lined = streets & ndimage.binary_dilation(heights > 0, iterations=3)
    gbs_xy = _stations(stream, lined, streets, x, y, num_stations)
    # These linear gains are exact in float32, so an env needs half the memory for its cities.
    gain = from_db(predict_gain_db(heights, x, y, gbs_xy)).astype(np.float32).astype(float)
    return Scenario(
        gain_db=to_db(gain),
        x=x,
        y=y,
        gbs_xy=gbs_xy,
        heights=heights,
        name=f"city {number}",
        source={"model": "fast", "generated_city": number},
    )


def _divide(
    stream: RandomStream, area: tuple[slice, slice], longest: int, gap: int
) -> Iterator[tuple[slice, slice]]:
    """Split an area recursively across its longer side. Longer streets are wider."""
    sizes = [side.stop - side.start for side in area]
    axis = int(sizes[1] > sizes[0])
    if sizes[axis] <= longest:
        yield area
        return
    width = gap + (sizes[1 - axis] > 40) if gap else 0
    cut = area[axis].start + int((sizes[axis] - width) * stream.between(0.35, 0.65))
    for part in (slice(area[axis].start, cut), slice(cut + width, area[axis].stop)):
        yield from _divide(stream, (area[0], part) if axis else (part, area[1]), longest, gap)


def _build_block(stream: RandomStream, style: CityStyle, block: np.ndarray) -> None:
    """Fill a block with houses, perhaps around a courtyard, and perhaps with one tower."""
    ny, nx = block.shape
    for lot in _divide(stream, (slice(0, ny), slice(0, nx)), 8, 0):
        if stream.unit() >= style.gap_share:
            block[lot] = int(min(style.roof_m * stream.between(0.6, 1.35), 46))
    if stream.unit() < style.tower_share:
        tall, wide = min(stream.whole(4, 8), ny), min(stream.whole(4, 8), nx)
        i, j = stream.whole(0, ny - tall), stream.whole(0, nx - wide)
        block[i : i + tall, j : j + wide] = stream.whole(55, 140)
    elif min(ny, nx) >= 10 and stream.unit() < 0.6:
        block[3:-3, 3:-3] = 0


def _stations(
    stream: RandomStream,
    lined: np.ndarray,
    streets: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    count: int,
) -> np.ndarray:
    """Place stations on streets, beside buildings where there are any, and well apart."""
    inner = (slice(STATION_MARGIN_CELLS, -STATION_MARGIN_CELLS),) * 2
    spots = (
        np.argwhere(lined[inner] if lined[inner].sum() > 100 else streets[inner])
        + STATION_MARGIN_CELLS
    )
    stations_m: list[np.ndarray] = []
    spacing_m = STATION_SPACING_M
    while len(stations_m) < count:
        i, j = spots[stream.whole(0, len(spots) - 1)]
        spot_m = np.array([x[j] + stream.between(-2, 2), y[i] + stream.between(-2, 2)])
        if all(((spot_m - other_m) ** 2).sum() >= spacing_m**2 for other_m in stations_m):
            stations_m.append(spot_m)
        else:
            spacing_m *= 0.98
    return np.array(stations_m)
