"""``import_maps``: the one pipeline from what any reader returns to a Scenario."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..scenario import Scenario
from ..storage.reading import PathLike
from ..support.errors import ScenarioError, blaming
from ..support.frame import Frame
from ..support.limits import check_stations, check_values
from ..support.reporting import abridged, printable
from ..world.grid import Grid
from . import gridding, placing
from .altitudes import at_one_altitude
from .checks import Others, Peaks, check_import
from .fillers import note_plateau
from .frames import frame_of, with_crs
from .gaps import close_gaps
from .gridding import Gridded
from .ground import above_ground
from .lattice import Lattice
from .left_out import check_left_out
from .names import named
from .notes import USED, Notes
from .options import POWER_UNITS, Options, flag
from .outliers import without_outliers
from .raw_map import RawMap, Request
from .readers.arrays import sionna_maps
from .readers.by_content import read_maps
from .roofs import roofs_m
from .units import check_unit, to_gain_db, unit_of, unit_question
from .warnings import UNMEASURED, packed


def import_maps(files: PathLike | Iterable[PathLike] | Any, **keywords: Any) -> Scenario:
    """Return the scenario in one or more files, or in a Sionna RT radio map.

    It reads ray tracers' output, arrays, rasters, tables, logs and grey PNGs. Stations keep the
    order of the files. Everything that a file states is used. If something is missing, a
    ScenarioError names the keyword to give. ``scenario.source["notes"]`` lists what was understood,
    and docs/importing.md describes the keywords in detail.

    Keyword Args:
        unit: ``"db"``, ``"loss-db"`` or ``"linear"``; or ``"dbm"``, ``"dbw"``, ``"watts"``,
            ``"milliwatts"`` or ``"lte-asu"``, which need ``tx_power_dbm``.
        no_signal: The values that mean no signal; or ``"none"``, or ``"missing"``.
        missing: The values that mean that nothing was measured. They are left out.
        gaps: What large gaps without values are: ``"silent"``, ``"fill"`` or ``"no-fly"``.
        cell_m, origin, axes, first_row, crs: Where the cells are.
        gbs_xy, gbs_height_m, altitude_m: Where the stations are, and how high the UAVs fly.
        variable, columns, stations: Which parts of a file to read.
        interpolate: ``"nearest"``, ``"idw"`` or ``"kriging"``, for scattered samples.
        heights, heights_variable: Roof heights or a building mask, as an array or a file.
        ground_m: The ground's height above sea level, as a number, an array or a file. It is
            subtracted from the heights and altitudes that include it.
        db_range, height_range_m: What black and white stand for in a PNG.
        power_dbm, noise_dbm, weights, name, credit: Kept with the scenario.
    """
    options, notes = Options.from_keywords(keywords), Notes()
    if not hasattr(files, "path_gain"):
        files = list(map(Path, [files] if isinstance(files, str | os.PathLike) else files))
    scenario, raw_maps, peaks = _imported(files, options, notes)
    check_import(scenario, peaks, _other_layouts(files, raw_maps[0], options), notes)
    for warning in options.idle():
        notes.warn(warning)
    notes.add_counts_of_alike()
    return scenario.replace(source={**scenario.source, "notes": list(map(_storable, notes))})


def _imported(files: Any, options: Options, notes: Notes) -> tuple[Scenario, list[RawMap], Peaks]:
    with np.errstate(all="ignore"):  # Extreme values overflow before they are refused.
        raw_maps = [with_crs(one, options, notes) for one in _read(files, options, notes)]
        if options.interpolate is not None:
            raw_maps = without_outliers(raw_maps, notes)
        raw_maps = [above_ground(one, options, notes) for one in raw_maps]
        raw_maps = at_one_altitude(raw_maps, options, notes)
        lattices = [gridding.lattice_of(one, options) for one in raw_maps]
        ask_for_the_rest(raw_maps, lattices, options)
        frame = frame_of(raw_maps, options, notes)
        gains_db = _gains_db(raw_maps, options, notes)
        check_left_out(raw_maps, gains_db, lattices, notes)
        maps = _on_one_grid(raw_maps, gains_db, lattices, frame, options, notes)
        scenario, peaks = _scenario(raw_maps, maps, frame, options, notes)
    return scenario, raw_maps, peaks


def _other_layouts(files: Any, raw_map: RawMap, options: Options) -> Others:
    """Import again with each other possible layout of an array whose layout is not stated."""
    other_row = "south" if (options.first_row or raw_map.first_row) == "north" else "north"
    flips: list[dict[str, Any]] = [] if raw_map.has_coordinates else [{"first_row": other_row}]
    axes = (options.axes or raw_map.axes).translate(str.maketrans("xy", "yx"))
    may_turn = raw_map.points is None and options.was_used("axes")
    for change in flips + [flip | {"axes": axes} for flip in ({}, *flips) if may_turn]:
        with suppress(ScenarioError):
            other, _, peaks = _imported(files, replace(options, **change), Notes(is_quiet=True))
            how = " and ".join(f"{flag(name)} {value}" for name, value in change.items())
            yield how, other.gbs_xy, peaks


def _read(files: Any, options: Options, notes: Notes) -> list[RawMap]:
    if hasattr(files, "path_gain"):
        raw_maps = sionna_maps(files, notes)
    else:
        if not files:
            raise ScenarioError("give at least one file to import")
        check_stations(len(files))
        counted = options.gbs_xy is not None and options.stations is None
        expected, raw_maps = len(options.gbs_xy) // len(files) if counted else None, []
        for path in files:
            raw_maps += read_maps(Request(path, options, notes, expected))
            check_values([sum(raw_map.values.size for raw_map in raw_maps)], f"{path}: the import")
    if options.stations is not None:
        labels = [raw_map.label.lower() for raw_map in raw_maps]
        wanted = named("station", [str(one).lower() for one in options.stations], labels)
        raw_maps = [one for label in wanted for one in raw_maps if one.label.lower() == label]
    check_stations(len(raw_maps))
    return raw_maps


def _gains_db(raw_maps: list[RawMap], options: Options, notes: Notes) -> list[np.ndarray]:
    gains_db = []
    for k, raw_map in enumerate(raw_maps):
        unit, power_dbm = str(unit_of(raw_map, options)), raw_map.tx_power_dbm or 0.0
        if options.tx_power_dbm is not None:
            power_dbm = np.resize(options.tx_power_dbm, len(raw_maps))[k]
        check_unit(raw_map, unit, options, notes)
        gains_db.append(gain_db := to_gain_db(raw_map, unit, power_dbm, options, notes))
        if options.no_signal is None and raw_map.fillers is None:
            note_plateau(raw_map, gain_db, notes)
        if raw_map.points is not None:
            missing = np.isnan(gain_db)
            notes.rows_went(raw_map.file, raw_map.rows_at(missing), "without a value")
            notes.rows_went(raw_map.file, raw_map.rows_at(~missing), USED)
    notes.add_row_counts()
    return gains_db


def _on_one_grid(
    raw_maps: list[RawMap],
    gains_db: list[np.ndarray],
    lattices: list[Lattice | None],
    frame: Frame,
    options: Options,
    notes: Notes,
) -> list[Gridded]:
    are_missing_silent = options.no_signal_is("missing")
    if options.interpolate is not None:
        if are_missing_silent:
            notes.warn(
                f"{flag('no_signal')} 'missing' had no effect, since {flag('interpolate')} fills"
                " the cells that no row has; leave that option out if those cells have no signal."
            )
        cell_m, lattice = options.cell_m, lattices[0]
        if cell_m is None and lattice is not None:
            cell_m = Grid.from_axes(lattice.x, lattice.y).cell_m
        method = options.interpolate
        return gridding.grid_scattered(raw_maps, gains_db, cell_m, frame, method, notes)
    maps = []
    for raw_map, gain_db, lattice in zip(raw_maps, gains_db, lattices, strict=True):
        if lattice is None:
            one = gridding.grid_raster(raw_map, gain_db, options, notes)
        else:
            one = gridding.grid_lattice(gain_db, lattice, -np.inf if are_missing_silent else np.nan)
        maps.append(Gridded(one.values, *frame.axes_m(one.x, one.y)))
    gridding.check_same_grid(raw_maps, maps)
    cell_m = Grid.from_axes(maps[0].x, maps[0].y).cell_m
    if options.cell_m is not None and not np.allclose(cell_m, options.cell_m, rtol=0.01):
        notes.warn("The file states its own cell size, so cell_m was not used.")
    return maps


def _scenario(
    raw_maps: list[RawMap], maps: list[Gridded], frame: Frame, options: Options, notes: Notes
) -> tuple[Scenario, Peaks]:
    gain_db, (_, x, y, _) = np.stack([one.values for one in maps]), maps[0]
    altitude_m = placing.altitude_of(raw_maps, options, notes)
    heights = roofs_m(raw_maps[0], maps[0], frame, altitude_m, options, notes)
    is_open = np.ones(gain_db.shape[1:], bool) if heights is None else heights < altitude_m
    in_gaps = close_gaps(gain_db, is_open, options, notes)
    if options.gaps == "no-fly" and in_gaps.any():
        heights = np.where(in_gaps, altitude_m, 0.0 if heights is None else heights)
    for raw_map, one_db in zip(raw_maps, gain_db, strict=True):
        if one_db.max() == -np.inf:
            notes.warn(f"{raw_map.title} has no signal anywhere.")
    peaks = Peaks(gain_db, x, y)
    stated = placing.stated_stations(raw_maps, peaks, frame, notes)
    gbs_xy = placing.stations_m(stated, peaks, frame, options, notes)
    files = list(dict.fromkeys(_storable(Path(raw_map.file).name) for raw_map in raw_maps))
    with blaming(raw_maps[0].file):
        scenario = Scenario(
            gain_db=gain_db,
            x=x,
            y=y,
            gbs_xy=gbs_xy,
            heights=heights,
            altitude_m=altitude_m,
            gbs_height_m=placing.gbs_height_of(raw_maps, stated, altitude_m, options, notes),
            power_dbm=options.power_dbm,
            noise_dbm=options.noise_dbm,
            weights=options.weights,
            name=options.name or Path(files[0]).stem,
            credit=options.credit,
            origin_latlon=frame.origin_latlon,
        )
    names = [_storable(raw_map.label or Path(raw_map.file).name) for raw_map in raw_maps]
    if len(names) > 1:
        notes.add(f"Stations, in order: {abridged(names)}.")
    source: dict[str, Any] = {
        "model": "imported",
        "files": files,
        "units": list(dict.fromkeys(unit_of(raw_map, options) for raw_map in raw_maps)),
        "notes": [],
        # The position identifies a station even after stations are selected or reordered.
        "stations": [{"name": n, "at_m": at} for n, at in zip(names, gbs_xy.tolist(), strict=True)],
    }
    source |= frame.source()
    guessed = [one.far for one in maps if one.far is not None]
    if (unmeasured := np.any([in_gaps & (options.gaps != "silent"), *guessed], axis=0)).any():
        source[UNMEASURED] = packed(unmeasured)
    return scenario.replace(source=source), peaks


def _storable(text: str) -> str:
    """A file's name need not be valid Unicode, but TOML must be."""
    return printable(text.encode(errors="replace").decode())


