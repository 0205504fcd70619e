"""Delimited text, as people and spreadsheets write it, to a table of numbers."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from ...support.errors import ScenarioError
from ...support.limits import check_values
from ..lattice import is_axis

SEPARATORS = (";", "\t", ",", "|", " ")
MISSING = frozenset(
    ["", "n/a", "na", "n.a.", "#n/a", "null", "none", "nil", "-", "--", "\u2013", "\u2014", "?"]
)
SAMPLE_LINES = 60
SAMPLE_FIELDS = 20_000
COMMENTS = ("#", "%", "//")
UNIT_FIELD = r"[(\[]?(m|km|ft|dbm?|deg(rees)?|\xb0|s|-|)[)\]]?"
LABEL = re.compile(r"[xym\W]{1,12}|(grand )?(total|sum|mean|av|med|min|max|count|std)\D{0,20}")
SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z/0]+[!?])", re.I)
GROUPED = re.compile(r"[-+]?\d{1,3}([.,' \xa0\u202f])\d{3}(\1\d{3})*(?!\1)[.,]\d+")


@dataclass
class Table:
    """The numbers of a table; NaN where a field is empty or is no number.

    Attributes:
        values: (rows, columns).
        lines: Each row's line in the file.
        names: The header, one name per column, if there is one.
        preamble: The text above the first row.
        ends_with_separator: Whether every row does, so that the last column is not real.
        texts: The fields of each column in which some are not plain numbers.
        faults: For each column that has one, the first field that cannot be read, as a message.
    """

    values: np.ndarray
    lines: np.ndarray | None = None
    names: list[str] | None = None
    preamble: str = ""
    ends_with_separator: bool = False
    texts: dict[int, list[str]] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)

    def column(self, index: int) -> np.ndarray:
        """Return a column of numbers. Stray text is an error only in a column that is used."""
        if index in self.faults:
            raise ScenarioError(self.faults[index])
        return self.values[:, index]


def parse_table(text: str) -> Table:
    """Return the one table in a text, without its titles, comments, blank lines and footer."""
    lines = text.split("\n")
    try:
        layout = _Layout(lines)
        first = _first_row(lines, layout)
        last = next(n for n in reversed(range(len(lines))) if layout.is_row(lines[n]))
        check_values((last - first + 1, layout.width), "the table")
        body = lines[first : last + 1]
        table = _read_clean(body, first, layout) or _read_untidy(body, first, layout, lines[:first])
        table.preamble, table.names = "\n".join(lines[:first]), layout.header(lines[:first])
        table.ends_with_separator = layout.open_ended and np.isnan(table.values[:, -1]).all().item()
    except csv.Error as error:
        raise ScenarioError(f"is not a table: {error}") from None
    if last == len(lines) - 1:
        _refuse_cut_number(table, lines[last], last + 1)
    return table


def to_number(text: str) -> float | None:
    """Return a field's number, with a decimal point or comma; None if it is not one."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u221e", "inf")
    if grouped := GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    try:
        return None if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return None


