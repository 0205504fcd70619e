"""Scenarios on disk: a TOML file that a person can edit, beside an .npz file of arrays."""

import hashlib
import json
import os
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

import ckm_scenarios

from ..support.errors import ScenarioError, blaming, check_count, unknown
from ..support.validation import finite
from .numpy_files import DAMAGE, read_npz
from .reading import PathLike
from .toml_files import check_format, checked_table, read_toml
from .writing import atomic, recover, together, write_text

FORMAT = 1
FORMAT_ARRAY = "ckm_format"
CHECKSUM = "maps_checksum"  # The key in the TOML that says which arrays it was saved with.
# The heights for which the gains are valid are stored with the arrays, so an edit of the TOML
# cannot change them.
GAIN_HEIGHTS, HEIGHTS_NOTE = "gain_heights_m", "gain_heights_m.json"
BUNDLED = Path(ckm_scenarios.__file__).parent
# These are like bundled names, but their maps are traced when they are first needed.
TOWN, STREET_TOWN = TOWNS = "coverage-town", "street-town"
ARRAY_KEYS = ("gain_db", "x", "y", "heights")
PLAIN_KEYS = ("name", "credit", "altitude_m", "gbs_height_m", "origin_latlon")
LINK_KEYS = {"power_dbm": "power_dbm", "noise_dbm": "noise_dbm", "weight": "weights"}
LINK_DEFAULTS = {"power_dbm": 30.0, "noise_dbm": -100.0, "weights": 1.0}


class Description(NamedTuple):
    """The content of a scenario's TOML file."""

    arguments: dict[str, Any]  # Of the Scenario.
    maps_name: str
    indices: list[int]  # Of each station's map.
    checksum: Any  # None if the file has none.


def bundled_names() -> list[str]:
    """Return the names of the scenarios that come with the package."""
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def is_town(name: object) -> bool:
    """Return whether this is the name of a town that is traced when it is first needed."""
    return isinstance(name, str) and name.lower() in TOWNS


def find_scenario(name: PathLike) -> Path:
    """Return the TOML file that a bundled name or a path stands for."""
    if not isinstance(name, str | os.PathLike):
        raise ScenarioError(f"a scenario is a name, a path or a Scenario, not {name!r:.60}")
    if isinstance(name, str) and name.lower() in bundled_names():
        return BUNDLED / f"{name.lower()}.toml"
    path = Path(name).expanduser()
    if path.suffix.lower() == ".toml":
        return path
    if path.is_file():
        raise ScenarioError(
            f"{path} is not a scenario's .toml file; `ckm scenario import` makes one from maps"
        )
    known = [*bundled_names(), *TOWNS]
    raise ScenarioError(
        f"{unknown('scenario', str(name), known)} Or give the path of a .toml file."
    )


def read_scenario(path: Path) -> dict[str, Any]:
    """Return the Scenario arguments in a TOML file and its maps."""
    with suppress(OSError):  # In a folder that cannot be written, the checksum shows the damage.
        recover(path.parent)
    arguments, maps_name, indices, checksum = read_description(path)
    with blaming(maps_name):
        arrays = _read_maps(path.parent / maps_name)
    if checksum is not None and str(checksum).lower() != _checksum(arrays):
        _report_other_maps(path, maps_name)
    if max(indices) >= len(arrays["gain_db"]):
        raise ScenarioError(
            f"a station uses map {max(indices)}, but {maps_name} holds only maps 0 to"
            f" {len(arrays['gain_db']) - 1}"
        )
    return arrays | arguments | {"gain_db": arrays["gain_db"][indices]}


def read_description(path: Path) -> Description:
    """Read and check a scenario's TOML file, without its maps."""
    content = read_toml(path)
    check_format(content, FORMAT)
    given_as_is = (*PLAIN_KEYS, "source", GAIN_HEIGHTS)
    optional = ("maps", CHECKSUM, *given_as_is)
    top = checked_table(content, "the file", ("format", "stations"), optional)
    if not isinstance(top["stations"], list) or not top["stations"]:
        raise ScenarioError("needs one [[stations]] table per station")
    stations = [_station(table, k) for k, table in enumerate(top["stations"])]
    arguments = {"name": path.stem} | {k: top[k] for k in given_as_is if k in top}
    arguments["gbs_xy"] = [(station["x_m"], station["y_m"]) for station in stations]
    for key, argument in LINK_KEYS.items():
        arguments[argument] = [s.get(key, LINK_DEFAULTS[argument]) for s in stations]
    maps_name = top.get("maps", path.with_suffix(".npz").name)
    if not isinstance(maps_name, str) or "\0" in maps_name:
        raise ScenarioError(f"maps must be the name of an .npz file, not {maps_name!r}")
    indices = [station["map"] for station in stations]
    return Description(arguments, maps_name, indices, top.get(CHECKSUM))


