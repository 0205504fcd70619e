"""Grey PNGs, as RadioMapSeer stores maps: north at the top, and black for no signal."""

import struct
import zlib
from pathlib import Path

import numpy as np
from PIL import PngImagePlugin

from ...support.errors import ScenarioError
from ...support.limits import check_values
from ..options import Options, flag
from ..raw_map import RawMap


def read_grey(path: Path) -> np.ndarray:
    """Return the grey levels from 0 to 1, top row first. Transparent pixels are 0."""
    try:
        with PngImagePlugin.PngImageFile(path) as image:
            check_values(image.size, "the image")
            if image.mode.startswith("I"):
                return np.asarray(image) / 65535
            if image.mode == "L":
                return np.asarray(image) / 255
            red, green, blue, opacity = np.moveaxis(np.asarray(image.convert("RGBA")), -1, 0)
    except ScenarioError:
        raise
    except (OSError, SyntaxError, ValueError, EOFError, struct.error, zlib.error) as error:
        raise ScenarioError(f"is a truncated or damaged PNG ({error})") from None
    if (red != green).any() or (red != blue).any():
        raise ScenarioError("is a colour picture, not a grey map; import the numbers behind it")
    return red * (opacity > 0) / 255


def image_map(path: Path, options: Options) -> RawMap:
    """Return the raw map of a grey map, with ``db_range`` as the gains of black and of white."""
    grey = read_grey(path)
    if len(np.unique(grey)) <= 2:
        raise ScenarioError(
            "has at most two shades, so it is a mask and not a map;"
            f" buildings go in {flag('heights')}"
        )
    if options.db_range is None:
        raise ScenarioError(
            f"a PNG states no scale: give {flag('db_range')}, the dB of black and of white"
        )
    low_db, high_db = options.db_range
    values = np.where(
        grey > 0,
        low_db + grey * (high_db - low_db),
        low_db if options.no_signal_is("none") else np.nan,
    )
    return RawMap(str(path), values, unit=options.unit or "db", fillers=(), first_row="north")
