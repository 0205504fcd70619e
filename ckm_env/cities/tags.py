"""A building's height, from tags as mappers really write them."""

import re
from collections.abc import Mapping
from typing import Any

HEIGHT_KEYS = (
    "height",
    "building:height",
    "height_m",
    "building_height",
    "render_height",
    "est_height",
    "measuredheight",
)
LEVEL_KEYS = ("building:levels", "levels", "building_levels", "num_floors", "numfloors", "floors")
LEVEL_M = 3.0
TALLEST_M = 1000.0
NUMBER = r"\d+(?:[.,]\d+)?|[.,]\d+"
FEET = re.compile(rf"({NUMBER})\s*(?:'|\u2032|\u2019|ft|feet|foot)\.?\s*(?:({NUMBER}))?")


def height_of(tags: Mapping[str, Any]) -> tuple[float | None, str]:
    """Return the height in metres, and whether it is "stated", from "levels", or "assumed"."""
    tags = {key.lower(): value for key, value in tags.items()}
    for key in HEIGHT_KEYS:
        if 0 < (height_m := _length_m(tags.get(key))) <= TALLEST_M:
            return height_m, "stated"
    for key in LEVEL_KEYS:
        if 0 < (levels := _largest(tags.get(key))) <= TALLEST_M / LEVEL_M:
            return LEVEL_M * (levels + min(_largest(tags.get("roof:levels")), levels)), "levels"
    return None, "assumed"


def is_above_ground(tags: Mapping[str, Any]) -> bool:
    """Return whether a feature is a building that stands in the way of a signal."""
    words = {key.lower(): str(value).lower() for key, value in tags.items()}
    denied = words.get("building") == "no" and words.get("building:part", "no") == "no"
    return not (
        denied or words.get("location") == "underground" or words.get("is_underground") == "true"
    )


def _length_m(value: Any) -> float:
    text = str(value).lower()[:100]
    if feet := FEET.search(text):
        return 0.3048 * _largest(feet[1]) + 0.0254 * _largest(feet[2])
    return _largest(text) * (0.01 if re.search(r"\d\s*cm\b", text) else 1.0)


def _largest(value: Any) -> float:
    """Return the largest number in "12", "~12,5 m", "10-12" or "3;5"; 0 if negative or absent."""
    text = str(value).strip()[:100]
    if text.startswith("-"):
        return 0.0
    return max(
        (float(number.replace(",", ".")) for number in re.findall(NUMBER, text)), default=0.0
    )
