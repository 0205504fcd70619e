"""Reporting to the user: the progress of long work, and text that is safe to print."""

import re
from collections.abc import Callable

Progress = Callable[[float, float], None]
"""Called with the amount done and the total."""


def silent(done: float, total: float) -> None:
    """Report progress to nobody."""


def printable(text: object) -> str:
    """Return text with its control characters escaped, so that a terminal only shows it."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda c: repr(c[0])[1:-1], str(text))
