"""A table to raw maps: a matrix of values, or rows of positions and values."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..lattice import find_lattice, is_axis
from ..notes import lines_text
from ..options import Options, flag
from ..raw_map import RawMap, Request
from . import columns
from .columns import POSITIONS, Roles, ask_for_columns, has_positions
from .fields import Table, is_text, to_number
from .lines import SKIPPED, warnings_of
from .positions import positions_in
from .samples import few_valued, sample_maps

NARROW_COLUMNS, TALL_FACTOR = 16, 10


def table_maps(request: Request, table: Table) -> list[RawMap]:
    """Return a table's raw maps."""
    report_lines(request, table)
    if not has_positions(columns.roles_in_header(table)):
        table = _with_position_split(request, table)
    options, named = request.options, columns.roles_in_header(table)
    if request.for_heights and has_positions(named) and {"z", "ground"} & named.keys():
        roles: Roles = {role: named[role] for role in POSITIONS if role in named}
        roles["value"] = (named.get("z") or named["ground"])[-1:]
    elif options.columns is not None or has_positions(named):
        roles = columns.assign_roles(table, options, request.expected)
    elif options.use("axes") is None and not request.for_heights and _may_be_rows(table, options):
        roles = _unnamed_roles(table, request.expected)
    else:
        if table.ends_with_separator:
            request.notes.warn("Every row ends with a separator, which adds no further column.")
        matrix = _matrix_map(request.file, table)
        if "xy" in (options.axes or ""):
            matrix = replace(matrix, values=matrix.values.T, x=matrix.y, y=matrix.x)
            matrix.lines, matrix.axes = None, "xy"
        return [matrix]
    if "station" not in roles and len(roles["value"]) == 1:
        roles |= _station_by_count(request, table, roles)
    unused = sorted(columns.left_out(table, roles) + roles.get("skip", []))
    used = {r: [table.name(i) for i in found if i not in unused] for r, found in roles.items()}
    request.notes.add_uses("Columns", used, [table.name(i) or str(i) for i in unused])
    return sample_maps(request, table, roles)


def report_lines(request: Request, table: Table) -> None:
    """Say which lines of a text are not among its table's rows, and what was assumed."""
    name = Path(request.file).name
    for warning in warnings_of(table):
        request.notes.warn(f"{name}: {warning}.")
    if table.skipped:
        request.notes.add(f"{name}: {SKIPPED.format(lines_text(table.skipped))}.")


def _with_position_split(request: Request, table: Table) -> Table:
    """Return the table with a column of complete positions split into one for each coordinate."""
    if table.names is None:
        return table
    found = positions_in(table)
    if found is None:
        return table
    name = table.name(found.column)
    # The import asks for the order, unless the name or the values show it.
    order = found.roles or [f"{name} 1", f"{name} 2"]
    if np.isfinite(found.values[:, 2]).any():
        order = [*order, f"{name} 3"]
    request.notes.add(f"{name!r} was split into the columns {', '.join(map(repr, order))}.")
    values = np.hstack([table.values, found.values[:, : len(order)]])
    return replace(table, values=values, names=[*table.names, *order])


def _station_by_count(request: Request, table: Table, roles: Roles) -> Roles:
    """Return the one column that has a value for each station given, or the values asked for."""
    wanted = {str(one).lower() for one in request.options.stations or ()}
    if not wanted and (request.expected or 0) < 2:
        return {}
    fitting = [
        column
        for labels, ids, column in few_valued(table, roles).values()
        if (wanted and wanted <= set(map(str.lower, labels)))
        or len(np.unique(ids[ids >= 0])) == request.expected
    ]
    if len(fitting) != 1:
        return {}
    (request.notes.add if wanted else request.notes.warn)(
        f"{table.name(fitting[0])!r} was taken to name the stations, since its values match the"
        f" given stations; station={fitting[0]} in {flag('columns')} confirms that."
    )
    return {"station": fitting}


def looks_like_samples(shape: tuple[int, ...]) -> bool:
    """Return whether an array is so narrow and tall that it is probably a table of samples."""
    return len(shape) == 2 and 3 <= shape[1] <= NARROW_COLUMNS and shape[0] > TALL_FACTOR * shape[1]


