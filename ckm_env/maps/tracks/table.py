"""A table with a row for each user and time, as checked and ordered fixes."""

import warnings
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...storage.reading import read_head, read_text
from ...support.errors import ScenarioError
from ..names import in_degrees, length_unit_m
from ..readers.delimited import parse_table
from ..readers.fields import MISSING, to_number
from ..readers.layout import Layout, is_comment
from ..readers.sheets import parquet_frame, sheet_texts
from .columns import lacking, place_columns, time_columns, user_column
from .times import is_compact, seconds_of_numbers, seconds_of_texts

MAX_BYTES, MAX_ROWS = 100_000_000, 1_000_000
TITLE_ROWS = 1000  # A table may have this many more lines than rows.
SAME_TIME_S = 1e-6
HEADER = "a header, such as user,time,x,y or user,time,latitude,longitude"


class Fixes(NamedTuple):
    """The places at which users were recorded, ordered by the user and then by the time."""

    names: list[str]  # Of the M users. Numbers are ordered by their value.
    users: np.ndarray  # (n,) from 0 to M - 1
    times_s: np.ndarray  # (n,) since the first fix of any user
    places: np.ndarray  # (n, 2) east and north
    in_degrees: bool


def read_fixes(path: Path, prefers_degrees: bool) -> Fixes:
    """Read a table. If it has both metres and degrees, ``prefers_degrees`` chooses."""
    rows = Rows(path)
    east, north, are_degrees = place_columns(rows.names, prefers_degrees)
    times, user = time_columns(rows.names), user_column(rows.names)
    rows.keep_those_with(east, north)
    places = np.column_stack([_coordinates(rows, n, are_degrees) for n in (east, north)])
    if are_degrees:
        for row in np.flatnonzero((np.abs(places) > (360, 90)).any(axis=1))[:1]:
            raise ScenarioError(
                f"{rows.place(row)}: latitude {places[row, 1]:g} and longitude {places[row, 0]:g}"
                " are not a place on Earth; the two may be swapped, or not be degrees"
            )
    times_s = _times_s(rows, times)
    names, users = _users(rows, user)
    order = np.lexsort((times_s, users))
    is_again = (np.diff(users[order]) == 0) & (np.diff(times_s[order]) < SAME_TIME_S)
    for n in np.flatnonzero(is_again & np.diff(places[order], axis=0).any(axis=1))[:1]:
        one, other = sorted(order[n : n + 2])
        whom = "" if user is None else f" of user {names[users[one]]!r}"
        advice = ". No column is named user or id, so all rows are one user's" * (user is None)
        raise ScenarioError(
            f"{rows.place(one)} and {rows.place(other)} give two places{whom} at one time{advice}"
        )
    if user is None:
        rows.warn("no column is named user or id, so all rows are one user's")
    order = order[np.r_[True, ~is_again]]
    return Fixes(names, users[order], times_s[order], places[order], are_degrees)


class Rows:
    """A table's numbers, with the text of each field, since ids and dates are not numbers."""

    def __init__(self, path: Path) -> None:
        self._path, text = path, _text_of(path)
        if text.count("\n") > MAX_ROWS + TITLE_ROWS:
            raise ScenarioError(f"has more than the limit of {MAX_ROWS:,} rows for tracks")
        try:
            self._table = table = parse_table(text)
        except ScenarioError as error:
            cause = str(error).removesuffix(", so it is not a map")
            is_empty = cause != str(error)
            raise ScenarioError(
                f"{cause}, so the tracks are empty" if is_empty else cause
            ) from None
        if table.names is None or table.lines is None:
            raise lacking(None, HEADER)
        lines = text.split("\n")
        layout, self.names, self._lines = Layout(lines), table.names, table.lines
        self._fields = [layout.split(lines[line - 1]) for line in table.lines.tolist()]
        self._kept = np.arange(len(self._fields))
        # A row whose id begins with "#" looks like a comment, and one without numbers like a title.
        others = np.setdiff1d(np.arange(1, len(lines) + 1), table.lines).tolist()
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
                f"{len(lines):,} of its rows are left out, since they have no place or begin as a"
                f" comment does; the first is line {lines[0]}"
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


def _coordinates(rows: Rows, column: int, are_degrees: bool) -> np.ndarray:
    name, values = rows.names[column], rows.numbers(column)
    return in_degrees(name, values) if are_degrees else values * (length_unit_m(name) or 1.0)


def _times_s(rows: Rows, columns: list[int]) -> np.ndarray:
    """Return the times, from one column, from a date and a time of day, or from some that agree."""
    texts = {n: rows.texts(n) for n in columns}
    numeric = [n for n, own in texts.items() if _is_number(next(filter(None, own), ""))]
    clocks = [n for n, own in texts.items() if n not in numeric and ":" in "".join(own[:100])]
    dates = [n for n in columns if n not in numeric + clocks]
    readings = {n: seconds_of_numbers(rows.names[n], rows.numbers(n)) for n in numeric}
    for n in clocks:
        own = texts[n]
        if dates and own[0].index(":") <= 2:  # It is only a time of day.
            own = [f"{date} {clock}" for date, clock in zip(texts[dates[0]], own, strict=True)]
        readings[n] = seconds_of_texts(own, rows.place)
    if not readings:
        return seconds_of_texts(texts[dates[0]], rows.place)
    # The column with the most different times is the most exact.
    best = max(readings, key=lambda n: len(np.unique(readings[n])))
    for other in (n for n in readings if np.abs(readings[n] - readings[best]).max() > 1):
        raise ScenarioError(
            f"{rows.names[best]!r} and {rows.names[other]!r} give different times; rename or remove"
            " one of them"
        )
    return readings[best]


def _is_number(text: str) -> bool:
    return to_number(text) is not None and not is_compact(text)


def _users(rows: Rows, column: int | None) -> tuple[list[str], np.ndarray]:
    """Return the users' names in order, and each row's user."""
    texts = [""] * len(rows.texts(0)) if column is None else rows.texts(column)
    if column is not None and "" in texts:
        raise ScenarioError(f"{rows.place(texts.index(''))} does not name its user")
    names = sorted(set(texts))
    numbers = {name: to_number(name) for name in names}
    if all(number is not None and np.isfinite(number) for number in numbers.values()):
        names.sort(key=lambda name: numbers[name] or 0.0)
    indices = {name: user for user, name in enumerate(names)}
    return names, np.array([indices[text] for text in texts])
