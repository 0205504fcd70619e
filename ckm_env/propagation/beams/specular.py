"""Line of sight, reflection and transmission.

A vertical wall changes only a ray's heading, so the rays of a fan share their path in the plane.
What passes through a wall or a roof stays in its beam, and what is reflected starts a new one.
"""

import math

import numpy as np

from ...support.jit import inlined, kernel, subroutine
from .beam import (
    Work,
    branch,
    copy_beam,
    first_below,
    note_crossing,
    note_roof,
    ray_numbers,
    slope_of,
)
from .fans import ANGLES, Fan
from .plane import Plane, cell_under, span_over
from .walls import FAR_M, Walls, distance_to, is_on_grid, start_walk, walk_on

MAX_REFLECTIONS = 6
SAME_WALL_M, SAME_WALL_SINE = 0.02, 0.02  # Neighbours' walls this close and parallel are one slab.
# In steps. With it, rays miss the corners of a city whose coordinates are round numbers.
AZIMUTH_OFFSET = 0.382
# Where in its step a ray is counted. It changes from one azimuth to the next, to avoid a moire
# pattern with the cells.
LANDINGS = (0.125, 0.625, 0.375, 0.875)
WEAKEST = 1e-6  # A ray is dropped after a loss of 60 dB.
FAINT, FAINT_STRIDE = 3e-4, 3  # After a loss of 35 dB, every third azimuth stands for all three.
AZIMUTH_PERIOD = len(LANDINGS) * FAINT_STRIDE
PAST_ALL_M = 1e7  # It is farther than any wall, but small enough to keep the precision.


@kernel
def trace_fans(
    walls: Walls,
    plane: Plane,
    fan: Fan,
    station_m: tuple[float, float],
    roofs_m: np.ndarray,
    chosen: np.ndarray,
    count: int,
    work: Work,
    sums: np.ndarray,
) -> None:
    """Add to each cell the weights of the rays that reach it, times the power left in them.

    The fans are the ``chosen`` ones of ``count`` azimuths, and ``roofs_m`` lie under the station.
    """
    beam, rays = work.beams[0], len(fan.weights)
    for number in chosen:
        azimuth = (number + AZIMUTH_OFFSET) * 2 * math.pi / count
        landing, takes_faint = LANDINGS[number % len(LANDINGS)], number % FAINT_STRIDE == 0
        beam.x_m, beam.y_m = station_m
        beam.east, beam.north = math.cos(azimuth), math.sin(azimuth)
        beam.come_m, beam.source_m = 0.0, fan.source_m
        beam.first, beam.last, beam.reflections, beam.mirror = 0, rays, 0, -1
        beam.roof_count = 0
        for roof_m in roofs_m:
            note_roof(work, roof_m, True)
        for ray in range(rays):
            work.powers[0, ray] = fan.launched[ray]
        while True:
            _follow(walls, fan, WEAKEST if takes_faint else FAINT, work)
            _land(plane, fan, work, landing, FAINT_STRIDE * takes_faint, sums)
            if not work.counts[0]:
                break
            copy_beam(work, work.counts[0], 0)
            power, waiting = work.powers[0], work.powers[work.counts[0]]
            for ray in ray_numbers(beam.first, beam.last):
                power[ray] = waiting[ray]
            work.counts[0] -= 1


@subroutine
def _follow(walls: Walls, fan: Fan, weakest: float, work: Work) -> None:
    """Take the beam through all walls and roofs on its line."""
    beam = work.beams[0]
    x_m, y_m, east, north = beam.x_m, beam.y_m, beam.east, beam.north
    summit_m, passed_m = min(walls.summit_m, fan.altitude_m), 0.0
    walk, work.counts[1] = start_walk(walls, x_m, y_m, east, north), 0
    while beam.first < beam.last:
        slope = slope_of(fan, beam.last - 1)
        lowest_m = beam.source_m + slope * (beam.come_m + walk.entered_m)
        has_more = is_on_grid(walls, walk) and lowest_m < summit_m
        known_m = FAR_M
        if has_more:
            known_m = min(walk.next_column_m, walk.next_row_m)
            square = np.uint64(walk.row * walls.columns + walk.column)
            for member in range(walls.firsts[square], walls.firsts[square + np.uint64(1)]):
                wall = walls.members[member]
                if walls.tops_m[wall] <= lowest_m:
                    break
                at_m = distance_to(walls, wall, x_m, y_m, east, north)
                is_here = walk.entered_m <= at_m < known_m
                if is_here and not _is_same(walls, beam.mirror, wall, at_m, east, north):
                    note_crossing(work, wall, at_m)
            walk = walk_on(walls, walk, east, north)
        while work.counts[1]:
            at_m, wall = work.crossings_m[work.counts[1] - 1], work.crossed[work.counts[1] - 1]
            if _is_same(walls, wall, wall, known_m - at_m, east, north):
                break  # A coincident wall may be listed in the next square.
            _cross_roofs(fan, work, passed_m, at_m)
            _cross_wall(walls, fan, weakest, work)
            passed_m = at_m
        if not has_more:
            break
    _cross_roofs(fan, work, passed_m, PAST_ALL_M)


