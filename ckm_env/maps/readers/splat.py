"""SPLAT!'s .ano output. Its longitudes are in degrees west, and it does not state its quantity."""

import re
from dataclasses import replace

from ...support.errors import ScenarioError
from ..raw_map import RawMap, Request
from .delimited import parse_table
from .tables import table_maps

NAMES = ["latitude", "longitude (degrees west)", "azimuth", "elevation angle", "value"]


def is_splat(start: str) -> bool:
    """Return whether a text has SPLAT!'s header."""
    return bool(re.search(r";\s*max_west", start[:200], re.I))


def splat_maps(request: Request, text: str) -> list[RawMap]:
    """Return the one map of a result."""
    table = parse_table(re.sub(r"(?m)^.*;.*| \*", "", text))  # A star marks an obstructed path.
    if (width := table.width) != len(NAMES):
        raise ScenarioError(f"has {width} columns, where SPLAT! writes {', '.join(NAMES)}")
    table.names = NAMES
    return [replace(one, is_traced=True, left_out={}) for one in table_maps(request, table)]
