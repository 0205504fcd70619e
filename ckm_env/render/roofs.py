"""The roofs of the bundled cities, as triangles from the scenes that their maps were traced in."""

from typing import NamedTuple

import numpy as np

from ..scenario import Scenario, load_scenario
from ..storage.numpy_files import read_npz
from ..storage.scenario_files import BUNDLED


class Roofs(NamedTuple):
    """Triangles, and the building that each belongs to."""

    triangles_m: np.ndarray  # (n, 3, 3) The (x, y, z) of each corner.
    buildings: np.ndarray  # (n,) Counted from 1.


def bundled_roofs(scenario: Scenario) -> Roofs | None:
    """Return the roofs if a scenario has the grid and the heights of a bundled city."""
    if "scene" not in scenario.source or scenario.heights is None:
        return None
    for path in sorted((BUNDLED / "roofs").glob("*.npz")):
        city = load_scenario(path.stem)
        if city.grid == scenario.grid and np.all(city.heights == scenario.heights):
            arrays = read_npz(path)
            return Roofs(arrays["triangles_cm"] / 100, arrays["buildings"])
    return None
