"""``ckm scenario``: list, show, import, build and scatter."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from typer import Argument, Option

import ckm_env
from ckm_env import Scenario, load_scenario
from ckm_env.envs import RENDER_FPS
from ckm_env.storage import bundled_names, check_destination
from ckm_env.support import FIRST_SHOWN, MOST_SHOWN

from ..evaluation.progress import progress_bar
from . import options as o
from .groups import RadioOptions, ScenarioOptions, add_command
from .output import check_new, print_result, print_status, print_table, spinner
from .summaries import values_text

app = typer.Typer(
    help="List, show, import and build scenarios.", no_args_is_help=True, rich_markup_mode=None
)
Text = str | None


def list_bundled() -> None:
    """List the bundled scenarios."""
    scenarios = [load_scenario(name) for name in bundled_names()]
    print_table(
        ["Name", "Credit", "Stations", "Cells"],
        ([s.name, s.credit, str(s.num_stations), f"{len(s.x)} x {len(s.y)}"] for s in scenarios),
        left=2,
    )


def show(
    where: ScenarioOptions,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE.png",
            help="Write the picture to this file instead of opening a window.",
        ),
    ] = None,
    force: o.Force = False,
) -> None:
    """Describe a scenario, and draw its maps."""
    from ckm_env.render import Renderer, Window, check_recording, has_display, record

    if output is not None:
        check_recording(output)
        check_new(force, output)
    case = ckm_env.EnvConfig(**where).scenarios[0]
    _describe(case)
    if output is None and not has_display():
        return print_status(
            "There is no display for a window; -o FILE.png writes the picture to a file."
        )
    renderer = Renderer(case, with_charts=False)
    frame = renderer.draw()
    if output is not None:
        record([frame], output, RENDER_FPS)
        return print_status(f"Wrote {output}.")
    window = Window(renderer.size)
    while window.is_visible:
        window.show(frame, RENDER_FPS)


def import_files(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="The files: ray tracer output, arrays, rasters, tables, logs or grey PNGs.",
        ),
    ],
    output: o.OutputToml,
    radio: RadioOptions,
    unit: Annotated[
        Text,
        Option(
            help="The unit of the values: db, loss-db, linear, dbm, dbw, watts, milliwatts or"
            " lte-asu."
        ),
    ] = None,
    tx_power_dbm: Annotated[
        Text,
        Option(metavar="P[,P...]", help="The transmit power, if the values are received powers."),
    ] = None,
    no_signal: Annotated[
        Text,
        Option(
            metavar="V[,V...]", help="The values that mean no signal, or the word none or missing."
        ),
    ] = None,
    missing: Annotated[
        Text,
        Option(
            metavar="V[,V...]",
            help="The values that mean that nothing was measured. They are left out.",
        ),
    ] = None,
    cell_m: Annotated[Text, Option(metavar="D[,DY]", help="The size of a cell in metres.")] = None,
    origin: Annotated[
        Text,
        Option(
            metavar="X,Y",
            help="The centre of the south-west cell. For a file in degrees, the LAT,LON of (0, 0).",
        ),
    ] = None,
    gbs_xy: Annotated[
        list[str] | None,
        Option(
            metavar="X,Y",
            help="A station's position, as X,Y or LAT,LON. Repeat it for each station.",
        ),
    ] = None,
    variable: Annotated[
        Text, Option(metavar="A[,B...]", help="Which variables, sheets or bands hold the maps.")
    ] = None,
    columns: Annotated[
        Text,
        Option(
            metavar="ROLE=COLUMN,...",
            help="The roles of a table's columns, such as x=0,y=1,value=3 or"
            " value=RSRP,station=PCI.",
        ),
    ] = None,
    stations: Annotated[
        Text, Option(metavar="ID[,ID...]", help="Which stations to keep, in order.")
    ] = None,
    heights: Annotated[
        Path | None, Option(metavar="FILE", help="A file of roof heights, or a building mask.")
    ] = None,
    heights_variable: Annotated[
        Text, Option(help="The variable of that file that holds the heights.")
    ] = None,
    ground_m: Annotated[
        Text,
        Option(
            metavar="H|FILE",
            help="The ground's height above sea level, to subtract from heights that include it.",
        ),
    ] = None,
    gaps: Annotated[
        Text,
        Option(help="How to treat large gaps without values: silent (no signal), fill or no-fly."),
    ] = None,
    crs: o.Crs = None,
    altitude_m: Annotated[float | None, Option(help="The flight altitude.")] = None,
    gbs_height_m: Annotated[float | None, Option(help="The stations' height.")] = None,
    interpolate: Annotated[
        Text, Option(help="How to interpolate scattered samples: nearest, idw or kriging.")
    ] = None,
    axes: Annotated[
        Text,
        Option(
            help="The order of an array's axes: yx or xy, with k for stations and z for"
            " altitudes, as in kzyx."
        ),
    ] = None,
    first_row: Annotated[
        Text, Option(help="The edge at which an array's first row lies: south or north.")
    ] = None,
    db_range: Annotated[
        Text,
        Option(
            metavar="BLACK,WHITE", help="The gains in dB that black and white stand for in a PNG."
        ),
    ] = None,
    height_range_m: Annotated[
        Text,
        Option(
            metavar="BLACK,WHITE",
            help="The heights that black and white stand for in a PNG, such as 60,0 if white is"
            " open ground.",
        ),
    ] = None,
    credit: Annotated[str, Option(help="The source of the data, which pictures show.")] = "",
    force: o.Force = False,
) -> None:
    """Make a scenario from your own maps or measurements."""
    _check_output(output, force)
    parsed: dict[str, Any] = {"gbs_xy": gbs_xy and o.pairs("--gbs-xy", gbs_xy)}
    numeric = {"tx_power_dbm": tx_power_dbm, "cell_m": cell_m, "origin": origin}
    numeric |= {"db_range": db_range, "height_range_m": height_range_m, "no_signal": no_signal}
    numeric |= {"missing": missing}
    if no_signal in ("none", "missing"):
        parsed["no_signal"] = numeric.pop("no_signal")
    for name in filter(numeric.get, numeric):
        parsed[name] = o.number_list(f"--{name.replace('_', '-')}", str(numeric[name]))
    for name, text in _given(variable=variable or None, stations=stations or None).items():
        parsed[name] = text.split(",")
    parsed |= {"unit": unit, "columns": columns, "heights": heights, "interpolate": interpolate}
    parsed |= {"altitude_m": altitude_m, "gbs_height_m": gbs_height_m, "credit": credit}
    parsed |= {"heights_variable": heights_variable, "gaps": gaps, "crs": crs}
    parsed |= radio
    try:
        parsed["ground_m"] = None if ground_m is None else float(ground_m)
    except ValueError:  # It is a file's name.
        parsed["ground_m"] = ground_m
    with spinner("Importing"):
        scenario = ckm_env.import_maps(
            files, axes=axes, first_row=first_row, name=output.stem, **parsed
        )
    _save(scenario, output)


def build(
    source: Annotated[
        str,
        Argument(
            help="A file of buildings (OpenStreetMap, GeoJSON, CityJSON, Shapefile or"
            " GeoPackage), or a recipe."
        ),
    ],
    output: o.OutputToml,
    radio: RadioOptions,
    centre: Annotated[
        Text,
        Option("--centre", "--center", metavar="LAT,LON", help="The centre of the square area."),
    ] = None,
    size_m: Annotated[
        float | None, Option(help="The side length of the square.  [default: 300]")
    ] = None,
    stations: Annotated[
        list[str] | None,
        Option(
            metavar="N|LAT,LON",
            help="The number of stations, or one station's position; repeat that for each."
            "  [default: 3]",
        ),
    ] = None,
    users: Annotated[
        Text,
        Option(
            metavar="N|FILE",
            help="Users' sites instead of stations: a number to draw in the streets, or a file.",
        ),
    ] = None,
    drop_unusable: Annotated[
        bool,
        Option(
            "--drop-unusable",
            help="Leave out the users that cannot be read, or are outside the square or indoors.",
        ),
    ] = False,
    model: Annotated[
        Text,
        Option(
            help="The propagation model: beams-scatter, beams, sionna or fast.  [default:"
            " beams-scatter, or the recipe's]"
        ),
    ] = None,
    altitude_m: Annotated[float | None, Option(help="The flight altitude.  [default: 50]")] = None,
    gbs_height_m: Annotated[
        float | None, Option(help="The stations' height.  [default: 2]")
    ] = None,
    cell_m: Annotated[float | None, Option(help="The size of a cell.  [default: 5]")] = None,
    frequency_hz: Annotated[
        float | None, Option(help="The carrier frequency.  [default: 2.4e9]")
    ] = None,
    default_height_m: Annotated[
        float | None,
        Option(help="The height of buildings that have none in the file.  [default: 12]"),
    ] = None,
    height_field: Annotated[Text, Option(help="The attribute that holds the heights.")] = None,
    height_unit: Annotated[
        Text, Option(help="The unit of that attribute: m, ft or levels.  [default: m]")
    ] = None,
    base_field: Annotated[
        Text,
        Option(
            help="The attribute that holds the base of each building, if heights are above sea"
            " level."
        ),
    ] = None,
    crs: o.Crs = None,
    layer: Annotated[
        Text, Option(help="The layer of a GeoPackage that holds the buildings.")
    ] = None,
    rays: Annotated[
        float | None,
        Option(
            min=1000,
            max=1e12,
            metavar="N",
            help="The number of rays per station, for sionna.  [default: 1e8]",
        ),
    ] = None,
    seed: Annotated[
        int | None,
        Option(
            min=0, metavar="N", help="The random seed of the stations' positions and of the rays."
        ),
    ] = None,
    credit: Annotated[
        Text, Option(help="The source of the buildings, which pictures show.")
    ] = None,
    sectors: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Give each station this many sectors with down-tilted antennas.  [default: none;"
            " 3 with --downtilt-deg or --elements]",
        ),
    ] = None,
    downtilt_deg: Annotated[
        float | None, Option(help="How far the sectors point below the horizon.  [default: 10]")
    ] = None,
    elements: Annotated[
        int | None,
        Option(metavar="N", help="The number of elements in a sector's antenna.  [default: 8]"),
    ] = None,
    force: o.Force = False,
) -> None:
    """Build a scenario from a city's buildings, or rebuild one from its recipe."""
    from ckm_env.cities import ANTENNAS_KEY, checked_antennas, rebuild

    _check_output(output, force)
    antennas = _given(sectors=sectors, downtilt_deg=downtilt_deg, elements=elements)
    checked_antennas(**antennas)  # Before the slow tracing.
    shared = _given(model=model, frequency_hz=frequency_hz, rays=rays and int(rays), seed=seed)
    city = _given(
        centre=centre and o.pair("--centre", centre), size_m=size_m, cell_m=cell_m, credit=credit
    )
    city |= _given(default_height_m=default_height_m, crs=crs, layer=layer)
    city |= _given(drop_unusable=drop_unusable or None)
    city |= _given(users=int(users) if users and users.lstrip("+-").isdecimal() else users)
    city |= _given(height_field=height_field, height_unit=height_unit, base_field=base_field)
    shared |= _given(altitude_m=altitude_m, gbs_height_m=gbs_height_m)
    count = (
        int(stations[0]) if stations and len(stations) == 1 and stations[0].isdecimal() else None
    )
    with progress_bar("Ray tracing") as progress:
        if source.lower().endswith(".toml") or source.lower() in bundled_names():
            if city or (stations and count is None):
                raise ValueError(
                    "a recipe fixes its area, buildings and stations;"
                    " edit them in a copy of its TOML file"
                )
            scenario = rebuild(source, progress, count, **shared, **antennas)
        elif centre is None:
            raise ValueError(
                "give --centre LAT,LON for a file of buildings, or a recipe:"
                f" a .toml file or one of {', '.join(bundled_names())}"
            )
        else:
            city |= _given(
                stations=o.pairs("--stations", stations) if stations and count is None else count
            )
            scenario = ckm_env.build_city(source, **city, **shared, progress=progress)
            if antennas:
                scenario = ckm_env.add_antennas(scenario, **antennas)
    sectors_each = scenario.source.get(ANTENNAS_KEY, {}).get("sectors", 1)
    for name, values in radio.items():
        if len(values) * sectors_each == scenario.num_stations:  # One value for each station.
            radio[name] = np.repeat(values, sectors_each)
    _save(ckm_env.EnvConfig(scenario=scenario, **radio).scenarios[0], output)


