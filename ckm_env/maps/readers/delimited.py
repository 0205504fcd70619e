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
from .layout import Layout, first_row, is_comment

LINES_COMPARED = 1000


def parse_table(text: str) -> Table:
    """Return the one table in a text, without its titles, comments, blank lines and footer."""
    lines = text.split("\n")
    try:
        layout = Layout(lines)
        first = first_row(lines, layout)
        last = next(n for n in reversed(range(len(lines))) if layout.is_row(lines[n]))
        check_values((last - first + 1, layout.width), "the table")
        body = lines[first : last + 1]
        table = _read_clean(body, first, layout) or _read_untidy(body, first, layout, lines[:first])
        table.preamble, table.names = "\n".join(lines[:first]), layout.header(lines[:first])
        table.ends_with_separator = layout.open_ended and np.isnan(table.values[:, -1]).all().item()
    except csv.Error as error:
        raise ScenarioError(f"is not a table: {error}") from None
    if last == len(lines) - 1:
        if layout.is_ragged and len(layout.split(lines[last])) < layout.width:
            table.values[-1, len(layout.split(lines[last])) - 1] = np.nan  # It may have been cut.
        _refuse_cut_number(table, body, layout)
    return table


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


def _read_untidy(body: list[str], first: int, layout: Layout, above: list[str]) -> Table:
    rows, lines = [], []
    for line, row in _rows(body, first, layout, {line.strip() for line in above}):
        rows.append(row)
        lines.append(line)
    table = Table(np.empty((len(rows), layout.width)), np.array(lines))
    table.short_rows = sum(len(row) < layout.width for row in rows)
    rows = [row + [""] * (layout.width - len(row)) for row in rows] if table.short_rows else rows
    spellings = [table.fill(index, [row[index] for row in rows]) for index in range(layout.width)]
    _refuse_mixed_decimals(table, rows, lines, spellings)
    return table


def _rows(body: list[str], first: int, layout: Layout, titles: set[str]) -> Iterator[tuple]:
    for line, text in enumerate(body, first + 1):
        row = [] if is_comment(text) else layout.split(text)
        if not any(row) or text.strip() in titles:  # A header may repeat on every page.
            continue
        if (len(row) < layout.width and not layout.is_ragged) or any(row[layout.width :]):
            is_last = line == first + len(body)
            cause = "the file is truncated" if is_last else "it is not a regular table"
            raise ScenarioError(
                f"line {line} has {len(row)} fields where others have {layout.width}: {cause}"
            )
        yield line, row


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
