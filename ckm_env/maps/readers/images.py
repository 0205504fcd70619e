"""Grey PNGs, as RadioMapSeer stores maps: north at the top, and black for the floor."""

from pathlib import Path

import numpy as np
from PIL import PngImagePlugin

from ...support.errors import ScenarioError, explaining_damage
from ...support.limits import check_values
from ..options import Options, flag
from ..raw_map import RawMap, Request


def read_grey(path: Path) -> np.ndarray:
    """Return the grey levels from 0 to 1, top row first. Transparent pixels are 0."""
    with explaining_damage("PNG"), PngImagePlugin.PngImageFile(path) as image:
        check_values(image.size, "the image")
        if image.mode.startswith("I"):
            return np.asarray(image) / 65535
        if image.mode == "L":
            return np.asarray(image) / 255
        red, green, blue, opacity = np.moveaxis(np.asarray(image.convert("RGBA")), -1, 0)
    if (red != green).any() or (red != blue).any():
        raise ScenarioError("is a colour picture, not a grey map; import the numbers behind it")
    return red * (opacity > 0) / 255


def image_maps(request: Request) -> list[RawMap]:
    """Return the raw map of a grey map, with ``db_range`` as the gains of black and of white."""
    grey, options = read_grey(request.path), request.options
    if request.for_heights:
        return [RawMap(request.file, _heights_m(grey, options), first_row="north")]
    if len(np.unique(grey)) <= 2:
        raise ScenarioError(
            "has at most two shades, so it is a mask and not a map;"
            f" buildings go in {flag('heights')}"
        )
    if options.use("db_range") is None:
        raise ScenarioError(
            f"a PNG states no scale: give {flag('db_range')}, the dB of black and of white"
        )
    low_db, high_db = options.db_range
    values, unit = low_db + grey * (high_db - low_db), options.unit or "db"
    if unit == "loss-db":  # Black then marks a missing value, and the floor is white.
        values[grey == 0] = np.inf
    floor = high_db if unit == "loss-db" else low_db
    return [RawMap(request.file, values, unit=unit, fillers=(), floor=floor, first_row="north")]


def _heights_m(grey: np.ndarray, options: Options) -> np.ndarray:
    """Return heights, or a mask of 0 and 1. The shade of the lower end is open ground."""
    if (range_m := options.use("height_range_m")) is not None:
        grey = grey if range_m[0] < range_m[1] else 1 - grey
        return np.where(grey > 0, np.interp(grey, (0, 1), np.sort(range_m)), 0)
    if len(np.unique(grey)) > 2:
        raise ScenarioError(
            f"a PNG states no scale: give {flag('height_range_m')},"
            " the metres of black and of white"
        )
    return (grey > 0) * 1.0
