"""The largest scenario and batch that are accepted. A file is checked from its header."""

import math
from collections.abc import Iterable

from .errors import ScenarioError

MAX_STATIONS = 10_000
MAX_UAVS = 64
# Up to the first number, each station gets a panel, a line or a name. Above it, only the first few
# are named.
MOST_SHOWN, FIRST_SHOWN = 64, 10
MAX_VALUES = 100_000_000
MAX_EPISODE_STEPS = 1_000_000  # Of an episode that is scored or trained on.
MAX_ENVS = 2**24
MAX_THREADS = 1024
MAX_OBSERVED_VALUES = 2**31  # In one step of all envs.
MAX_STATE_BYTES = 2**32  # Of all envs of a mission.


def check_values(shape: Iterable[int], what: str = "the map") -> None:
    """Refuse an array of this shape if it holds too many values."""
    sizes = [int(size) for size in shape]
    if math.prod(sizes) > MAX_VALUES:
        raise ScenarioError(
            f"{what} has {' x '.join(map(str, sizes))} values, above the limit of {MAX_VALUES:,};"
            " crop it or use larger cells"
        )


def check_stations(count: int) -> None:
    """Refuse too many stations."""
    if count > MAX_STATIONS:
        raise ScenarioError(f"{count:,} stations are above the limit of {MAX_STATIONS:,}")
