"""How long work tells its caller where it stands."""

from collections.abc import Callable

Progress = Callable[[float, float], None]
"""Called with the amount done and the total."""


def silent(done: float, total: float) -> None:
    """Report progress to nobody."""
