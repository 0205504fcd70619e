"""Interpreting the name of a column, a variable or a band. All stated units are read here.

A reader that finds a unit elsewhere, in an attribute or in a row of units, adds it to the name.
"""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from ..support.errors import ScenarioError, check_choice
from ..support.geography import FOOT_M

NO_GAIN = re.compile("rsrq|sinr|snr|cinr|ecio|ecno|db[uµμ]v|fieldstrength")
OTHER_SCALE = re.compile(r"(?<![a-z])(asu|percent|pct|bars)(?![a-z])|\D%|[(\[]([uµμnp]w|np|counts)")
ABOVE_GROUND = "(agl|rel(ative)?|aboveground(level)?|abovetakeoff)"
ABOVE_SEA = "(a?msl|asl|abs(olute)?|above(mean)?sealevel|wgs84|ellipsoid(al)?|hae|gps|gnss)"
METRE = "met(?:er|re)s?"
METRES_PER = {
    f"km|kilo{METRE}": 1000.0,
    f"dm|deci{METRE}": 0.1,
    f"cm|centi{METRE}": 0.01,
    f"mm|milli{METRE}": 0.001,
    f"m|{METRE}": 1.0,
    "(?:us )?survey f(?:t|oot|eet)|us f(?:t|oot|eet)|f(?:t|oot|eet) ?us": 1200 / 3937,
    "ft|foot|feet": FOOT_M,
    "yd|yards?": 0.9144,
    "in$|inch(?:es)?": 0.0254,
    "nmi|nautical miles?": 1852.0,
    "mi|miles?": 1609.344,
}
LENGTH = f"(?:{'|'.join(METRES_PER)})"
UNIT = f"(?:(?:in)?{LENGTH})?"  # It may end the name of a length.
LENGTH_IN_NAME = re.compile(rf"(?:\b|alt|itude|height|dist|ance|agl|msl|ing|pos|[xyz])({LENGTH})\b")
ANGLE = r"(?:decimal ?)?deg(?:rees?)?(?: ?(?:north|east|south|west|[nesw]|e ?7))?|rad(?:ians?)?"
OTHER_UNITS = "db[a-z]?|[mnu]?w|watts?|m?s|[kmg]?hz|utc|m s|km h"
OF_SIGNAL = re.compile(
    "db|rs[rs].?|rxlev|cqi|mcs|.*quality|lq|rqly|strength|(data)?rate|throughput|sf|spreading"
    "|(is)?n?los|lineofsight|blocked|indoor|dist(ance)?"
)
LIKE_Z = re.compile("(?i)alt|elev|height|hgt|h(o|oe|ö)he")
NO_UNIT = ("", "-", "1", "none", "unknown", "unitless")
BRACKET = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def words_of(name: str) -> list[str]:
    """Return the lower-case words and numbers in the name of a column or a variable."""
    return re.findall(r"[^\W\d_]+|\d+", name.lower())


def joined_words(name: str) -> str:
    """Return a name in lower case, without spaces or punctuation."""
    return "".join(words_of(name[:200]))


def named(what: str, wanted: Any, names: Collection[str]) -> list[str]:
    """Return the names that match the wanted ones, ignoring letter case."""
    spelt = {_plain(name): name for name in names} | {name: name for name in names}
    meant = (spelt.get(one, spelt.get(_plain(one), one)) for one in map(str, np.ravel(wanted)))
    return [check_choice(what, one, names, ScenarioError) for one in meant]


def _plain(name: str) -> str:
    return " ".join(re.sub(r"[()\[\]]", " ", name).lower().split())


def with_unit(name: str, unit: str | None) -> str:
    """Return a name with the unit that its file states elsewhere."""
    unit = (unit or "").strip(" ()[]")
    return name if unit.lower() in NO_UNIT else f"{name} [{unit}]".strip()


def split_unit(name: str) -> tuple[str, str]:
    """Return a name without the brackets at its end, and what they hold."""
    bracket = BRACKET.search(name := name[:200])
    return (name[: bracket.start()], bracket[1]) if bracket else (name, "")


def answers_to(name: str, text: str) -> bool:
    """Return whether a text matches a name without its unit or brackets, or matches the unit."""
    return _plain(text) in map(_plain, (name, *filter(None, split_unit(name))))


def is_unit(text: str) -> bool:
    """Return whether a text is only a common unit."""
    words = " ".join(words_of(text[:200].replace("\xb0", "deg ")))
    return bool(re.fullmatch(f"{LENGTH}|{ANGLE}|{OTHER_UNITS}", words))


def unit_in(name: str) -> str | None:
    """Return the unit of gain or of power that a name states."""
    words, joined, stated = words_of(name), joined_words(name), split_unit(name)[1].lower()
    is_linear = bool({"linear", "lin"} & set(words))
    if is_linear and "gain" in joined:
        return "linear"
    if {"mw", "milliwatt", "milliwatts"} & {*words[1:], stated}:
        return "milliwatts"
    in_words = () if re.search("db|gain|loss|rsrp|rssi", joined) else words[1:]
    if {"w", "watt", "watts"} & {*in_words, stated}:
        return "watts"
    if is_linear or (is_no_gain(name) and "dbm" not in joined):
        return None
    if "dbw" in words:
        return "dbw"
    if "dbm" in joined or {"rsrp", "rssi"} & set(words):
        return "dbm"
    if "loss" in joined or "attenuation" in joined or words[:2] == ["pl", "db"]:
        return "loss-db"
    return "db" if "gain" in joined and "db" in joined else None


def is_no_gain(name: str) -> bool:
    """Return whether a name states a quantity or a scale that cannot be converted to a gain."""
    return bool(NO_GAIN.search(joined_words(name)) or OTHER_SCALE.search(name[:200].lower()))


def is_of_signal(name: str) -> bool:
    """Return whether a name describes a measure of the signal, or something that weakens it."""
    words = {*words_of(name), joined_words(name)}
    return bool(unit_in(name) or is_no_gain(name) or any(map(OF_SIGNAL.fullmatch, words)))


def length_unit_m(name: str) -> float | None:
    """Return the metres in the unit of length that a name states, or None if it states none.

    A unit in square brackets that is not a length is refused. In "dsm_50cm" there is no unit.
    """
    stem, stated = split_unit(name)
    for text in (stated, re.sub(r"\d([cdk]?m|ft)", "", stem.lower())):
        if found := LENGTH_IN_NAME.findall(" ".join(words_of(text))):
            return next(m for unit, m in METRES_PER.items() if re.fullmatch(unit, found[-1]))
        if stated and name.endswith("]") and not stated.isupper():  # "[UTM]" is not a unit.
            raise ScenarioError(
                f"{stem!r} is in {stated!r}, which is not a known unit of length; convert it to"
                " metres"
            )
    return None


def in_degrees(name: str, angles: Any) -> Any:
    """Return latitudes or longitudes as degrees north or east, whatever their name states."""
    if re.search(r"west|south|[(\[\xb0] ?[ws]\b", name.lower()):
        angles = -abs(angles)
    if {"rad", "radian", "radians"} & set(words_of(name)):
        return angles * 180 / np.pi
    return angles / 1e7 if "e7" in joined_words(name) else angles
