"""The notes of an import: what it understood or assumed, and what happened to each row."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..support.limits import FIRST_SHOWN
from ..support.reporting import abridged

USED = "used"
DROPPED = "rows {} were dropped: {}"  # With the reason, and the lines.


class Notes(list[str]):
    """The notes are printed, and stored in the scenario's ``source``."""

    def __init__(self, is_quiet: bool = False) -> None:
        super().__init__()
        self._is_quiet = is_quiet
        self._fates = ["of other stations"]  # The default reason why a row was not used.
        self._fate_of_row: dict[str, np.ndarray] = {}
        self._lines: dict[str, np.ndarray | None] = {}  # The line of each row, in a text.
        self._unread: dict[str, dict[str, list[int]]] = {}  # The lines that gave no row, and why.
        self._alike: dict[str, dict[str, None]] = {}  # Notes that differ only in their numbers.

    def add(self, note: str) -> bool:
        """Record a note unless it is a repeat or many are similar. Return whether it is kept."""
        alike = self._alike.setdefault(re.sub(r"-?[\d.]*\d", "", note), {})
        is_kept, alike[note] = note not in alike and len(alike) < FIRST_SHOWN, None
        if is_kept:
            self.append(note)
        return is_kept

    def add_counts_of_alike(self) -> None:
        """Add a note on how many similar notes were left out."""
        for alike in self._alike.values():
            if (count := len(alike) - FIRST_SHOWN) > 0:
                self.append(f"{count:,} more notes are like this one: {list(alike)[-1]}")

    def warn(self, note: str) -> None:
        """Record an assumption that changes the map and could be wrong, and give a warning."""
        if self.add(note) and not self._is_quiet:
            warnings.warn(note, stacklevel=2)

    def add_uses(self, what: str, used: dict[str, list[str]], unused: list[str]) -> None:
        """Say which of a file's columns, variables or bands were used, and which were not."""
        uses = "; ".join(f"{role} = {abridged(names)}" for role, names in used.items() if names)
        self.add(f"{what}: {uses}." + f" Left out: {abridged(unused)}." * bool(unused))

    def rows_read(
        self,
        file: str,
        count: int,
        lines: np.ndarray | None = None,
        unread: dict[str, list[int]] | None = None,
    ) -> None:
        """Begin the count of a file's rows. ``unread`` has the lines that the reader dropped."""
        self._fate_of_row[file] = np.zeros(count, np.int8)
        self._lines[file], self._unread[file] = lines, unread or {}

    def rows_went(self, file: str, rows: np.ndarray, fate: str) -> None:
        """Record that rows were USED, or why they were dropped. The first reason counts."""
        if fate not in self._fates:
            self._fates.append(fate)
        fates = self._fate_of_row[file]
        fates[rows if fate == USED else rows[fates[rows] == 0]] = self._fates.index(fate)

    def add_row_counts(self) -> None:
        """Say how many rows were read, used and dropped, and where the dropped ones are."""
        counts = Counter[str]()
        for fates in self._fate_of_row.values():
            counts.update(dict(zip(self._fates, np.bincount(fates).tolist(), strict=False)))
        for unread in self._unread.values():
            counts.update({reason: len(lines) for reason, lines in unread.items()})
        if total := counts.total():
            used = counts.pop(USED, 0)
            reasons = ", ".join(f"{count} {fate}" for fate, count in counts.most_common() if count)
            why = f" ({reasons})" if reasons else ""
            self.add(f"Rows: {total} read, {used} used, {total - used} dropped{why}.")
        for file in self._fate_of_row:
            self._add_dropped_lines(file)

    def _add_dropped_lines(self, file: str) -> None:
        fates, lines = self._fate_of_row[file], self._lines[file]
        for index in np.flatnonzero(np.bincount(fates)):
            if self._fates[index] != USED:
                rows = np.flatnonzero(fates == index)
                where = lines_text(rows + 1, "row") if lines is None else lines_text(lines[rows])
                self.add(f"{Path(file).name}: {DROPPED.format(self._fates[index], where)}.")


def lines_text(numbers: Sequence[int] | np.ndarray, word: str = "line") -> str:
    """Return ascending numbers as "lines 2, 5 to 9". Of very many, give the first and a count."""
    if len(numbers) == 1:
        return f"{word} {numbers[0]}"
    ends = np.flatnonzero(np.diff(numbers, append=0) != 1)[:FIRST_SHOWN]
    runs = []
    for start, end in zip([0, *(ends + 1)], ends, strict=False):
        runs.append(f"{numbers[start]}" if start == end else f"{numbers[start]} to {numbers[end]}")
    more = len(numbers) - 1 - ends[-1]
    return f"{word}s {', '.join(runs)}" + (f" and {more:,} more" if more else "")
