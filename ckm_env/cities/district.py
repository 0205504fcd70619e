"""The buildings of one square of a city, in local metres, and the open ground among them."""

import warnings
from collections import Counter
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from ..support.errors import ScenarioError, check_choice
from ..support.geography import near_longitude, to_latlon, to_metres
from ..support.limits import FIRST_SHOWN
from ..support.reporting import abridged
from .bases import possible_bases, warn_of_ground, with_ground_taken_off
from .bridges import without_high_bridges
from .footprints import Building, polygons_in, roof_heights_m
from .osm import Feature
from .solids import with_parts_merged
from .tags import (
    LIKE_A_HEIGHT,
    Heights,
    bottom_m,
    is_above_ground,
    is_part,
    is_row_number,
    is_underground,
    lowered,
    measured_keys,
    possible_height_keys,
)

MARGIN_M = 50.0  # Buildings this far outside the square still reflect and block rays.
SMALLEST_M2 = 1.0
ROWS_COMPARED = 10_000
COVERED_SHARE = 0.9
STATION_CLEARANCE_M, SITE_CLEARANCE_M = 3.0, 1.0
STATION_AREA_SHARE = 0.8  # Of the square's side.
GROUND_SAMPLES, MOST_SITE_SAMPLES = 300, 1500  # Per side.


def buildings_around(
    features: list[Feature],
    centre: tuple[float, float],
    size_m: float,
    heights: Heights,
    default_height_m: float,
    highest_m: float = np.inf,
) -> tuple[list[Building], list[str]]:
    """Return the buildings in and just around the square, and notes on what was assumed.

    ``highest_m`` is the greatest height of any UAV or station.
    """
    _check_field(features, heights)
    outlines = np.array([feature.outline for feature in features], object)
    if shapely.is_empty(outlines).all():
        raise ScenarioError("holds no buildings")
    reach_m = size_m / 2 + MARGIN_M
    surroundings, square = (shapely.box(-m, -m, m, m) for m in (reach_m, size_m / 2))
    corners = to_latlon(1.01 * reach_m * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]), centre)
    around = _unwrapped(shapely.MultiPoint(corners[:, ::-1]), centre)
    nearby = np.sort(shapely.STRtree(_unwrapped(outlines, centre)).query(around))
    local = shapely.transform(outlines[nearby], lambda lonlat: to_metres(lonlat[:, ::-1], centre))
    counts = Counter(skipped=int(shapely.is_empty(outlines).sum()))
    found, cellars, sunken = [], [], 0
    for outline, index in zip(local, nearby, strict=True):
        tags, is_broken = features[index].tags, not outline.is_valid
        if is_broken:
            outline = shapely.MultiPolygon(_polygons(shapely.make_valid(outline)))
        if is_above_ground(tags):
            counts["skipped" if outline.is_empty else "repaired"] += is_broken
            found.append(Feature(outline, tags))
        else:
            sunken += 1
            if is_part(tags) and is_underground(tags):
                cellars.append(outline)
    found, ground_notes = with_ground_taken_off(found, heights)
    resolved, is_part_of_one, wholes = _with_parts_resolved(found, cellars, heights)
    resolved, bridge_notes = without_high_bridges(resolved, wholes, heights, highest_m)
    buildings, are_parts = [], []
    for (outline, tags), may_merge in zip(resolved, is_part_of_one, strict=True):
        height_m, basis = heights.of(tags)
        pieces = _polygons(shapely.set_precision(outline & surroundings, 0.01))
        buildings += [Building(piece, round(height_m or default_height_m, 2)) for piece in pieces]
        are_parts += [may_merge] * len(pieces)
        counts[basis] += any(piece.intersects(square) for piece in pieces)
    total = counts["stated"] + counts["levels"] + counts["assumed"]
    if not total:
        raise ScenarioError(_why_empty(shapely.total_bounds(outlines), centre, size_m))
    warn_of_ground(resolved, heights)
    keys = sorted({key for _, tags in resolved if (key := heights.with_key(tags)[2])})
    _warn_of_unread_keys(resolved, features, heights, are_all_assumed=not keys)
    merged = [
        Building(piece, height_m)
        for outline, height_m in with_parts_merged(buildings, are_parts)
        for piece in _polygons(shapely.set_precision(outline, 0.01))
    ]
    return merged, [
        f"{total} buildings and parts in the square: {counts['stated']} heights stated,"
        f" {counts['levels']} from levels, {counts['assumed']} assumed to be {default_height_m:g}"
        " m.",
        f"Broken footprints: {counts['repaired']} repaired, {counts['skipped']} skipped.",
        *[f"{sunken} footprints that are underground, indoors or demolished were left out."]
        * bool(sunken),
        *(ground_notes or [f"The heights come from {', '.join(keys)}."] * bool(keys)),
        *bridge_notes,
    ]


