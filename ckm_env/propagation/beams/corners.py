"""Diffraction at the vertical corners of buildings.

A vertical edge keeps a ray's elevation, so the rays that leave it on one heading share their path
in the plane. If they rise, one search along that path finds how far they get. If they fall, they
come down again behind each building, so the search continues from one cell to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.jit import inlined, kernel
from .plane import Plane, cell_under, span_over
from .walls import FAR_M, Walls, horizon, pieces_of
from .wedge import (
    OFF_EDGE_M,
    UP,
    Wedge,
    diffracted_m,
    face_powers,
    powers_from_below,
    wedge_from_below,
    wedge_of,
)

LEAST_TURN = 0.02  # In radians. A flatter corner diffracts almost no power.
PART_RATIO = 2.0  # A part of a corner spans at most this ratio of ranges.


class Corners(NamedTuple):
    """Parts of the corners that a station sees, a row for each."""

    places_m: np.ndarray  # (m, 2), just off the edge
    faces: np.ndarray  # The azimuth of face 0. Angles run anticlockwise from it.
    ns: np.ndarray
    arrivals: np.ndarray
    ranges_m: np.ndarray  # (m, 2): its rays reach the altitude between these lengths of path
    powers: np.ndarray  # (m, 1, 3) of ``face_powers``; or of ``powers_from_below``, if rays fall


class Leg(NamedTuple):
    """The rays that leave a corner on one heading."""

    ray: tuple[float, float, float, float]  # The corner's x and y, and the heading.
    come_m: float  # From the station to the corner, in the plane.
    z_m: float  # The station's height.
    begin_m: float  # They reach the altitude from this far beyond the corner,
    end_m: float  # to this far.
    spread: float  # The angle that the heading stands for.


def seen_corners(
    walls: Walls,
    plane: Plane,
    station_m: tuple[float, float, float],
    reach_m: float,
    frequency_hz: float,
) -> Corners:
    """Return the convex corners in sight, where their rays reach the altitude in ``reach_m``."""
    after, before = walls.headings, walls.headings[walls.before]
    turns = np.arctan2(
        before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0], (before * after).sum(1)
    )
    faces = np.arctan2(-before[:, 1], -before[:, 0])
    middles = faces + (np.pi + turns) / 2
    places_m = walls.ends_m[:, :2] + OFF_EDGE_M * np.stack([np.cos(middles), np.sin(middles)], 1)
    ranges_m = np.zeros((len(turns), 2))
    _find_ranges(walls, plane, station_m, reach_m, places_m, turns, ranges_m)
    come_m = np.hypot(*(places_m - station_m[:2]).T)
    ranges_m[:, 1] = np.minimum(ranges_m[:, 1], come_m + plane.farthest_m(places_m))
    seen = np.flatnonzero(ranges_m[:, 1] > ranges_m[:, 0])
    ratios = ranges_m[seen, 1] / ranges_m[seen, 0]
    counts = np.ceil(np.log(ratios) / np.log(PART_RATIO)).astype(np.int64).clip(1)
    owners, parts = pieces_of(counts)
    rows, steps = seen[owners], (ratios ** (1 / counts))[owners]
    ranges_m = ranges_m[rows, :1] * steps[:, None] ** (parts[:, None] + np.arange(2))
    away_m = places_m[rows] - station_m[:2]
    headings = away_m / np.hypot(*away_m.T)[:, None]
    slopes = (plane.altitude_m - station_m[2]) / ranges_m.mean(axis=1, keepdims=True)
    arrivals = np.hstack([headings, slopes]) / np.hypot(1, slopes)
    normals = np.array([one[rows][:, [1, 0, 0]] * (1, -1, 0) for one in (before, after)])
    ns = 1 + turns[rows] / np.pi
    if station_m[2] < plane.altitude_m:
        powers = face_powers(arrivals, UP, normals, frequency_hz)[:, None]
    else:
        edges, along_face = np.broadcast_to(UP, arrivals.shape), np.cross(normals[0], UP)
        powers = powers_from_below(arrivals, edges, normals, along_face, ns, frequency_hz)
    return Corners(
        places_m=places_m[rows],
        faces=faces[rows],
        ns=ns,
        arrivals=(np.arctan2(-away_m[:, 1], -away_m[:, 0]) - faces[rows]) % (2 * np.pi),
        ranges_m=ranges_m,
        powers=powers,
    )


@kernel
def _find_ranges(
    walls: Walls,
    plane: Plane,
    station_m: tuple[float, float, float],
    reach_m: float,
    places_m: np.ndarray,
    turns: np.ndarray,
    ranges_m: np.ndarray,
) -> None:
    x_m, y_m, z_m = station_m
    rise_m = plane.altitude_m - z_m
    for wall in range(len(turns)):
        east_m, north_m = places_m[wall, 0] - x_m, places_m[wall, 1] - y_m
        apart_m = math.sqrt(east_m * east_m + north_m * north_m)
        top_m = walls.tops_m[wall]
        if turns[wall] < LEAST_TURN or top_m <= min(z_m, plane.altitude_m) or apart_m < OFF_EDGE_M:
            continue
        ray = x_m, y_m, east_m / apart_m, north_m / apart_m
        if rise_m > 0:
            slope = horizon(
                walls, ray, 0.0, z_m, rise_m / reach_m, apart_m, plane.altitude_m, False
            )
            ranges_m[wall, 0] = apart_m * max(rise_m / (top_m - z_m), 1.0)
            ranges_m[wall, 1] = rise_m / slope
        else:
            slope = horizon(walls, ray, 0.0, z_m, rise_m / apart_m, apart_m, FAR_M, False)
            ranges_m[wall, 0] = rise_m / min(slope, rise_m / reach_m)
            ranges_m[wall, 1] = rise_m / min((top_m - z_m) / apart_m, rise_m / reach_m)


@kernel
def diffract_at_corners(
    walls: Walls,
    plane: Plane,
    station_m: tuple[float, float, float],
    corners: Corners,
    chosen: np.ndarray,
    frequency_hz: float,
    step_m: float,
    sums: np.ndarray,
) -> None:
    """Add the integral of the diffracted power over each cell, relative to the power at 1 m."""
    for row in chosen:
        x_m, y_m = corners.places_m[row, 0], corners.places_m[row, 1]
        come_m = math.sqrt((x_m - station_m[0]) ** 2 + (y_m - station_m[1]) ** 2)
        near_m, far_m = corners.ranges_m[row, 0] - come_m, corners.ranges_m[row, 1] - come_m
        arrival, powers = corners.arrivals[row], corners.powers[row]
        wedge = wedge_of(corners.ns[row], arrival, powers[0], frequency_hz)
        count = math.ceil(wedge.n * math.pi * max(far_m / step_m, 8.0))
        spread = wedge.n * math.pi / count
        for sample in range(count):
            departure = (sample + 0.5) * spread
            east = math.cos(corners.faces[row] + departure)
            north = math.sin(corners.faces[row] + departure)
            begin_m, end_m = span_over(plane, x_m, y_m, east, north)
            begin_m, end_m = max(begin_m, near_m), min(end_m, far_m)
            if begin_m >= end_m:
                continue
            leg = Leg((x_m, y_m, east, north), come_m, station_m[2], begin_m, end_m, spread)
            if station_m[2] < plane.altitude_m:
                _land_rising(walls, plane, leg, wedge, departure, step_m, sums)
            else:
                reverse = wedge_from_below(wedge.n, departure, powers, frequency_hz)
                _land_falling(walls, plane, leg, reverse, arrival, step_m, sums)


@inlined
def _land_rising(
    walls: Walls,
    plane: Plane,
    leg: Leg,
    wedge: Wedge,
    angle: float,
    step_m: float,
    sums: np.ndarray,
) -> None:
    """Count the rays as far as the first one that a wall stops."""
    ray, come_m, z_m, begin_m, end_m, spread = leg
    rise_m = plane.altitude_m - z_m
    slope = rise_m / (come_m + end_m)
    slope = horizon(walls, ray, come_m, z_m, slope, end_m, plane.altitude_m, False)
    end_m = rise_m / slope - come_m
    if begin_m < end_m:
        steps = math.ceil((end_m - begin_m) / step_m)
        stride_m = (end_m - begin_m) / steps
        distance_m = _distance_m(come_m, (begin_m + end_m) / 2, rise_m)
        power_m = diffracted_m(wedge, angle, distance_m, spread)
        for step in range(steps):
            _count(plane, leg, begin_m + (step + 0.5) * stride_m, stride_m, power_m, sums)


@inlined
def _land_falling(
    walls: Walls,
    plane: Plane,
    leg: Leg,
    wedge: Wedge,
    angle: float,
    step_m: float,
    sums: np.ndarray,
) -> None:
    """Count each ray that clears all walls before it lands."""
    (x_m, y_m, east, north), come_m, z_m, begin_m, end_m, spread = leg
    rise_m, steps = plane.altitude_m - z_m, math.ceil((end_m - begin_m) / step_m)
    stride_m = (end_m - begin_m) / steps
    looked_m, clearing = 0.0, -FAR_M  # The slope that clears the walls as far as that.
    for step in range(steps):
        if clearing > rise_m / (come_m + end_m):  # Not even the last ray gets past.
            break
        at_m = begin_m + (step + 0.5) * stride_m
        ray = x_m + looked_m * east, y_m + looked_m * north, east, north
        slope, ahead_m = rise_m / (come_m + at_m), at_m - looked_m
        clearing = max(clearing, slope)
        clearing = horizon(walls, ray, come_m + looked_m, z_m, clearing, ahead_m, FAR_M, False)
        looked_m = at_m
        if clearing <= slope:
            power_m = diffracted_m(wedge, angle, _distance_m(come_m, at_m, rise_m), spread)
            _count(plane, leg, at_m, stride_m, power_m, sums)


@inlined
def _count(
    plane: Plane, leg: Leg, at_m: float, stride_m: float, power_m: float, sums: np.ndarray
) -> None:
    """Add the rays that land on one stride of a leg to their cell."""
    x_m, y_m, east, north = leg.ray
    cell = cell_under(plane, x_m + at_m * east, y_m + at_m * north)
    weight = power_m * leg.spread * stride_m / leg.come_m
    sums[cell] += weight / math.sqrt((leg.come_m + at_m) ** 2 + (plane.altitude_m - leg.z_m) ** 2)


@inlined
def _distance_m(come_m: float, go_m: float, rise_m: float) -> float:
    """Return the theory's L for a path with these two legs in the plane."""
    level = (come_m + go_m) / math.sqrt((come_m + go_m) ** 2 + rise_m**2)
    return come_m * go_m / (come_m + go_m) * level
