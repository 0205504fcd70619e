"""Choosing a file's reader by its content, whatever its name."""

from pathlib import Path

import numpy as np

from ...storage.numpy_files import read_npy, read_npz
from ...storage.reading import read_head, read_text
from ...support.errors import ScenarioError, blaming
from ..options import Options, flag
from ..raw_map import Notes, RawMap
from . import matlab
from .arrays import array_maps
from .delimited import parse_table
from .images import image_map, read_grey
from .insite import insite_map, refuse_ray_paths
from .tables import matrix_map, table_maps

PNG = b"\x89PNG"
NOT_MAPS = {
    b"\xff\xd8\xff": "a JPEG, whose compression alters the values; use a PNG",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"\x80\x04\x95": "a pickle, which is never loaded; save it with numpy.save",
    b"\x80\x05\x95": "a pickle, which is never loaded; save it with numpy.save",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"<": "HTML or XML; buildings become maps with `ckm scenario build`",
    b"{": "JSON; buildings become maps with `ckm scenario build`",
    b"[[": "JSON",
}


def read_maps(path: Path, options: Options, expected: int | None, notes: Notes) -> list[RawMap]:
    """Return a file's raw maps. ``expected`` is how many stations it should hold, if known."""
    with blaming(path):
        head = read_head(path)
        if head.startswith(PNG):
            return [image_map(path, options)]
        if (arrays := _read_arrays(path, head)) is not None:
            return array_maps(str(path), arrays, options, expected, notes)
        text, _ = read_text(path)
        refuse_ray_paths(text)
        table = parse_table(text)
        if raw_map := insite_map(path, table, options, notes):
            return [raw_map]
        return table_maps(str(path), table, options, expected, notes)


def read_heights_m(
    path: Path, options: Options, altitude_m: float, notes: Notes
) -> tuple[np.ndarray, str]:
    """Return the heights in a file, and which side its first row is on."""
    with blaming(path):
        head = read_head(path)
        if head.startswith(PNG):
            grey = read_grey(path)
            if options.height_range_m is not None:
                return np.where(
                    grey > 0, np.interp(grey, (0, 1), options.height_range_m), 0
                ), "north"
            if len(np.unique(grey)) > 2:
                raise ScenarioError(
                    f"a PNG states no scale: give {flag('height_range_m')},"
                    " the metres of black and of white"
                )
            notes.add(f"{path.name} is a mask: its buildings are no-fly.")
            return (grey > 0) * altitude_m, "north"
        arrays = _read_arrays(path, head)
        if arrays is None:
            return matrix_map(str(path), parse_table(read_text(path)[0])).values, "south"
        grids = {
            name: np.squeeze(array) for name, array in arrays.items() if np.squeeze(array).ndim == 2
        }
        if len(grids) != 1 and "heights" not in grids:
            raise ScenarioError("must hold one 2-D array, or one named heights")
        return grids.get("heights", next(iter(grids.values()))), "south"


def _read_arrays(path: Path, head: bytes) -> dict[str, np.ndarray] | None:
    """Return the arrays of a binary file, or None if it may be text."""
    if head.startswith(b"\x93NUMPY"):
        return {"": read_npy(path)}
    if head.startswith(b"PK"):
        if arrays := read_npz(path):
            return arrays
        raise ScenarioError(
            "is a zip archive without arrays; unpack it, or save a spreadsheet as CSV"
        )
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return matlab.read_hdf5(path, from_matlab=head.startswith(b"MATLAB"))
    if head.startswith(b"MATLAB 5"):
        return matlab.read_v5(path)
    for start, what in NOT_MAPS.items():
        if head.startswith(start) and b"<X(m)>" not in head:
            raise ScenarioError(f"is not a map: it is {what}")
    return None
