"""Where people can walk, as far as a scenario's heights show it: straight, or around buildings."""

import numpy as np
from scipy import ndimage

from ...scenario import Scenario
from ...world.grid import Grid, locate
from ...world.router import cell_graph

OBSTACLE_M = 2.5  # Anything that is this much higher than the ground blocks the way.
WIDEST_BUILDING_M = 200.0  # A rise that is wider counts as terrain.
SAMPLES_PER_CELL = 4


class Ground:
    """The cells of a scenario that are not built on."""

    def __init__(self, scenario: Scenario) -> None:
        self._grid, heights_m = scenario.grid, scenario.heights
        self._is_open = np.ones(scenario.flyable.size, bool)
        if heights_m is not None:
            self._is_open = (heights_m <= _terrain_m(self._grid, heights_m) + OBSTACLE_M).ravel()

    def is_clear(self, starts_m: np.ndarray, ends_m: np.ndarray) -> np.ndarray:
        """Return whether no building stands between two points. Their own cells do not count."""
        grid = self._grid
        spans = np.linalg.norm((ends_m - starts_m) / grid.cell_m, axis=-1)  # In cells.
        firsts, lasts = self._cells_at(starts_m), self._cells_at(ends_m)
        longest = min(spans.max(initial=0), grid.nx + grid.ny)
        is_clear = np.ones(spans.shape, bool)
        for share in np.linspace(0, 1, 2 + int(SAMPLES_PER_CELL * longest)):
            cells = self._cells_at(starts_m + share * (ends_m - starts_m))
            is_clear &= self._is_open[cells] | (cells == firsts) | (cells == lasts)
        return is_clear

    def routes_between(self, places_m: np.ndarray, parts: np.ndarray) -> list[np.ndarray]:
        """Return the shortest route between each two neighbouring parts, as points, (n, 2).

        ``parts`` says to which part each place belongs. A route leads from a place of one part,
        through the centres of open cells, to a place of the other.
        """
        from scipy.sparse.csgraph import dijkstra  # Slow to import, and no step needs it.

        graph = cell_graph(self._grid, self._is_open.astype(np.uint8))
        homes = locate(self._grid, self._is_open, places_m)
        place_at = np.zeros(len(self._is_open), int)
        place_at[homes] = np.arange(len(homes))
        away_m, previous, origins = dijkstra(
            graph, directed=False, indices=np.unique(homes), return_predecessors=True, min_only=True
        )
        # Each cell belongs to the part that is nearest. A route crosses where two such areas meet.
        moves = graph.tocoo()
        starts, ends, part_at = moves.row, moves.col, parts[place_at[origins.clip(0)]]
        crossings = np.flatnonzero(part_at[starts] != part_at[ends])
        lengths_m = (away_m[starts] + moves.data + away_m[ends])[crossings]
        crossings = crossings[np.argsort(lengths_m, kind="stable")]
        pairs = np.sort(np.column_stack([part_at[starts], part_at[ends]])[crossings], axis=1)

        def way_back_m(cell: int) -> np.ndarray:
            cells = [cell]
            while previous[cells[-1]] >= 0:
                cells.append(previous[cells[-1]])
            return np.vstack([self._grid.centres(np.array(cells)), places_m[place_at[cells[-1]]]])

        shortest = crossings[np.unique(pairs, axis=0, return_index=True)[1]]
        return [np.vstack([way_back_m(starts[n])[::-1], way_back_m(ends[n])]) for n in shortest]

    def _cells_at(self, points_m: np.ndarray) -> np.ndarray:
        grid = self._grid
        indices = np.rint((points_m.clip(grid.low_m, grid.high_m) - grid.low_m) / grid.cell_m)
        return indices.astype(int) @ (1, grid.nx)


def _terrain_m(grid: Grid, heights_m: np.ndarray) -> np.ndarray:
    """Return the heights without their narrow rises. A slope is kept, even at the map's edge."""
    reach = np.ceil(WIDEST_BUILDING_M / 2 / grid.cell_m[::-1]).astype(int)
    rows, columns = np.minimum(reach, heights_m.shape)
    padded_m = np.pad(heights_m, [(rows, rows), (columns, columns)], mode="edge")
    opened_m = ndimage.grey_opening(padded_m, (2 * rows + 1, 2 * columns + 1), mode="nearest")
    return opened_m[rows:-rows, columns:-columns]