class _Layout:
    """The separator, the width and the numeric columns, judged from lines all through a file."""

    def __init__(self, lines: list[str]) -> None:
        sample = lines[:: max(len(lines) // SAMPLE_LINES, 1)] + lines[1:SAMPLE_LINES:7]
        sample = [line for line in sample if not _is_comment(line)]
        sample = sample[:: max(sum(map(len, sample)) // (10 * SAMPLE_FIELDS), 1)]
        self.separator = max(SEPARATORS, key=lambda separator: _evidence(sample, separator))
        rows = [row for row in map(self.split, sample) if _count_numbers(row) >= 2]
        if not rows:
            raise ScenarioError("holds no table of numbers, so it is not a map")
        widths = Counter(map(len, rows))
        self.width = max(widths, key=lambda width: (widths[width], width))
        columns = zip(*(row for row in rows if len(row) == self.width), strict=True)
        self.numeric = [2 * sum(map(_is_text, column)) < len(column) for column in columns]
        self.open_ended = not any(row[-1] for row in rows)

    def split(self, line: str) -> list[str]:
        return _split(line, self.separator)

    def is_row(self, line: str) -> bool:
        """Return whether a line is data, even damaged data, and not a title or a footer."""
        row = [] if _is_comment(line) else self.split(line)
        fields = [text for text, numeric in zip(row, self.numeric, strict=False) if numeric]
        if not any(fields):
            return False
        if _is_text(fields[0]) and not re.match(r"[-+.]?\d", fields[0]):
            return len(row) == self.width and _is_damaged_row(fields)
        words = sum(map(_is_text, fields))
        return 2 * words < sum(map(bool, fields)) and (self.numeric[0] or len(row) == self.width)

    def is_header(self, line: str) -> bool:
        """Return whether a line has a name over every numeric column."""
        row = self.split(line)
        return len(row) == self.width and all(map(_is_text, compress(row, self.numeric)))

    def header(self, above: list[str]) -> list[str] | None:
        """Return the column names, joined with a line of units beneath them if there is one."""
        rows = [
            self._names(line.lstrip("#% \t" if _is_comment(line) else "")) for line in above[-50:]
        ]
        rows = [
            row for row in rows if len(row) == self.width and 2 * sum(map(bool, row)) > len(row)
        ]
        if len(rows) > 1 and all(re.fullmatch(UNIT_FIELD, name.lower()) for name in rows[-1]):
            return [f"{name} {unit}".strip() for name, unit in zip(*rows[-2:], strict=True)]
        return rows[-1] if rows else None

    def _names(self, line: str) -> list[str]:
        if self.separator == " ":  # "X (m)" is one name.
            line = re.sub(r"\s+(?=[(\[])", "", line) if len(line) < 10_000 else line
        names = self.split(line)
        # A separator may end every row but not the header, or the other way round.
        names += [""] * self.open_ended
        return names if any(names[self.width :]) else names[: self.width]


def _first_row(lines: list[str], layout: _Layout) -> int:
    """Return where the data begin. A title may be a number or a date, but a header follows it."""
    rows = (n for n, line in enumerate(lines) if layout.is_row(line))
    first, second = next(rows, None), next(rows, None)
    if first is None:
        raise ScenarioError("holds no table of numbers, so it is not a map")
    if second is None or any(map(layout.is_header, lines[max(first - 1, 0) : first])):
        return first
    titled = any(map(layout.is_header, lines[first + 1 : second]))
    return second if titled or len(layout.split(lines[first])) == 1 else first


def _refuse_cut_number(table: Table, last_line: str, line: int) -> None:
    """A file that ends in the middle of "-186.8" would hold a gain of -18 dB."""
    sizes = np.abs(table.values[:, -1])
    smallest = np.fmin.reduce(sizes[:-1], initial=np.inf)
    ends_whole = re.search(r"(^|[\s,;|-])\d{1,2}$", last_line[-4:])
    if (
        ends_whole
        and len(sizes) > 10
        and 0 < 1.5 * sizes[-1] < smallest
        and table.values[-1, -1] < 0
    ):
        raise ScenarioError(
            f"line {line} ends in {table.values[-1, -1]:g} without a newline, so the file looks"
            " truncated; if that number is whole, add the newline"
        )


def _read_clean(body: list[str], first: int, layout: _Layout) -> Table | None:
    """Read at NumPy's speed, or return None if any line is not plain numbers."""
    separator = None if layout.separator == " " else layout.separator
    try:
        values = np.loadtxt(body, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), layout.width):
        return None
    return Table(values, np.arange(first + 1, first + 1 + len(body)))


def _read_untidy(body: list[str], first: int, layout: _Layout, above: list[str]) -> Table:
    rows, lines = [], []
    for line, row in _rows(body, first, layout, {line.strip() for line in above}):
        rows.append(row)
        lines.append(line)
    table = Table(np.empty((len(rows), layout.width)), np.array(lines))
    spellings = []
    for index in range(layout.width):
        texts = [row[index] for row in rows]
        numbers = {text: to_number(text) for text in dict.fromkeys(texts)}
        table.values[:, index] = np.array([numbers[text] for text in texts], float)
        if fault := next(
            (text for text, number in numbers.items() if number is None and _is_text(text)), None
        ):
            table.texts[index] = texts
            table.faults[index] = f"line {lines[texts.index(fault)]}: {fault!r:.40} is not a number"
        spellings.append([text for text, number in numbers.items() if number is not None])
    _refuse_mixed_decimals(table, rows, lines, spellings)
    return table


def _rows(body: list[str], first: int, layout: _Layout, titles: set[str]) -> Iterator[tuple]:
    for line, text in enumerate(body, first + 1):
        row = [] if _is_comment(text) else layout.split(text)
        if not any(row) or text.strip() in titles:  # A header may repeat on every page.
            continue
        if len(row) < layout.width or any(row[layout.width :]):
            cause = (
                "the file is truncated"
                if line == first + len(body)
                else "it is not a regular table"
            )
            raise ScenarioError(
                f"line {line} has {len(row)} fields where others have {layout.width}: {cause}"
            )
        yield line, row


def _refuse_mixed_decimals(table: Table, rows: list, lines: list[int], spellings: list) -> None:
    """Beside decimal points, "1,234" may be a thousand, and so may "1.234" beside commas."""
    for mark, other in (",.", ".,"):
        thousands = re.compile(rf"[-+]?[1-9]\d{{0,2}}\{mark}\d{{3}}")
        texts = (text for column in spellings for text in column)
        if not any(other in t and mark not in t and not re.search(r"\D\d{3}$", t) for t in texts):
            continue
        for index, column in enumerate(spellings):
            if text := next(filter(thousands.fullmatch, column), None):
                line = next(n for n, row in zip(lines, rows, strict=True) if row[index] == text)
                table.faults[index] = (
                    f"line {line}: {text!r} may be a decimal or thousands, since other numbers use"
                    f" {other!r} for decimals; export the table without thousands separators"
                )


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
    if None in numbers or LABEL.fullmatch(fields[0].lower()):
        return False
    return len(numbers) < 3 or not is_axis(np.array(numbers))


def _count_numbers(row: Iterable[str]) -> int:
    return sum(to_number(text) is not None for text in row)


def _is_text(text: str) -> bool:
    return text.lower() not in MISSING and to_number(text) is None


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENTS) and not SPREADSHEET_ERROR.match(line)
