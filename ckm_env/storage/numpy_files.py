"""Reading .npy and .npz files without unpickling, and without trusting their sizes."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ..support.errors import ScenarioError
from ..support.limits import MAX_VALUES, check_values
from .reading import read_head

DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    TypeError,
    SyntaxError,
    RuntimeError,
    OverflowError,
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
)


def read_npy(path: Path) -> np.ndarray:
    """Return the array in a .npy file."""
    with _damage_explained(), path.open("rb") as file:
        _checked_size(file, "the array")
        return np.lib.format.read_array(file, allow_pickle=False)


def read_npz(path: Path) -> dict[str, np.ndarray]:
    """Return the arrays in a .npz file, by name."""
    read_head(path)
    with _damage_explained(), zipfile.ZipFile(path) as archive:
        members = {n.removesuffix(".npy"): n for n in archive.namelist() if n.endswith(".npy")}
        total = 0
        for name, member in members.items():
            with archive.open(member) as file:
                total += _checked_size(file, repr(name))
        if total > 3 * MAX_VALUES:  # Room for a map at the limit, its heights and its axes.
            check_values([total], "the archive")
        arrays = {}
        for name, member in members.items():
            with archive.open(member) as file:
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
        return arrays


def _checked_size(file: IO[bytes], what: str) -> int:
    """Return the array's size in 8-byte values, from its header, and rewind the file."""
    old = np.lib.format.read_magic(file) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ScenarioError(
            f"{what} holds pickled Python objects, which are never loaded; save plain numbers"
        )
    shape += (dtype.itemsize // 8,) if dtype.itemsize > 8 else ()
    check_values(shape, what)
    file.seek(0)
    return math.prod(shape)


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except ScenarioError:
        raise
    except DAMAGE as error:
        raise ScenarioError(f"is truncated or damaged ({error})") from None
