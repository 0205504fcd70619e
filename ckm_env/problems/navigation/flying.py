"""The rules of a step, and the search for the route of least cost under the same rules."""

from typing import Any

import numpy as np

from ...support.jit import inlined, kernel
from ...world.flight import MOVES, move_numbers
from ...world.grid import Grid, centre
from ...world.router import is_open_move, open_moves
from ..missions.moves import EAST, NORTH, NORTH_EAST
from .records import TRAIL_STEPS, Tables, Trip


@inlined
def cost_per_s(outage: Any, outage_weight: float) -> Any:
    """Return what a second costs with this outage, which is one number or an array."""
    return 1.0 + outage_weight * outage


@inlined
def legs(grid: Grid, cell: int, goal: int) -> tuple[int, int, int]:
    """Return how many diagonal, east-west and north-south moves lead to the goal in open air."""
    columns, rows = abs(goal % grid.nx - cell % grid.nx), abs(goal // grid.nx - cell // grid.nx)
    diagonal = min(columns, rows)
    return diagonal, columns - diagonal, rows - diagonal


@inlined
def progress_s(grid: Grid, move_s: np.ndarray, start: int, end: int, goal: int) -> float:
    """Return by how much a step shortens the time to the goal in open air."""
    before, after = legs(grid, start, goal), legs(grid, end, goal)
    return (
        (before[0] - after[0]) * move_s[NORTH_EAST]
        + (before[1] - after[1]) * move_s[EAST]
        + (before[2] - after[2]) * move_s[NORTH]
    )


@kernel
def fly(
    grid_fields: tuple,
    table_fields: tuple,
    trip_fields: tuple,
    outage_weight: float,
    moves: np.ndarray,
    rewards: np.ndarray,
) -> None:
    """Make one move in each env of a batch, and fill in its reward.

    Numba compiles this loop. It takes plain tuples, since it unpacks those faster.
    """
    grid, tables, trip = Grid(*grid_fields), Tables(*table_fields), Trip(*trip_fields)
    for env in range(len(moves)):
        city, start, goal, move = trip.city[env], trip.cell[env], trip.goal[env], moves[env]
        row, column = start // grid.nx, start % grid.nx
        if is_open_move(grid, tables.flyable[city], row, column, move):
            row, column = row + MOVES[move, 1], column + MOVES[move, 0]
        cell = row * grid.nx + column

        time_s, outage = tables.move_s[city, move], tables.outage[city, cell]
        price = cost_per_s(outage, outage_weight)
        gained_s = progress_s(grid, tables.move_s[city], start, cell, goal)
        rewards[env] = gained_s - time_s * (price / (1.0 + outage_weight))

        trip.cost[env] += time_s * price
        trip.time_s[env] += time_s
        trip.outage_s[env] += time_s * outage
        old_server, server = trip.server[env], tables.server[city, cell]
        trip.handover[env] = old_server >= 0 and server >= 0 and server != old_server
        trip.server[env], trip.sinr_db[env] = server, tables.sinr_db[city, cell]
        trip.cell[env], trip.is_success[env] = cell, cell == goal
        trip.positions[env, 0, 0], trip.positions[env, 0, 1] = centre(grid, row, column)
        for age in range(TRAIL_STEPS - 1, 0, -1):
            trip.trail[env, age] = trip.trail[env, age - 1]
        trip.trail[env, 0] = start


def cheapest_route(
    grid: Grid, tables: Tables, trip: Trip, outage_weight: float
) -> tuple[np.ndarray, float]:
    """Return the moves and the cost of the cheapest route from one episode's cell to its goal.

    Dijkstra's algorithm adds the costs in the order in which a flight does. So flying the moves
    gives this cost to the last bit, and rounding makes no other flight cheaper.
    """
    from scipy.sparse import csr_array  # Slow to import, and no step needs them.
    from scipy.sparse.csgraph import dijkstra

    is_open = open_moves(grid, tables.flyable[trip.city].astype(np.uint8))
    is_open[0] = False  # Staying never helps.
    starts, moves = np.nonzero(is_open.T)
    ends = starts + (MOVES @ (1, grid.nx))[moves]
    prices = cost_per_s(tables.outage[trip.city], outage_weight)
    costs = tables.move_s[trip.city, moves] * prices[ends]
    edges = starts.astype(np.int32), ends.astype(np.int32)
    graph = csr_array((costs, edges), shape=(grid.nx * grid.ny,) * 2)
    least_costs, previous = dijkstra(graph, indices=int(trip.cell), return_predecessors=True)

    route = [int(trip.goal)]
    while route[-1] != trip.cell:  # All flyable cells are connected, so this reaches the start.
        route.append(previous[route[-1]])
    rows, columns = np.divmod(route[::-1], grid.nx)
    return move_numbers(np.diff(columns), np.diff(rows)), float(least_costs[trip.goal])