def scatter(
    source: Annotated[
        str, Argument(metavar="SCENARIO", help="A bundled name, or the path of a .toml file.")
    ],
    output: o.OutputToml,
    frequency_hz: Annotated[
        float | None, Option(help="The carrier frequency, if the scenario does not state it.")
    ] = None,
    force: o.Force = False,
) -> None:
    """Add scattered power to the shadows of ray-traced maps."""
    _check_output(output, force)
    _save(ckm_env.add_scattering(load_scenario(source), frequency_hz), output)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _check_output(output: Path, force: bool) -> None:
    check_destination(output)
    check_new(force, output, output.with_suffix(".npz"))


def _save(scenario: Scenario, output: Path) -> None:
    scenario.save(output)
    _describe(scenario)
    print_status(f"Wrote {output} and its maps. `ckm scenario show {output}` draws them.")


def _describe(scenario: Scenario) -> None:
    grid, source = scenario.grid, scenario.source
    facts = {
        "Scenario": scenario.name,
        "Made by": source.get("model"),
        "Shadows": source.get("scattering") and "with scattered power",
        "Antennas": _antennas_text(source.get("antennas")),
        "Read as": source.get("units") and ", ".join(map(str, np.ravel(source["units"]))),
        "Grid": f"{grid.nx} x {grid.ny} cells of {grid.dx_m:.4g} x {grid.dy_m:.4g} m;"
        f" x from {grid.west_m:.2f} to {grid.east_m:.2f},"
        f" y from {grid.south_m:.2f} to {grid.north_m:.2f}",
        "Origin": scenario.origin_latlon
        and "latitude {}, longitude {}".format(*scenario.origin_latlon),
        "Altitude": f"{scenario.altitude_m:g} m, with stations at {scenario.gbs_height_m:g} m",
        "No-fly": f"{1 - scenario.flyable.mean():.1%} of the cells",
        "Credit": scenario.credit,
    }
    print_result("".join(f"{name:9} {fact}\n" for name, fact in facts.items() if fact))
    rows, maps_db = [], scenario.gain_db[:, scenario.flyable]
    is_abridged = scenario.num_stations > MOST_SHOWN
    for k, gain_db in enumerate(maps_db[: FIRST_SHOWN if is_abridged else None]):
        place = (f"{value_m:.2f}" for value_m in scenario.gbs_xy[k])
        radio = (f"{values[k]:g}" for values in (scenario.power_dbm, scenario.noise_dbm))
        name = f"{k + 1} {_station_name(scenario, k)}".strip()
        rows.append([name, *place, *_gain_cells(gain_db), *radio])
    if is_abridged:
        place = (f"{axis_m.min():.0f} to {axis_m.max():.0f}" for axis_m in scenario.gbs_xy.T)
        radio = (values_text(values) for values in (scenario.power_dbm, scenario.noise_dbm))
        rows += [["..."], [f"All {scenario.num_stations:,}", *place, *_gain_cells(maps_db), *radio]]
    print_table(
        ["GBS", "x (m)", "y (m)", "Gain (dB)", "No signal", "Power (dBm)", "Noise (dBm)"], rows
    )
    for note in np.ravel(source.get("notes", [])):
        print_result(f"- {note}")


def _antennas_text(antennas: object) -> str:
    if not isinstance(antennas, dict):
        return ""
    return ", ".join(f"{name} = {value}" for name, value in antennas.items())


def _gain_cells(gain_db: np.ndarray) -> list[str]:
    heard_db = gain_db[np.isfinite(gain_db)]
    span = f"{heard_db.min():.1f} to {heard_db.max():.1f}" if heard_db.size else "none"
    return [span, f"{1 - heard_db.size / gain_db.size:.1%}"]


def _station_name(scenario: Scenario, k: int) -> str:
    """Return the name that an import gave to the station at this position."""
    listed = scenario.source.get("stations")
    entries = [one for one in listed if isinstance(one, dict)] if isinstance(listed, list) else []
    at_m = scenario.gbs_xy[k].tolist()
    here = [one for one in entries[k : k + 1] + entries if one.get("at_m") == at_m]
    return str(here[0].get("name", "")) if here and len(entries) > 1 else ""


add_command(app, list_bundled, "list")
add_command(app, show)
add_command(app, import_files, "import")
add_command(app, build)
add_command(app, scatter)
