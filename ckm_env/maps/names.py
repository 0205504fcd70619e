"""What the name of a column or a variable says."""

import re

from ..support.geography import FOOT_M

# Ratios and field strengths are in decibels too, but no gain follows from them.
NO_GAIN = re.compile("rsrq|sinr|snr|cinr|ecio|ecno|db[uµμ]v|fieldstrength")
METRES_PER = {"km": 1000.0, **dict.fromkeys(("ft", "feet", "foot"), FOOT_M)}


def words_of(name: str) -> list[str]:
    """Return the lower-case words and numbers in the name of a column or a variable."""
    return re.findall(r"[^\W\d_]+|\d+", name.lower())


def unit_in(name: str) -> str | None:
    """Return the unit that the name of a column or a variable states."""
    words = words_of(name)
    joined = "".join(words)
    if {"linear", "lin"} & set(words) and "gain" in joined:
        return "linear"
    if {"mw", "milliwatt", "milliwatts"} & set(words[1:]):
        return "milliwatts"
    if {"w", "watt", "watts"} & set(words[1:]) and not re.search("db|gain|loss|rsrp|rssi", joined):
        return "watts"
    if {"linear", "lin"} & set(words):
        return None
    if "dbw" in words:
        return "dbw"
    if "dbm" in joined or {"rsrp", "rssi"} & set(words):
        return "dbm"
    if "loss" in joined or "attenuation" in joined or words[:2] == ["pl", "db"]:
        return "loss-db"
    return "db" if "gain" in joined and "db" in joined else None


def length_unit_m(name: str) -> float:
    """Return the metres in the unit of length that ends a name; 1 if it states none."""
    return METRES_PER.get(["", *words_of(name)][-1], 1.0)


def joined_words(name: str) -> str:
    """Return a name in lower case, without spaces or punctuation."""
    return "".join(words_of(name[:200]))
