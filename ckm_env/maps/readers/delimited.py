"""Delimited text to a table of numbers.

Tables need only the core install, and every error names its line, so pandas does not read them.
"""

import csv
import re
from collections.abc import Iterator

import numpy as np

from ...support.errors import ScenarioError
from ...support.limits import check_values
from .fields import Table, is_cut_short
from .header import find_header
from .layout import Layout, first_row
from .lines import account_for_lines, extent_of_rows, lines_of

LINES_COMPARED = 1000


def parse_table(text: str, drops_misfits: bool = False) -> Table:
    """Return the one table in a text, without its titles, comments, blank lines and footer.

    A line among the rows with another number of fields is an error, unless ``drops_misfits``.
    """
    return parse_lines(lines_of(text), drops_misfits)[0]


def parse_lines(lines: list[str], drops_misfits: bool = False) -> tuple[Table, Layout]:
    """Return what ``parse_table`` does, and the layout that splits a line into its fields."""
    try:
        layout = Layout(lines)
        first = first_row(lines, layout)
        header = find_header(lines, first, layout)
        extent = extent_of_rows(lines, first, header, layout)
        first, last = extent[0], extent[-1]
        check_values((len(extent), layout.width), "the table")
        body, titles = lines[first : last + 1], {line.strip() for line in lines[:first]}
        table = _read_clean(body, first, layout)
        if table is None:
            table = _read_untidy(list(_rows(body, first, layout, titles, drops_misfits)), layout)
        table.preamble, table.names = "\n".join(lines[:first]), header.names
        table.past_header = header.unnamed
        table.ends_with_separator = layout.open_ended and np.isnan(table.values[:, -1]).all().item()
        account_for_lines(table, lines, header, layout)
    except csv.Error as error:
        raise ScenarioError(f"is not a table: {error}") from None
    if table.place(-1) == f"line {len(lines)}":  # No newline ends the last row.
        if layout.is_ragged and len(layout.split(lines[last])) < layout.width:
            table.values[-1, len(layout.split(lines[last])) - 1] = np.nan  # It may have been cut.
        _refuse_cut_number(table, body, layout)
    return table, layout


def _refuse_cut_number(table: Table, body: list[str], layout: Layout) -> None:
    """A file that ends in the middle of "186.8" would hold a loss of 18 dB."""
    *others, last = ((layout.split(line) or [""])[-1] for line in body[-LINES_COMPARED:])
    values = table.values[:, -1]
    smallest = np.fmin.reduce(np.abs(values[:-1]), initial=np.inf)
    is_small = len(values) > 10 and 0 < 1.5 * abs(values[-1]) < smallest
    is_small = is_small and re.fullmatch(r"\D?\d\d?", last)
    message = (
        f"{table.place(len(values) - 1)} ends in {last} without a newline, so the file looks"
        " truncated; if that number is complete, add the newline"
    )
    if is_cut_short(last, others) or (is_small and values[-1] < 0):
        raise ScenarioError(message)
    if is_small:  # In an unused column, such as a speed, the number may be complete.
        table.faults[layout.width - 1] = message


def _read_clean(body: list[str], first: int, layout: Layout) -> Table | None:
    """Read quickly with NumPy, or return None if any line has more than plain numbers."""
    separator = None if layout.separator == " " else layout.separator
    try:
        values = np.loadtxt(body, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), layout.width):
        return None
    return Table(values, np.arange(first + 1, first + 1 + len(body)))


def _read_untidy(numbered_rows: list[tuple[int, list[str]]], layout: Layout) -> Table:
    if not numbered_rows:
        raise ScenarioError("holds no table of numbers, so it is not a map")
    lines, rows = [line for line, _ in numbered_rows], [row for _, row in numbered_rows]
    table = Table(np.empty((len(rows), layout.width)), np.array(lines))
    table.short_rows = sum(len(row) < layout.width for row in rows)
    rows = [row + [""] * (layout.width - len(row)) for row in rows] if table.short_rows else rows
    spellings = [table.fill(index, [row[index] for row in rows]) for index in range(layout.width)]
    _refuse_mixed_decimals(table, rows, lines, spellings)
    return table


def _rows(
    body: list[str], first: int, layout: Layout, titles: set[str], drops_misfits: bool
) -> Iterator[tuple[int, list[str]]]:
    for line, text in enumerate(body, first + 1):
        row = [] if layout.is_comment(text) else layout.split(text)
        is_title = text.strip() in titles and not layout.is_row(text)
        if not any(row) or is_title:  # A header may repeat on every page.
            continue
        if (len(row) >= layout.width or layout.is_ragged) and not any(row[layout.width :]):
            yield line, row
        elif not drops_misfits:
            is_last = line == first + len(body)
            cause = "the file is truncated" if is_last else "it is not a regular table"
            raise ScenarioError(
                f"line {line} has {len(row)} fields where others have {layout.width}: {cause}"
            )


def _refuse_mixed_decimals(table: Table, rows: list, lines: list[int], spellings: list) -> None:
    """If other numbers have decimal points, "1,234" may mean thousands, and the reverse."""
    for mark, other in (",.", ".,"):
        thousands = re.compile(rf"[-+]?[1-9]\d{{0,2}}\{mark}\d{{3}}")
        texts = (text for column in spellings for text in column)
        if not any(other in t and mark not in t and not re.search(r"\D\d{3}$", t) for t in texts):
            continue
        for index, column in enumerate(spellings):
            if text := next(filter(thousands.fullmatch, column), None):
                line = next(n for n, row in zip(lines, rows, strict=True) if row[index] == text)
                table.faults[index] = (
                    f"line {line}: {text!r} may have a decimal separator or a thousands separator,"
                    f" since other numbers use {other!r} for decimals; export the table without"
                    " thousands separators"
                )