def _matrix_map(file: str, table: Table) -> RawMap:
    """Return a matrix, with the coordinates in its first row and column if it has them."""
    values = np.stack([table.column(i) for i in range(table.width)], axis=1)
    if table.ends_with_separator:
        values = values[:, :-1]
    rows, top = np.arange(len(values)), None
    header = [to_number(name) for name in (table.names or ())[: values.shape[1]]]
    if len(header) > 1 and None not in header[1:]:
        top = np.array(header[1:])
    elif _counts(values[0]) and values[0, 1] > values[0, 0] and not _counts(values[1:, 0]):
        rows = rows[1:] if len(rows) > 2 else rows  # The first row numbers the columns.
    elif is_axis(values[0, 1:]) and is_axis(values[1:, 0]) and not abs(values[0, 0]) > 0:
        top, rows = values[0, 1:], rows[1:]
    matrix, side = RawMap(file, values[rows]), values[rows, 0]
    if top is not None and is_axis(top) and is_axis(side):
        if _counts(top) and _counts(side):  # Row and column numbers, not metres.
            rows = rows[np.argsort(side)]
            matrix.values = values[rows, 1:][:, np.argsort(top)]
        elif not (_counts(top) and header and None not in header):
            matrix = RawMap(file, values[rows, 1:], x=top, y=side)
    return replace(matrix, lines=None if table.lines is None else table.lines[rows])


def _counts(labels: np.ndarray) -> bool:
    """Return whether labels count in ones from 0 or 1, upwards or downwards."""
    return is_axis(labels) and abs(labels[1] - labels[0]) == 1 and labels.min() in (0, 1)


def _may_be_rows(table: Table, options: Options) -> bool:
    values = table.values
    if values.shape[1] < 3 or len(values) < 4:
        return False
    # A matrix has numbers over its columns, or one word with a number: V1, V2 and so on.
    names = [name for name in table.names or () if is_text(name)]
    stems = {re.sub(r"unnamed|[\W\d_]", "", name.lower()) for name in names} - {""}
    is_named = len(stems) > 1 and 2 * len(names) > values.shape[1]
    if options.interpolate or looks_like_samples(values.shape) or is_named:
        return True
    lattice = find_lattice(values[:, :2]) if np.isfinite(values[:, :2]).all() else None
    if lattice and lattice.filled == lattice.size == len(values) and min(lattice.shape) > 1:
        return True
    return not table.faults and _begins_oddly(_matrix_map("", table).values, 15)


def _begins_oddly(values: np.ndarray, factor: float) -> bool:
    """Return whether a matrix's first columns differ from the rest as coordinates would."""
    steps = np.median(np.abs(np.diff(np.nan_to_num(values[:1000], posinf=0, neginf=0))), axis=0)
    is_varied = 2 * np.unique(values[:1000, 0], return_counts=True)[1].max() < len(values[:1000])
    return bool(is_varied and steps[:3].max(initial=0) > max(factor, factor * np.median(steps)))


def _unnamed_roles(table: Table, expected: int | None) -> Roles:
    """Take x and y first, and a z too if the number of stations leaves a column over."""
    width = table.width - table.ends_with_separator
    first_value = 2 if width == 3 else width - (expected or 0)
    span = np.nan_to_num(np.fmax.reduce(table.values[:, :2]) - np.fmin.reduce(table.values[:, :2]))
    if table.names or first_value not in (2, 3) or width <= first_value or not span.min() >= 1:
        is_even = width > 4 and not table.texts and not _begins_oddly(table.values, 4)
        hint = f" (a matrix of values needs {flag('axes')} yx)" * is_even
        raise ask_for_columns(table, f"what the columns are{hint}")
    if first_value == 3 and not (table.values[:, 2] > 0).all():
        raise ask_for_columns(table, "whether the third column is a height")
    roles = {"x": [0], "y": [1], "value": list(range(first_value, width))}
    return roles | {"z": [2]} if first_value == 3 else roles
