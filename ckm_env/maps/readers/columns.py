"""Which column of a table holds what: from its header, or from the ``columns`` option."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...support.errors import ScenarioError, check_choice
from .. import names
from ..names import ABOVE_GROUND, ABOVE_SEA, UNIT, joined_words, split_unit
from ..options import Options, flag
from .fields import Table

Roles = dict[str, list[int]]

STATION = "(station|gbs|bs|tx|transmitter|site|ap)"
WHOSE = "(rx|uav|drone|ue|gps|gnss|osd|pos(ition)?)?"
DATUM = f"({ABOVE_GROUND}|{ABOVE_SEA}|baro)?"
NETWORK = "(nr|lte|5g|4g|umts|gsm|serving|primary|pcell|cell)*"
LAT, LON = "lat(itude)?(deg(rees)?|n)?", "(lon|lng|long|longitude)(deg(rees)?|e)?"
# Matched against a name in lower case, without spaces or punctuation.
PATTERNS = {
    "x": f"(rx|uav|pos(ition)?|utm)?(x|east(ing)?)(pos(ition)?|coord(inate)?)?{UNIT}",
    "y": f"(rx|uav|pos(ition)?|utm)?(y|north(ing)?)(pos(ition)?|coord(inate)?)?{UNIT}",
    "z": f"{WHOSE}{DATUM}(z|g?alt(itude)?|height|agl){DATUM}{UNIT}{DATUM}",
    "ground": f"(ground|terrain)(z|alt(itude)?|elev(ation)?|height|level){DATUM}{UNIT}",
    "lat": WHOSE + LAT,
    "lon": WHOSE + LON,
    "station": f"({STATION}|cell|sector)(id|name|no|number|index)?|b?ssid|mac(address)?|.*cellid.*"
    f"|{NETWORK}(pci|psc|cid?|[en]ci|[en]?cgi|physcid){NETWORK}",
    "node": "(node|[eg]nb|[eg]nodeb|lac)(id)?",
    "carrier": f"{NETWORK}(dl)?([eu]|nr)?arfcn(dl)?|channel|band",
    "distance": f"dist(ance)?{UNIT}",
    "gbs_x": f"{STATION}x{UNIT}|x{STATION}{UNIT}",
    "gbs_y": f"{STATION}y{UNIT}|y{STATION}{UNIT}",
    "gbs_z": f"{STATION}(z|alt(itude)?|height){UNIT}|z{STATION}{UNIT}",
    "gbs_lat": STATION + LAT,
    "gbs_lon": STATION + LON,
}
POSITIONS = ("x", "y", "lat", "lon")
ROLES = (*PATTERNS, "value", "lon_west", "skip")
ALIASES = {
    "latitude": "lat",
    "longitude": "lon",
    "values": "value",
    "gain": "value",
    "id": "station",
}
# These roles may have more than one column.
SEVERAL = ("value", "node", "carrier", "ground", "skip")
SKIPPED = ("-", "_", "", "skip", "none")
VALUE_NAME = re.compile("gain|loss|db|rs[rs]|power|signal|value|strength")


def roles_in_header(table: Table) -> Roles:
    """Return the columns whose names say what they are; there may be several per role."""
    roles: Roles = {}
    for index, name in enumerate(table.names or ()):
        if role := role_of(name):
            roles.setdefault(role, []).append(index)
    return roles


def has_positions(roles: Roles) -> bool:
    """Return whether the roles include a pair of coordinates."""
    return any({x, y} <= roles.keys() for x, y in (("x", "y"), ("lat", "lon"), ("lat", "lon_west")))


def assign_roles(table: Table, options: Options, expected_stations: int | None) -> Roles:
    """Return the columns of each role, or raise an error that asks about unclear ones."""
    given = _given_roles(table, options.columns) if options.use("columns") is not None else {}
    named = roles_in_header(table)
    if given.get("station") == []:
        given["skip"] = given.get("skip", []) + named.get("station", []) + named.get("node", [])
    taken = {index for indices in given.values() for index in indices}
    roles = {role: [i for i in found if i not in taken] for role, found in named.items()}
    if has_positions(given):
        roles = {role: found for role, found in roles.items() if role not in POSITIONS}
    roles = {role: indices for role, indices in (roles | given).items() if indices}
    if not has_positions(roles):
        raise ask_for_columns(table, "which columns are the position")
    if "value" not in roles:
        roles["value"] = _value_columns(table, roles, expected_stations)
    _settle_by_name(table, roles, given)
    for role, indices in roles.items():
        if len(indices) > 1 and role not in SEVERAL and (role, role in given) != ("station", True):
            hint = " (station=none if there is only one)" if role == "station" else ""
            raise ask_for_columns(table, f"which column is the {role}{hint}", indices)
    if "station" in roles and len(roles["value"]) > 1:
        raise ask_for_columns(table, "which one column is the value", roles["value"])
    return roles


def left_out(table: Table, roles: Roles) -> list[int]:
    """Return the unused columns. A node or a carrier is used only together with a station."""
    idle = () if "station" in roles else ("node", "carrier")
    taken = {index for role, indices in roles.items() if role not in idle for index in indices}
    return [index for index in range(table.width) if index not in taken]


def ask_for_columns(table: Table, what: str, indices: list[int] | None = None) -> ScenarioError:
    """Return the error that asks for ``columns``, with the candidates."""
    indices = indices or list(range(table.width))
    candidates = ", ".join(
        f"{i} {table.names[i]!r}" if table.names else f"{i} (first {table.values[0, i]:g})"
        for i in indices[:100]
    )
    return ScenarioError(
        f"cannot tell {what}: give {flag('columns')}, by name or number, as in"
        f" x=...,y=...,value=... or lat=...,lon=...,value=...,station=..."
        f" The candidates are {candidates}"
    )


def role_of(name: str) -> str | None:
    """Return the role that a column's name says it has."""
    stem, unit = split_unit(name)
    is_dropped = names.is_unit(unit) or name.endswith("]")
    spellings = joined_words(name), joined_words(stem if is_dropped else name)
    found = (r for text in spellings for r, one in PATTERNS.items() if re.fullmatch(one, text))
    role = next(found, None)
    if role in ("x", "y") and re.search("deg|rad|\xb0", unit.lower()):  # It may be a rotation.
        is_placed = re.search("east|north|west|south", unit.lower())
        return {"x": "lon", "y": "lat"}[role] if is_placed else None
    return role


