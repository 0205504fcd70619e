"""Users' text, made safe to show."""

import re


def printable(text: object) -> str:
    """Return text with its control characters escaped, so that a terminal only shows it."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda c: repr(c[0])[1:-1], str(text))
