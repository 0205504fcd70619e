"""Accounting for every line of a text table.

A line that holds data is either a row, or it is dropped with a reason. Every reader reports those
reasons, so no row is lost without a word, wherever it stands and however it begins.
"""

import re

import numpy as np

from ..notes import DROPPED, lines_text
from .fields import Table, count_numbers, is_word
from .header import Header
from .layout import LABEL, Layout, has_mark

IN_A_COMMENT, OF_TOTALS, ABOVE_THE_HEADER = "in a comment", "of totals", "above the header"
WITH_OTHER_WIDTH, WITH_TEXT = "with the wrong number of fields", "with text in place of numbers"
FAULTS = (WITH_OTHER_WIDTH, WITH_TEXT)
SKIPPED = "text without data was skipped: {}"
TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.I)
OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) ?"((?:[^"]|"")*+)$')
CLOSING_QUOTE = re.compile(r'((?:[^"]|"")*+)"(?:[,;\t|]|$)')
MOST_LINES_IN_A_FIELD = 100


def lines_of(text: str) -> list[str]:
    """Return a text's lines. A quoted field with line breaks moves to the line where it begins."""
    if "SRID=" in text:  # In a point in WKT, the semicolon is not a separator.
        text = re.sub(r"(SRID=\d+);", r"\1 ", text)
    lines = text.split("\n")
    for start in range(len(lines)) if '"' in text else ():
        end = start
        while lines[start].count('"') % 2 and (end := _end_of_field(lines, start, end)) > start:
            lines[start] = " ".join(filter(None, lines[start : end + 1]))
            lines[start + 1 : end + 1] = [""] * (end - start)
    return lines


def _end_of_field(lines: list[str], start: int, after: int) -> int:
    """Return the line that closes the quote which is open on line ``start``, or else ``start``.

    Two stray quotes must not swallow the rows between them, so the field may hold no such row.
    """
    opening = OPEN_QUOTE.search(lines[start])
    later = range(after + 1, min(start + MOST_LINES_IN_A_FIELD, len(lines)))
    end = next((n for n in later if '"' in lines[n].replace('""', "")), start)
    closing = CLOSING_QUOTE.match(lines[end])
    if end == start or not opening or not closing or has_mark(lines[start]):
        return start
    inside = [opening[1], *lines[after + 1 : end], closing[1]]
    has_a_row = any(count_numbers(re.split(r"[,;\t|]", line)) >= 2 for line in inside)
    return start if has_a_row else end


def extent_of_rows(lines: list[str], first: int, header: Header, layout: Layout) -> range:
    """Return the lines from the first row to the last. Under a header, all that fit are rows."""
    last = next(n for n in reversed(range(len(lines))) if layout.is_row(lines[n]))
    if header.names is not None:
        edges = [*range(header.end, first), *range(last + 1, len(lines))]
        fitting = [n for n in edges if _is_whole_row(lines[n], layout)]
        first, last = min([first, *fitting]), max([last, *fitting])
    name = layout.split(lines[last])[0]
    others = (line.lstrip(' "') for line in lines[first:last])
    if TOTAL.fullmatch(name) and last > first and not any(one.startswith(name) for one in others):
        last -= 1
    return range(first, last + 1)


def account_for_lines(table: Table, lines: list[str], header: Header, layout: Layout) -> None:
    """Record in the table why each line that is not a row or the header was left out."""
    assert table.lines is not None
    is_other = np.ones(len(lines), bool)
    is_other[table.lines - 1] = False
    repeated = {line.strip() for line in lines[: header.end] if not layout.is_row(line)}
    for n in np.flatnonzero(is_other).tolist():
        line = lines[n]
        if n < header.end:
            if layout.is_row(line) and layout.fits(layout.split(line)):
                table.dropped.setdefault(ABOVE_THE_HEADER, []).append(n + 1)
        elif line.strip() in repeated or not any(layout.split(line)):
            continue
        elif layout.holds_data(line):
            table.dropped.setdefault(_reason(line, layout), []).append(n + 1)
        elif not has_mark(line) or re.search(r"\d", line):
            table.skipped.append(n + 1)
    if header.warning:
        table.warnings.append(header.warning)
    named = [] if layout.numeric[0] else table.lines.tolist()
    marked = [line for line in named if has_mark(lines[line - 1])]
    if marked:
        table.warnings.append(
            "rows that begin like a comment were used, since that mark seems to be part of a"
            f" name: {lines_text(marked)}"
        )


def warnings_of(table: Table) -> list[str]:
    """Return what a user must be told about a table's lines."""
    said = list(table.warnings)
    for reason, lines in table.dropped.items():
        advice = "; to use such a row, put its first field in quotes" * (reason == IN_A_COMMENT)
        said.append(DROPPED.format(reason, lines_text(lines)) + advice)
    return said


def _is_whole_row(line: str, layout: Layout) -> bool:
    row = layout.split(line)
    return layout.fits(row) and not layout.is_comment(line) and not _is_total(row, layout)


def _is_total(row: list[str], layout: Layout) -> bool:
    label = next(filter(None, row), "")
    if is_word(label) and layout.numeric[0] and LABEL.fullmatch(label.lower()):
        return True
    return bool(TOTAL.fullmatch(label) or label.lower().startswith("total "))


def _reason(line: str, layout: Layout) -> str:
    row = layout.split(line)
    if layout.is_comment(line):
        return IN_A_COMMENT
    if _is_total(row, layout):
        return OF_TOTALS
    return WITH_TEXT if len(row) == layout.width else WITH_OTHER_WIDTH
