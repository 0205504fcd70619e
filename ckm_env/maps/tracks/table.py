"""A table with a row for each user and time, as checked and ordered fixes."""

from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from ...support.errors import ScenarioError
from ..names import in_degrees, length_unit_m
from ..readers.fields import to_number
from .columns import place_columns, time_columns, user_column
from .rows import Rows
from .times import is_compact, seconds_of_numbers, seconds_of_texts

SAME_TIME_S = 1e-6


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
    spellings: dict[str, str] = {}
    for name in names:
        other = spellings.setdefault(normalize("NFKC", name).casefold(), name)
        if other != name:
            rows.warn(f"{other!r} and {name!r} are two users, although their names are alike")
            break
    numbers = {name: to_number(name) for name in names}
    if all(number is not None and np.isfinite(number) for number in numbers.values()):
        names.sort(key=lambda name: numbers[name] or 0.0)
    indices = {name: user for user, name in enumerate(names)}
    return names, np.array([indices[text] for text in texts])
