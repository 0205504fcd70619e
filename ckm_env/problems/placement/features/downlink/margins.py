"""Margins in the downlink, and the cells where they are best.

A cell's margin for a UAV is its mean gain in dB to that UAV's users, minus its mean gain to the
other users if the band is shared. Gains below the noise level count as that level. A user without a
serving UAV counts for every UAV. A UAV without users takes the user with the lowest rate.
"""

import numpy as np

from .....radio.margins import NUM_PEAKS, NUM_SQUARES
from .....radio.tables import CEILING_DB, FLOOR_DB, WHITE
from .....radio.units import DB_PER_BIT
from .....support.jit import inlined, subroutine
from .....world.grid import Grid
from ...observations.user_image import add_pixels
from ..candidates import FIRST_PEAK
from ..egocentric import STAY
from .known import Known

BITS_PER_PIXEL = (CEILING_DB - FLOOR_DB) / WHITE / DB_PER_BIT
TILE_COLUMNS = 3  # The peaks are the best cells of the map's tiles.
TILE_ROWS = NUM_PEAKS // TILE_COLUMNS
NONE, ALL = -2, -1  # Rows of the sums.


@subroutine
def fill_pixel_sums(known: Known, env: int) -> None:
    """Sum the users' gain images for each serving UAV, in the placement that was scored last."""
    sums, sites, servers = known.room.pixel_sums, known.sites, known.service.servers
    sums[:] = 0
    for m, site in enumerate(known.users[env]):
        row = servers[m] if servers[m] >= 0 else NONE
        add_pixels(sites.pictures[site], sites.noise_pixels[site], sums[row])
    total = sums[ALL]
    for part in sums[:ALL]:
        for cell in range(len(total)):
            total[cell] += part[cell]


@subroutine
def fill_margins(known: Known, env: int, uav: int) -> None:
    """Fill in a UAV's margins in bits, with -inf for a no-fly cell, for the same placement."""
    room, clearance = known.room, known.tables.clearance[0]
    own, unserved, total = room.pixel_sums[uav], room.pixel_sums[NONE], room.pixel_sums[ALL]
    servers, rates, count, worst = known.service.servers, known.service.rates, 0, 0
    for m in range(len(rates)):
        count += servers[m] == uav or servers[m] < 0
        worst = m if rates[m] < rates[worst] else worst
    if not count:
        count, site = 1, known.users[env, worst]
        add_pixels(known.sites.pictures[site], known.sites.noise_pixels[site], own)
    per_own = np.float32(BITS_PER_PIXEL / count)
    per_other = np.float32(BITS_PER_PIXEL * known.downlink.overlap / max(len(rates) - count, 1))
    for cell in range(len(total)):
        mine = np.float32(np.int32(own[cell] + unserved[cell]))
        margin = mine * per_own - (np.float32(total[cell]) - mine) * per_other
        room.margins[cell] = margin if clearance[cell] else np.float32(-np.inf)


@subroutine
def fill_squares(known: Known, own: int) -> None:
    """Write the first 49 cells: the UAV's own cell, and the best cell of each square.

    A square without a flyable cell gives the UAV's own cell. A square whose centre is outside the
    map is moved onto the edge.
    """
    grid, cells = known.grid, known.room.cells
    cells[STAY] = own
    for n in range(NUM_SQUARES):
        north, east, half = known.squares[n, 0], known.squares[n, 1], known.squares[n, 2] // 2
        row = min(max(own // grid.nx + north, 0), grid.ny - 1)
        column = min(max(own % grid.nx + east, 0), grid.nx - 1)
        box = row - half, row + half + 1, column - half, column + half + 1
        cells[1 + n] = _best_within(grid, known.room.margins, box, own)


@subroutine
def fill_peaks(known: Known, own: int) -> None:
    """Write the last cells: the best of each tile, or the UAV's own cell if there is none."""
    grid = known.grid
    for n in range(NUM_PEAKS):
        i, j = divmod(n, TILE_COLUMNS)
        south, north = i * grid.ny // TILE_ROWS, (i + 1) * grid.ny // TILE_ROWS
        box = south, north, j * grid.nx // TILE_COLUMNS, (j + 1) * grid.nx // TILE_COLUMNS
        known.room.cells[FIRST_PEAK + n] = _best_within(grid, known.room.margins, box, own)


@inlined
def _best_within(grid: Grid, margins: np.ndarray, box: tuple, otherwise: int) -> int:
    south, north, west, east = box
    best, highest = otherwise, np.float32(-np.inf)
    for row in range(max(south, 0), min(north, grid.ny)):
        for cell in range(row * grid.nx + max(west, 0), row * grid.nx + min(east, grid.nx)):
            if margins[np.uint64(cell)] > highest:
                best, highest = cell, margins[np.uint64(cell)]
    return best