def write_scenario(arguments: dict[str, Any], path: PathLike) -> None:
    """Write both files of a scenario, or leave both as they were."""
    path = Path(path).expanduser()
    check_destination(path)
    maps_path = path.with_suffix(".npz")
    text = _description(arguments, maps_path.name)
    arrays = {key: arguments[key] for key in ARRAY_KEYS if arguments[key] is not None}
    arrays[FORMAT_ARRAY] = FORMAT
    # The TOML moves first. If the process is killed in between, its checksum then shows that.
    with together(path.parent, last=maps_path.name) as folder:
        with atomic(folder / maps_path.name) as scratch:
            np.savez_compressed(scratch, **arrays)
            with zipfile.ZipFile(scratch, "a") as archive:
                archive.writestr(zipfile.ZipInfo(HEIGHTS_NOTE), json.dumps(arguments[GAIN_HEIGHTS]))
        write_text(folder / path.name, text)


def check_destination(path: Path) -> None:
    """Refuse a path that is not a .toml file, or whose .npz would replace a user's own arrays."""
    if path.suffix.lower() != ".toml" or path.is_dir():
        raise ScenarioError(f"{path}: a scenario is saved as a .toml file")
    if _is_users_archive(maps_path := path.with_suffix(".npz")):
        raise ScenarioError(
            f"saving {path} would overwrite {maps_path}, which is not a scenario's maps;"
            " choose another name"
        )


def _is_users_archive(path: Path) -> bool:
    """Return whether this is an .npz that ckm-env did not write. A damaged file does not count."""
    with suppress(zipfile.BadZipFile, FileNotFoundError), zipfile.ZipFile(path) as archive:
        return f"{FORMAT_ARRAY}.npy" not in archive.namelist()
    return False


def _checksum(arrays: dict[str, Any]) -> str:
    digest = hashlib.sha256()
    for key in ARRAY_KEYS:
        if (array := arrays.get(key)) is not None:
            digest.update(f"{key} {array.dtype.str} {array.shape}".encode())
            digest.update(array.tobytes())
    return digest.hexdigest()[:16]


def _report_other_maps(path: Path, maps_name: str) -> None:
    """Refuse the arrays of another scenario. Only warn if the user's own script wrote them."""
    problem = (
        f"was saved with other maps than those now in {maps_name}, so its stations may not belong"
        " to them. Perhaps a save was interrupted, or only one of the two files was copied."
        f" Save or build the scenario again. If the two files do belong together, delete {CHECKSUM}"
        " from the .toml file"
    )
    if not _is_users_archive(path.parent / maps_name):
        raise ScenarioError(problem)
    warnings.warn(f"{path} {problem}", stacklevel=1)


def _station(table: Any, k: int) -> dict[str, Any]:
    place = f"station {k + 1}"
    station = {"map": k} | checked_table(table, place, ("x_m", "y_m"), ("map", *LINK_KEYS))
    for key, value in station.items():
        finite(f"{key} of {place}", value, ())
    check_count(f"map of {place}", station["map"], 0, ScenarioError)
    return station


def _read_maps(path: Path) -> dict[str, Any]:
    arrays = read_npz(path)
    check_format({"format": arrays.pop(FORMAT_ARRAY, np.array(FORMAT)).tolist()}, FORMAT)
    arrays = checked_table(arrays, "the archive", ("gain_db", "x", "y"), ("heights",))
    if arrays["gain_db"].ndim != 3:
        raise ScenarioError(f"gain_db must be (K, ny, nx), not {arrays['gain_db'].shape}")
    return arrays | {GAIN_HEIGHTS: _read_gain_heights(path)}


def _read_gain_heights(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(HEIGHTS_NOTE) as note:
            return json.loads(note.read(100))
    except KeyError:  # Release 0.1.0 did not write them, and neither do users' own scripts.
        return None
    except DAMAGE as error:
        raise ScenarioError(f"is truncated or damaged ({error})") from None


def _description(arguments: dict[str, Any], maps_name: str) -> str:
    plain = {key: arguments[key] for key in PLAIN_KEYS}
    top = {"format": FORMAT, "maps": maps_name, CHECKSUM: _checksum(arguments)}
    top |= {key: value for key, value in plain.items() if value is not None}
    sections = [tomli_w.dumps(top)]
    for k, (x_m, y_m) in enumerate(arguments["gbs_xy"].tolist()):
        links = {key: float(arguments[name][k]) for key, name in LINK_KEYS.items()}
        sections.append(
            "[[stations]]\n" + tomli_w.dumps({"map": k, "x_m": x_m, "y_m": y_m} | links)
        )
    source = {"source": dict(arguments["source"])}
    try:  # A multi-line string is easier to read, but it would lose a carriage return.
        sections.append(tomli_w.dumps(source, multiline_strings="\\r" not in repr(source)))
    except TypeError as error:
        raise ScenarioError(f"source cannot be written as TOML: {error}") from None
    return "\n".join(sections)
