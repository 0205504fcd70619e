"""The rows of a table of tracks, from a text, a Parquet file or a workbook."""

import warnings
from pathlib import Path

import numpy as np

from ...storage.reading import read_head, read_text
from ...support.errors import ScenarioError
from ..notes import lines_text
from ..readers.delimited import parse_lines
from ..readers.fields import MISSING
from ..readers.lines import SKIPPED, lines_of
from ..readers.sheets import parquet_frame, sheet_texts
from .columns import lacking

MAX_BYTES, MAX_ROWS = 100_000_000, 1_000_000
TITLE_ROWS = 1000  # A table may have this many more lines than rows.
HEADER = "a header, such as user,time,x,y or user,time,latitude,longitude"


class Rows:
    """A table's numbers, with the text of each field, since ids and dates are not numbers."""

    def __init__(self, path: Path) -> None:
        self._path, text = path, _text_of(path)
        if text.count("\n") > MAX_ROWS + TITLE_ROWS:
            raise ScenarioError(f"has more than the limit of {MAX_ROWS:,} rows for tracks")
        lines = lines_of(text)
        try:
            table, layout = parse_lines(lines)
        except ScenarioError as error:
            cause = str(error).removesuffix(", so it is not a map")
            is_empty = cause != str(error)
            raise ScenarioError(
                f"{cause}, so the tracks are empty" if is_empty else cause
            ) from None
        if table.names is None or table.lines is None:
            raise lacking(None, HEADER)
        self._table, self.names, self._lines = table, table.names, table.lines
        self._fields = [layout.split(lines[line - 1]) for line in table.lines.tolist()]
        self._kept = np.arange(len(self._fields))

    def keep_those_with(self, *columns: int) -> None:
        """Leave out the rows in which any of these fields is empty. Warn of all dropped rows."""
        is_empty = [[text.lower() in MISSING for text in self.texts(n)] for n in columns]
        is_gap = np.any(is_empty, axis=0)
        if is_gap.all():
            raise ScenarioError("has no row with a place, so the tracks are empty")
        dropped = dict(self._table.dropped)
        if is_gap.any():
            dropped["without a place"] = self._lines[self._kept[is_gap]].tolist()
        if dropped:
            count = sum(map(len, dropped.values()))
            where = (f"{reason}, {lines_text(lines)}" for reason, lines in dropped.items())
            self.warn(f"{count:,} of its rows are left out: {'; '.join(where)}")
        for warning in self._table.warnings:
            self.warn(warning)
        if self._table.skipped:
            self.warn(SKIPPED.format(lines_text(self._table.skipped)))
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
