"""What a reader is asked for. A reader is a function from this to a list of raw maps."""

from pathlib import Path
from typing import NamedTuple

from ..notes import Notes
from ..options import Options


class Request(NamedTuple):
    """A file, and the import that it is a part of."""

    path: Path
    options: Options
    notes: Notes
    expected: int | None = None  # How many stations it should hold, if that is known.
    for_heights: bool = False  # Whether its values are heights, and not gains.
    sheet: str = ""  # Where several of a workbook's are read.

    @property
    def file(self) -> str:
        """The path, for messages."""
        return f"{self.path}:{self.sheet}" if self.sheet else str(self.path)
