"""Finding the table in a text: its separator, its width, its header and its first row."""

import csv
import re
from collections import Counter
from itertools import compress

import numpy as np

from ...support.errors import ScenarioError
from ..lattice import is_axis
from ..names import is_unit, with_unit
from .fields import PAIR, is_text, to_number

SEPARATORS = (";", "\t", ",", "|", " ")
SAMPLE_LINES = 60
SAMPLE_FIELDS = 20_000
COMMENTS = ("#", "%", "//")
POSITION_NAME = re.compile(r"(?<![a-z])(x|y|lat|latitude|^east|easting)(?![a-z])", re.I)
LABEL = re.compile(r"[xym\W]{1,12}|(grand )?(total|sum|mean|av|med|min|max|count|std)\D{0,20}")
SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z/0]+[!?])", re.I)


class Layout:
    """The separator, the width and the numeric columns, judged from lines all through a file."""

    def __init__(self, lines: list[str]) -> None:
        sample = lines[:: max(len(lines) // SAMPLE_LINES, 1)] + lines[1:SAMPLE_LINES:7]
        sample = [line for line in sample if not is_comment(line)]
        sample = sample[:: max(sum(map(len, sample)) // (10 * SAMPLE_FIELDS), 1)]
        self.separator = max(SEPARATORS, key=lambda separator: _evidence(sample, separator))
        tabs, words = ({len(one.split(by)) for one in sample if one} for by in ("\t", None))
        if self.separator == " " and len(tabs) == 1 < min(tabs) and len(words) > 1:
            self.separator = "\t"  # Only the tabs agree with the header, so fields hold spaces.
        rows = [row for row in map(self.split, sample) if _count_numbers(row) >= 2]
        if not rows:
            raise ScenarioError("holds no table of numbers, so it is not a map")
        widths = Counter(map(len, rows))
        self.width = max(widths, key=lambda width: (widths[width], width))
        self.is_ragged = False
        if len(widths) > 1 and (named := self._widest_header(lines, max(widths))):
            self.width, self.is_ragged = named, True
        whole = [row for row in rows if len(row) == self.width or self.is_ragged]
        columns = zip(*(row + [""] * (self.width - len(row)) for row in whole), strict=False)
        self.numeric = [2 * sum(map(is_text, column)) < len(column) for column in columns]
        self.open_ended = not any(row[-1] for row in rows)

    def _widest_header(self, lines: list[str], width: int) -> int:
        """Return the width of a header that covers every row, if several rows are shorter."""
        rows = map(self.split, lines[:SAMPLE_LINES])
        header = next((row for row in rows if len(row) >= width), [])
        names = header[:width] if header[-1:] != [""] else header[:-1]  # A separator may end it.
        if self.separator == " " or not names or not all(map(is_text, names)):
            return 0
        some = filter(self._has_numbers, lines[:: len(lines) // SAMPLE_FIELDS + 1])
        short = sum(len(self.split(line)) < len(header) for line in some)
        return len(header) if short > 1 else 0

    def _has_numbers(self, line: str) -> bool:
        return not is_comment(line) and _count_numbers(self.split(line)) >= 3

    def split(self, line: str) -> list[str]:
        return _split(line, self.separator)

    def is_row(self, line: str) -> bool:
        """Return whether a line is data, even damaged data, and not a title or a footer."""
        row = [] if is_comment(line) else self.split(line)
        fields = [text for text, numeric in zip(row, self.numeric, strict=False) if numeric]
        if not any(fields):
            return False
        is_whole = len(row) == self.width or (self.is_ragged and _count_numbers(row) >= 2)
        if is_text(fields[0]) and not re.match(r"[-+.]?\d", fields[0]):
            return is_whole and _is_damaged_row(
                list(filter(None, fields)) if self.is_ragged else fields
            )
        words = sum(map(is_text, fields))
        return 2 * words < sum(map(bool, fields)) and (self.numeric[0] or is_whole)

    def is_header(self, line: str) -> bool:
        """Return whether a line has a name over every numeric column."""
        row = self.split(line)
        return len(row) == self.width and all(map(is_text, compress(row, self.numeric)))

    def header(self, above: list[str]) -> list[str] | None:
        """Return the column names, joined with a line of units beneath them if there is one."""
        rows = [
            self._names(line.lstrip("#% \t" if is_comment(line) else "")) for line in above[-50:]
        ]
        rows = [row for row in rows if len(row) == self.width]
        if not (full := [n for n, row in enumerate(rows) if 2 * sum(map(bool, row)) > len(row)]):
            return None
        at = max(full, key=lambda n: (_likeness_to_header(rows[n]), n))
        # A damaged row must not be skipped.
        at = full[-1] if _count_numbers(rows[full[-1]]) > 1 else at
        units = next((row for row in rows[at + 1 :] if any(map(is_unit, row))), None)
        return list(map(with_unit, rows[at], units)) if units else rows[at]

    def _names(self, line: str) -> list[str]:
        if self.separator == " ":  # "X (m)" is one name.
            line = re.sub(r"\s+(?=[(\[])", "", line) if len(line) < 10_000 else line
        names = self.split(line)
        # The rows may end with a separator while the header does not, or the reverse.
        names += [""] * self.open_ended
        return names if any(names[self.width :]) else names[: self.width]


def first_row(lines: list[str], layout: Layout) -> int:
    """Return where the data begin. A title may be a number or a date, but a header follows it."""
    rows = (n for n, line in enumerate(lines) if layout.is_row(line))
    first, second = next(rows, None), next(rows, None)
    if first is None:
        raise ScenarioError("holds no table of numbers, so it is not a map")
    if second is None or any(map(layout.is_header, lines[max(first - 1, 0) : first])):
        return first
    titled = any(map(layout.is_header, lines[first + 1 : second]))
    return second if titled or len(layout.split(lines[first])) == 1 else first


def _likeness_to_header(row: list[str]) -> tuple[bool, bool]:
    """A header names a position, or at least does not consist mostly of units."""
    names_position = any(POSITION_NAME.search(name) for name in row if len(name) < 40)
    return names_position, names_position or 2 * sum(map(is_unit, row)) < sum(map(bool, row))


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.strip() if separator == " " else line
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        fields = line.split(None if separator == " " else separator)
    return [text.strip() for text in fields]


def _evidence(sample: list[str], separator: str) -> int:
    counts = (_count_numbers(_split(line, separator)) for line in sample)
    return sum(count for count in counts if count >= 2)


def _is_damaged_row(fields: list[str]) -> bool:
    """Return whether a word and then numbers is data, and not an axis or a line of totals."""
    numbers = [to_number(text) for text in fields[1:]]
    if not numbers or None in numbers or LABEL.fullmatch(fields[0].lower()):
        return False
    return len(numbers) < 3 or not is_axis(np.array(numbers))


def _count_numbers(row: list[str]) -> int:
    pairs = sum(bool(PAIR.fullmatch(text)) for text in row) if len(row) > 1 else 0
    return pairs + sum(to_number(text) is not None for text in row)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENTS) and not SPREADSHEET_ERROR.match(line)
