"""Which columns of a table of tracks hold the user, the time and the place."""

import re
from collections.abc import Sequence

from ...support.errors import ScenarioError
from ..names import joined_words, split_unit, words_of
from ..readers.columns import role_of

NUMBERED = "(ids?|no|nr|num(ber)?|name|index|(local)?identifier)?"
# A column of an earlier kind is preferred, since a plain "id" often numbers the rows.
USER_NAMES = (
    "(user|ue|person|ped(estrian)?|participant|subject|individual|walker|agent|node|device|phone"
    f"|vehicle|taxi|car|bus|object|entity){NUMBERED}|uid|imsi|imei|mmsi",
    f"(track|traj(ectory)?|trip|trace)(f?id|{NUMBERED})|tid",
    "id|identifier",
    "name|label",
)
TIME_WORDS = (
    "t|ts|time|times|timestamp|datetime|date|day|epoch|unixtime|unix|utc|elapsed|seconds?|secs?"
    "|minutes?|hours?|millis(econds)?"
)
TIME_NAME = re.compile(
    f"(gps|gnss|local|utc|unix|epoch|sim(ulation)?|timestep|elapsed|date|base|recorded|fix|log)?"
    f"({TIME_WORDS})(at|stamp|utc|gmt|local|iso(8601)?|unix|epoch)?"
    "(in)?([mun]?s|m?secs?|(milli|micro|nano)?seconds|min(ute)?s?|h|hours|days)?"
)
OWNERS = ("user", "vehicle", "person", "location", "loc", "coord", "coords", "point", "local")


def place_columns(names: Sequence[str], prefers_degrees: bool) -> tuple[int, int, bool]:
    """Return the columns of the east and the north coordinate, and whether they are degrees."""
    roles = [role_of(name) or _role_without_owner(name) for name in names]
    pairs = [("lon", "lat"), ("x", "y")]
    for pair in pairs if prefers_degrees else pairs[::-1]:
        if all(role in roles for role in pair):
            east, north = (
                _only(names, [n for n, one in enumerate(roles) if one == role]) for role in pair
            )
            return east, north, pair == pairs[0]
    raise lacking(names, "columns named x and y, in metres, or latitude and longitude")


def user_column(names: Sequence[str]) -> int | None:
    """Return the column that names the user, if any does."""
    for pattern in USER_NAMES:
        found = [n for n, name in enumerate(names) if re.fullmatch(pattern, _stem(name))]
        if found:
            return _only(names, [n for n in found if _stem(names[n]).endswith("id")] or found)
    return None


def time_columns(names: Sequence[str]) -> list[int]:
    """Return the columns that may hold the time, or its date."""
    found = [n for n, name in enumerate(names) if TIME_NAME.fullmatch(_stem(name))]
    if not found:
        raise lacking(names, "a column named time, with seconds or dates")
    return found


def lacking(names: Sequence[str] | None, what: str) -> ScenarioError:
    """Return the error for a header without something."""
    return ScenarioError(f"needs {what}; it has {', '.join(map(repr, names or ())) or 'none':.300}")


def _stem(name: str) -> str:
    return joined_words(split_unit(name)[0])


def _role_without_owner(name: str) -> str | None:
    words = words_of(name)
    return role_of(" ".join(words[1:])) if len(words) > 1 and words[0] in OWNERS else None


def _only(names: Sequence[str], columns: list[int]) -> int:
    if len(columns) > 1:
        listed = " and ".join(repr(names[n]) for n in columns)
        raise ScenarioError(f"cannot tell which of {listed} to use; rename or remove the others")
    return columns[0]
