"""Remcom Wireless InSite's .p2m output: one row per receiver, one file per transmitter.

A row is: receiver number, X, Y, Z, distance, value, and for received power a phase.
"""

import re
from dataclasses import replace

import numpy as np

from ...support.errors import ScenarioError
from ..names import unit_in
from ..raw_map import RawMap, Request
from .fields import Table
from .samples import sample_maps
from .tables import report_lines

FILLERS = (-250.0, 250.0)
ROLES = {"x": [1], "y": [2], "z": [3], "distance": [4], "value": [5]}
UNIT_IN_FILE_NAME = {"pg": "db", "pl": "loss-db", "power": "dbm"}
QUANTITY = re.compile(r"\bx\W*\(m\).{0,40}\by\W*\(m\).{0,60}distance\W*(?:\(?m\))?(.{0,80})", re.I)
OTHER_QUANTITIES = re.compile(r"excess|free.?space", re.I)
NOT_A_MAP = "not a map; export path gain (pg), path loss (pl) or received power for a grid"


def refuse_ray_paths(text: str) -> None:
    """Refuse InSite's outputs that have a block of rays per receiver."""
    if re.search(r"number of paths|^Tx-(\w+-)*Rx\s*$", text[:5000], re.I | re.M):
        raise ScenarioError(f"is Wireless InSite's list of rays per receiver, {NOT_A_MAP}")


def insite_map(request: Request, table: Table) -> RawMap | None:
    """Return the raw map of an InSite file, or None if the content is another table."""
    width = table.width - table.ends_with_separator
    path, options = request.path, request.options
    header = QUANTITY.search(table.preamble[-5000:])
    has_its_width = width in (6, 7) or (width > 7 and header)
    if request.for_heights or options.columns is not None or not has_its_width:
        return None
    numbers = table.values[:, 0]
    if not (np.all(numbers == np.floor(numbers)) and numbers.min() >= 0):
        return None
    if not header and (table.names and "receiver set" not in table.preamble.lower()):
        return None
    unnamed = replace(table, names=None, texts={}, warnings=[])  # No name is over the first column.
    (raw_map,) = sample_maps(request, unnamed, ROLES)
    if not header and raw_map.gbs is None and path.suffix.lower() != ".p2m":
        return None
    report_lines(request, unnamed)
    raw_map.fillers, raw_map.is_traced = FILLERS, True
    if header:
        quantity = header[1].strip(' <>,;"\t')
        raw_map.unit = unit_in(re.split("phase", quantity, flags=re.I)[0])
        raw_map.unit_is_certain = True
        if OTHER_QUANTITIES.search(quantity) or not (raw_map.unit or options.unit):
            raise ScenarioError(f"holds Wireless InSite's {quantity!r}, which is {NOT_A_MAP}")
    else:
        raw_map.unit = _unit_without_header(request, width, raw_map)
    return raw_map


def _unit_without_header(request: Request, width: int, raw_map: RawMap) -> str | None:
    """InSite names its files ``project.QUANTITY.t001_01.r002.p2m``."""
    path, notes = request.path, request.notes
    if request.options.unit is not None:
        return None
    if named := re.search(r"\.(pg|pl|power|\w+(?=\.t\d+_\d+\.))\.", path.name.lower()):
        if named[1] not in UNIT_IN_FILE_NAME:
            raise ScenarioError(f"is named as Wireless InSite's {named[1]!r} output, {NOT_A_MAP}")
        notes.add(f"No header: the unit comes from '.{named[1]}.' in the file's name.")
        return UNIT_IN_FILE_NAME[named[1]]
    if width == 6 and (raw_map.values < 0).all():
        notes.warn(
            "No header: six columns with negative values were read as InSite's path gain in dB."
        )
        return "db"
    return None
