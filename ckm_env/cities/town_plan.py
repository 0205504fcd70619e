"""The footprints and stations of RandomCity-v1's numbered cities. City n must never change."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from . import polygons as p
from .generator import CELL_M, NX, NY, RandomStream
from .polygons import Point, Polygon

FIRST_SEED = 2**64  # So the random streams differ from those of the cities of v0.
MARGIN_M = 25.0  # Buildings stand this far outside the area too.
HALF_M = NX * CELL_M / 2 + MARGIN_M, NY * CELL_M / 2 + MARGIN_M
SMALLEST_BLOCK_M2, SMALLEST_HOUSE_M2, SMALLEST_COURTYARD_M2 = 200.0, 25.0, 120.0
HIGHEST_HOUSE_M = 46.0
STATION_SPACING_M, STATION_MARGIN_M = 85.0, 30.0
STATION_CLEARANCE_M, STATION_REACH_M = 2.0, 10.0  # From the nearest block.
SITE_CLEARANCE_M, SITE_STRIP_M = 1.0, 50.0


class House(NamedTuple):
    """A convex prism, with its corners to the centimetre."""

    outline: Polygon
    height_m: float


class TownPlan(NamedTuple):
    """A city's buildings and stations."""

    houses: list[House]
    stations_m: list[Point]


class TownStyle(NamedTuple):
    """The random parameters that make one city differ from another."""

    azimuth: float  # Of its streets.
    block_m: float
    street_m: float
    crookedness: float  # How far a crossing lies from the regular grid, as a fraction of a block.
    frontage_m: float
    roof_m: float
    square_share: float
    tower_share: float
    courtyard_share: float
    has_avenue: bool


def plan_town(number: int, num_stations: int) -> TownPlan:
    """Return city ``number``. Its buildings and first stations do not depend on K."""
    stream = RandomStream(FIRST_SEED + number)
    blocks, houses = _blocks_and_houses(stream)
    return TownPlan(houses, _stations(stream, blocks, num_stations))


def plan_sites(number: int, num_sites: int) -> TownPlan:
    """Return city ``number`` with users' sites as its stations, in streets and squares."""
    stream = RandomStream(FIRST_SEED + number)
    blocks, houses = _blocks_and_houses(stream)
    sites_m: list[Point] = []
    while len(sites_m) < num_sites:
        x_m, y_m = (round(stream.between(-1, 1) * (half_m - MARGIN_M), 2) for half_m in HALF_M)
        if all(-p.depth_in(block, (x_m, y_m)) > SITE_CLEARANCE_M for block in blocks):
            sites_m.append((x_m, y_m))
    return TownPlan(houses, _in_strips(sites_m))


