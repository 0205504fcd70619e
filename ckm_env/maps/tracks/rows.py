"""The rows of a table of tracks, from a text, a Parquet file or a workbook."""

import re
import warnings
from itertools import chain
from pathlib import Path

import numpy as np

from ...storage.reading import read_head, read_text
from ...support.errors import ScenarioError
from ..readers.delimited import parse_table
from ..readers.fields import MISSING
from ..readers.layout import Layout, is_comment
from ..readers.sheets import parquet_frame, sheet_texts
from .columns import lacking

MAX_BYTES, MAX_ROWS = 100_000_000, 1_000_000
TITLE_ROWS = 1000  # A table may have this many more lines than rows.
TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.I)
HEADER = "a header, such as user,time,x,y or user,time,latitude,longitude"


class Rows:
    """A table's numbers, with the text of each field, since ids and dates are not numbers."""

    def __init__(self, path: Path) -> None:
        self._path, text = path, _text_of(path)
        if text.count("\n") > MAX_ROWS + TITLE_ROWS:
            raise ScenarioError(f"has more than the limit of {MAX_ROWS:,} rows for tracks")
        lines = text.split("\n")
        try:
            layout = Layout(lines)
            # A comment that holds a row could be taken for the header.
            kept = (
                "" if is_comment(line) and _may_be_a_row(line, layout) else line for line in lines
            )
            self._table = table = parse_table("\n".join(kept))
        except ScenarioError as error:
            cause = str(error).removesuffix(", so it is not a map")
            is_empty = cause != str(error)
            raise ScenarioError(
                f"{cause}, so the tracks are empty" if is_empty else cause
            ) from None
        if table.names is None or table.lines is None:
            raise lacking(None, HEADER)
        self.names, self._lines = table.names, table.lines
        self._fields = [layout.split(lines[line - 1]) for line in table.lines.tolist()]
        self._kept = np.arange(len(self._fields))
        if TOTAL.fullmatch(self._fields[-1][0]):
            self._kept = self._kept[:-1]
        # A row whose id begins with "#" looks like a comment, and one without numbers like a title.
        others = np.setdiff1d(np.arange(1, len(lines) + 1), table.lines[self._kept]).tolist()
        self._skipped = [line for line in others if _may_be_a_row(lines[line - 1], layout)]

    def keep_those_with(self, *columns: int) -> None:
        """Leave out the rows in which any of these fields is empty, with a warning."""
        is_empty = [[text.lower() in MISSING for text in self.texts(n)] for n in columns]
        is_gap = np.any(is_empty, axis=0)
        if is_gap.all():
            raise ScenarioError("has no row with a place, so the tracks are empty")
        lines = sorted(chain(self._lines[self._kept[is_gap]].tolist(), self._skipped))
        if lines:
            self.warn(
                f"{len(lines):,} of its rows are left out, since they have no place, or look like a"
                f" comment or a total; the first is line {lines[0]}"
            )
        self._kept = self._kept[~is_gap]

    def texts(self, column: int) -> list[str]:
        """Return a column's fields."""
        rows = (self._fields[row] for row in self._kept.tolist())
        return [fields[column] if column < len(fields) else "" for fields in rows]

    def numbers(self, column: int) -> np.ndarray:
        """Return a column's numbers, which must be finite."""
        values = self._table.column(column)[self._kept]
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            text = self.texts(column)[row]
            raise ScenarioError(
                f"{self.place(row)}: {self.names[column]!r} must be a finite number, not {text!r}"
            )
        return values

    def place(self, row: int) -> str:
        """Return where a row is in the file."""
        return f"line {self._lines[self._kept[row]]}"

    def warn(self, message: str) -> None:
        """Give a warning that names the file."""
        warnings.warn(f"{self._path}: {message}", stacklevel=2)


def _text_of(path: Path) -> str:
    head = read_head(path)
    if head.startswith(b"PAR1"):
        frame = parquet_frame(path, MAX_ROWS)
        return frame.to_csv(sep="\t", index=False, lineterminator="\n")
    if head.startswith(b"PK\x03\x04"):
        (text,) = sheet_texts(path, None, "keep only one of", MAX_ROWS + TITLE_ROWS).values()
        return text
    text = read_text(path)[0]
    if text.lstrip().startswith(("<", "{", "[{")):
        raise ScenarioError(f"is XML or JSON, and not a table; save it as CSV, with {HEADER}")
    return text


def _may_be_a_row(line: str, layout: Layout) -> bool:
    fields = layout.split(line)
    has_digits = sum(text[:1].isdigit() or text[1:2].isdigit() for text in fields)
    return len(fields) == layout.width and has_digits >= 1 + is_comment(line)
