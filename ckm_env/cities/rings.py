"""A recipe's buildings as rings of corners, for code that must work without Shapely."""

import re
from typing import NamedTuple

import numpy as np

from ..scenario import Scenario


class Footprint(NamedTuple):
    """A building's height, and its outline followed by any courtyards."""

    height_m: float
    rings_m: list[np.ndarray]


def footprints_of(scenario: Scenario) -> list[Footprint]:
    """Return the buildings of a scenario's recipe, lowest first."""
    found = []
    text = scenario.source.get("buildings", "") if scenario.heights is not None else ""
    try:
        for line in filter(str.strip, str(text).splitlines()):
            rings = [
                [point.split() for point in ring.split(",")]
                for ring in re.findall(r"\(([^()]+)\)", line)
            ]
            found.append(
                Footprint(
                    float(line.split()[0]), [np.array(ring, float).reshape(-1, 2) for ring in rings]
                )
            )
    except ValueError:  # The text does not have the format of a recipe.
        return []
    usable = [one for one in found if one.rings_m and min(map(len, one.rings_m)) > 2]
    return sorted(usable, key=lambda one: one.height_m)
