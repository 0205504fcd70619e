"""A column of times as seconds: numbers in any usual unit, or dates and times of day."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...support.errors import ScenarioError
from ..names import words_of

Place = Callable[[int], str]
"""Returns where a row is in the file."""

SECONDS_PER = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "[uµμ]s|usecs?|micros|microseconds?": 1e-6,
    "ns|nsecs?|nanos|nanoseconds?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "days?": 86_400.0,
}
UNIX_TIMES_S = 6e8, 5e9  # From 1989 to 2128.
SPREADSHEET_DAYS, LEAST_INTERVAL_S = (30_000, 70_000), 0.005  # The days are from 1982 to 2091.
COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)T?([0-2]\d)([0-5]\d)([0-5]\d(?:[.,]\d+)?)(Z?)")
MOMENT = re.compile(
    r"(?:(?P<date>.*?\d)\.?[T,\s_]+)?(?P<hours>\d{1,2}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-6]\d(?:[.,]\d+)?))?\s*(?P<half>[ap])?(?:\.?m\.?)?\s*"
    r"(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.I,
)
DATE_FORMATS = (
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y", "%d %b %y"),
)
ADVICE = "write seconds, or dates such as 2024-05-31 14:05:09"


class Moment(NamedTuple):
    """A time's date as it is written, its seconds of the day, and its zone's offset from UTC."""

    date: str | None
    clock_s: float
    zone_s: int | None


def seconds_of_numbers(name: str, values: np.ndarray) -> np.ndarray:
    """Return the seconds since the first time. The name, or Unix time, shows the unit."""
    first, last = values.min(), values.max()
    for word in words_of(name):
        for unit, seconds in SECONDS_PER.items():
            if re.fullmatch(unit, word):
                return (values - first) * seconds
    for seconds in (1e-3, 1e-6, 1e-9):
        if UNIX_TIMES_S[0] < first * seconds <= last * seconds < UNIX_TIMES_S[1]:
            return (values - first) * seconds
    may_be_days = SPREADSHEET_DAYS[0] < first < last < SPREADSHEET_DAYS[1]
    if may_be_days and np.median(np.diff(np.unique(values))) < LEAST_INTERVAL_S:
        raise ScenarioError(
            f"{name!r} begins at {first:.10g}, which may be seconds, or days as a spreadsheet"
            " counts them; name it time_s or time_days"
        )
    return values - first


def is_compact(text: str) -> bool:
    """Return whether a number is a date and a time, as 20240531140509 is."""
    return bool(COMPACT.fullmatch(text))


def seconds_of_texts(texts: list[str], place: Place) -> np.ndarray:
    """Return the seconds since the first time, from times of day with any date and zone."""
    rows: dict[str, int] = {}  # The first row of each text.
    for row, text in enumerate(texts):
        rows.setdefault(text, row)
    moments = {text: _moment(text, place(row)) for text, row in rows.items()}
    for what, part in ("a date", "date"), ("a time zone", "zone_s"):
        lacking = [text for text, moment in moments.items() if getattr(moment, part) is None]
        if 0 < len(lacking) < len(moments):
            text = lacking[0]
            raise ScenarioError(f"{place(rows[text])}: {text!r} lacks {what}, which others have")
    dates: dict[str, int] = {}
    for text, moment in moments.items():
        if moment.date:
            dates.setdefault(moment.date, rows[text])
    days = _days_of(dates, place)
    seconds = {
        text: 86_400 * days.get(date or "", 0) + clock_s - (zone_s or 0)
        for text, (date, clock_s, zone_s) in moments.items()
    }
    times_s = np.array([seconds[text] for text in texts])
    return times_s - times_s.min()


def _moment(text: str, place: str) -> Moment:
    compact = COMPACT.fullmatch(text)
    parts = MOMENT.fullmatch(compact.expand(r"\1 \2:\3:\4\5") if compact else text[:100])
    hours = int(parts["hours"]) if parts else 0
    if parts is None or (parts["date"] and hours > 24) or (parts["half"] and hours > 12):
        raise ScenarioError(f"{place}: {text!r:.50} is not a time; {ADVICE}")
    if not (parts["date"] or parts["seconds"] or parts["half"]):
        raise ScenarioError(f"{place}: {text!r} may be hours or minutes; {ADVICE}")
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"].lower() == "p")
    seconds = float((parts["seconds"] or "0").replace(",", "."))
    zone_s = 0 if parts["utc"] else None
    if parts["sign"]:
        zone_s = 3600 * int(parts["zone_hours"]) + 60 * int(parts["zone_minutes"] or 0)
        zone_s *= -1 if parts["sign"] == "-" else 1
    return Moment(parts["date"], 3600 * hours + 60 * int(parts["minutes"]) + seconds, zone_s)


def _days_of(dates: dict[str, int], place: Place) -> dict[str, int]:
    """Return the days since the first of some dates, unless that depends on how they are read."""
    readings: set[tuple[int, ...]] = set()
    understood: set[str] = set()
    for form in DATE_FORMATS if dates else ():
        days = {}
        for date in dates:
            with suppress(ValueError):
                words = " ".join(re.findall(r"\w+", date))
                days[date] = datetime.strptime(words, form).toordinal()
        understood |= days.keys()
        if len(days) == len(dates):
            first = min(days.values())
            readings.add(tuple(day - first for day in days.values()))
    if len(readings) == 1 or not dates:
        return dict(zip(dates, next(iter(readings), ()), strict=True))
    date = min(dates.keys() - understood or dates, key=dates.__getitem__)
    cause = (
        "is not a date" if date not in understood else "does not show its order of day and month"
    )
    raise ScenarioError(f"{place(dates[date])}: {date!r:.50} {cause}; {ADVICE}")
