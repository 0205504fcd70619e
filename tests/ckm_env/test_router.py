"""The router, against the env's own moves and a plain search."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_env.world import MOVES, clearance_cells
from ckm_env.world.router import HASTE, first_moves, open_moves, search_route
from helpers import PLACEMENT, random_scenario


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans())
def test_routes_use_the_envs_moves_and_are_shortest(seed, in_steps):
    town = random_scenario(seed, 1, 6, 7, towers=0.25)
    grid, cells = town.grid, np.flatnonzero(town.flyable)
    clearance = clearance_cells(town.flyable)
    envs = gymnasium.make_vec(PLACEMENT, len(cells), scenario=town, actions="discrete")
    flown = np.zeros((9, town.flyable.size), bool)
    for move in range(9):
        envs.reset(options={"positions": town.centres(cells)[:, None]})
        flown[move, cells] = ~envs.step(np.full((len(cells), 1), move))[4]["blocked"][:, 0]
    np.testing.assert_array_equal(open_moves(grid, clearance), flown)

    # Bellman and Ford's relaxation, on the moves that the env flew.
    metres, offsets = np.hypot(*(MOVES * (5, 4)).T), MOVES @ (1, 7)
    costs, target = np.ones(9) if in_steps else metres, cells[seed % len(cells)]
    least = np.where(np.arange(42) == target, 0, np.inf)
    for _ in cells:
        for move, cell in np.argwhere(flown):
            least[cell] = min(least[cell], costs[move] + least[cell + offsets[move]])

    (moves,) = first_moves(grid, clearance, np.array([target]), in_steps)
    for cell in np.setdiff1d(cells, target):
        move = moves[cell]
        assert flown[move, cell]
        assert costs[move] + least[cell + offsets[move]] == pytest.approx(least[cell])
        if not in_steps:
            route = np.zeros(64, np.int64)
            route = route[: search_route(grid, clearance, cell, target, route)]
            taken = [offsets.tolist().index(offset) for offset in np.diff(route)]
            assert (route[0], route[-1], flown[taken, route[:-1]].all()) == (cell, target, True)
            assert metres[taken].sum() <= HASTE * least[cell] + 1e-9
