"""Finding the names of a table's columns among the lines above its first row."""

import re
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..names import is_unit, joined_words, with_unit
from .columns import POSITIONS, role_of
from .fields import count_numbers, is_word, to_number
from .layout import WKT_SHAPE, Layout, begins_like_a_number, has_mark

LINES_SEARCHED = 50
POSITION_NAME = re.compile(
    r"(?<![a-z])(x|y|lat|latitude|^east|easting|wkt|geom|geometry)(?![a-z])", re.I
)
ROW_NUMBER = re.compile(r"|.*(id|idx|index|step|frame|seq|row|no|nr|num|number|sample)|[ikn]")


class Header(NamedTuple):
    """The names, if there are any; the index of the line below them; and what was assumed."""

    names: list[str] | None = None
    end: int = 0
    warning: str = ""
    unnamed: range = range(0)  # The last columns, if the header does not reach them.


def find_header(lines: list[str], first: int, layout: Layout) -> Header:
    """Return the header above the row ``first``, joined with any line of units beneath it."""
    above = range(max(first - LINES_SEARCHED, 0), first)
    rows = {n: _names_in(lines[n], layout) for n in above}
    whole = {n: row for n, row in rows.items() if len(row) == layout.width}
    full = {n: row for n, row in whole.items() if _may_be_names(row)}
    if not full:
        return _of_another_width(rows, lines[first:], layout)
    plain = [n for n in full if _is_list_of_names(rows[n]) and not has_mark(lines[n])]
    at = max(plain or full, key=lambda n: (_likeness_to_header(rows[n]), n))
    if count_numbers(rows[max(full)]) > 1 and not _names_a_position(rows[at]):
        at = max(full)  # It is the axis of a matrix.
    for n, row in whole.items():
        if n > at and any(map(is_unit, row)) and not layout.holds_data(lines[n]):
            return Header(list(map(with_unit, rows[at], row)), n + 1)
    return Header(rows[at], at + 1, _doubt_about(at, full, lines, layout))


def _doubt_about(
    at: int, candidates: dict[int, list[str]], lines: list[str], layout: Layout
) -> str:
    """Return a warning if the line that was chosen as the header may be a faulty first row."""
    taken = f"line {at + 1} was taken as the header"
    over_numbers = list(compress(candidates[at], layout.numeric))
    if not any(map(is_word, over_numbers)):
        return ""
    if all(map(begins_like_a_number, over_numbers)):
        return f"{taken}, although it looks like a row"
    if at - 1 not in candidates or has_mark(lines[at - 1]):
        return ""
    if _likeness_to_header(candidates[at - 1]) != _likeness_to_header(candidates[at]):
        return ""
    return f"{taken}, although line {at} could be the header too"


def _of_another_width(rows: dict[int, list[str]], body: list[str], layout: Layout) -> Header:
    """Use a header that is shorter than the rows, if its coordinates then stand over numbers."""
    named = [n for n, row in rows.items() if _is_list_of_names(row)]
    if not named:
        return Header()
    at = named[-1]
    names = list(rows[at])
    while not names[-1]:
        names.pop()
    lacking = layout.width - layout.open_ended - len(names)
    counts = f"line {at + 1} has {len(names)} names over {len(names) + lacking} fields"
    # R and pandas write the rows' numbers first, without a name.
    is_shifted = lacking == 1 and _counts_rows(body, layout)
    is_shifted = is_shifted and not ROW_NUMBER.fullmatch(joined_words(names[0]))
    placed = [""] * is_shifted + names
    placed += [""] * (layout.width - len(placed))
    over_words = compress(placed, np.logical_not(layout.numeric))
    if lacking < 0 or any(role_of(name) in (*POSITIONS, "z") for name in over_words):
        return Header(None, at + 1, f"{counts}, so it was not used as the header")
    which = "last" if is_shifted else "first"
    warning = f"{counts}, so they name the {which} {len(names)} columns"
    return Header(placed, at + 1, warning, range(is_shifted + len(names), len(names) + lacking))


def _may_be_names(row: list[str]) -> bool:
    return 2 * sum(map(bool, row)) > len(row) and not any(map(WKT_SHAPE.match, row))


def _is_list_of_names(row: list[str]) -> bool:
    """Return whether a line names two coordinates, and has no numbers as a title might."""
    coordinates = [name for name in row if role_of(name) in POSITIONS]
    return len(coordinates) >= 2 and not count_numbers(row)


def _counts_rows(body: list[str], layout: Layout) -> bool:
    """Return whether the first column begins at 0 or 1, and rises by one in each row."""
    rows = filter(layout.is_row, body[:LINES_SEARCHED])
    numbers = [to_number(layout.split(line)[0]) for line in rows]
    return any(numbers == list(range(start, start + len(numbers))) for start in (0, 1))


def _names_in(line: str, layout: Layout) -> list[str]:
    if layout.separator == " " and len(line) < 10_000:  # "X (m)" is one name.
        line = re.sub(r"\s+(?=[(\[])", "", line)
    names = layout.split(line.lstrip("#% \t") if has_mark(line) else line)
    if line.startswith("#\t") and len(names) == layout.width - 1:
        names.insert(0, "#")  # It is not a comment's mark, but the name of the rows' numbers.
    # The rows may end with a separator while the header does not, or the reverse.
    names += [""] * layout.open_ended
    return names if any(names[layout.width :]) else names[: layout.width]


def _names_a_position(row: list[str]) -> bool:
    return any(POSITION_NAME.search(name) for name in row if len(name) < 40)


def _likeness_to_header(row: list[str]) -> tuple[bool, bool]:
    """A header names a position, or at least does not consist mostly of units."""
    names_position = _names_a_position(row)
    return names_position, names_position or 2 * sum(map(is_unit, row)) < sum(map(bool, row))
