"""The input and output of a reader: a Request, and one RawMap for each station."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .notes import Notes
from .options import Options


class Groups(NamedTuple):
    """A column's distinct values, the index of each row's value (or -1), and its number."""

    labels: list[str]
    ids: np.ndarray
    column: int


@dataclass
class RawMap:
    """Either a raster, with ``values`` (ny, nx), or samples, with ``values`` (n,) at ``points``.

    Whatever the file does not state is None. NaN is a missing value.
    """

    file: str
    values: np.ndarray
    label: str = ""  # The station's id, column or variable, where a file holds several.
    unit: str | None = None
    # True if the tool that wrote the file states the unit, and it is not from a column's name.
    unit_is_certain: bool = False
    quantity: str = ""  # What the file calls the values.
    tx_power_dbm: float | None = None
    fillers: tuple[float, ...] | None = None  # All values that mean no signal, if they are known.
    floor: float | None = None  # A value that stands for itself or anything weaker.
    crs: str | None = None  # Of all coordinates. In degrees, x is the longitude.
    xy_unit_m: float | None = None  # The unit that x and y stated, before they became metres.
    z_m: np.ndarray | None = None
    z_name: str = ""
    is_above_sea: bool = False  # Whether z_m seems to include the height of the ground.
    gbs: np.ndarray | None = None  # x, y and perhaps z.
    other_gbs: np.ndarray | None = None  # The same, if the file's stations are in columns.
    lines: np.ndarray | None = None  # The line of each sample, or of each raster row.

    # Of a raster.
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    cell_m: np.ndarray | None = None
    first_row: str = "south"  # Without coordinates.
    axes: str = "yx"  # Their order in the file.
    heights: np.ndarray | None = None  # Laid out as the file has the values.

    # Of samples.
    points: np.ndarray | None = None  # (n, 2)
    rows: np.ndarray | None = None  # Which of the file's rows they are; None is all.
    times: np.ndarray | None = None  # In any unit.
    ground_m: np.ndarray | None = None  # The height of the ground above the sea.
    # Unused columns that have only a few distinct values.
    left_out: dict[str, Groups] = field(default_factory=dict)
    unplaced_line: int | None = None  # The first row that was left out for having no position.
    is_traced: bool = False  # Then z follows the terrain, and no position is an outlier.
    may_omit_cells: bool = False

    @property
    def title(self) -> str:
        """The file, and which of its stations this is."""
        return f"{self.file} [{self.label}]" if self.label else self.file

    @property
    def has_coordinates(self) -> bool:
        """Whether the file says where the values are."""
        return self.points is not None or (self.x is not None and self.y is not None)

    def corners(self) -> np.ndarray:
        """Return the least and the greatest (x, y) of a map that has coordinates."""
        axes = (self.x, self.y) if self.points is None else self.points.T
        return np.array([(np.min(axis), np.max(axis)) for axis in axes if axis is not None]).T

    def place(self, index: tuple) -> str:
        """Return where in the file a value is."""
        if self.lines is not None:
            return f"{self.title}: line {self.lines[index[0]]}"
        return f"{self.title}: value [{', '.join(map(str, index))}]"

    def rows_at(self, chosen: np.ndarray) -> np.ndarray:
        """Return the rows of the file that belong to a mask of samples."""
        return np.flatnonzero(chosen) if self.rows is None else self.rows[chosen]

    def only(self, chosen: np.ndarray) -> "RawMap":
        """Return the samples in a mask."""
        names = ("values", "points", "z_m", "lines", "times", "ground_m")
        parts = {name: getattr(self, name) for name in names}
        kept = {name: part[chosen] for name, part in parts.items() if part is not None}
        return replace(self, rows=self.rows_at(chosen), **kept)


class Request(NamedTuple):
    """A file, and the import that it is a part of."""

    path: Path
    options: Options
    notes: Notes
    expected: int | None = None  # How many stations it should hold, if that is known.
    for_heights: bool = False  # Whether its values are heights, and not gains.
    sheet: str = ""  # The sheet, if several sheets of a workbook are read.

    @property
    def file(self) -> str:
        """The path, for messages."""
        return f"{self.path}:{self.sheet}" if self.sheet else str(self.path)
