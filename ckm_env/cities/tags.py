"""Finding a building's height in its tags, in the many forms that mappers use."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ..support.geography import FOOT_M

HEIGHT_KEYS = (
    "height",
    "building:height",
    "height_m",
    "building_height",
    "render_height",
    "est_height",
    "measuredheight",
)
FEET_KEYS = ("height_ft", "height_feet", "heightft", "building_height_ft", "bldg_ht_ft")
LEVEL_KEYS = ("building:levels", "levels", "building_levels", "num_floors", "numfloors", "floors")
FLOORS = "floors?|flrs?|levels|store?ys?|stories|[eé]tagen|[eé]tages|geschosse|pisos|plantas|层数?"
COUNT = "num(ber)?|n[obr]?|count|cnt|total|of|building|bldg?|above|ground|nombre|de?|anzahl|楼"
# Other names of the number of floors, matched without spaces or punctuation.
NUMBER_OF_FLOORS = re.compile(f"({COUNT})*({FLOORS})({COUNT})*")
LIKE_A_HEIGHT = re.compile(
    f"height|hoehe|höhe|hauteur|altura|hoogte|hgt|(^|_)ht($|_)|stor(e?y|ies)|{FLOORS}"
)
NOT_THE_HEIGHT = re.compile("min|roof:|source|max_?height|:|ground|base|area")
NO_MEASURE = re.compile("id$|^osm|area|len|year|date|code|version|^(lat|lon|lng|x$|y$)|:|layer")
GONE = ("no", "demolished", "destroyed", "razed", "proposed", "underground")
UNDERGROUND = {
    "location": ("underground",),
    "is_underground": ("true",),
    "building:part": ("underground", "basement", "cellar"),
    "relativetoterrain": ("entirelybelowsurface", "substantiallybelowsurface"),
}
CELLAR_KEYS = ("building:levels:underground", "storeysbelowground")
# Among this many buildings, heights in whole numbers do not only rise, and are not all different.
FEWEST_RISING, FEWEST_DISTINCT = 8, 60
METRES_PER = {"m": 1.0, "ft": FOOT_M, "levels": 3.0}
SAME_HEIGHT_M = METRES_PER["levels"]
TALLEST_M = 1000.0
NUMBER = r"\d+(?:[.,]\d+)?|[.,]\d+"
FEET = re.compile(rf"({NUMBER})\s*(?:'|\u2032|\u2019|ft|feet|foot)\.?\s*(?:({NUMBER}))?")


@dataclass(frozen=True)
class Heights:
    """How to read heights: from ``field`` in ``unit``, or otherwise from the usual tags.

    ``base_field`` holds the heights of the bases, where the tops are above sea level.
    """

    field: str | None = None
    unit: str = "m"
    base_field: str | None = None

    def of(self, tags: Mapping[str, Any]) -> tuple[float | None, str]:
        """Return the height in metres, and whether it is "stated", from "levels", or "assumed"."""
        return self.with_key(tags)[:2]

    def with_key(self, tags: Mapping[str, Any]) -> tuple[float | None, str, str | None]:
        """Return the same as ``of``, and also the key that was read."""
        tags = lowered(tags)
        own = [(self.field.lower(), self.unit)] if self.field else []
        usual = [(key, "m" if self.field else self.unit) for key in HEIGHT_KEYS]
        for key, unit in (*own, *usual, *((key, "ft") for key in FEET_KEYS)):
            if 0 < (height_m := _length_m(tags.get(key), unit)) <= TALLEST_M:
                return height_m, "levels" if unit == "levels" else "stated", key
        others = (key for key in tags if NUMBER_OF_FLOORS.fullmatch(re.sub(r"[\W_]", "", key[:50])))
        for key in chain(LEVEL_KEYS, others):
            if 0 < (levels := _largest(tags.get(key))) <= TALLEST_M / SAME_HEIGHT_M:
                roof_m = _length_m(tags.get("roof:height"), "m")
                roof_m = roof_m or SAME_HEIGHT_M * min(_largest(tags.get("roof:levels")), levels)
                return min(SAME_HEIGHT_M * levels + roof_m, TALLEST_M), "levels", key
        return None, "assumed", None


def lowered(tags: Mapping[str, Any]) -> dict[str, Any]:
    """Return the tags with lower-case keys, including those nested under "tags"."""
    nested = tags.get("tags")
    tags = {**tags, **nested} if isinstance(nested, dict) else tags
    return {key.lower(): value for key, value in tags.items() if value == value and key != "tags"}


def is_part(tags: Mapping[str, Any]) -> bool:
    """Return whether a feature is a part of a building."""
    return str(tags.get("building:part") or "no").lower() != "no"


def bottom_m(tags: Mapping[str, Any]) -> float:
    """Return how far above the ground a building or a part begins."""
    tags = lowered(tags)
    lengths_m = (_length_m(tags.get(key), "m") for key in ("min_height", "render_min_height"))
    levels = (_largest(tags.get(key)) for key in ("building:min_level", "min_level", "min_floor"))
    return max(lengths_m) or SAME_HEIGHT_M * max(levels)


def number_in(value: Any) -> float:
    """Return an attribute if it is a plain number, positive or negative, and otherwise NaN."""
    text = str(value).strip()[:50]
    return float(text.replace(",", ".")) if re.fullmatch(f"-?({NUMBER})", text) else math.nan


def measured_keys(tags: Mapping[str, Any]) -> list[str]:
    """Return the keys whose numbers could be heights. Ids, areas and similar keys are skipped."""
    numbers = {key: number_in(value) for key, value in lowered(tags).items()}
    return [key for key in numbers if 0 < numbers[key] <= TALLEST_M and not NO_MEASURE.search(key)]


def possible_height_keys(tags: Mapping[str, Any]) -> list[str]:
    """Return the keys whose names and values both suggest a height."""
    return [
        key
        for key, value in lowered(tags).items()
        if LIKE_A_HEIGHT.search(key) and not NOT_THE_HEIGHT.search(key) and _largest(value) > 0
    ]


def is_row_number(values: Sequence[Any]) -> bool:
    """Return whether an attribute, given for every feature in order, only numbers the features.

    Heights in whole numbers soon repeat, and do not rise from each building to the next.
    """
    numbers = np.array([number_in(value) for value in values])
    if not len(numbers) or (numbers != np.floor(numbers)).any():
        return False
    count, distinct = len(numbers), len(np.unique(numbers))
    if distinct == count == np.ptp(numbers) + 1 and (count > 3 or numbers.min() <= 1):
        return True
    is_rising = count >= FEWEST_RISING and (np.diff(numbers) >= 0).all()
    return bool(distinct > 0.95 * count and (is_rising or count >= FEWEST_DISTINCT))


def is_above_ground(tags: Mapping[str, Any]) -> bool:
    """Return whether a feature is a building that can block a signal."""
    words = _words(tags)
    if words.get("building") in GONE and words.get("building:part", "no") == "no":
        return False
    is_room = "building" not in words and words.get("indoor", "no") != "no"
    return not (is_underground(tags) or (is_room and Heights().of(tags)[0] is None))


def is_underground(tags: Mapping[str, Any]) -> bool:
    """Return whether the tags of OpenStreetMap, or CityGML's attributes, put a feature there."""
    words = _words(tags)
    if any(words.get(key) in values for key, values in UNDERGROUND.items()):
        return True
    # It has a height, although it may also have underground levels.
    if Heights().of(tags)[0] is not None:
        return False
    # A layer below 0 may only mean that a road runs over it.
    has_cellars = any(_largest(words.get(key)) > 0 for key in CELLAR_KEYS) or any(
        words.get(key, "").startswith("-") for key in ("layer", "building:min_level", "min_height")
    )
    is_level = any(words.get(key) == "0" for key in ("building:levels", "storeysaboveground"))
    is_below = words.get("level", "").startswith("-") or words.get("parking") == "underground"
    return is_below or (has_cellars and is_level)


def _words(tags: Mapping[str, Any]) -> dict[str, str]:
    return {key: str(value).lower() for key, value in lowered(tags).items() if value is not None}


def _length_m(value: Any, unit: str) -> float:
    text = str(value).lower()[:100]
    if feet := FEET.search(text):
        return FOOT_M * _largest(feet[1]) + 0.0254 * _largest(feet[2])
    if written := re.search(r"\d\s*(c?m)\b", text):
        return _largest(text) * (0.01 if written[1] == "cm" else 1.0)
    return _largest(text) * METRES_PER[unit]


def _largest(value: Any) -> float:
    """Return the largest number in "12", "~12,5 m", "10-12" or "3;5"; 0 if negative or absent."""
    text = str(value).strip()[:100]
    if text.startswith("-"):
        return 0.0
    return max(
        (float(number.replace(",", ".")) for number in re.findall(NUMBER, text)), default=0.0
    )