def plan_street_sites(number: int, spacing_m: float) -> TownPlan:
    """Return city ``number`` with sites along the middle of its streets, at most this far apart.

    Every crossing is a site. An avenue has none of its own.
    """
    stream = RandomStream(FIRST_SEED + number)
    rows = _crossings(stream, _town_style(stream))
    columns = [list(column) for column in zip(*rows, strict=True)]
    east_m, north_m = CELL_M * (NX // 2), CELL_M * (NY // 2)
    sites_m = set()
    for street in rows + columns:
        for a, b in itertools.pairwise(street):
            count = math.ceil(math.dist(a, b) / spacing_m)
            for x_m, y_m in (p.between(a, b, n / count) for n in range(count)):
                if abs(x_m) <= east_m and abs(y_m) <= north_m:
                    sites_m.add((round(x_m, 2), round(y_m, 2)))
    _, houses = _blocks_and_houses(RandomStream(FIRST_SEED + number))
    return TownPlan(houses, _in_strips(sorted(sites_m)))


def _in_strips(sites_m: list[Point]) -> list[Point]:
    """List sites strip by strip, so that the gains of neighbours lie together in memory."""
    return sorted(sites_m, key=lambda at: (at[1] // SITE_STRIP_M, at[0]))


def _blocks_and_houses(stream: RandomStream) -> tuple[list[Polygon], list[House]]:
    style = _town_style(stream)
    blocks: list[Polygon] = []
    houses: list[House] = []
    for block in _blocks(stream, style):
        if stream.unit() >= style.square_share:
            blocks.append(block)
            houses += filter(_is_sound, map(_rounded, _build_block(stream, style, block)))
    return blocks, houses


def _town_style(stream: RandomStream) -> TownStyle:
    modern = stream.unit() ** 1.4  # 0 is an old town, and 1 is a business district.

    def scaled(old: float, new: float) -> float:
        return (old + modern * (new - old)) * stream.between(0.8, 1.2)

    return TownStyle(
        azimuth=stream.between(0, math.pi),
        block_m=scaled(62, 95),
        street_m=scaled(10, 22),
        crookedness=max(scaled(0.24, -0.08), 0.0),
        frontage_m=scaled(24, 48),
        roof_m=scaled(19, 30),
        square_share=stream.between(0.04, 0.16),
        tower_share=scaled(0.02, 0.7) * modern + 0.02,
        courtyard_share=scaled(0.8, 0.35),
        has_avenue=stream.unit() < 0.4,
    )


def _crossings(stream: RandomStream, style: TownStyle) -> list[list[Point]]:
    """Return the crossings of the streets, as the rows of a rotated, irregular grid."""
    lines_m = [_street_lines(stream, style.block_m * stretch) for stretch in (1.15, 0.85)]
    stray_m = 0.85 * style.crookedness * style.block_m
    return [
        [
            p.moved(
                (0, 0),
                style.azimuth,
                ahead_m + stream.between(-stray_m, stray_m),
                left_m + stream.between(-stray_m, stray_m),
            )
            for left_m in lines_m[1]
        ]
        for ahead_m in lines_m[0]
    ]


def _blocks(stream: RandomStream, style: TownStyle) -> Iterator[Polygon]:
    """Yield the blocks between the streets, within the city."""
    crossings = _crossings(stream, style)
    avenue = (stream.between(-80, 80), stream.between(-80, 80)), stream.between(0, math.pi)
    east_m, north_m = HALF_M
    bounds = [(-east_m, -north_m), (east_m, -north_m), (east_m, north_m), (-east_m, north_m)]
    for near, far in itertools.pairwise(crossings):
        for j in range(len(near) - 1):
            block = bounds
            for a, b in p.sides([near[j], far[j], far[j + 1], near[j + 1]]):
                margin_m = style.street_m / 2 * stream.between(0.7, 1.3)
                block = p.left_of(block, a, p.heading(a, b), margin_m)
            parts = p.split(block, *avenue, 1.6 * style.street_m) if style.has_avenue else [block]
            yield from (part for part in parts if p.area(part) >= SMALLEST_BLOCK_M2)


def _street_lines(stream: RandomStream, spacing_m: float) -> list[float]:
    reach_m = math.hypot(*HALF_M)
    lines_m = [-reach_m - stream.between(0, spacing_m)]
    while lines_m[-1] < reach_m:
        lines_m.append(lines_m[-1] + spacing_m * stream.between(0.8, 1.2))
    return lines_m


def _build_block(stream: RandomStream, style: TownStyle, block: Polygon) -> Iterator[House]:
    if stream.unit() < style.tower_share and p.depth_in(block, p.middle(block)) > 14:
        yield from _tower(stream, block)
        return
    has_courtyard = stream.unit() < style.courtyard_share
    wings = _wings(block, stream.between(10, 16)) if has_courtyard else [block]
    for wing in wings:
        for lot in _lots(stream, wing, style.frontage_m):
            height_m = min(style.roof_m * stream.between(0.65, 1.35), HIGHEST_HOUSE_M)
            if stream.unit() >= 0.08:  # The other lots stay empty.
                yield House(lot, height_m)


def _tower(stream: RandomStream, block: Polygon) -> Iterator[House]:
    """Yield a free-standing tower, square or with cut corners, and perhaps a podium around it."""
    centre = p.middle(block)
    azimuth = p.heading(*p.longest_side(block)) + (stream.unit() < 0.25) * stream.between(0, 1.5)
    radius_m = min(p.depth_in(block, centre) - 1, stream.between(18, 32))
    bevel = stream.between(0.15, 0.39) if stream.unit() < 0.4 else 0.0
    narrow = stream.between(0.55, math.pi / 4)
    turns = [narrow, math.pi - narrow, math.pi + narrow, -narrow]
    turns = [turn + side for turn in turns for side in ((-bevel, bevel) if bevel else (0.0,))]
    yield House(
        [p.moved(centre, azimuth + turn, radius_m) for turn in turns], stream.between(55, 170)
    )
    if stream.unit() < 0.4:
        yield House(p.inset(block, stream.between(1, 8)), stream.between(8, 22))


def _wings(block: Polygon, depth_m: float) -> list[Polygon]:
    """Return the strips around a block's courtyard, or the whole block if it has no room."""
    rest, wings = block, []
    for a, b in p.sides(block):
        azimuth = p.heading(a, b)
        wings.append(p.left_of(rest, a, azimuth + math.pi, -depth_m))
        rest = p.left_of(rest, a, azimuth, depth_m)
    return [wing for wing in wings if wing] if p.area(rest) >= SMALLEST_COURTYARD_M2 else [block]


def _lots(stream: RandomStream, land: Polygon, frontage_m: float) -> Iterator[Polygon]:
    """Split land recursively across its longest side."""
    a, b = p.longest_side(land)
    if math.dist(a, b) <= 1.5 * frontage_m:
        yield land
        return
    cut = p.between(a, b, stream.between(0.35, 0.65))
    for part in p.split(land, cut, p.heading(a, b) + math.pi / 2):
        yield from _lots(stream, part, frontage_m)


def _rounded(house: House) -> House:
    corners = [(round(x, 2) + 0.0, round(y, 2) + 0.0) for x, y in house.outline]
    return House(
        [a for a, b in p.sides(corners) if math.dist(a, b) > 0.1], round(house.height_m, 1)
    )


def _is_sound(house: House) -> bool:
    outline = house.outline
    return p.area(outline) >= SMALLEST_HOUSE_M2 and p.depth_in(outline, p.middle(outline)) > 1


def _stations(stream: RandomStream, blocks: list[Polygon], count: int) -> list[Point]:
    """Place stations in the streets, beside a block and well apart, as far as the city allows."""
    east_m, north_m = (half_m - MARGIN_M - STATION_MARGIN_M for half_m in HALF_M)
    stations_m: list[Point] = []
    spacing_m, reach_m = STATION_SPACING_M, STATION_REACH_M
    while len(stations_m) < count:
        spot = (
            round(stream.between(-east_m, east_m), 2),
            round(stream.between(-north_m, north_m), 2),
        )
        if any(math.dist(spot, other) < spacing_m for other in stations_m):
            spacing_m *= 0.995
            continue
        clear_m = min((-p.depth_in(block, spot) for block in blocks), default=reach_m)
        if STATION_CLEARANCE_M < clear_m <= reach_m:
            stations_m.append(spot)
        elif clear_m > reach_m:
            reach_m *= 1.01
    return stations_m