def open_ground(
    buildings: list[Building], size_m: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return ``count`` positions that are clear of walls, out of courtyards, and well apart."""
    points_m, room_m, is_street = _ground(buildings, size_m, GROUND_SAMPLES)
    clear = room_m >= STATION_CLEARANCE_M
    inner = np.abs(points_m).max(axis=-1) <= STATION_AREA_SHARE * size_m / 2
    for usable in (clear & inner & is_street, clear):
        if usable.sum() >= count:
            break
    else:
        raise ScenarioError(f"the square has no open ground for {count} stations")
    spots_m, apart_m = points_m[usable], np.full(usable.sum(), np.inf)
    stations_m = []
    for _ in range(count):
        spacing_m = min(0.5 * size_m / np.sqrt(count), apart_m.max())
        stations_m.append(spots_m[rng.choice(np.flatnonzero(apart_m >= spacing_m))])
        apart_m = np.minimum(apart_m, np.linalg.norm(spots_m - stations_m[-1], axis=1))
    return np.round(stations_m, 2)


def street_sites(
    buildings: list[Building], size_m: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return ``count`` positions drawn evenly from all open ground outside the courtyards."""
    samples = int(np.clip(size_m / SITE_CLEARANCE_M, GROUND_SAMPLES, MOST_SITE_SAMPLES))
    points_m, room_m, is_street = _ground(buildings, size_m, samples)
    # A sample beside a roof sample may lie on the wall.
    spots_m = points_m[is_street & (room_m > max(SITE_CLEARANCE_M, size_m / samples))]
    if len(spots_m) < count:
        raise ScenarioError(f"the square has no open ground for {count:,} users")
    return np.round(spots_m[np.sort(rng.choice(len(spots_m), count, replace=False))], 2)


def _ground(buildings: list[Building], size_m: float, samples: int) -> tuple[np.ndarray, ...]:
    """Return sample points, their distance to a roof, and whether each is outside courtyards."""
    axis_m = np.linspace(-size_m / 2, size_m / 2, samples + 1)
    ground = roof_heights_m(buildings, axis_m, axis_m) == 0
    regions = ndimage.label(ground)[0]
    rim = np.concatenate([regions[0], regions[-1], regions[:, 0], regions[:, -1]])
    room_m = ndimage.distance_transform_edt(ground, axis_m[1] - axis_m[0])
    return np.stack(np.meshgrid(axis_m, axis_m), axis=-1), room_m, np.isin(regions, rim)


def _check_field(features: list[Feature], heights: Heights) -> None:
    for option, field in (("height_field", heights.field), ("base_field", heights.base_field)):
        if field is not None and (option, field.lower()) != ("base_field", "none"):
            keys = dict.fromkeys(key for _, tags in features for key in lowered(tags))
            check_choice(option, field.lower(), keys, ScenarioError)
    if heights.field is not None and _numbers_rows(features, heights.field.lower()):
        warnings.warn(
            f"{heights.field!r} looks like the number of each row and not like a height, but it was"
            " used, since it is height_field (--height-field)",
            stacklevel=4,
        )


def _numbers_rows(features: list[Feature], key: str) -> bool:
    if LIKE_A_HEIGHT.search(key):
        return False
    return is_row_number([lowered(tags).get(key) for _, tags in features[:ROWS_COMPARED]])


def _warn_of_unread_keys(
    features: list[Feature], whole_file: list[Feature], heights: Heights, are_all_assumed: bool
) -> None:
    """Warn about unused attributes that look like heights, or about all if no height was read."""
    assumed = [tags for _, tags in features if heights.of(tags)[0] is None]
    unread = sorted({key for tags in assumed for key in possible_height_keys(tags)})
    if are_all_assumed and not unread:
        counts = Counter(key for tags in assumed for key in measured_keys(tags))
        unread = sorted(key for key, count in counts.items() if 2 * count > len(assumed))
    unread = [key for key in unread if not _numbers_rows(whole_file, key)]
    if unread:
        bases = dict.fromkeys(
            base for top in unread[:FIRST_SHOWN] for base in possible_bases(features, top)
        )
        advice = "height_field (--height-field) and height_unit (--height-unit)"
        if bases:
            advice += ", and if it is above sea level, base_field (--base-field) "
            advice += " or ".join(bases)
        warnings.warn(
            f"some heights were assumed, although those buildings have {abridged(unread)};"
            f" to use that, give {advice}",
            stacklevel=4,
        )


def _unwrapped(shapes: Any, centre: tuple[float, float]) -> Any:
    """Return shapes in degrees, with no jump of the longitude near the centre."""
    return shapely.transform(
        shapes, lambda at: np.column_stack([near_longitude(at[:, 0], centre[1]), at[:, 1]])
    )


def _with_parts_resolved(
    features: list[Feature], cellars: list[shapely.Geometry], heights: Heights
) -> tuple[list[Feature], list[bool], list[shapely.Geometry]]:
    """Replace each building by its parts. A part without a height takes the building's.

    Return three things: the features; whether each is a part; and the complete outlines of the
    buildings that their parts do not cover. The uncovered rest of such a building counts as a part
    too. In a building with parts, the ground above any of the ``cellars`` stays open.
    """
    cellar_tree = shapely.STRtree(cellars)
    parts = [feature for feature in features if is_part(feature.tags)]
    tree, rests, have_parts, wholes = shapely.STRtree([part.outline for part in parts]), [], [], []
    for outline, tags in (feature for feature in features if not is_part(feature.tags)):
        own = [i for i in tree.query(outline) if _is_in(parts[i].outline, outline)]
        rest = outline
        if own:
            below = [cellars[i] for i in cellar_tree.query(outline) if _is_in(cellars[i], outline)]
            rest = outline - shapely.union_all([*(parts[i].outline for i in own), *below])
        for i in own:
            if heights.of(parts[i].tags)[0] is None:
                parts[i] = Feature(parts[i].outline, tags)
        if rest.area > (1 - COVERED_SHARE) * outline.area:
            wholes += [outline] * bool(own and not bottom_m(tags))
        else:  # The rest is a drawing error, except for a hole in a part, which is a roof.
            rings = (
                ring
                for i in own
                for piece in polygons_in(parts[i].outline)
                for ring in piece.interiors
            )
            holes = shapely.union_all([shapely.Polygon(), *map(shapely.Polygon, rings)])
            rest = shapely.MultiPolygon(_polygons(rest & holes))
        if rest.area:
            rests.append(Feature(rest, tags))
            have_parts.append(bool(own))
    return rests + parts, have_parts + [True] * len(parts), wholes


def _is_in(part: shapely.Geometry, outline: shapely.Geometry) -> bool:
    return bool((part & outline).area > part.area / 2)


def _polygons(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    return [piece for piece in polygons_in(geometry) if piece.area >= SMALLEST_M2]


def _why_empty(bounds: np.ndarray, centre: tuple[float, float], size_m: float) -> str:
    (west, south, east, north), (lat, lon) = bounds, centre
    if south <= lat <= north and west <= lon <= east:
        return (
            f"the {size_m:g} m square around {lat}, {lon} has no buildings; move it or enlarge it"
        )
    swapped = south - 0.01 <= lon <= north + 0.01 and west - 0.01 <= lat <= east + 0.01
    return (
        f"the centre {lat}, {lon} is outside the data,"
        f" whose buildings span latitudes {south:.5f} to"
        f" {north:.5f} and longitudes {west:.5f} to {east:.5f}"
    ) + (f"; swap latitude and longitude: {lon}, {lat} fits" if swapped else "")