def _settle_by_name(table: Table, roles: Roles, given: Roles) -> None:
    """Prefer a height above the ground. If no cell id is named, the node is the station."""
    if "z" not in given and len(heights := roles.get("z", [])) > 1:
        words = {i: joined_words(table.name(i)) for i in heights}
        above_ground = [i for i in heights if re.search(ABOVE_GROUND, words[i])]
        roles["z"] = above_ground or [i for i in heights if "galt" not in words[i]] or heights
    if "station" not in roles | given and "node" in roles and len(roles["value"]) == 1:
        roles["station"] = roles.pop("node")
    for index in left_out(table, roles) if "z" not in roles | given else ():
        stem, unit = split_unit(table.name(index))
        if role_of(stem) == "z" and unit.isalpha() and unit.islower():
            raise ScenarioError(
                f"{stem!r} is in {unit!r}, which is not a known unit of length. In"
                f" {flag('columns')}, z={index} reads it as metres, and skip={index} leaves it out"
            )


def _value_columns(table: Table, roles: Roles, expected_stations: int | None) -> list[int]:
    taken = {index for indices in roles.values() for index in indices}
    # A nameless column is a row index.
    free = [i for i in range(table.width) if i not in taken and table.name(i)]
    full = [i for i in free if not np.isnan(table.values[:, i]).all()]
    pool = [i for i in full if VALUE_NAME.search(table.name(i).lower())]
    pool = pool or [i for i in free if names.unit_in(table.name(i))] or full
    if pool and table.past_header and len(pool) + len(table.past_header) == expected_stations:
        return [*pool, *table.past_header]  # One name stands over the columns of all stations.
    words = (names.words_of(table.name(i)) for i in pool)
    stems = {tuple(w for w in own if len(w) > 1 and not w.isdigit()) for own in words}
    alike = table.names is not None and len(stems) == 1
    units = {names.unit_in(table.name(i)) for i in pool}
    if not (len(pool) == 1 or alike or (len(pool), len(units)) == (expected_stations, 1)):
        raise ask_for_columns(table, "which columns are the values", pool)
    return pool


def _given_roles(table: Table, columns: Any) -> Roles:
    if isinstance(columns, str):
        columns = re.split(r",(?=\s*\w+\s*=)" if "=" in columns else ",", columns)
    if isinstance(columns, Mapping):
        pairs = [(r, one) for r, many in columns.items() for one in np.array(many, object).flat]
    elif all("=" in str(item) for item in columns):
        pairs = [tuple(item.split("=", 1)) for item in columns]
    else:
        pairs = _listed(table, list(columns))
    roles: Roles = {}
    for role, column in pairs:
        role = check_choice("role in columns", _canonical(role), ROLES, ScenarioError)
        roles.setdefault(role, []).extend(_indices(table, column))
    return roles


def _listed(table: Table, items: list) -> list[tuple]:
    """Read a list of one role per column, or of columns: two coordinates and then the values."""
    words = [_canonical(item) for item in items]
    if len(items) == table.width and all(word in (*ROLES, *SKIPPED) for word in words):
        return [("skip" if word in SKIPPED else word, index) for index, word in enumerate(words)]
    indices = [index for item in items for index in _indices(table, item)]
    defaults = ["x", "y"] + ["value"] * len(indices)
    return [(role_of(table.name(i)) or role, i) for i, role in zip(indices, defaults, strict=False)]


def _canonical(role: Any) -> str:
    word = str(role).strip().lower()
    return ALIASES.get(word, word)


def _indices(table: Table, column: Any) -> list[int]:
    """Return the columns that a name, a number or a range such as 3-11 stands for."""
    text, header = str(column).strip(), list(enumerate(table.names or ()))
    named = [i for i, name in header if name.lower().split() == text.lower().split()]
    if not named and not text.isdigit():
        named = [i for i, name in header if names.answers_to(name, text)]
    if named and isinstance(column, str):
        if len(named) > 1:
            raise ask_for_columns(table, f"which of the columns named {text!r} is meant", named)
        return named
    if text.lower() == "none":
        return []
    span = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", text)
    if not span or not int(span[1]) <= int(span[2] or span[1]) < table.width:
        raise ask_for_columns(table, f"which column {text!r} is")
    return list(range(int(span[1]), int(span[2] or span[1]) + 1))
