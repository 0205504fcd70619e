"""The placements' motion rule, for the UAVs of a mission."""

import numpy as np

from ...support.jit import kernel, subroutine
from ...world.flight import MOVES, continuous_move, discrete_move
from ...world.grid import Grid, clip, row_and_column
from ..actions import count_bad_moves
from ..placement.kernels import to_metres
from .maps import MissionMaps


def move_uavs(
    maps: MissionMaps,
    cities: np.ndarray,
    positions_m: np.ndarray,
    moves: np.ndarray,
    max_step_m: float,
) -> np.ndarray:
    """Change (N, K, 2) positions in place, and return which moves were cut short, (N, K)."""
    if positions_m.dtype != float or positions_m.ndim != 3 or positions_m.shape[2] != 2:
        raise ValueError(
            "the positions of a state must be floats of shape (K, 2) for each env, not"
            f" {positions_m.dtype} of shape {positions_m.shape[1:]}"
        )
    checked, blocked = checked_moves(moves, positions_m), np.empty(positions_m.shape[:2], bool)
    _move(tuple(maps.grid), maps.clearance, cities, positions_m, checked, max_step_m, blocked)
    return blocked


def checked_moves(moves: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
    """Return a copy of the moves for compiled code, which does not check them."""
    checked = np.array(moves, float, order="C")
    if checked.shape not in (positions_m.shape, positions_m.shape[:2]):
        raise ValueError(
            f"moves must have the shape {positions_m.shape[:2]} or {positions_m.shape}, not"
            f" {checked.shape}"
        )
    if count_bad_moves(checked, len(MOVES)):
        raise ValueError("moves must be whole numbers from 0 to 8, or finite (east, north) pairs")
    return checked


@subroutine
def fly_moves(
    grid: Grid,
    clearance: np.ndarray,
    positions_m: np.ndarray,
    moves: np.ndarray,
    max_step_m: float,
    blocked: np.ndarray,
) -> None:
    """Move one env's UAVs. Continuous ``moves`` are overwritten."""
    if moves.ndim == 2:
        to_metres(moves, max_step_m)
    for uav in range(len(positions_m)):
        x_m, y_m = clip(grid, positions_m[uav, 0], positions_m[uav, 1])
        if moves.ndim == 2:
            row, column = row_and_column(grid, x_m, y_m)
            room, east_m, north_m = clearance[row * grid.nx + column], moves[uav, 0], moves[uav, 1]
            x_m, y_m, cut_short = continuous_move(grid, clearance, room, x_m, y_m, east_m, north_m)
        else:
            x_m, y_m, cut_short = discrete_move(grid, clearance, x_m, y_m, int(moves[uav]))
        positions_m[uav, 0], positions_m[uav, 1], blocked[uav] = x_m, y_m, cut_short


@kernel
def _move(
    grid_fields: tuple,
    clearance: np.ndarray,
    cities: np.ndarray,
    positions_m: np.ndarray,
    moves: np.ndarray,
    max_step_m: float,
    blocked: np.ndarray,
) -> None:
    grid = Grid(*grid_fields)
    for env in range(len(cities)):
        own = clearance[cities[env]]
        fly_moves(grid, own, positions_m[env], moves[env], max_step_m, blocked[env])
