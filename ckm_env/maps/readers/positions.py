"""A column whose fields each hold a whole position, such as "48.14 11.57" or a point in WKT."""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from .fields import WKT_POINT, Table, is_text, position_in

LON_FIRST, LAT_FIRST = re.compile("(?i)l(on|ng).*lat"), re.compile("(?i)lat.*l(on|ng)|gps|gnss")


class Positions(NamedTuple):
    """The coordinates in a column, in the file's order. They are NaN where a field has none."""

    column: int
    values: np.ndarray  # (rows, 3)
    is_wkt: bool
    roles: list[str] | None  # "lat" and "lon" in their order, if the name or the values show it.


def positions_in(table: Table) -> Positions | None:
    """Return the first column that consists mostly of positions."""
    for index, texts in table.texts.items():
        some = [position_in(text) for text in islice(filter(is_text, texts), 100)]
        if 2 * some.count(None) > len(some):
            continue
        found = map(position_in, texts)
        values = np.array([one.groups() if one else [None] * 3 for one in found], float)
        name, (first, second, _) = table.name(index), np.fmax.reduce(np.abs(values))
        is_wkt, roles = any(one and one.re is WKT_POINT for one in some), None
        if second <= 90 and first <= 360 and (first > 90 or is_wkt or LON_FIRST.search(name)):
            roles = ["lon", "lat"]
        elif first <= 90 and second <= 360 and (second > 90 or LAT_FIRST.search(name)):
            roles = ["lat", "lon"]
        return Positions(index, values, is_wkt, roles)
    return None
