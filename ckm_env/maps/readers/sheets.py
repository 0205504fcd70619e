"""Parquet files and Excel workbooks, through pandas."""

import zipfile
from pathlib import Path
from typing import Any

from ...storage.reading import MAX_FILE_BYTES
from ...support.errors import ScenarioError, explaining_damage, require
from ...support.limits import MAX_VALUES, check_values
from ..names import named
from ..options import flag
from ..raw_map import RawMap, Request
from .delimited import parse_table
from .fields import table_of, to_number
from .layout import SAMPLE_LINES
from .tables import table_maps


def parquet_maps(request: Request) -> list[RawMap]:
    """Return the raw maps in a Parquet table."""
    frame = parquet_frame(request.path)
    return table_maps(request, table_of({str(name): frame[name].to_numpy() for name in frame}))


def parquet_frame(path: Path, most_rows: int = MAX_VALUES) -> Any:
    """Return a Parquet table as a DataFrame, in which a named index is a column."""
    parquet, _ = require("pyarrow.parquet", "maps"), require("pandas", "maps")
    with explaining_damage("Parquet file"), path.open("rb") as file:
        about = (content := parquet.ParquetFile(file)).metadata
        _check_size(about.num_rows, about.num_columns, "the table", most_rows)
        groups = [about.row_group(n) for n in range(about.num_row_groups)]
        _check_unpacked(sum(group.total_byte_size for group in groups))
        stored = (group.column(n).num_values for group in groups for n in range(group.num_columns))
        check_values([sum(stored)], "the table")  # A column of lists has more values than rows.
        frame = content.read().to_pandas()
    return frame.reset_index() if any(frame.index.names) else frame


def workbook_maps(request: Request) -> list[RawMap]:
    """Return the raw maps on a workbook's sheet, which may have titles and totals as a CSV does."""
    wanted, advice = request.options.use("variable"), f"choose with {flag('variable')} from"
    texts, raw_maps = sheet_texts(request.path, wanted, advice), []
    for name, text in texts.items():
        raw_maps += table_maps(request._replace(sheet=name * (len(texts) > 1)), parse_table(text))
    return raw_maps


def sheet_texts(
    path: Path, wanted: Any, advice: str, most_rows: int = MAX_VALUES
) -> dict[str, str]:
    """Return the wanted sheets as delimited text, or else the one sheet that has numbers.

    If several have numbers, the error gives ``advice`` and then their names.
    """
    pandas, _ = require("pandas", "maps"), require("openpyxl", "maps")
    with explaining_damage("Excel workbook"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            _check_unpacked(sum(member.file_size for member in archive.infolist()))
        book = pandas.ExcelFile(file, engine="openpyxl")
        for sheet in book.book:
            what = f"the sheet {sheet.title!r}"
            _check_size(sheet.max_row or 1, sheet.max_column or 1, what, most_rows)
        frames = {
            name: pandas.read_excel(book, name, header=None, dtype=object, keep_default_na=False)
            for name in _sheets(book.book, wanted, advice)
        }
    return {
        name: frame.replace(r"\s+", " ", regex=True).to_csv(
            sep="\t", header=False, index=False, lineterminator="\n"
        )
        for name, frame in frames.items()
    }


def _sheets(book: Any, wanted: Any, advice: str) -> list[str]:
    names = [sheet.title for sheet in book]
    if wanted is not None:
        return named("sheet", wanted, names)
    names = [sheet.title for sheet in book if _has_numbers(sheet)] or names[:1]
    if len(names) != 1:
        raise ScenarioError(f"has {len(names)} sheets with values: {advice} {', '.join(names)}")
    return names


def _check_size(rows: int, columns: int, what: str, most_rows: int) -> None:
    check_values((rows, columns), what)
    if rows > most_rows:
        raise ScenarioError(f"{what} has {rows:,} rows, above the limit of {most_rows:,}")


def _has_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=SAMPLE_LINES, values_only=True)
    return any(sum(to_number(str(cell)) is not None for cell in row) > 1 for row in rows)


def _check_unpacked(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ScenarioError(f"unpacks to {size:,} bytes, above the limit of {MAX_FILE_BYTES:,}")
