"""Diffraction at the tops of walls.

All rays that leave a level edge at one angle around it reach the altitude on one line, parallel to
the edge, and share their coefficient. Along that line, the edge's seen part is magnified by the
ratio of the whole path to its first leg.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.jit import compiled, inlined, kernel
from .plane import Plane, cell_under, span_over
from .walls import SHORTEST_M, Walls, is_in_sight
from .wedge import (
    OFF_EDGE_M,
    UP,
    diffracted_m,
    face_powers,
    powers_from_below,
    wedge_from_below,
    wedge_of,
)

N = 1.5  # A right angle, from the wall's face over the top to the roof.
LOOK_EVERY_M, HALVINGS = 2.0, 4
MAX_LOOKS = 256  # The largest number of visibility tests along one wall.
PART_ANGLE = 0.5  # A part of an edge spans at most about this, in radians, as the station sees it.
LIFT_M = OFF_EDGE_M / math.sqrt(2)


class Eaves(NamedTuple):
    """Parts of the tops of walls that a station sees, a row for each."""

    walls: np.ndarray
    spans_m: np.ndarray  # (m, 2) along the wall, from its beginning
    powers: np.ndarray  # (m, 1, 3) of ``face_powers``; or of ``powers_from_below``, if rays fall


def seen_eaves(
    walls: Walls, plane: Plane, station_m: tuple[float, float, float], frequency_hz: float
) -> Eaves:
    """Return the parts in sight."""
    parts = np.reshape(_find_parts(walls, station_m), (-1, 3))
    rows, spans_m = parts[:, 0].astype(np.int64), parts[:, 1:].copy()
    edges = walls.headings[rows][:, [0, 1, 0]] * (1, 1, 0)
    begins_m = np.column_stack([walls.ends_m[rows, :2], walls.tops_m[rows]])
    away_m = begins_m + edges * spans_m.mean(axis=1, keepdims=True) - station_m
    arrivals = away_m / np.linalg.norm(away_m, axis=1, keepdims=True)
    normals = np.array([edges[:, [1, 0, 2]] * (1, -1, 0), np.broadcast_to(UP, edges.shape)])
    if station_m[2] < plane.altitude_m:
        return Eaves(rows, spans_m, face_powers(arrivals, edges, normals, frequency_hz)[:, None])
    wedges = edges, normals, -normals[1], np.full(len(rows), N)
    return Eaves(rows, spans_m, powers_from_below(arrivals, *wedges, frequency_hz))


@compiled
def _find_parts(walls: Walls, station_m: tuple[float, float, float]) -> list[float]:
    """Return the wall, the beginning and the end of each part, one after another."""
    parts = [0.0][:0]
    for wall in range(len(walls.tops_m)):
        along_m, out_m, up_m = _station_from(walls, wall, station_m)
        if max(out_m, up_m) < SHORTEST_M:  # It is behind the wall and below the roof.
            continue
        length_m = math.hypot(
            walls.ends_m[wall, 2] - walls.ends_m[wall, 0],
            walls.ends_m[wall, 3] - walls.ends_m[wall, 1],
        )
        looks = min(math.ceil(length_m / LOOK_EVERY_M), MAX_LOOKS)
        stride_m, begin_m, was_seen = length_m / looks, 0.0, False
        for look in range(looks + 1):
            is_seen = look < looks and is_in_sight(
                walls, station_m, _top_at(walls, wall, (look + 0.5) * stride_m)
            )
            if is_seen == was_seen:
                continue
            change_m = look * stride_m
            for halving in range(HALVINGS if 0 < look < looks else 0):
                is_past = is_in_sight(walls, station_m, _top_at(walls, wall, change_m)) == is_seen
                change_m += stride_m / 2 ** (halving + 2) * (-1 if is_past else 1)
            while was_seen and begin_m < change_m:
                apart_m = math.sqrt((begin_m - along_m) ** 2 + out_m**2 + up_m**2)
                end_m = min(begin_m + PART_ANGLE * max(apart_m, 1.0), change_m)
                parts.extend((float(wall), begin_m, end_m))
                begin_m = end_m
            begin_m, was_seen = change_m, is_seen
    return parts


@kernel
def diffract_at_eaves(
    walls: Walls,
    plane: Plane,
    station_m: tuple[float, float, float],
    eaves: Eaves,
    chosen: np.ndarray,
    frequency_hz: float,
    step_m: float,
    slight: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the integral of the diffracted power over each cell, relative to the power at 1 m.

    The visibility test of a ray is the expensive part. So samples that would add less than a cell's
    ``slight`` are thinned out, until each remaining one stands for that much power.
    """
    half_x_m, half_y_m = plane.nx * plane.cell_m / 2, plane.ny * plane.cell_m / 2
    owed = 0.5
    for row in chosen:
        wall = eaves.walls[row]
        east, north = walls.headings[wall, 0], walls.headings[wall, 1]
        along_m, out_m, up_m = _station_from(walls, wall, station_m)
        come_m, rise_m = math.hypot(out_m, up_m), plane.altitude_m - walls.tops_m[wall]
        arrival = _angle_round(out_m, up_m)
        wedge = wedge_of(N, arrival, eaves.powers[row, 0], frequency_hz)
        foot_x_m = walls.ends_m[wall, 0] + along_m * east
        foot_y_m = walls.ends_m[wall, 1] + along_m * north
        from_m, to_m = eaves.spans_m[row, 0] - along_m, eaves.spans_m[row, 1] - along_m
        middle_m = (plane.west_m + half_x_m - foot_x_m) * north - (
            plane.south_m + half_y_m - foot_y_m
        ) * east
        half_m = half_x_m * abs(north) + half_y_m * abs(east)
        inmost_m = middle_m - half_m if rise_m > 0 else max(middle_m - half_m, 0.0)
        lines = math.ceil((middle_m + half_m - inmost_m) / step_m)
        for line in range(lines):
            gap_m = (middle_m + half_m - inmost_m) / lines
            aside_m = inmost_m + (line + 0.5) * gap_m
            go_m = max(math.sqrt(aside_m**2 + rise_m**2), OFF_EDGE_M)
            x_m, y_m = foot_x_m + aside_m * north, foot_y_m - aside_m * east
            begin_m, end_m = span_over(plane, x_m, y_m, east, north)
            path_m = come_m + go_m
            begin_m = max(begin_m, from_m * path_m / come_m)
            end_m = min(end_m, to_m * path_m / come_m)
            if begin_m >= end_m:
                continue
            sine = path_m / math.sqrt(path_m**2 + ((begin_m + end_m) / 2) ** 2)
            spread = gap_m * abs(rise_m) / go_m**2
            upper_angle = _angle_round(aside_m, rise_m)
            if station_m[2] > plane.altitude_m:
                wedge = wedge_from_below(N, upper_angle, eaves.powers[row], frequency_hz)
                upper_angle = arrival
            power_m = diffracted_m(wedge, upper_angle, come_m * go_m / path_m * sine, spread)
            steps = math.ceil((end_m - begin_m) / step_m)
            stride_m = (end_m - begin_m) / steps
            weight = power_m * gap_m * stride_m / (come_m * go_m)
            for step in range(steps):
                at_m = begin_m + (step + 0.5) * stride_m
                there_m = x_m + at_m * east, y_m + at_m * north, plane.altitude_m
                cell = cell_under(plane, there_m[0], there_m[1])
                added = weight / math.sqrt(path_m**2 + at_m**2)
                if added < slight[cell]:
                    owed += added / slight[cell]
                    if owed < 1:
                        continue
                    added, owed = slight[cell], owed - 1
                here_m = _top_at(walls, wall, along_m + at_m * come_m / path_m)
                if is_in_sight(walls, here_m, there_m):
                    sums[cell] += added


@inlined
def _station_from(
    walls: Walls, wall: int, station_m: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Return how far the station lies along a wall, out from it, and above its top."""
    east, north = walls.headings[wall, 0], walls.headings[wall, 1]
    x_m, y_m = station_m[0] - walls.ends_m[wall, 0], station_m[1] - walls.ends_m[wall, 1]
    return x_m * east + y_m * north, x_m * north - y_m * east, station_m[2] - walls.tops_m[wall]


@inlined
def _top_at(walls: Walls, wall: int, along_m: float) -> tuple[float, float, float]:
    """Return a point just off a wall's top."""
    east, north = walls.headings[wall, 0], walls.headings[wall, 1]
    return (
        walls.ends_m[wall, 0] + along_m * east + LIFT_M * north,
        walls.ends_m[wall, 1] + along_m * north - LIFT_M * east,
        walls.tops_m[wall] + LIFT_M,
    )


@inlined
def _angle_round(out_m: float, up_m: float) -> float:
    """Return the angle from the wall's face, which points down, to a direction."""
    angle = math.atan2(out_m, -up_m)
    return angle if angle >= 0 else angle + 2 * math.pi
