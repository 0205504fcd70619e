"""The companions: variables that describe a file's maps, and are recognised by their names."""

import re

import numpy as np

from ...support.errors import ScenarioError
from ...support.geography import DEGREES
from ..names import ABOVE_GROUND, ABOVE_SEA, UNIT, in_degrees, joined_words, length_unit_m
from ..raw_map import RawMap, Request

PLACES = "(xyz?|pos(itions?)?|loc(ations?|s)?|coord(inate)?s?)"
# By their names in lower case without punctuation. A unit of length may follow.
PATTERNS = {
    "x": "(grid)?xs?(coords?|axis|grid|vec)?|xx|eastings?",
    "y": "(grid)?ys?(coords?|axis|grid|vec)?|yy|northings?",
    "lon": "(lon|lng|longitude)s?(grid)?",
    "lat": "(lat|latitude)s?(grid)?",
    "z": "(grid)?zs?(coords?|axis|grid|vec)?|(rx|uav)(height|z)|levels?"
    f"|alt(itude)?s?({ABOVE_GROUND}|{ABOVE_SEA})?",
    "centres": "cellcent(er|re)s",
    "points": f"(rx|ue|uav|user|receiver)?{PLACES}|points",
    "gbs": f"(gbs|tx|bs|stations?|transmitters?){PLACES}",
    "gbs_z": "(gbs|tx|bs|station)heights?",
    "heights": "(building|roof)?heights|buildingheight$",
    "cell_m": "cell(m$|size)",
    "origin": "origin",
    "tx_power_dbm": "txpowers?dbm",
}

Companions = dict[str, np.ndarray]


def companions_in(
    arrays: dict[str, np.ndarray], titles: dict[str, str]
) -> tuple[Companions, dict[str, str]]:
    """Return the companions by role, in metres or degrees, and the names of their variables.

    ``titles`` are the variables' names with the units that the file states.
    """
    names = {
        role: name
        for name in arrays
        for role, pattern in PATTERNS.items()
        if re.fullmatch(f"({pattern}){UNIT}", joined_words(name.split(".")[-1]))
    }
    for name, array in arrays.items():  # Without a unit, it may be a picture's height.
        if re.fullmatch(f"height(?=.){UNIT}", joined_words(titles[name])) and array.ndim < 2:
            names.setdefault("z", name)
    for axis, angle in (("x", "lon"), ("y", "lat")):
        if axis in names and "[deg" in titles[names[axis]].lower():
            names[angle] = names.pop(axis)
    found = {}
    for role, name in names.items():
        found[role], title = arrays[name].real.astype(float), titles[name].split(".")[-1]
        if role in ("lon", "lat"):
            found[role] = in_degrees(title, found[role])
        elif role != "tx_power_dbm" and "[deg" not in title and (unit_m := length_unit_m(title)):
            found[role] *= unit_m
            found |= {"xy_unit_m": np.array(unit_m)} if role == "x" else {}
    centres_m = found.get("centres")
    if centres_m is not None and centres_m.ndim == 2 and 3 in centres_m.shape:
        found["points"] = centres_m  # Sionna's, of the triangles of a mesh.
    elif centres_m is not None:  # Sionna's, (ny, nx, 3).
        if centres_m.ndim != 3 or centres_m.shape[2] != 3 or np.ptp(centres_m[..., 2]) > 1e-2:
            raise ScenarioError("the radio map must be a horizontal plane, or a mesh")
        found |= {"x": centres_m[..., 0], "y": centres_m[..., 1], "z": centres_m[0, 0, 2]}
    if {"lon", "lat"} <= found.keys() and not {"x", "y"} <= found.keys():
        found |= {"x": found["lon"], "y": found["lat"], "degrees": np.array(True)}
    return found, names


def attach(request: Request, raw_maps: list[RawMap], companions: Companions) -> None:
    """Add what the companions state to the raw maps, except coordinates and altitude."""
    count = len(raw_maps)
    in_rows, in_columns = _stations(request, companions, count)
    cell_m, origin = (companions.get(role, np.empty(0)) for role in ("cell_m", "origin"))
    powers_dbm = companions.get("tx_power_dbm", np.empty(0))
    for k, raw_map in enumerate(raw_maps):
        raw_map.gbs, raw_map.other_gbs = in_rows[k], in_columns[k]
        raw_map.heights = None if raw_map.points is not None else companions.get("heights")
        raw_map.crs = DEGREES if "degrees" in companions else None
        raw_map.xy_unit_m = float(companions.get("xy_unit_m", 0)) or None
        if cell_m.size in (1, 2):
            raw_map.cell_m = np.resize(cell_m, 2)
        is_unplaced = not raw_map.has_coordinates and request.options.origin is None
        if is_unplaced and origin.shape in ((2,), (3,)):
            request.notes.warn(
                f"The file has an origin, {origin.tolist()}, but does not say what it refers to,"
                " so it was not used. If it is the south-west cell's centre, give it as origin"
                " (--origin)."
            )
        if powers_dbm.size in (1, count):
            raw_map.tx_power_dbm = float(np.resize(powers_dbm, count)[k])


def _stations(request: Request, companions: Companions, count: int) -> tuple[list, list]:
    """Return the stations' places, and another reading of them if their array is square."""
    unknown = [None] * count
    if "gbs" not in companions:
        return unknown, unknown
    places = np.atleast_2d(companions["gbs"])
    readings = [one for one in (places, places.T) if one.shape in ((count, 2), (count, 3))]
    if not readings:
        request.notes.add(f"The stations' array, {places.shape}, does not match {count} maps.")
        return unknown, unknown
    heights_m = companions.get("gbs_z", np.empty(0))
    if readings[0].shape[1] == 2 and heights_m.size in (1, count):
        readings = [np.column_stack([one, np.resize(heights_m, count)]) for one in readings]
    return list(readings[0]), list(readings[1]) if len(readings) > 1 else unknown
