"""``import_maps``: from a user's files to a Scenario."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..grid import Grid
from ..scenario import Scenario
from ..storage.reading import PathLike
from ..support.errors import ScenarioError, blaming, check_choice
from ..support.limits import check_stations, check_values
from ..support.text import printable
from ..support.validation import numbers
from . import gridding, placing
from .gridding import Gridded, Origin
from .lattice import Lattice, find_lattice
from .options import Options, flag
from .raw_map import Notes, RawMap
from .readers.arrays import sionna_maps
from .readers.by_content import read_heights_m, read_maps
from .units import note_plateau, to_gain_db, unit_of, unit_question

FARTHEST = 1e9


def import_maps(files: PathLike | Iterable[PathLike] | Any, **keywords: Any) -> Scenario:
    """Return the scenario in one or more files, or in a Sionna RT radio map.

    It reads Wireless InSite output, NumPy and MATLAB arrays, tables and grey PNGs. Stations keep
    the order of the files. What a file states is used; for the rest, a ScenarioError names the
    keyword to give. What was understood is listed in ``scenario.source["notes"]``.

    Keywords (docs/importing.md has the details):
        unit: ``"db"``, ``"loss-db"``, ``"dbm"`` (which needs ``tx_power_dbm``) or ``"linear"``.
        no_signal: The values that mean no signal; or ``"none"``, or ``"missing"``.
        cell_m, origin, axes, first_row: Where an array's cells are.
        gbs_xy, gbs_height_m, altitude_m: Where the stations are, and how high the UAVs fly.
        variable, columns, stations: Which parts of a file to read.
        interpolate: ``"nearest"``, ``"idw"`` or ``"kriging"``, for scattered samples.
        heights: Roof heights or a building mask, as an array or a file.
        db_range, height_range_m: What black and white stand for in a PNG.
        name, credit: Kept with the scenario.
    """
    options, notes = Options.from_keywords(keywords), Notes()
    with np.errstate(all="ignore"):  # Absurd values overflow on their way to being refused.
        raw_maps = [
            placing.at_one_level(raw_map, options) for raw_map in _read(files, options, notes)
        ]
        lattices = _lattices(raw_maps, options)
        _ask_for_the_rest(raw_maps, lattices, options)
        origin = placing.geographic_origin(raw_maps, options)
        maps = _maps(raw_maps, lattices, origin, options, notes)
        altitude_m, gbs_height_m = placing.heights_m(raw_maps, options, notes)
    gain_db = np.stack([one.gain_db for one in maps])
    gain_db[np.isnan(gain_db)] = -np.inf
    for raw_map, one_db in zip(raw_maps, gain_db, strict=True):
        if one_db.max() == -np.inf:
            notes.warn(f"{raw_map.title} has no signal anywhere.")
    if any(raw_map.label for raw_map in raw_maps) and len(raw_maps) > 1:
        notes.add(
            "Stations, in order:"
            f" {', '.join(raw_map.label or Path(raw_map.file).name for raw_map in raw_maps)}."
        )
    gbs_xy = placing.stations_m(raw_maps, options, origin, notes)
    heights = _heights(raw_maps[0], maps[0], altitude_m, options, notes)
    names = list(dict.fromkeys(_storable(Path(raw_map.file).name) for raw_map in raw_maps))
    units = list(dict.fromkeys(unit_of(raw_map, options) for raw_map in raw_maps))
    with blaming(raw_maps[0].file):
        return Scenario(
            gain_db=gain_db,
            x=maps[0].x,
            y=maps[0].y,
            gbs_xy=gbs_xy,
            heights=heights,
            altitude_m=altitude_m,
            gbs_height_m=gbs_height_m,
            name=options.name or Path(names[0]).stem,
            credit=options.credit,
            source={
                "model": "imported",
                "files": names,
                "units": units,
                "notes": list(map(_storable, notes)),
            },
            origin_latlon=origin,
        )


def _storable(text: str) -> str:
    """A file's name need not be valid Unicode, but TOML must be."""
    return printable(text.encode(errors="replace").decode())


def _read(files: Any, options: Options, notes: Notes) -> list[RawMap]:
    if hasattr(files, "path_gain"):
        raw_maps = sionna_maps(files)
    else:
        paths = [
            Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)
        ]
        if not paths:
            raise ScenarioError("give at least one file to import")
        check_stations(len(paths))
        counted = options.gbs_xy is not None and options.stations is None
        expected, raw_maps = len(options.gbs_xy) // len(paths) if counted else None, []
        for path in paths:
            raw_maps += read_maps(path, options, expected, notes)
            check_values([sum(raw_map.values.size for raw_map in raw_maps)], f"{path}: the import")
    if options.stations is not None:
        labels = [raw_map.label.lower() for raw_map in raw_maps]
        wanted = [
            check_choice("station", str(one).lower(), labels, ScenarioError)
            for one in options.stations
        ]
        raw_maps = [
            raw_map for one in wanted for raw_map in raw_maps if raw_map.label.lower() == one
        ]
    check_stations(len(raw_maps))
    return raw_maps


