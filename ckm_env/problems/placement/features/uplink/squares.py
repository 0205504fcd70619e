"""The squares around a UAV in the uplink, and its egocentric observation of them."""

import numpy as np

from .....radio.margins import NUM_SQUARES, fill_best_of_squares
from .....support.jit import inlined, kernel
from ..egocentric import STAY, fill_changes, own_parts
from .context import fill_context
from .known import Known, fill_expected_gains, known_of
from .what_if import Options, fill_margin_bits, fill_sent, fill_what_if


def room_for_squares(num_uavs: int) -> tuple:
    """Return the work arrays of ``observe_squares``."""
    options = Options.empty(1 + NUM_SQUARES, num_uavs)
    return tuple(options), np.empty((num_uavs, num_uavs)), np.empty((2, len(options.cells)))


@inlined
def fill_squares(known: Known, env: int, uav: int, cells: np.ndarray) -> None:
    """Write the UAV's own cell, then each square's best cell, or the own cell if it has none."""
    grid, city, own = known.grid, known.now.cities[env], known.now.cells[env, uav]
    cells[STAY] = own
    fill_best_of_squares(grid, known.margins, known.tables.clearance, city, uav, own, cells[1:])


@inlined
def fill_options(known: Known, env: int, uav: int, options: Options) -> None:
    """Fill in the options at their cells, for a UAV that keeps its level."""
    fill_expected_gains(known, env, options.cells, options.gain, options.uncertainty)
    options.shares[:] = known.level_shares[known.now.levels[env, uav]]


@kernel
def observe_squares(fields: tuple, room: tuple, observations: np.ndarray) -> None:
    """Fill each UAV's context and squares."""
    known, options, sent, changes = known_of(fields), Options(*room[0]), room[1], room[2]
    for env in range(len(observations)):
        fill_sent(known, env, known.now.gain[env], sent)
        for uav in range(observations.shape[1]):
            context, squares = own_parts(observations[env, uav])
            fill_context(known, env, uav, sent, context)
            fill_squares(known, env, uav, options.cells)
            fill_options(known, env, uav, options)
            fill_margin_bits(known.uplink, uav, options.gain, changes[0])
            fill_what_if(known.uplink, sent, uav, options, changes[1])
            fill_changes(changes[0], changes[1], squares)
