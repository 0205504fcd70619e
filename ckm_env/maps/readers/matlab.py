"""MATLAB files, v5 through SciPy; and HDF5, NetCDF-4 and MATLAB v7.3 through h5py."""

import struct
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ...storage.reading import read_head
from ...support.errors import ScenarioError, explaining_damage, require
from ...support.geography import checked_crs, is_geographic
from ...support.limits import MAX_VALUES, check_values
from ..raw_map import RawMap, Request
from .arrays import OBJECT, array_maps

HEADER_BYTES, COMPRESSED = 128, 15


def v5_maps(request: Request) -> list[RawMap]:
    """Return the raw maps among the variables, with a struct's fields as ``name.field``."""
    path = request.path
    with explaining_damage("MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy gives all objects one name, and warns of that.
        with suppress(TypeError):  # It cannot list an object, such as a string or a table.
            for name, shape, _ in scipy.io.whosmat(path, appendmat=False):
                check_values(shape, repr(name))
        _check_unpacked_size(path)
        content = scipy.io.loadmat(path, appendmat=False, squeeze_me=True, struct_as_record=False)
    return array_maps(request, _flattened(content))


def hdf5_maps(request: Request) -> list[RawMap]:
    """Return the raw maps among the datasets. MATLAB writes their axes in reverse."""
    h5py, datasets, arrays, systems = require("h5py", "maps"), {}, {}, []

    def collect(name: str, item: Any) -> None:
        systems.append(_text(item, "crs_wkt", "spatial_ref"))
        is_dataset = isinstance(item, h5py.Dataset) and item.shape is not None
        if not is_dataset or name.startswith("#") or _text(item, "matlab_class") == "char":
            return
        if "MATLAB_object_decode" in item.attrs:
            arrays[name] = OBJECT
        elif item.dtype.kind in "iuf":
            if item.external or item.is_virtual:
                raise ScenarioError(f"{name!r} is stored in other files, which are not read")
            check_values(item.shape, repr(name))
            datasets[name.replace("/", ".")] = item

    with explaining_damage("HDF5 file"), h5py.File(request.path, "r") as file:
        file.visititems(collect)
        if (total := sum(item.size for item in datasets.values())) > 3 * MAX_VALUES:
            check_values([total], "the file")
        arrays |= {name: _unpacked(item) for name, item in datasets.items()}
        units = {name: _text(item, "units", "unit") for name, item in datasets.items()}
    if read_head(request.path).startswith(b"MATLAB"):
        arrays = {name: one.T if one.ndim else one for name, one in arrays.items()}
    raw_maps, crs = array_maps(request, arrays, units), next(filter(None, systems), "")
    for raw_map in raw_maps if crs and not crs.startswith("LOCAL_CS") else ():
        if raw_map.has_coordinates and (raw_map.crs is None or is_geographic(crs)):
            raw_map.crs = checked_crs(crs)
    return raw_maps


def _text(item: Any, *keys: str) -> str:
    """Return the attribute of one of these names, in any letter case."""
    values = (np.ravel(item.attrs[one]) for one in item.attrs if one.lower() in keys)
    value = next((one[0] for one in values if one.size and isinstance(one[0], str | bytes)), "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _unpacked(dataset: Any) -> np.ndarray:
    """Return a dataset's values, with NetCDF's marks of missing ones and its scale applied."""
    values, about = np.asarray(dataset[()]), dataset.attrs
    for mark in (about[key] for key in ("_FillValue", "missing_value") if key in about):
        values = np.where(np.isin(values, mark), np.nan, values)
    if "scale_factor" in about or "add_offset" in about:
        values = values * np.squeeze(about.get("scale_factor", 1.0))
        return values + np.squeeze(about.get("add_offset", 0.0))
    return values


def _check_unpacked_size(path: Path) -> None:
    """A struct's shape does not show the size of its fields, so the stated bytes are checked."""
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
        if name.startswith("__"):
            continue
        if isinstance(value, scipy.io.matlab.MatlabOpaque):
            own = np.ravel(value)[0][0] if name == "None" else name
            arrays[prefix + (own.decode() if isinstance(own, bytes) else str(own))] = OBJECT
        elif isinstance(value, scipy.io.matlab.mat_struct):
            fields = {field: getattr(value, field) for field in value._fieldnames}
            arrays |= _flattened(fields, f"{prefix}{name}.")
        elif getattr(value, "dtype", None) == np.dtype(object):
            cells = {str(i + 1): item for i, item in enumerate(np.ravel(value))}
            arrays |= _flattened(cells, f"{prefix}{name}.")
        else:
            arrays[prefix + name] = np.asarray(value)
    return arrays