@inlined
def _cross_wall(walls: Walls, fan: Fan, weakest: float, work: Work) -> None:
    """Split the rays that meet the nearest wall ahead. Coincident walls count as one."""
    beam, ahead = work.beams[0], work.counts[1]
    at_m, wall = work.crossings_m[ahead - 1], work.crossed[ahead - 1]
    top_m, beyond = walls.tops_m[wall], ahead - 1
    while beyond:
        other, apart_m = work.crossed[beyond - 1], work.crossings_m[beyond - 1] - at_m
        if not _is_same(walls, wall, other, apart_m, beam.east, beam.north):
            break
        top_m, beyond = max(top_m, walls.tops_m[other]), beyond - 1
    first, last = first_below(fan, beam, at_m, top_m), beam.last
    if beam.source_m == fan.source_m:  # In the ground's image, a wall also reaches down.
        last = first_below(fan, beam, at_m, -top_m)
    if first < last:
        outward = _outward(walls, wall, beam.east, beam.north)
        angle = min(int(abs(outward) * ANGLES), ANGLES - 1)
        # A ray inside a building must pass another slab, so it is dropped sooner.
        indoors = weakest / max(fan.most_through, WEAKEST) if beyond == ahead - 1 else weakest
        back, onward = (indoors, weakest) if outward > 0 else (weakest, indoors)
        if beam.reflections < MAX_REFLECTIONS:
            new = branch(work, fan.off_wall[angle], first, last, back, at_m)
            if new:
                work.beams[new].east -= 2 * outward * walls.headings[wall, 1]
                work.beams[new].north += 2 * outward * walls.headings[wall, 0]
                work.beams[new].mirror = wall
        power, through = work.powers[0], fan.through_wall[angle]
        for ray in ray_numbers(first, last):
            power[ray] *= through[ray]
        while first < beam.last <= last and power[beam.last - 1] < onward:
            beam.last -= 1
    for crossing in range(ahead - 1, beyond - 1, -1):
        twin = work.crossed[crossing]
        note_roof(work, walls.tops_m[twin], _outward(walls, twin, beam.east, beam.north) < 0)
    work.counts[1] = beyond


@inlined
def _cross_roofs(fan: Fan, work: Work, from_m: float, to_m: float) -> None:
    """Split the rays that meet a roof on this stretch of the line."""
    beam, power = work.beams[0], work.powers[0]
    if beam.source_m == fan.source_m:
        for roof in range(beam.roof_count):
            _descend_to_roof(fan, work, from_m, to_m, beam.roofs_m[roof])
    for roof in range(beam.roof_count):
        roof_m = beam.roofs_m[roof]
        first = first_below(fan, beam, from_m, roof_m)
        last = first_below(fan, beam, to_m, roof_m) if roof_m < fan.altitude_m else first
        for ray in ray_numbers(first, last):
            power[ray] *= fan.through_roof[ray]


@inlined
def _descend_to_roof(fan: Fan, work: Work, from_m: float, to_m: float, roof_m: float) -> None:
    """Turn rays that were heading for the ground into those of the station's image in a roof.

    They were launched with the ground's reflection, which is the same as a roof's. What a roof
    above the altitude reflects never comes down again.
    """
    beam, power = work.beams[0], work.powers[0]
    first = first_below(fan, beam, from_m, -roof_m)
    last = first_below(fan, beam, to_m, -roof_m)
    if first < last and -roof_m < fan.altitude_m:
        if roof_m < fan.altitude_m:
            # It begins just short of the wall ahead, and lands its steeper rays behind that point.
            new = branch(work, fan.unchanged, first, last, 0.0, max(to_m - 1e-6, from_m))
            if new:
                work.beams[new].source_m = 2 * roof_m + fan.source_m
        for ray in ray_numbers(first, last):
            power[ray] *= fan.through_roof[ray]


@inlined
def _land(
    plane: Plane, fan: Fan, work: Work, landing: float, faint_weight: float, sums: np.ndarray
) -> None:
    """Count the beam's rays in the cells where they reach the altitude."""
    beam, power = work.beams[0], work.powers[0]
    step_m = fan.step_m * (fan.altitude_m - beam.source_m) / (fan.altitude_m - fan.source_m)
    back_m = beam.come_m - landing * step_m
    x_m, y_m = beam.x_m - back_m * beam.east, beam.y_m - back_m * beam.north  # Those of ray 0.
    east_m, north_m = step_m * beam.east, step_m * beam.north
    begin, end = span_over(plane, x_m, y_m, east_m, north_m)
    if begin < end:
        first, last = math.ceil(max(begin, beam.first)), math.ceil(min(end, beam.last))
        for ray in ray_numbers(first, last):
            cell = cell_under(plane, x_m + ray * east_m, y_m + ray * north_m)
            stands_for = faint_weight if power[ray] < FAINT else 1.0
            sums[cell] += stands_for * fan.weights[ray] * power[ray]


@inlined
def _outward(walls: Walls, wall: int, east: float, north: float) -> float:
    """Return the cosine between a heading and a wall's outward normal."""
    return east * walls.headings[wall, 1] - north * walls.headings[wall, 0]


@inlined
def _is_same(
    walls: Walls, wall: int, other: int, apart_m: float, east: float, north: float
) -> bool:
    """Return whether two walls, met this far apart along a heading, are one slab."""
    if wall < 0 or apart_m * abs(_outward(walls, wall, east, north)) > SAME_WALL_M:
        return False
    along = walls.headings[other, 0], walls.headings[other, 1]
    return abs(_outward(walls, wall, along[0], along[1])) < SAME_WALL_SINE
