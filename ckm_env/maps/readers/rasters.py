"""GeoTIFF and ESRI ASCII grids, through rasterio. Each band is a station."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...storage.reading import read_text
from ...support.errors import ScenarioError, explaining_damage, require
from ...support.geography import checked_crs, vertical_unit_m
from ...support.limits import check_stations, check_values
from ..names import named, unit_in, with_unit
from ..raw_map import RawMap, Request
from .fields import is_cut_short, to_number

ESRI_KEY = r"(?:ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)"
ESRI_LINE = re.compile(rf"\s*({ESRI_KEY})[ \t;,]+(\S+?)[ \t;,]*(?:\n|$)", re.IGNORECASE)
# The names of bands that hold values, and not colours.
OWN = re.compile("(?i)db|loss|gain|power|rs[rs]|height|tx|bs|station|site")
ONE_CELL = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"
# GDAL must not open files beside this one, because they can refer to other files, even on a
# network.
ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}


def geotiff_maps(request: Request) -> list[RawMap]:
    """Return the bands of a TIFF, placed by its own tags or by a world file."""
    with (
        _rasterio("TIFF") as rasterio,
        rasterio.open(request.path.resolve(), driver="GTiff") as raster,
    ):
        transform = raster.transform
        if transform.is_identity and (world := _beside(request, ".tfw", ".tifw", ".wld")):
            a, d, b, e, x, y = map(float, world.split())  # Those of the first cell's centre.
            transform = rasterio.Affine(a, b, x - (a + b) / 2, d, e, y - (d + e) / 2)
        return _bands(request, raster, None if transform.is_identity else transform)


def is_esri_grid(start: str) -> bool:
    """Return whether a text has the header of an ESRI grid."""
    return all(re.search(rf"^\s*{key}\b", start, re.I | re.M) for key in ("ncols", "nrows"))


def esri_maps(request: Request, text: str) -> list[RawMap]:
    """Return an ESRI grid. GDAL reads any word as 0, so the text is checked and tidied first."""
    header, end = {}, 0
    while line := ESRI_LINE.match(text, end):
        header[line[1].lower()], end = _number(line[2]), line.end()
    if not {"ncols", "nrows"} <= header.keys():
        raise ScenarioError(
            "an ESRI grid must begin with its header, which has a name and a number on each line"
        )
    size = [int(np.nan_to_num(header[key], posinf=0)) for key in ("ncols", "nrows")]
    check_values(size, "the grid")
    words = text[end:].split()
    if len(words) != size[0] * size[1]:
        raise ScenarioError(
            f"has {len(words)} values where its header gives {size[0]} x {size[1]}:"
            " it is truncated, or not a regular grid"
        )
    spellings = {word: repr(_number(word)) for word in set(words)}
    is_short = len(words) > 1 and len(words[-1]) < min(map(len, words[:-1]))
    if not text.endswith(("\n", " ")) and (is_short or is_cut_short(words[-1], words[-1000:-1])):
        raise ScenarioError(f"ends in {words[-1]} without a newline, so it looks truncated")
    lines = [
        f"{key} {int(value) if key[0] == 'n' and key != 'nodata_value' else value!r}"
        for key, value in header.items()
    ]
    tidy = "\n".join([*lines, " ".join(map(spellings.__getitem__, words)), ""])
    with (
        _rasterio("ESRI grid") as rasterio,
        rasterio.MemoryFile(tidy.encode()) as memory,
        memory.open(driver="AAIGrid", DATATYPE="Float64") as raster,
    ):
        return _bands(request, raster, raster.transform)


def _number(word: str) -> float:
    if (number := to_number(word)) is None:
        raise ScenarioError(f"{word!r:.40} is not a number")
    return number


def _bands(request: Request, raster: Any, transform: Any) -> list[RawMap]:
    check_stations(raster.count)
    check_values((raster.count, raster.height, raster.width), "the raster")
    check_values((raster.count, *raster.block_shapes[0]), "a tile of the raster")
    if "complex" in raster.dtypes[0]:
        raise ScenarioError("holds complex numbers; export |h|^2")
    place: dict[str, Any] = {"first_row": "north"}
    usual_unit = ""
    if transform is not None:
        if transform.b or transform.d:
            raise ScenarioError("its grid is rotated; turn it north up with `gdalwarp`")
        crs = raster.crs.to_wkt() if raster.crs else _crs_beside(request)
        place["x"] = transform.c + transform.a * (np.arange(raster.width) + 0.5)
        place["y"] = transform.f + transform.e * (np.arange(raster.height) + 0.5)
        if crs and not crs.startswith("LOCAL_CS"):
            place["crs"] = checked_crs(crs)
            if request.for_heights and (unit_m := vertical_unit_m(crs)):
                usual_unit = "m" if unit_m == 1 else "ft"
    bands, raw_maps = _chosen_bands(request, raster), []
    for band in bands:
        name = _name(raster, band, usual_unit)
        values = raster.read(band, masked=True).astype(float).filled(np.nan)
        label = (raster.descriptions[band - 1] or f"band {band}") * (raster.count > 1)
        values = values * raster.scales[band - 1] + raster.offsets[band - 1]
        raw_maps.append(RawMap(request.file, values, label, unit_in(name), quantity=name, **place))
    if unused := [f"band {band}" for band in raster.indexes if band not in bands]:
        request.notes.add_uses("Bands", {"map": [one.label for one in raw_maps]}, unused)
    return raw_maps


def _name(raster: Any, band: int, usual_unit: str) -> str:
    tags = {key.lower(): text for key, text in (raster.tags() | raster.tags(band)).items()}
    unit = raster.units[band - 1] or tags.get("units") or tags.get("unit") or usual_unit
    return with_unit(raster.descriptions[band - 1] or "", unit)


def _chosen_bands(request: Request, raster: Any) -> list[int]:
    """Return the bands that are asked for, or else those that hold numbers and not colours."""
    if (wanted := request.options.use("variable")) is not None:
        bands = {f"{word}{band}": band for word in ("", "band ") for band in raster.indexes}
        bands |= {text: band for band, text in enumerate(raster.descriptions, 1) if text}
        return [bands[name] for name in named("band", wanted, bands)]
    colours = ("palette", "alpha", *("red", "green", "blue") * (raster.dtypes[0] == "uint8"))
    about = zip(raster.indexes, raster.colorinterp, raster.descriptions, strict=True)
    if chosen := [b for b, kind, own in about if kind.name not in colours or OWN.search(own or "")]:
        return chosen
    raise ScenarioError("is a colour picture, not a map; import the numbers behind it")


def _crs_beside(request: Request) -> str:
    """Return the CRS in a .prj file. GDAL reads the older format only beside a grid."""
    if not (text := _beside(request, ".prj")) or text.endswith("]"):
        return text
    memory_file = require("rasterio", "maps").MemoryFile
    with (
        memory_file(text.encode(), filename="a.prj") as prj,
        memory_file(ONE_CELL, dirname=prj.name.split("/")[-2], filename="a.asc") as memory,
        memory.open(driver="AAIGrid") as raster,
    ):
        if raster.crs and not raster.crs.to_wkt().startswith("LOCAL_CS"):
            return raster.crs.to_wkt()
    # The option crs may replace a system that cannot be read.
    return text if request.options.crs is None else ""


def _beside(request: Request, *suffixes: str) -> str:
    """Return the text of the first of these companion files that exists."""
    paths = (request.path.with_suffix(one) for s in suffixes for one in (s, s.upper()))
    return next((read_text(path)[0].strip() for path in paths if path.is_file()), "")


@contextmanager
def _rasterio(kind: str) -> Iterator[Any]:
    rasterio = require("rasterio", "maps")
    with explaining_damage(kind), rasterio.Env(**ALONE), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield rasterio