def _lattices(raw_maps: list[RawMap], options: Options) -> list[Lattice | None]:
    """Return the grid of each raw map of samples, having refused those that make no map."""
    lattices: list[Lattice | None] = []
    for raw_map in raw_maps:
        if raw_map.points is None:
            if min(raw_map.values.shape) < 2:
                raise ScenarioError(
                    f"{raw_map.title}: is a single row or column, so it is not a map"
                )
            if options.interpolate is not None:
                raise ScenarioError(
                    f"{raw_map.title}: is a grid already, so leave out {flag('interpolate')}"
                )
            lattices.append(None)
            continue
        points = (
            raw_map.points[~np.isnan(raw_map.values)] if options.interpolate else raw_map.points
        )
        if not len(points) or not (points != points[0]).any():
            what = "only one position" if len(points) else "no position"
            hint = (
                f"; leave it out with {flag('stations')}"
                if raw_map.label and len(raw_maps) > 1
                else ""
            )
            raise ScenarioError(
                f"{raw_map.title}: has {what} with a value, and one point is not a map{hint}"
            )
        if max(points.max(), -points.min()) > FARTHEST:
            raise ScenarioError(f"{raw_map.title}: has coordinates beyond {FARTHEST:g} m")
        lattices.append(lattice := find_lattice(raw_map.points))
        if options.interpolate is None:
            gridding.check_complete(raw_map, lattice, options)
            if lattice is not None and min(lattice.shape) < 2:
                raise ScenarioError(
                    f"{raw_map.title}: its points lie on one line, so it is truncated or not a map"
                )
    return lattices


def _ask_for_the_rest(
    raw_maps: list[RawMap], lattices: list[Lattice | None], options: Options
) -> None:
    """Name, in one message, every option that is still needed."""
    questions: dict[str, tuple[RawMap, str]] = {}
    for raw_map, lattice in zip(raw_maps, lattices, strict=True):
        unit = unit_of(raw_map, options)
        if unit is None and "unit" not in questions:
            questions["unit"] = raw_map, unit_question(raw_map)
        if unit == "dbm" and options.tx_power_dbm is None:
            questions["power"] = (
                raw_map,
                f"{flag('tx_power_dbm')}, since the values are received power in dBm",
            )
        placed = (
            lattice is not None
            or raw_map.cell_m is not None
            or (raw_map.x is not None and raw_map.y is not None)
        )
        if options.cell_m is None and (not placed or (options.interpolate and raw_map.geographic)):
            questions["cell"] = raw_map, f"{flag('cell_m')}, the size of a cell in metres"
        if raw_map.gbs is None and options.gbs_xy is None:
            questions["gbs"] = (
                raw_map,
                f"{flag('gbs_xy')}, where the stations are; there are {_listed(raw_maps)}",
            )
    if questions:
        file = next(iter(questions.values()))[0].file
        raise ScenarioError(
            f"{file}: does not state everything. Give "
            + "; and ".join(q for _, q in questions.values())
        )
    for name in ("gbs_xy", "tx_power_dbm"):
        given = getattr(options, name)
        if given is not None and len(given) != len(raw_maps) and given.shape != (1,):
            raise ScenarioError(
                f"{raw_maps[0].file}: {flag(name)} has {len(given)} stations, but there are"
                f" {_listed(raw_maps)}; {flag('stations')} picks some"
            )


def _listed(raw_maps: list[RawMap]) -> str:
    labelled = [
        f"{raw_map.label} ({raw_map.values.size} values)" for raw_map in raw_maps if raw_map.label
    ]
    return f"{len(raw_maps)}: {', '.join(labelled)}" if len(labelled) > 1 else str(len(raw_maps))


def _maps(
    raw_maps: list[RawMap],
    lattices: list[Lattice | None],
    origin: Origin,
    options: Options,
    notes: Notes,
) -> list[Gridded]:
    powers_dbm = np.resize(
        0.0 if options.tx_power_dbm is None else options.tx_power_dbm, len(raw_maps)
    )
    gains_db = []
    for raw_map, power_dbm in zip(raw_maps, powers_dbm, strict=True):
        gains_db.append(
            to_gain_db(raw_map, str(unit_of(raw_map, options)), power_dbm, options, notes)
        )
        if options.no_signal is None and raw_map.fillers is None:
            note_plateau(raw_map, gains_db[-1], notes)
    if options.interpolate is not None:
        cell_m, lattice = options.cell_m, lattices[0]
        if cell_m is None and lattice is not None:
            cell_m = Grid.from_axes(lattice.x, lattice.y).cell_m
        return gridding.grid_scattered(
            raw_maps, gains_db, cell_m, origin, options.interpolate, notes
        )
    maps = [
        gridding.grid_raster(raw_map, gain_db, options, notes)
        if lattice is None
        else gridding.grid_lattice(gain_db, lattice, origin)
        for raw_map, gain_db, lattice in zip(raw_maps, gains_db, lattices, strict=True)
    ]
    gridding.check_same_grid(raw_maps, maps)
    if options.cell_m is not None and not np.allclose(
        Grid.from_axes(*maps[0][1:]).cell_m, options.cell_m, rtol=0.01
    ):
        notes.warn("The file states its own cell size, so cell_m was not used.")
    return maps


def _heights(
    raw_map: RawMap, one: Gridded, altitude_m: float, options: Options, notes: Notes
) -> np.ndarray | None:
    """Return the heights on the map's grid. A separate array is laid out as an imported one is."""
    given, first_row = options.heights, "south"
    if given is None:
        if raw_map.heights is None or raw_map.heights.shape != raw_map.values.shape:
            return raw_map.heights
        return gridding.grid_raster(raw_map, raw_map.heights, options, Notes()).gain_db
    if isinstance(given, str | os.PathLike):
        given, first_row = read_heights_m(Path(given), options, altitude_m, notes)
    heights = np.asarray(given)
    heights = heights * altitude_m if heights.dtype == bool else numbers("heights", heights)
    heights = heights.T if "xy" in (options.axes or "") else heights
    if heights.shape != one.gain_db.shape:
        raise ScenarioError(
            f"heights has shape {heights.shape}, which does not match the maps' {one.gain_db.shape}"
        )
    if heights.max() == 1 and np.isin(heights, (0, 1)).all():
        notes.add("heights holds only 0 and 1, so it was read as a mask: its buildings are no-fly.")
        heights = heights * altitude_m
    return heights[::-1] if (options.first_row or first_row) == "north" else heights