def ask_for_the_rest(
    raw_maps: list[RawMap], lattices: list[Lattice | None], options: Options
) -> None:
    """Raise a ScenarioError unless the files and the options together state everything."""
    questions: dict[str, tuple[RawMap, str]] = {}
    for raw_map, lattice in zip(raw_maps, lattices, strict=True):
        unit, wanted = unit_of(raw_map, options), {}
        if unit is None and "unit" not in questions:
            wanted["unit"] = unit_question(raw_map)
        if unit in POWER_UNITS and options.tx_power_dbm is None and raw_map.tx_power_dbm is None:
            wanted["power"] = f"{flag('tx_power_dbm')}, since {unit} is a received power"
        if raw_map.points is None:
            has_cells = raw_map.has_coordinates or raw_map.cell_m is not None
        else:
            has_cells = lattice is not None and not (options.interpolate and raw_map.crs)
        if options.cell_m is None and not has_cells:
            wanted["cell"] = f"{flag('cell_m')}, the size of a cell in metres"
        if raw_map.gbs is None and options.gbs_xy is None:
            wanted["gbs"] = (
                f"{flag('gbs_xy')}, where the stations are; there are {_listed(raw_maps)}"
            )
        questions |= {topic: (raw_map, question) for topic, question in wanted.items()}
    if questions:
        file = next(iter(questions.values()))[0].file
        asked = "; and ".join(question for _, question in questions.values())
        raise ScenarioError(f"{file}: does not state everything that is needed. Give {asked}")
    for name in ("gbs_xy", "tx_power_dbm"):
        given = getattr(options, name)
        if given is not None and len(given) != len(raw_maps) and given.shape != (1,):
            advice = f"; {flag('stations')} picks some" * (len(given) < len(raw_maps))
            if len(given) > len(raw_maps) and (columns := raw_maps[0].left_out):
                advice = f"; in {flag('columns')}, station= may be one of {abridged(list(columns))}"
            raise ScenarioError(
                f"{raw_maps[0].file}: {flag(name)} has {len(given)} stations, but there are"
                f" {_listed(raw_maps)}{advice}"
            )


def _listed(raw_maps: list[RawMap]) -> str:
    labelled = [f"{one.label} ({one.values.size} values)" for one in raw_maps if one.label]
    return f"{len(raw_maps)}: {abridged(labelled)}" if len(labelled) > 1 else str(len(raw_maps))
