"""The egocentric observation of moving users. The class MobileUsers describes its entries."""

import math

import numpy as np

from ...radio.links import Service, serve
from ...support.jit import inlined, kernel, subroutine
from ...world.grid import Grid
from ..missions.maps import MissionMaps
from .records import MobileState, Tables, fields_of
from .serving import cell_at, gather, pick_users, work_arrays

RING_CELLS, DIRECTIONS = (2, 9, 24), 8
NUM_RINGS, NUM_PROBES = len(RING_CELLS), len(RING_CELLS) * DIRECTIONS
# Every second ring is turned by half the angle between two probes.
ANGLES = (np.arange(DIRECTIONS) + np.arange(NUM_RINGS)[:, None] % 2 / 2) * 2 * np.pi / DIRECTIONS
HEADINGS = np.column_stack([np.cos(ANGLES).ravel(), np.sin(ANGLES).ravel()]).round(12)
PROBES = HEADINGS * np.repeat(RING_CELLS, DIRECTIONS)[:, None]  # (east, north) in cells
HALF_CHANGE = 0.1  # A change of the objective by this share reads as 0.5.
NO_FLY = -1.0
FAR_CELLS, FULL_RATE = 30.0, 12.0
CONTEXT_SIZE = 9
OWN_SIZE = NUM_PROBES + 3 * NUM_RINGS + CONTEXT_SIZE


def observe(maps: MissionMaps, state: MobileState, objective: int) -> np.ndarray:
    """Return a batch's egocentric observations, with each UAV's entries after those of the last."""
    observations = np.empty((*state.loads.shape, OWN_SIZE), np.float32)
    _fill(
        fields_of(maps, state),
        maps.clearance,
        objective,
        work_arrays(state, NUM_PROBES),
        observations,
    )
    return observations.reshape(len(observations), -1)


@kernel
def _fill(
    fields: tuple,
    clearance: np.ndarray,
    objective: int,
    room: tuple,
    observations: np.ndarray,
) -> None:
    grid, tables, state = Grid(*fields[0]), Tables(*fields[1]), MobileState(*fields[2])
    rows, servers, loads, placement = room
    service, num_uavs = Service(servers, loads, rows[-2], rows[-1]), len(placement)
    for env in range(len(observations)):
        city, users, present = state.city[env], state.users[env], state.value[env]
        downlink = gather(grid, tables, state, env, rows)
        for uav in range(num_uavs):
            seen, (x_m, y_m) = observations[env, uav], state.positions[env, uav]
            for probe in range(NUM_PROBES):  # In a loop of their own, the reads of memory overlap.
                east_m, north_m = PROBES[probe, 0] * grid.dx_m, PROBES[probe, 1] * grid.dy_m
                cell = cell_at(grid, x_m + east_m, y_m + north_m)
                pick_users(tables.gain[city, cell], users, rows[num_uavs + probe])
                seen[probe] = 0.0 if clearance[city, cell] else NO_FLY
            for probe in range(NUM_PROBES):
                if seen[probe] != NO_FLY:
                    placement[uav] = num_uavs + probe
                    value = serve(downlink, objective, rows, placement, service)
                    seen[probe] = _change(present, value)
            placement[uav] = uav
            _fill_best(seen[:NUM_PROBES], seen[NUM_PROBES:-CONTEXT_SIZE])
            _fill_context(grid, state, env, uav, seen[-CONTEXT_SIZE:])


@inlined
def _change(present: float, value: float) -> float:
    """Return how a value differs from the present one, from -1 to 1."""
    if value == present:
        return 0.0
    return (value - present) / (abs(value - present) + HALF_CHANGE * present)


@subroutine
def _fill_best(changes: np.ndarray, entries: np.ndarray) -> None:
    """For each ring, write the direction and the change of the best probe up to there."""
    east, north, best = 0.0, 0.0, 0.0
    for ring in range(NUM_RINGS):
        for probe in range(ring * DIRECTIONS, (ring + 1) * DIRECTIONS):
            if changes[probe] > best:
                east, north, best = HEADINGS[probe, 0], HEADINGS[probe, 1], changes[probe]
        entries[3 * ring], entries[3 * ring + 1], entries[3 * ring + 2] = east, north, best


@subroutine
def _fill_context(grid: Grid, state: MobileState, env: int, uav: int, entries: np.ndarray) -> None:
    positions_m, load = state.positions[env], state.loads[env, uav]
    x_m, y_m = positions_m[uav]
    east_m = north_m = 0.0
    for user in range(state.users.shape[1]):
        if state.servers[env, user] == uav:
            east_m += (state.user_positions[env, user, 0] - x_m) / load
            north_m += (state.user_positions[env, user, 1] - y_m) / load
    entries[0], entries[1] = _offset(grid, east_m, north_m)

    east_m, north_m, nearest_m = 0.0, 0.0, np.inf
    for other in range(len(positions_m)):
        away_m = math.hypot(positions_m[other, 0] - x_m, positions_m[other, 1] - y_m)
        if other != uav and away_m < nearest_m:
            east_m, north_m = positions_m[other, 0] - x_m, positions_m[other, 1] - y_m
            nearest_m = away_m
    entries[2], entries[3] = _offset(grid, east_m, north_m)

    middle_x_m, middle_y_m = (grid.west_m + grid.east_m) / 2, (grid.south_m + grid.north_m) / 2
    entries[4], entries[5] = _offset(grid, middle_x_m - x_m, middle_y_m - y_m)
    entries[6] = min(load * len(positions_m) / state.users.shape[1] - 1, 1.0)
    entries[7] = min(2 * state.served_rates[env, uav] / FULL_RATE - 1, 1.0)
    entries[8] = min(2 * state.served_rates[env].mean() / FULL_RATE - 1, 1.0)


@inlined
def _offset(grid: Grid, east_m: float, north_m: float) -> tuple[float, float]:
    """Return an offset in units of FAR_CELLS, shortened to a length of at most 1."""
    east, north = east_m / (FAR_CELLS * grid.dx_m), north_m / (FAR_CELLS * grid.dy_m)
    length = max(math.hypot(east, north), 1.0)
    return east / length, north / length
