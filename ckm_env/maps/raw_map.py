"""What every reader returns: one station's values, as the file has them."""

import re
import warnings
from dataclasses import dataclass

import numpy as np


@dataclass
class RawMap:
    """Either a raster, with ``values`` (ny, nx), or samples, with ``values`` (n,) at ``points``.

    Whatever the file does not state is None.
    """

    file: str
    values: np.ndarray
    label: str = ""  # The station's id, column or variable, where a file holds several.
    unit: str | None = None
    unit_is_certain: bool = False  # True where the writing tool states it, not a column's name.
    fillers: tuple[float, ...] | None = (
        None  # All values that mean no signal, where they are known.
    )
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    cell_m: np.ndarray | None = None
    heights: np.ndarray | None = None
    first_row: str = "south"  # Of a raster without coordinates.
    points: np.ndarray | None = None  # (n, 2): x and y, or longitude and latitude.
    geographic: bool = False
    z_m: np.ndarray | None = None
    lines: np.ndarray | None = None  # The line of each sample, or of each raster row.
    unplaced_line: int | None = None  # The first row that was left out for having no position.
    gbs: np.ndarray | None = None  # x, y and perhaps z, in the coordinates of the samples.

    @property
    def title(self) -> str:
        """The file, and which of its stations this is."""
        return f"{self.file} [{self.label}]" if self.label else self.file

    def place(self, index: tuple) -> str:
        """Return where in the file a value is."""
        if self.lines is not None:
            return f"{self.title}: line {self.lines[index[0]]}"
        return f"{self.title}: value [{', '.join(map(str, index))}]"


class Notes(list[str]):
    """What an import understood or assumed. They are kept in the scenario's ``source``."""

    def add(self, note: str) -> None:
        """Record a note, once."""
        if note not in self:
            self.append(note)

    def warn(self, note: str) -> None:
        """Record a judgement that changes the map and could be wrong, and warn of it."""
        if note not in self:
            warnings.warn(note, stacklevel=2)
        self.add(note)


def words_of(name: str) -> list[str]:
    """Return the lower-case words and numbers in the name of a column or a variable."""
    return re.findall(r"[^\W\d_]+|\d+", name.lower())


def unit_in(name: str) -> str | None:
    """Return the unit that the name of a column or a variable states."""
    words = words_of(name)
    joined = "".join(words)
    if {"linear", "lin"} & set(words):
        return "linear" if "gain" in joined else None
    if "dbm" in joined or {"rsrp", "rssi"} & set(words):
        return "dbm"
    if "loss" in joined or "attenuation" in joined or words[:2] == ["pl", "db"]:
        return "loss-db"
    return "db" if "gain" in joined and "db" in joined else None
