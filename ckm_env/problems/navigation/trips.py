"""Choosing an episode's start and goal."""

import numpy as np

from ...forms.interface import ResetOptions
from ..missions.maps import MissionMaps
from ..missions.places import flyable_cell

TRIES = 64
ADVICE = 'Or give both ends, as in reset(options={"start": (x_m, y_m), "goal": (x_m, y_m)})'


def choose_ends(
    maps: MissionMaps, city: int, rng: np.random.Generator, options: ResetOptions, apart_m: float
) -> tuple[int, int]:
    """Return the cells of a start and a goal. One that is not given is drawn.

    A drawn end is a covered cell that is more than ``apart_m`` from the other end.
    """
    given = {
        name: flyable_cell(maps, city, name, options[name])
        for name in ("start", "goal")
        if name in options
    }
    if len(given) == 2:
        if given["start"] == given["goal"]:
            raise ValueError(
                "the start and the goal are in the same cell, so there is no trip to fly; the"
                f" cell's centre is {maps.centres_m[given['goal']].tolist()}"
            )
        return given["start"], given["goal"]
    covered = np.flatnonzero(maps.tables.covered[city])
    if not len(covered):
        raise ValueError(
            f"{maps.scenario(city).name} is too dark to draw a trip from: no flyable cell is"
            f" covered. Lower threshold_db, or raise power_dbm. {ADVICE}"
        )
    if not given:
        return _pair(maps, city, covered, rng, apart_m)
    ((name, cell),) = given.items()
    far = covered[_distances_m(maps, covered, cell) > apart_m]
    if not len(far):
        raise ValueError(
            f"no covered cell of {maps.scenario(city).name} is more than {apart_m:g} m from the"
            f" {name}, so the other end cannot be drawn. Lower min_trip_m. {ADVICE}"
        )
    drawn = int(rng.choice(far))
    return (cell, drawn) if name == "start" else (drawn, cell)


def _pair(
    maps: MissionMaps, city: int, covered: np.ndarray, rng: np.random.Generator, apart_m: float
) -> tuple[int, int]:
    starts, goals = covered[rng.integers(len(covered), size=(2, TRIES))]
    fitting = np.flatnonzero(_distances_m(maps, starts, goals) > apart_m)
    if len(fitting):
        return int(starts[fitting[0]]), int(goals[fitting[0]])
    # Few pairs fit, or none. The farthest pair is among the first and last cells of the rows.
    changes = np.flatnonzero(np.diff(covered // maps.grid.nx))
    outer = covered[np.r_[0, changes, changes + 1, -1]]
    reach_m = np.array([_distances_m(maps, outer, cell).max() for cell in outer])
    if reach_m.max() <= apart_m:
        is_small = np.hypot(*(maps.grid.high_m - maps.grid.low_m)) <= apart_m
        raise ValueError(
            f"{maps.scenario(city).name} is too {'small' if is_small else 'dark'} to draw a trip"
            f" from: its covered cells are at most {reach_m.max():.1f} m apart, and a trip must be"
            f" longer than min_trip_m = {apart_m:g}. Lower that. {ADVICE}"
        )
    corner = rng.choice(outer[reach_m > apart_m])
    start = rng.choice(covered[_distances_m(maps, covered, corner) > apart_m])
    goal = rng.choice(covered[_distances_m(maps, covered, start) > apart_m])
    return int(start), int(goal)


def _distances_m(maps: MissionMaps, cells: np.ndarray, others: np.ndarray | int) -> np.ndarray:
    offsets_m = maps.centres_m[cells] - maps.centres_m[others]
    return np.hypot(offsets_m[:, 0], offsets_m[:, 1])
