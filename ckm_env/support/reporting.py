"""Reporting to the user: the progress of long work, and text that is safe to print."""

import re
from collections.abc import Callable, Sequence

from .limits import FIRST_SHOWN, MOST_SHOWN

Progress = Callable[[float, float], None]
"""Called with the amount done and the total."""


def silent(done: float, total: float) -> None:
    """Ignore a report of progress."""


def printable(text: object) -> str:
    """Return text with its control characters escaped, so that a terminal only shows it."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda c: repr(c[0])[1:-1], str(text))


def abridged(names: Sequence[str]) -> str:
    """Join names with commas. If there are very many, give the first few and the count."""
    if len(names) <= MOST_SHOWN:
        return ", ".join(names)
    return f"{', '.join(names[:FIRST_SHOWN])} and {len(names) - FIRST_SHOWN:,} more"


def unique_label(label: str, taken: list[str]) -> str:
    """Return the label, with a number if it is taken."""
    unique, count = label, 1
    while unique in taken:
        count += 1
        unique = f"{label} #{count}"
    return unique
