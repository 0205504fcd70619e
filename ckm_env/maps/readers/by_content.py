"""Choosing a file's reader by its content, whatever its name."""

import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...storage.numpy_files import read_npy, read_npz
from ...storage.reading import PathLike, read_head, read_text
from ...storage.vector_files import GEOPACKAGE, SHAPEFILE
from ...support.errors import ScenarioError, blaming
from ..notes import Notes
from ..options import Options
from ..raw_map import RawMap, Request
from . import images, matlab, rasters, sheets, splat, winprop
from .arrays import array_maps
from .delimited import parse_table
from .insite import insite_map, refuse_ray_paths
from .points import point_maps
from .tables import table_maps

Reader = Callable[[Request], list[RawMap]]


def _read_zip(request: Request) -> list[RawMap]:
    names: list[str] = []
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(request.path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return sheets.workbook_maps(request)
    if arrays := read_npz(request.path):
        return array_maps(request, arrays)
    for pattern, what in ZIPPED.items():
        if any(re.search(pattern, name) for name in names):
            raise ScenarioError(f"is {what}")
    raise ScenarioError("is a zip archive without arrays; unpack it")


READERS: dict[bytes | tuple[bytes, ...], Reader] = {
    b"\x89PNG": images.image_maps,
    b"\x93NUMPY": lambda request: array_maps(request, {"": read_npy(request.path)}),
    b"PK": _read_zip,
    (b"MATLAB 7.3", b"\x89HDF"): matlab.hdf5_maps,
    b"MATLAB 5": matlab.v5_maps,
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): rasters.geotiff_maps,
    b"PAR1": sheets.parquet_maps,
    (SHAPEFILE, GEOPACKAGE): point_maps,
}
TO_GEOTIFF = "convert it with `gdal_translate -of GTiff`"
NOT_READ: dict[bytes | tuple[bytes, ...], str] = {
    b"\xff\xd8\xff": "a JPEG, whose compression alters the values; use a PNG",
    b"%PDF": "a PDF, not a map",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd"): (
        "a compressed archive; unpack it first"
    ),
    (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"): (
        "a pickle, which is never loaded; save it with numpy.save"
    ),
    b"\xd0\xcf\x11\xe0": "an Excel 97 spreadsheet; save it as .xlsx or CSV",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "classic NetCDF; convert it with `nccopy -k netCDF-4`",
    b"GRIB": f"GRIB; {TO_GEOTIFF}",
    (b"DSAA", b"DSBB", b"DSRB"): f"a Surfer grid; {TO_GEOTIFF}",
    b"EHFA": f"an Erdas Imagine raster; {TO_GEOTIFF}",
    b"\0\0\0\x0cjP": f"JPEG 2000; {TO_GEOTIFF}",
    (b"ARROW1", b"FEA1"): "an Arrow or Feather table; save it as Parquet or CSV",
    b"LASF": "a LAS point cloud; make a GeoTIFF of its heights, for example with PDAL",
    b"fgb\x03": "FlatGeobuf; convert it with `ogr2ogr -f GPKG`",
}
ZIPPED = {
    r"data\.pkl$": "a PyTorch file, which is a pickle and is never loaded; save it with numpy.save",
    r"^content\.xml$": "an OpenDocument spreadsheet; save it as .xlsx or CSV",
    r"^xl/workbook\.bin$": "a binary Excel workbook; save it as .xlsx or CSV",
    r"\.kml$": "KMZ; convert it with `ogr2ogr -f GPKG`",
}


def read_maps(request: Request) -> list[RawMap]:
    """Return a file's raw maps."""
    with blaming(request.path):
        head = read_head(request.path)
        for start, reader in READERS.items():
            if head.startswith(start):
                return reader(request)
        for start, what in NOT_READ.items():
            if head.startswith(start):
                raise ScenarioError(f"is {what}")
        return _read_text(request, read_text(request.path)[0])


def read_heights(source: PathLike, options: Options) -> RawMap:
    """Return the heights in ``FILE``, or in ``FILE:VARIABLE``, as the file has them."""
    path, variable = Path(source), options.heights_variable
    if not path.exists() and (split := str(source).rpartition(":"))[0] and Path(split[0]).exists():
        path, variable = Path(split[0]), split[2]
    own = Options(variable=variable, height_range_m=options.height_range_m)
    roofs, *others = read_maps(Request(path, own, Notes(), for_heights=True))
    if others:
        raise ScenarioError(f"{path}: holds {1 + len(others)} maps, and the heights must be one")
    for mine, theirs in (("heights_variable", "variable"), ("height_range_m", "height_range_m")):
        if own.was_used(theirs):
            options.use(mine)
    return roofs


def _read_text(request: Request, text: str) -> list[RawMap]:
    start = text[:5000].lstrip("\x1e \t\n")
    if start.startswith("{") and re.search('"Point"', text[:100_000]):
        return point_maps(request)
    if re.match(r"\{|\[\s*[\[{]", start):
        advice = "save its samples as CSV, or its arrays with numpy.savez"
        if re.search('Polygon"|"CityJSON"|"elements"', text[:100_000]):
            advice = "buildings become maps with `ckm scenario build`"
        raise ScenarioError(f"is not a map: it is JSON; {advice}")
    if start.startswith("<") and "<X(m)>" not in start:
        raise ScenarioError(
            "is not a map: it is HTML or XML. Buildings become maps with `ckm scenario build`,"
            " and `ogr2ogr -f GPKG` converts the points in KML or GPX"
        )
    if rasters.is_esri_grid(start):
        return rasters.esri_maps(request, text)
    if winprop.is_winprop(start):
        return winprop.winprop_maps(request, text)
    if splat.is_splat(start):
        return splat.splat_maps(request, text)
    refuse_ray_paths(text)
    table = parse_table(text)
    raw_map = insite_map(request, table)
    return table_maps(request, table) if raw_map is None else [raw_map]
