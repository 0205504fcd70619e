"""What the UAVs know in the downlink, as compiled code sees it, and what they expect elsewhere."""

from typing import NamedTuple

import numpy as np

from ....grid import Grid
from ....links import DownlinkParameters, Service, serve
from ....objective import COVERAGE, value_of_many
from ....support.jit import inlined, kernel, subroutine
from ....tables import Scales, Tables
from ..candidates import CANDIDATE_FEATURES, NUM_CANDIDATES
from ..knowledge import Situation, read_position
from ..measurements import Measurements, add_residuals, fill_corrected, rank_cell
from ..scales import FULL_BITS, linear_gain


class Sites(NamedTuple):
    """The S sites, with their gains as an image has them."""

    places_m: np.ndarray  # (S, 2)
    pictures: np.ndarray  # (S or more, cells)
    noise_pixels: np.ndarray  # (S,) the pixel of the gain at which a signal equals the noise


class Room(NamedTuple):
    """Room to work out one env at a time."""

    noise_gain: np.ndarray  # (M,)
    weights: np.ndarray  # (M,)
    gain: np.ndarray  # (2K + C, M) of the UAVs now, at their waypoints, and of C candidates
    rows: np.ndarray  # (K,) a placement among those gains
    cells: np.ndarray  # (C,) one UAV's candidates
    uncertainty: np.ndarray  # (C,)
    features: np.ndarray  # (F, C)
    pixel_sums: np.ndarray  # (K + 2, cells) over each UAV's users, those without one, and all
    margins: np.ndarray  # (cells,) one UAV's
    is_taken: np.ndarray  # (cells,)

    @classmethod
    def empty(cls, grid: Grid, num_uavs: int, num_users: int) -> "Room":
        """Return room for envs of this size."""
        size = grid.nx * grid.ny
        return cls(
            noise_gain=np.zeros(num_users),
            weights=np.zeros(num_users),
            gain=np.zeros((2 * num_uavs + NUM_CANDIDATES, num_users)),
            rows=np.zeros(num_uavs, np.uint32),
            cells=np.zeros(NUM_CANDIDATES, np.int64),
            uncertainty=np.zeros(NUM_CANDIDATES),
            features=np.zeros((len(CANDIDATE_FEATURES), NUM_CANDIDATES)),
            pixel_sums=np.zeros((num_uavs + 2, size), np.int32),
            margins=np.zeros(size, np.float32),
            is_taken=np.zeros(size, bool),
        )


class Known(NamedTuple):
    """A DownlinkKnowledge, as compiled code sees it."""

    grid: Grid
    downlink: DownlinkParameters
    tables: Tables
    sites: Sites
    now: Situation
    measurements: Measurements
    room: Room
    service: Service  # Of the placement that was scored last.
    objective: int
    squares: np.ndarray  # (48, 3) as ``squares_of`` gives them
    users: np.ndarray  # (N, M) their sites


@inlined
def known_of(fields: tuple) -> Known:
    """Return a DownlinkKnowledge's fields under their names."""
    grid, downlink, tables, sites, now, measurements, room, service = fields[:8]
    objective, squares, users = fields[8:]
    return Known(
        Grid(*grid),
        DownlinkParameters(*downlink),
        Tables(*tables),
        Sites(*sites),
        Situation(*now),
        Measurements(*measurements),
        Room(*room),
        Service(*service),
        objective,
        squares,
        users,
    )


@subroutine
def enter(known: Known, env: int) -> float:
    """Put an env's users and present gains in the room, and return the scale of its values.

    A value times the scale is the objective as the rate of one link: the log2(1 + SINR) that would
    give the same value if all users had it, and the loads were even. Full coverage is FULL_BITS.
    """
    room, downlink, count = known.room, known.downlink, len(known.room.rows)
    for m, site in enumerate(known.users[env]):
        room.noise_gain[m], room.weights[m] = downlink.noise_gain[site], downlink.weights[site]
        known.service.rates[m] = min(count / len(room.weights), 1.0)
        for uav in range(count):
            room.gain[uav, m] = known.now.gain[env, uav, m]
    if known.objective == COVERAGE:
        return FULL_BITS
    return 1 / value_of_many(known.objective, 0.0, room.weights, known.service.rates)


@subroutine
def value_with(known: Known, first: int, uav: int, row: int) -> float:
    """Score the K rows of the room's gains from ``first`` on, with one UAV at another row."""
    room, downlink = known.room, known.downlink
    for other in range(len(room.rows)):
        room.rows[other] = row if other == uav else first + other
    own = DownlinkParameters(room.noise_gain, room.weights, downlink.overlap, downlink.least_rate)
    return serve(own, known.objective, room.gain, room.rows, known.service)


@inlined
def present_value(known: Known) -> float:
    """Score the UAVs where they are."""
    zero = int(np.int64(0))  # Not a constant, to the compiler.
    return value_with(known, zero, zero, zero)


@subroutine
def fill_expected_gains(known: Known, env: int, cells: np.ndarray, first: int) -> None:
    """Fill the room's gains from row ``first`` on, and its uncertainty, for some cells."""
    room, sites = known.room, known.users[env]
    gain = room.gain[first : first + len(cells)]
    if len(known.measurements.sums):
        measured = known.grid, known.measurements, env, known.tables.packed
        fill_corrected(*measured, sites, cells, gain.T, room.uncertainty)
        return
    for n, cell in enumerate(cells):
        for m in range(len(sites)):
            gain[n, m] = known.tables.gain[np.uint64(cell), np.uint32(sites[m])]


@kernel
def read(fields: tuple, layout: tuple, vectors: np.ndarray) -> None:
    """Fill in the situation. ``layout`` says where a vector holds what."""
    known, (scale_fields, position_places, gain_places) = known_of(fields), layout
    grid, now, scales = known.grid, known.now, Scales(*scale_fields)
    clearance, measurements = known.tables.clearance[0], known.measurements
    for env in range(len(vectors)):
        seen, sites = vectors[env], known.users[env]
        for uav in range(now.cells.shape[1]):
            at_m, gain = now.positions_m[env, uav], now.gain[env, uav]
            cell = read_position(grid, scales, clearance, seen, position_places[uav], at_m)
            now.cells[env, uav] = cell
            if not len(measurements.sums):  # The maps are true, and more exact than the vector.
                for m in range(len(gain)):
                    gain[m] = known.tables.gain[cell, sites[m]]
                continue
            for m in range(len(gain)):
                gain[m] = seen[gain_places[m, uav]]
            add_residuals(grid, measurements, env, cell, known.tables.packed, sites, gain)
            for m in range(len(gain)):
                gain[m] = linear_gain(gain[m])
        if len(measurements.sums):  # The best measured cells are those of the best placements.
            enter(known, env)
            value = present_value(known)
            for uav in range(now.cells.shape[1]):
                rank_cell(measurements, env, uav, now.cells[env, uav], value)
