"""A table to raw maps: a matrix of values, or rows of positions and values."""

import re

import numpy as np

from ...support.errors import ScenarioError
from ...support.limits import check_stations
from ..lattice import find_lattice, is_axis
from ..options import Options, flag
from ..raw_map import Notes, RawMap, unit_in
from .columns import Roles, ask_for_columns, assign_roles, has_positions, lengths_m, roles_in_header
from .delimited import MISSING, Table, to_number
from .stations import fit_station

NARROW_COLUMNS, TALL_FACTOR = 16, 10


def table_maps(
    file: str, table: Table, options: Options, expected: int | None, notes: Notes
) -> list[RawMap]:
    """Return a table's raw maps. ``expected`` is how many stations it should hold, if known."""
    if options.columns is not None or has_positions(roles_in_header(table)):
        roles = assign_roles(table, options, expected)
    elif options.axes is None and _may_be_rows(table, options):
        roles = _unnamed_roles(table, expected)
    else:
        if table.ends_with_separator:
            notes.warn("Every row ends with a separator, which was not taken as a further column.")
        return [matrix_map(file, table)]
    names = table.names or [f"column {i}" for i in range(table.values.shape[1])]
    used = (f"{role} = {', '.join(names[i] for i in found)}" for role, found in roles.items())
    notes.add(f"Columns: {'; '.join(used)}.")
    return sample_maps(file, table, roles, options)


def looks_like_samples(shape: tuple[int, ...]) -> bool:
    """Return whether an array is so narrow and tall that it is more likely rows than a map."""
    return len(shape) == 2 and 3 <= shape[1] <= NARROW_COLUMNS and shape[0] > TALL_FACTOR * shape[1]


def sample_maps(file: str, table: Table, roles: Roles, options: Options) -> list[RawMap]:
    """Return one raw map per value column, or per station id."""
    geographic = not {"x", "y"} <= roles.keys()
    pair = ("lon", "lat") if geographic else ("x", "y")
    points = np.stack([lengths_m(table, roles[role][0]) for role in pair]).T
    placed = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    if geographic:
        placed &= points.any(axis=1)  # A receiver without a fix logs (0, 0).
        for row in np.flatnonzero(placed & (np.abs(points) > (180, 90)).any(axis=1)):
            where = f"row {row}" if table.lines is None else f"line {table.lines[row]}"
            raise ScenarioError(
                f"{where}: latitude {points[row, 1]:g} and longitude {points[row, 0]:g} are not"
                f" on Earth; if they are swapped or are metres, say so in {flag('columns')}"
            )
    lengths: dict[str, np.ndarray] = {
        role: lengths_m(table, roles[role][0])
        for role in ("z", "distance", "gbs_x", "gbs_y")
        if role in roles
    }
    raw_maps = []
    for label, column, mask in _parts(table, roles, placed, options):
        rows = slice(None) if mask.all() else mask
        own = {role: values[rows] for role, values in lengths.items()}
        raw_map = RawMap(
            file, table.column(column)[rows], label, points=points[rows], z_m=own.get("z")
        )
        raw_map.unit = unit_in(table.names[column]) if table.names else None
        raw_map.lines = None if table.lines is None else table.lines[rows]
        raw_map.geographic = geographic
        if table.lines is not None and not placed.all():
            raw_map.unplaced_line = int(table.lines[placed.argmin()])
        if not geographic and mask.any():
            raw_map.gbs = _station(points[rows], own)
        raw_maps.append(raw_map)
    return raw_maps


