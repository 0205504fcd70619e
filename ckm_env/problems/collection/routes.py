"""The routes of least energy from some cells to all others."""

from typing import NamedTuple

import numpy as np

from ...support.jit import compiled
from .records import Tables

# Limits are widened by this share of the battery wherever rounding could cut off a flight.
SLACK = 1e-9
BACKWARDS = np.array([0, 5, 6, 7, 8, 1, 2, 3, 4])  # The move that undoes each move.
# The moves to try after each move, up to the first 0. In open air, some cheapest route to any cell
# has its diagonal moves first (Harabor and Grastien, 2011), so it turns only after those.
ONWARDS = np.zeros((9, 8), np.uint8)
ONWARDS[0], ONWARDS[1:, 0] = range(1, 9), range(1, 9)
ONWARDS[2::2, 1:3] = (1, 3), (3, 5), (5, 7), (7, 1)


class Airspace(NamedTuple):
    """The moves in one scenario. Tables describes the fields."""

    open_moves: np.ndarray
    is_clear: np.ndarray
    shifts: np.ndarray
    move_j: np.ndarray

    @classmethod
    def of(cls, tables: Tables, city: int) -> "Airspace":
        """Return that of one of a mission's scenarios."""
        return cls(
            tables.open_moves[city], tables.is_clear[city], tables.shifts[city], tables.move_j[city]
        )


class Routes(NamedTuple):
    """The cheapest routes from some starts. Both arrays have one entry for each cell."""

    energy_j: np.ndarray  # Infinite where no route leads.
    last_moves: np.ndarray  # 0 where a route begins.

    def to(self, cell: int, airspace: Airspace) -> tuple[int, list[int]]:
        """Return the start of the route to a cell, and its moves."""
        moves = []
        while move := int(self.last_moves[cell]):
            moves.append(move)
            cell -= int(airspace.shifts[move])
        return cell, moves[::-1]


def routes_from(
    airspace: Airspace, starts: np.ndarray, spent_j: np.ndarray, home_j: np.ndarray, most_j: float
) -> Routes:
    """Return the routes from some cells, which were reached with the energies ``spent_j``.

    They keep to the cells where the energy, with that of the way home, is at most ``most_j``. The
    energies are added in the order in which a flight adds them, so both agree to the last bit.
    """
    # Which of two equally long routes rounds lower matters here, so every turn is tried.
    every_turn = airspace._replace(is_clear=np.zeros_like(airspace.is_clear))
    return Routes(*_spread(*every_turn, starts, spent_j, spent_j.argsort(), home_j, most_j))


def routes_from_home(airspace: Airspace, home: int, battery_j: float) -> Routes:
    """Return the routes to the cells from which a full battery can come back."""
    return Routes(*_spread_from(*airspace, home, battery_j * (0.5 + SLACK)))


def way_home(airspace: Airspace, home: int, cell: int, battery_j: float) -> list[int]:
    """Return the moves of the cheapest way from a cell to home."""
    _, outwards = routes_from_home(airspace, home, battery_j).to(cell, airspace)
    return BACKWARDS[outwards[::-1]].tolist()


@compiled
def _spread_from(
    open_moves: np.ndarray,
    is_clear: np.ndarray,
    shifts: np.ndarray,
    move_j: np.ndarray,
    cell: int,
    most_j: float,
) -> tuple[np.ndarray, np.ndarray]:
    start = np.full(1, cell), np.zeros(1), np.zeros(1, np.int64)
    return _spread(open_moves, is_clear, shifts, move_j, *start, np.zeros(len(is_clear)), most_j)


@compiled
def _spread(
    open_moves: np.ndarray,
    is_clear: np.ndarray,
    shifts: np.ndarray,
    move_j: np.ndarray,
    starts: np.ndarray,
    spent_j: np.ndarray,
    order: np.ndarray,
    home_j: np.ndarray,
    most_j: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Pass each improvement on to the neighbours, through a first-in, first-out queue.

    This finds what Dijkstra's algorithm does, without a heap. The moves cost about the same, and a
    start joins only when the queue has reached its energy, so few cells are visited twice. A
    straight line through clear cells is followed at once, without the queue.
    """
    count = len(home_j)
    energy_j, last_moves = np.full(count, np.inf), np.zeros(count, np.int8)
    # Cells are unsigned numbers here, so Numba need not check for negative indices.
    queue, is_queued = np.empty(count + 1, np.uint32), np.zeros(count, np.bool_)
    head = tail = joined = 0
    while head != tail or joined < len(order):
        if joined < len(order) and (head == tail or spent_j[order[joined]] < energy_j[queue[head]]):
            cell, here_j = np.uint32(starts[order[joined]]), spent_j[order[joined]]
            joined += 1
            if here_j >= energy_j[cell] or here_j + home_j[cell] > most_j:
                continue
            energy_j[cell], last_moves[cell] = here_j, 0
        else:
            cell = queue[head]
            here_j, is_queued[cell] = energy_j[cell], False
            head = head + 1 if head < count else 0
        last_move = last_moves[cell] if is_clear[cell] else 0
        for turn in range(8):
            move = ONWARDS[last_move, turn]
            if move == 0:
                break
            if not open_moves[cell, move]:
                continue
            shift, step_j, is_diagonal = shifts[move], move_j[move], move % 2 == 0
            other, there_j = np.uint32(cell + shift), here_j + step_j
            while there_j < energy_j[other] and there_j + home_j[other] <= most_j:
                energy_j[other], last_moves[other] = there_j, move
                if is_diagonal or not is_clear[other]:
                    if not is_queued[other]:
                        queue[tail], is_queued[other] = other, True
                        tail = tail + 1 if tail < count else 0
                    break
                other, there_j = np.uint32(other + shift), there_j + step_j
    return energy_j, last_moves
