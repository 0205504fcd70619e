"""The downlink's knowledge in the form that compiled code needs, and the expected gains."""

from typing import NamedTuple

import numpy as np

from .....radio.links import DownlinkParameters, Service, serve
from .....radio.objective import COVERAGE, value_of_many
from .....radio.tables import Scales, Tables
from .....support.jit import inlined, kernel, subroutine
from .....world.grid import Grid
from ..candidates import CANDIDATE_FEATURES, NUM_CANDIDATES
from ..knowledge import Situation, read_position
from ..measurements import Measurements, add_residuals, fill_corrected, rank_cell
from ..scales import FULL_BITS, linear_gain


class Sites(NamedTuple):
    """The S sites, with their gains on the scale of an image."""

    places_m: np.ndarray  # (S, 2)
    pictures: np.ndarray  # (S or more, cells)
    noise_pixels: np.ndarray  # (S,) the pixel value at which a signal equals the noise


class Room(NamedTuple):
    """Work arrays for computing the features of one env."""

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
    """A DownlinkKnowledge in the form that compiled code needs."""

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
    """Copy an env's users and gains into the work arrays, and return the scale of its values.

    A value times the scale is the equivalent rate: the log2(1 + SINR) that would give the same
    value if all users had it, and the loads were even. Full coverage counts as FULL_BITS.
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
    """Score the K rows of gains that begin at ``first``, with one UAV moved to another row."""
    room, downlink = known.room, known.downlink
    for other in range(len(room.rows)):
        room.rows[other] = row if other == uav else first + other
    own = DownlinkParameters(room.noise_gain, room.weights, downlink.overlap, downlink.least_rate)
    return serve(own, known.objective, room.gain, room.rows, known.service)


@inlined
def present_value(known: Known) -> float:
    """Score the UAVs where they are."""
    # The compiler must not see a constant, or it compiles the callee again.
    zero = int(np.int64(0))
    return value_with(known, zero, zero, zero)


@subroutine
def fill_expected_gains(known: Known, env: int, cells: np.ndarray, first: int) -> None:
    """Write the expected gains of some cells from row ``first`` on, and their uncertainty."""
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
    """Fill in the situation from the vectors. ``layout`` gives the positions of their parts."""
    known, (scale_fields, position_places, gain_places) = known_of(fields), layout
    grid, now, scales = known.grid, known.now, Scales(*scale_fields)
    clearance, measurements = known.tables.clearance[0], known.measurements
    for env in range(len(vectors)):
        seen, sites = vectors[env], known.users[env]
        for uav in range(now.cells.shape[1]):
            at_m, gain = now.positions_m[env, uav], now.gain[env, uav]
            cell = read_position(grid, scales, clearance, seen, position_places[uav], at_m)
            now.cells[env, uav] = cell
            # Without a prior, the maps are true and more precise than the vector.
            if not len(measurements.sums):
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
