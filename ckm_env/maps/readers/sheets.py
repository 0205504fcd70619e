"""Parquet files and Excel workbooks, through pandas."""

import zipfile
from typing import Any

from ...storage.reading import MAX_FILE_BYTES
from ...support.errors import ScenarioError, explaining_damage, require
from ...support.limits import check_values
from ..names import named
from ..options import flag
from ..raw_map import RawMap, Request
from .delimited import parse_table
from .fields import table_of, to_number
from .layout import SAMPLE_LINES
from .tables import table_maps


def parquet_maps(request: Request) -> list[RawMap]:
    """Return the raw maps in a Parquet table."""
    parquet, _ = require("pyarrow.parquet", "maps"), require("pandas", "maps")
    with explaining_damage("Parquet file"), request.path.open("rb") as file:
        about = (content := parquet.ParquetFile(file)).metadata
        check_values((about.num_rows, about.num_columns), "the table")
        groups = [about.row_group(n) for n in range(about.num_row_groups)]
        _check_unpacked(sum(group.total_byte_size for group in groups))
        stored = (group.column(n).num_values for group in groups for n in range(group.num_columns))
        check_values([sum(stored)], "the table")  # A column of lists has more values than rows.
        frame = content.read().to_pandas()
    if any(frame.index.names):
        frame = frame.reset_index()
    return table_maps(request, table_of({str(name): frame[name].to_numpy() for name in frame}))


def workbook_maps(request: Request) -> list[RawMap]:
    """Return the raw maps on a workbook's sheet, which may have titles and totals as a CSV does."""
    pandas, _ = require("pandas", "maps"), require("openpyxl", "maps")
    with explaining_damage("Excel workbook"), request.path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            _check_unpacked(sum(member.file_size for member in archive.infolist()))
        book = pandas.ExcelFile(file, engine="openpyxl")
        for sheet in book.book:
            check_values((sheet.max_row or 1, sheet.max_column or 1), f"the sheet {sheet.title!r}")
        names = _sheets(request, book.book)
        frames = [
            pandas.read_excel(book, name, header=None, dtype=object, keep_default_na=False)
            for name in names
        ]
    raw_maps = []
    for name, frame in zip(names, frames, strict=True):
        text = frame.replace(r"\s+", " ", regex=True).to_csv(
            sep="\t", header=False, index=False, lineterminator="\n"
        )
        raw_maps += table_maps(request._replace(sheet=name * (len(names) > 1)), parse_table(text))
    return raw_maps


def _sheets(request: Request, book: Any) -> list[str]:
    """Return the sheets that are asked for, or else the one that has numbers."""
    names = [sheet.title for sheet in book]
    if (wanted := request.options.use("variable")) is not None:
        return named("sheet", wanted, names)
    names = [sheet.title for sheet in book if _has_numbers(sheet)] or names[:1]
    if len(names) != 1:
        raise ScenarioError(
            f"has {len(names)} sheets with values: choose with {flag('variable')}"
            f" from {', '.join(names)}"
        )
    return names


def _has_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=SAMPLE_LINES, values_only=True)
    return any(sum(to_number(str(cell)) is not None for cell in row) > 1 for row in rows)


def _check_unpacked(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ScenarioError(f"unpacks to {size:,} bytes, above the limit of {MAX_FILE_BYTES:,}")
