"""Altair WinProp's ASCII results: keywords, and then a row of x, y and a value for each pixel."""

import re

import numpy as np

from ...support.errors import ScenarioError
from ..raw_map import RawMap, Request
from .delimited import parse_table
from .fields import to_number
from .samples import sample_maps
from .tables import report_lines

BEGIN, END = (re.compile(rf"^\s*{word}_DATA\b.*$", re.I | re.M) for word in ("BEGIN", "END"))
NOT_COMPUTED = re.compile(r"N\.C\.", re.I)


def is_winprop(start: str) -> bool:
    """Return whether a text has WinProp's header."""
    return bool(BEGIN.search(start))


def winprop_maps(request: Request, text: str) -> list[RawMap]:
    """Return the one map of a result. It does not say which quantity it holds."""
    begin = BEGIN.search(text)
    if not begin or not (end := END.search(text, begin.end())):
        raise ScenarioError("has no END_DATA, so it is truncated")
    header = text[: begin.end()]
    rows = NOT_COMPUTED.sub("nan", text[begin.end() : end.start()])
    table = parse_table("\n" * header.count("\n") + rows)  # The lines keep their numbers.
    if (width := table.width) not in (3, 4):
        raise ScenarioError(
            f"has {width} columns, where WinProp writes x, y, perhaps z, and a value"
        )
    roles = {"x": [0], "y": [1], "value": [width - 1]} | ({"z": [2]} if width == 4 else {})
    report_lines(request, table)
    (raw_map,) = sample_maps(request, table, roles)
    raw_map.may_omit_cells = raw_map.is_traced = True
    if len(location_m := _numbers(header, "LOCATION")) in (2, 3):
        raw_map.gbs = np.array(location_m)
    if raw_map.z_m is None and len(height_m := _numbers(header, "HEIGHT")) == 1:
        raw_map.z_m = np.full(len(raw_map.values), height_m[0])
    if power := re.search(r"^\s*POWER\s+(\S+)\s+(W|mW|dBm|dBW)\b", header, re.I | re.M):
        value, unit = (_numbers(header, "POWER") or [np.nan])[0], power[2].lower()
        power_dbm = (value if "db" in unit else 10 * np.log10(value)) + 30 * (unit in ("w", "dbw"))
        raw_map.tx_power_dbm = float(power_dbm) if np.isfinite(power_dbm) else None
    return [raw_map]


def _numbers(header: str, keyword: str) -> list[float]:
    line = re.search(rf"^\s*{keyword}[ \t](.*)$", header, re.I | re.M)
    numbers = map(to_number, line[1].split() if line else ())
    return [number for number in numbers if number is not None and np.isfinite(number)]