def matrix_map(file: str, table: Table) -> RawMap:
    """Return a matrix, with its axes if its first row and column are coordinates."""
    values = np.stack([table.column(i) for i in range(table.values.shape[1])], axis=1)
    if table.ends_with_separator:
        values = values[:, :-1]
    lines, top = table.lines, None
    if table.names and None not in (
        labels := [to_number(name) for name in table.names[1 : values.shape[1]]]
    ):
        top = np.array(labels)
    elif is_axis(values[0, 1:]) and is_axis(values[1:, 0]) and not abs(values[0, 0]) > 0:
        top, values, lines = values[0, 1:], values[1:], None if lines is None else lines[1:]
    if top is None or not (is_axis(top) and is_axis(values[:, 0])):
        return RawMap(file, values, lines=lines)
    if top[0] in (0, 1) and top[1] - top[0] == 1:  # Row and column numbers, not metres.
        return RawMap(file, values[:, 1:], lines=lines)
    return RawMap(file, values[:, 1:], x=top, y=values[:, 0], lines=lines)


def _may_be_rows(table: Table, options: Options) -> bool:
    values = table.values
    if values.shape[1] < 3 or len(values) < 4:
        return False
    if options.interpolate is not None or looks_like_samples(values.shape):
        return True
    lattice = find_lattice(values[:, :2]) if np.isfinite(values[:, :2]).all() else None
    return (
        lattice is not None
        and lattice.filled == lattice.size == len(values)
        and min(lattice.shape) > 1
    )


def _unnamed_roles(table: Table, expected: int | None) -> Roles:
    """Take x and y first, and a z too if the number of stations leaves a column over."""
    width = table.values.shape[1] - table.ends_with_separator
    first_value = 2 if width == 3 else width - (expected or 0)
    span = np.nan_to_num(np.fmax.reduce(table.values[:, :2]) - np.fmin.reduce(table.values[:, :2]))
    if table.names or first_value not in (2, 3) or width <= first_value or not span.min() >= 1:
        raise ask_for_columns(table, "what the columns are")
    if first_value == 3 and not (table.values[:, 2] > 0).all():
        raise ask_for_columns(table, "whether the third column is a height")
    roles = {"x": [0], "y": [1], "value": list(range(first_value, width))}
    return roles | {"z": [2]} if first_value == 3 else roles


def _parts(table: Table, roles: Roles, placed: np.ndarray, options: Options) -> list[tuple]:
    """Return each raw map's label, value column and rows."""
    columns = roles["value"]
    if "station" not in roles:
        check_stations(len(columns))
        names = table.names or [f"column {i}" for i in range(table.values.shape[1])]
        return [(names[i] if len(columns) > 1 else "", i, placed) for i in columns]
    index = roles["station"][0]
    if index in table.texts:
        ids = np.array([text.lower() for text in table.texts[index]], object)
        placed = placed & np.array([text not in MISSING for text in ids])
    else:
        ids = table.values[:, index]
        placed = placed & ~np.isnan(ids)
    heard = set(ids[placed & ~np.isnan(table.column(columns[0]))].tolist())
    labels = {one if isinstance(one, str) else f"{one:.15g}": one for one in heard}
    if options.stations is None:
        check_stations(len(labels))
    else:  # Thousands of ids are fine, as long as few are wanted.
        wanted = labels.keys() & {str(one).lower() for one in options.stations}
        labels = {label: labels[label] for label in wanted or sorted(labels)[:64]}
    if not labels:
        raise ScenarioError("has no row with a position, a station and a value")
    return [
        (label, columns[0], placed & (ids == labels[label]))
        for label in sorted(labels, key=_natural)
    ]


def _natural(label: str) -> list:
    """Sort "tx2" before "tx10", whatever the order of the rows."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", label)]


def _station(points_m: np.ndarray, lengths: dict[str, np.ndarray]) -> np.ndarray | None:
    if "gbs_x" in lengths and "gbs_y" in lengths:
        places_m = np.stack([lengths["gbs_x"], lengths["gbs_y"]], axis=1)
        if not np.ptp(places_m, axis=0).max() < 1:
            raise ScenarioError(
                f"one station has several positions; name the station column in {flag('columns')}"
            )
        return places_m[0]
    if "distance" in lengths and "z" in lengths:
        return fit_station(np.column_stack([points_m, lengths["z"]]), lengths["distance"])
    return None
