"""A beam: one straight line of a fan's path in the plane, with the power left in each ray.

A ray with a higher number is lower, so a wall or a roof always meets a contiguous range of rays.
"""

from typing import Any, NamedTuple

import numpy as np

from ...support.jit import inlined
from .fans import Fan

MAX_ROOFS = 32  # Above one point.
MAX_WAITING_BEAMS = 2048
MAX_CROSSINGS = 1024  # In one square of the walls' grid.
ROOFS, WAITING_BEAMS, CROSSINGS = range(3)
LIMITS = {
    ROOFS: f"{MAX_ROOFS} roofs over one point",
    WAITING_BEAMS: f"{MAX_WAITING_BEAMS} reflections that branch off one ray",
    CROSSINGS: f"{MAX_CROSSINGS} walls close together along one ray",
}

BEAM = np.dtype(
    [
        ("x_m", float),
        ("y_m", float),
        ("east", float),
        ("north", float),
        ("come_m", float),  # The length of the path in the plane before (x, y).
        ("source_m", float),  # The height that its rays seem to come from.
        ("first", np.int64),  # Its rays are range(first, last).
        ("last", np.int64),
        ("reflections", np.int64),
        ("mirror", np.int64),  # The wall that it starts on, or -1.
        ("roof_count", np.int64),
        ("roofs_m", float, MAX_ROOFS),  # Of the buildings whose footprints it is in.
    ]
)


class Work(NamedTuple):
    """A thread's work arrays. Beam 0 is being traced, and the next ``counts[0]`` beams wait."""

    beams: np.ndarray
    powers: np.ndarray  # (beams, rays)
    counts: np.ndarray  # Of the waiting beams, and of the crossings.
    crossed: np.ndarray  # The walls that lie ahead, farthest first,
    crossings_m: np.ndarray  # and how far each is.
    exceeded: np.ndarray  # Whether each of the LIMITS was exceeded. All threads share it.


def new_work(fan: Fan, exceeded: np.ndarray) -> Work:
    """Return the work arrays for tracing a fan."""
    return Work(
        beams=np.empty(MAX_WAITING_BEAMS + 1, BEAM),
        powers=np.empty((MAX_WAITING_BEAMS + 1, len(fan.weights)), np.float32),
        counts=np.zeros(2, np.int64),
        crossed=np.empty(MAX_CROSSINGS, np.int64),
        crossings_m=np.empty(MAX_CROSSINGS),
        exceeded=exceeded,
    )


@inlined
def branch(
    work: Work, shares: np.ndarray, first: int, last: int, weakest: float, at_m: float
) -> int:
    """Start a beam here with a part of some rays' power. Return its number, or 0."""
    power, new = work.powers[0], work.counts[0] + 1
    while first < last and power[last - 1] * shares[last - 1] < weakest:
        last -= 1
    while first < last and power[first] * shares[first] < weakest:
        first += 1
    if first == last:
        return 0
    if new > MAX_WAITING_BEAMS:
        work.exceeded[WAITING_BEAMS] = True
        return 0
    work.counts[0], new_power = new, work.powers[new]
    for ray in ray_numbers(first, last):
        new_power[ray] = power[ray] * shares[ray]
    copy_beam(work, 0, new)
    beam = work.beams[new]
    beam.x_m, beam.y_m = beam.x_m + at_m * beam.east, beam.y_m + at_m * beam.north
    beam.come_m, beam.first, beam.last = beam.come_m + at_m, first, last
    beam.reflections, beam.mirror = beam.reflections + 1, -1
    return new


@inlined
def slope_of(fan: Fan, ray: int) -> float:
    """Return a ray's rise per metre."""
    return (fan.altitude_m - fan.source_m) / ((ray + 0.5) * fan.step_m)


@inlined
def first_below(fan: Fan, beam: Any, at_m: float, height_m: float) -> int:
    """Return the first of a beam's rays that has reached neither a height nor the altitude."""
    rise_m = min(height_m, fan.altitude_m) - beam.source_m
    if rise_m <= 0:
        return beam.last
    steps = (fan.altitude_m - fan.source_m) * (beam.come_m + at_m) / (rise_m * fan.step_m)
    return max(int(min(steps + 0.5, beam.last)), beam.first)


@inlined
def ray_numbers(first: int, last: int) -> range:
    """Return a range of unsigned indices. Numba then needs no sign check, and can use SIMD."""
    return range(np.uint64(first), np.uint64(max(first, last)))


@inlined
def note_crossing(work: Work, wall: int, at_m: float) -> None:
    """Put a wall among those ahead, in order."""
    if work.counts[1] == MAX_CROSSINGS:
        work.exceeded[CROSSINGS] = True
    place = min(work.counts[1], MAX_CROSSINGS - 1)
    work.counts[1] = place + 1
    while place and work.crossings_m[place - 1] < at_m:
        work.crossings_m[place] = work.crossings_m[place - 1]
        work.crossed[place] = work.crossed[place - 1]
        place -= 1
    work.crossings_m[place], work.crossed[place] = at_m, wall


@inlined
def note_roof(work: Work, roof_m: float, enters: bool) -> None:
    """Note that the beam enters or leaves a footprint."""
    beam = work.beams[0]
    if enters:
        if beam.roof_count < MAX_ROOFS:
            beam.roofs_m[beam.roof_count] = roof_m
            beam.roof_count += 1
        else:
            work.exceeded[ROOFS] = True
        return
    for roof in range(beam.roof_count):
        if beam.roofs_m[roof] == roof_m:
            beam.roof_count -= 1
            beam.roofs_m[roof] = beam.roofs_m[beam.roof_count]
            return


@inlined
def copy_beam(work: Work, origin: int, target: int) -> None:
    """Copy all but the powers."""
    old, new = work.beams[origin], work.beams[target]
    new.x_m, new.y_m, new.east, new.north = old.x_m, old.y_m, old.east, old.north
    new.come_m, new.source_m, new.first, new.last = old.come_m, old.source_m, old.first, old.last
    new.reflections, new.mirror, new.roof_count = old.reflections, old.mirror, old.roof_count
    for roof in range(old.roof_count):
        new.roofs_m[roof] = old.roofs_m[roof]
