"""The numeric variables of MATLAB files: v5 through SciPy, and v7.3 (HDF5) through h5py."""

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ...storage.reading import read_head
from ...support.errors import ScenarioError, require
from ...support.limits import MAX_VALUES, check_values

HEADER_BYTES, COMPRESSED = 128, 15


def read_v5(path: Path) -> dict[str, np.ndarray]:
    """Return the variables, with a struct's fields as ``name.field``."""
    try:
        for name, shape, _ in scipy.io.whosmat(path, appendmat=False):
            check_values(shape, repr(name))
        _check_unpacked_size(path)
        content = scipy.io.loadmat(path, appendmat=False, simplify_cells=True)
    except ScenarioError:
        raise
    except Exception as error:  # SciPy's reader raises errors of every kind on damaged files.
        raise ScenarioError(f"is a truncated or damaged MATLAB file ({error})") from None
    return _flattened(content)


def read_hdf5(path: Path) -> dict[str, np.ndarray]:
    """Return the datasets. MATLAB writes its axes in reverse, so they are turned back."""
    h5py, datasets = require("h5py", "maps"), {}

    def collect(name: str, item: Any) -> None:
        numeric = (
            isinstance(item, h5py.Dataset) and item.shape is not None and item.dtype.kind in "iuf"
        )
        if numeric and not name.startswith("#") and item.attrs.get("MATLAB_class") != b"char":
            if item.external or item.is_virtual:
                raise ScenarioError(f"{name!r} is stored in other files, which are not followed")
            check_values(item.shape, repr(name))
            datasets[name.replace("/", ".")] = item

    try:
        with h5py.File(path, "r") as file:
            file.visititems(collect)
            if (total := sum(item.size for item in datasets.values())) > 3 * MAX_VALUES:
                check_values([total], "the file")
            arrays = {name: _unpacked(item) for name, item in datasets.items()}
    except ScenarioError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        raise ScenarioError(f"is a truncated or damaged HDF5 file ({error})") from None
    from_matlab = read_head(path).startswith(b"MATLAB")
    return {name: array.T for name, array in arrays.items()} if from_matlab else arrays


def _unpacked(dataset: Any) -> np.ndarray:
    """Return a dataset's values, with NetCDF's marks of missing ones and its scale applied."""
    values, about = np.asarray(dataset[()]), dataset.attrs
    for mark in (about[key] for key in ("_FillValue", "missing_value") if key in about):
        values = np.where(np.isin(values, mark), np.nan, values)
    if "scale_factor" in about or "add_offset" in about:
        return values * np.squeeze(about.get("scale_factor", 1.0)) + np.squeeze(
            about.get("add_offset", 0.0)
        )
    return values


def _check_unpacked_size(path: Path) -> None:
    """A struct's shape says nothing of its fields, but each variable states its size in bytes."""
    with path.open("rb") as file:
        order, total = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">", 0
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(min(size, 1024)), 8)
            total += struct.unpack(f"{order}II", tag)[1] // 8
            file.seek(end)
    if total > 3 * MAX_VALUES:
        check_values([total], "the file")


def _flattened(content: dict[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for name, value in content.items():
        if isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
            value = {
                str(i + 1): item
                for i, item in enumerate(np.ravel(value) if np.ndim(value) > 1 else value)
            }
        if isinstance(value, dict):
            arrays |= _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and not name.startswith("__"):
            arrays[prefix + name] = np.asarray(value)
    return arrays
