"""A Table, and the numbers in its fields as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...support.errors import ScenarioError

DASHES = ("-", "--", "\u2013", "\u2014")
MISSING = frozenset(["", "?", "n/a", "na", "n.a.", "#n/a", "null", "none", "<na>", "nil", *DASHES])
GROUPED = re.compile(r"[-+]?\d{1,3}([.,' \xa0\u202f])\d{3}(\1\d{3})*(?!\1)[.,]\d+")
EXPONENT = re.compile(r"e[-+]\d\d+$", re.I)
DECIMAL = r"([-+]?\d+\.\d+)"
NUMBER = r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)"
# A position in one field: "10.1 20.2 60" or "(10.1, 20.2)"; or a point in well-known text (WKT).
PAIR = re.compile(rf"[(\[]? ?{DECIMAL}[ ,;/]+{DECIMAL}(?:[ ,;/]+(-?\d+\.?\d*))? ?[)\]]?")
WKT_POINT = re.compile(
    rf"(?:srid=\d+[; ])?(?:multi)?point ?(?:z?m?) ?\(+ ?{NUMBER},? +{NUMBER}(?: +{NUMBER})?"
    r"(?: +[-+.\d]+)? ?\)+",
    re.I,
)


@dataclass
class Table:
    """The numbers of a table; NaN where a field is empty or is not a number.

    Attributes:
        values: (rows, columns).
        lines: Each row's line in the file.
        names: The header, one name per column, if there is one.
        preamble: The text above the first row.
        ends_with_separator: Whether every row does, so that the last column is not real.
        texts: The fields of each column in which some are not plain numbers.
        faults: For each column that has one, the first field that cannot be read, as a message.
        short_rows: How many rows leave out their last columns.
        past_header: The last columns, if the header is too short to name them.
        dropped: The lines that hold data but are not among the rows, for each reason.
        skipped: The lines among or below the rows that hold no data, such as a footer.
        warnings: What had to be assumed about the header or the rows.
    """

    values: np.ndarray
    lines: np.ndarray | None = None
    names: list[str] | None = None
    preamble: str = ""
    ends_with_separator: bool = False
    texts: dict[int, list[str]] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    short_rows: int = 0
    past_header: Sequence[int] = ()
    dropped: dict[str, list[int]] = field(default_factory=dict)
    skipped: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def column(self, index: int) -> np.ndarray:
        """Return a column of numbers. Stray text is an error only in a column that is used."""
        if index in self.faults:
            raise ScenarioError(self.faults[index])
        return self.values[:, index]

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.values.shape[1]

    def name(self, index: int) -> str:
        """Return a column's name, or its number if there is no header."""
        return self.names[index] if self.names else f"column {index}"

    def place(self, row: int) -> str:
        """Return where a row is in the file."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def fill(self, index: int, texts: Sequence[str]) -> list[str]:
        """Set a column from its fields, and return the different spellings of its numbers."""
        numbers = {text: to_number(text) for text in dict.fromkeys(texts)}
        self.values[:, index] = np.array([numbers[text] for text in texts], float)
        words = (text for text, number in numbers.items() if number is None and is_text(text))
        if fault := next(words, None):
            self.texts[index] = list(texts)
            self.faults[index] = f"{self.place(texts.index(fault))}: {fault!r:.40} is not a number"
        return [text for text, number in numbers.items() if number is not None]


def table_of(columns: dict[str, np.ndarray]) -> Table:
    """Return the table of named columns, of numbers or of anything else."""
    if not (length := max(map(len, columns.values()), default=0)):
        raise ScenarioError("holds no rows, so it is not a map")
    table = Table(np.empty((length, len(columns))), names=list(columns))
    for index, column in enumerate(columns.values()):
        if column.dtype.kind in "iuf":
            table.values[:, index] = column
        else:
            table.fill(index, [str(value).strip() for value in column])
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


def is_text(text: str) -> bool:
    return text.lower() not in MISSING and to_number(text) is None


def position_in(text: str) -> re.Match[str] | None:
    """Return the two or three coordinates of a field that holds a whole position."""
    text = text.replace("\xa0", " ")
    return PAIR.fullmatch(text) or WKT_POINT.fullmatch(text)


def is_word(text: str) -> bool:
    """Return whether a field is neither empty, nor a number, nor a position."""
    return is_text(text) and not position_in(text)


def count_numbers(row: Sequence[str]) -> int:
    """Return how many numbers a row has. A position in one field counts as two."""
    is_position = position_in if len(row) > 1 else WKT_POINT.fullmatch
    count = 0
    for text in row:
        if to_number(text) is not None:
            count += 1
        elif is_position(text):
            count += 2
    return count


def is_cut_short(last: str, others: Sequence[str]) -> bool:
    """Return whether a file's last number has fewer digits than all the others."""
    numbers = [text for text in others if to_number(text)]
    if len(numbers) >= 10 and re.fullmatch(r"-|-?[\d.,]*([.,]|\de[-+]?)", last, re.I):
        return all(text[-1:] != last[-1] for text in others)
    if len(others := numbers) < 10 or not last[-1:].isdigit() or not to_number(last):
        return False
    if all(EXPONENT.search(text) for text in others):
        return not EXPONENT.search(last)
    own, *decimals = (re.sub(r"^[^.,]*.?", "", text) for text in (last, *others))
    fewest = min(map(len, decimals))
    return len(own) < fewest and any(len(one) == fewest and one[-1] == "0" for one in decimals)
