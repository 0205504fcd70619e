"""An option of a mission that is too large for a record: a user's file, or an array."""

import hashlib
import io
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from ...storage.reading import read_head
from ...storage.writing import atomic
from ...support.errors import ScenarioError, blaming


@dataclass(frozen=True)
class DataFile:
    """Data that records name by path and fingerprint. Runs and results keep a copy of it.

    Attributes:
        path: It is empty for an array.
        array: None for a file. It is also None for an array that is known only from a record.
    """

    fingerprint: str
    path: str = field(compare=False)
    array: np.ndarray | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of_path(cls, path: Path) -> Self:
        """Return the data in a file."""
        return cls(_fingerprint_of(path), str(path))

    @classmethod
    def of_array(cls, array: np.ndarray) -> Self:
        """Return the data in an array. It has the fingerprint of its copy in a file."""
        content = io.BytesIO()
        np.save(content, array)
        return cls(_digest(content.getvalue()), "", array)

    def __str__(self) -> str:
        return self.path or f"array-{self.fingerprint}"

    def __deepcopy__(self, memo: dict) -> Self:
        return self

    def record(self) -> dict[str, str]:
        """Return what ``DataFile(**record)`` takes, and JSON can hold."""
        return {"path": self.path, "fingerprint": self.fingerprint}

    def checked_path(self) -> Path:
        """Return the path. Raise an error if the file's content differs from its fingerprint."""
        if not self.path:
            raise ScenarioError(f"the data {self} was given as an array; give that array again")
        present = _fingerprint_of(Path(self.path))
        if present != self.fingerprint:
            raise ScenarioError(
                f"{self} has changed: its fingerprint is {present}, not {self.fingerprint}"
            )
        return Path(self.path)

    def copy_in(self, folder: Path, name: str) -> Self:
        """Return the copy that this folder has, or will have, for the option of this name."""
        suffix = Path(self.path).suffix if self.path else ".npy"
        return replace(self, path=str(folder / f"{name}-{self.fingerprint}{suffix}"), array=None)

    def save(self, path: Path) -> None:
        """Write a copy, atomically."""
        with atomic(path) as scratch:
            if self.array is None:
                shutil.copyfile(self.checked_path(), scratch)
            else:
                np.save(scratch, self.array)


def _fingerprint_of(path: Path) -> str:
    with blaming(path):
        read_head(path)
    return _digest(path.read_bytes())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
