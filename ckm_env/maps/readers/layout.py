"""Finding the table in a text: its separator, its width, and which lines are its rows."""

import csv
import re
from collections import Counter
from itertools import compress

import numpy as np

from ...support.errors import ScenarioError
from ..lattice import is_axis
from .fields import count_numbers, is_text, is_word, to_number

SEPARATORS = (";", "\t", ",", "|", " ")
SAMPLE_LINES = 60
SAMPLE_FIELDS = 20_000
COMMENTS = ("#", "%", "//")
MARKS = "#%/ \t"
MARKED_NAME = re.compile(r"(#|%|//)([^#%/\s]|\s\d+$)")
LABEL = re.compile(r"[xym\W]{1,12}|(grand )?(total|sum|mean|av|med|min|max|count|std)\D{0,20}")
SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z/0]+[!?])", re.I)
WKT_SHAPE = re.compile(r"(srid=\d+ )?(multi)?(point|linestring|polygon)[ zm]*(\(|empty)", re.I)
HEADERS_WEIGHT = 3  # A row that is as wide as the header counts as this many others.


class Layout:
    """The separator, the width and the numeric columns, judged from lines all through a file."""

    def __init__(self, lines: list[str]) -> None:
        some = lines[:: max(len(lines) // SAMPLE_LINES, 1)] + lines[1:SAMPLE_LINES:7]
        some = some[:: max(sum(map(len, some)) // (10 * SAMPLE_FIELDS), 1)]
        rows = self._find_separator([line for line in some if not has_mark(line)])
        self._name_forms = {_form_of(row[0]) for row in rows}
        if not rows:  # Every row may begin with a name such as "#1".
            rows = self._find_separator([line for line in some if MARKED_NAME.match(line)])
        if not rows:
            raise ScenarioError("holds no table of numbers, so it is not a map")
        widths = Counter(map(len, rows))
        names = self.split(lines[0])
        if len(names) in widths and all(map(is_word, names)) and self.separator != " ":
            widths[len(names)] *= HEADERS_WEIGHT
        self.width = max(widths, key=lambda width: (widths[width], width))
        self.is_ragged = False
        if len(widths) > 1 and (named := self._widest_header(lines, max(widths))):
            self.width, self.is_ragged = named, True
        whole = [row for row in rows if len(row) == self.width or self.is_ragged]
        columns = zip(*(row + [""] * (self.width - len(row)) for row in whole), strict=False)
        self.numeric = [2 * sum(map(is_word, column)) < len(column) for column in columns]
        self.open_ended = not any(row[-1] for row in rows)

    def _find_separator(self, sample: list[str]) -> list[list[str]]:
        """Choose the separator that shows the most numbers, and return the sample's rows."""
        self.separator = max(SEPARATORS, key=lambda separator: _evidence(sample, separator))
        if self.separator == " " and _has_tabs_between_fields(sample):
            self.separator = "\t"
        return [row for row in map(self.split, sample) if count_numbers(row) >= 2]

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
        return not has_mark(line) and count_numbers(self.split(line)) >= 3

    def split(self, line: str) -> list[str]:
        return _split(line, self.separator)

    def is_comment(self, line: str) -> bool:
        """Return whether a line is a comment. A row may begin with a name such as "#2".

        If its first field looks like those of other rows without the mark, it was commented out.
        """
        if not has_mark(line):
            return False
        row = self.split(line)
        is_name = not self.numeric[0] and MARKED_NAME.match(row[0])
        return not (is_name and self.fits(row) and _form_of(row[0]) not in self._name_forms)

    def fits(self, row: list[str]) -> bool:
        """Return whether fields have the table's width, and numbers in its numeric columns."""
        is_whole = len(row) == self.width or (self.is_ragged and len(row) < self.width)
        numbers = [
            text if numeric else "" for text, numeric in zip(row, self.numeric, strict=False)
        ]
        return is_whole and count_numbers(numbers) >= 2

    def is_row(self, line: str) -> bool:
        """Return whether a line is data, even damaged data, and not a title or a footer."""
        row = [] if self.is_comment(line) else self.split(line)
        fields = list(compress(row, self.numeric))
        if not any(fields):
            return False
        is_whole = len(row) == self.width or (self.is_ragged and count_numbers(row) >= 2)
        if is_word(fields[0]) and not begins_like_a_number(fields[0]):
            return is_whole and _is_damaged_row(
                list(filter(None, fields)) if self.is_ragged else fields
            )
        words = sum(map(is_word, fields))
        return 2 * words < sum(map(bool, fields)) and (self.numeric[0] or is_whole)

    def holds_data(self, line: str) -> bool:
        """Return whether a line that is not read as a row could have been meant as one."""
        if has_mark(line):
            numbers = count_numbers(self.split(line.lstrip(MARKS)))
            return numbers >= 2 and 2 * numbers > sum(self.numeric)
        row = self.split(line)
        with_digits = [text for text in row if re.match(r"\D{0,4}\d", text)]
        return count_numbers(row) > 0 or len(with_digits) >= 2 or any(map(WKT_SHAPE.match, row))

    def is_header(self, line: str) -> bool:
        """Return whether a line has a name over every numeric column."""
        row = self.split(line)
        return len(row) == self.width and all(map(is_word, compress(row, self.numeric)))


def first_row(lines: list[str], layout: Layout) -> int:
    """Return where the data begin. A title may be a number or a date, but a header follows it."""
    rows = (n for n, line in enumerate(lines) if layout.is_row(line))
    first, second = next(rows, None), next(rows, None)
    if first is None:
        raise ScenarioError("holds no table of numbers, so it is not a map")
    if second is None or any(map(layout.is_header, lines[max(first - 1, 0) : first])):
        return first
    titled = any(map(layout.is_header, lines[first + 1 : second]))
    is_alone = len(layout.split(lines[first])) == 1 < layout.width
    return second if titled or is_alone else first


def has_mark(line: str) -> bool:
    """Return whether a line begins as a comment does."""
    return line.lstrip().startswith(COMMENTS) and not SPREADSHEET_ERROR.match(line)


def begins_like_a_number(text: str) -> bool:
    return bool(re.match(r"[-+.]?\d", text))


def _form_of(name: str) -> str:
    """Return a name without a comment's mark, with "a" for each word and "9" for each number."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", name[:200].lstrip(MARKS)))


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.strip() if separator == " " else line
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        fields = line.split(None if separator == " " else separator)
    return [text.strip() for text in fields]


def _evidence(sample: list[str], separator: str) -> int:
    counts = (count_numbers(_split(line, separator)) for line in sample)
    return sum(count for count in counts if count >= 2)


def _has_tabs_between_fields(sample: list[str]) -> bool:
    """Return whether the count of tabs is steadier than that of words, so fields hold spaces."""
    tabs = Counter(line.count("\t") for line in sample if line)
    words = Counter(len(line.split()) for line in sample if line)
    tab_count, agreeing = tabs.most_common(1)[0]
    return tab_count > 0 and agreeing > max(words.values()) and _evidence(sample, "\t") > 0


def _is_damaged_row(fields: list[str]) -> bool:
    """Return whether a word and then numbers is data, and not an axis or a line of totals."""
    numbers = [to_number(text) for text in fields[1:]]
    if not numbers or None in numbers or LABEL.fullmatch(fields[0].lower()):
        return False
    return len(numbers) < 3 or not is_axis(np.array(numbers))
