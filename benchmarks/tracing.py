"""The built-in tracer against Sionna RT on real squares, and the cost of RandomCity-v1.

    python benchmarks/tracing.py BUILDINGS_FOLDER TRACES_FOLDER [OTHER_SIONNA_SCENARIO.toml...]

BUILDINGS_FOLDER holds the files of SQUARES, as docs/tracing.md says. Sionna's maps are kept in
TRACES_FOLDER, since they take half an hour; one square is traced every time, for the speed. It
needs the raytrace extra, and writes docs/images/tracing.png.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
from timing import PEAK_MB, header, interleaved, row, step_time_ratios

from ckm_agents import solve
from ckm_agents.reports.figures import new_figure, save_figure
from ckm_env import EnvView, build_city, load_scenario
from ckm_env.cities import rebuild
from ckm_env.cities.footprints import corners_of, parse_buildings
from ckm_env.propagation.scattering import free_space, ranges_m
from ckm_env.radio.units import to_db

SHANGHAI, BERLIN = "shanghai/lujiazui.osm", "berlin/berlin.osm"
SQUARES = {
    "shanghai": (SHANGHAI, (31.22829, 121.49379), {}),
    "berlin": (BERLIN, (52.5029, 13.4133), {}),
    "espoo": ("espoo/espoo.osm", (60.2160, 24.8070), {"frequency_hz": 28e9, "altitude_m": 80}),
    "utrecht": (
        "utrecht/buildings.geojson",
        (52.1041, 5.1160),
        {"frequency_hz": 3.5e9, "altitude_m": 35, "gbs_height_m": 10},
    ),
    "towers": (SHANGHAI, (31.2365, 121.5015), {"frequency_hz": 5.8e9, "altitude_m": 120}),
    "roofs": (
        BERLIN,
        (52.5029, 13.4133),
        {"frequency_hz": 1.8e9, "altitude_m": 60, "gbs_height_m": 20, "seed": 3},
    ),
    "km": (SHANGHAI, (31.2330, 121.4990), {"size_m": 1000, "altitude_m": 80}),
    "street": (BERLIN, (52.5029, 13.4133), {"altitude_m": 2, "gbs_height_m": 30}),
}
FLOOR_DB = -150
LIT_DB = 6  # A lit cell is at most this far under free space.
V0, V1 = "ckm_env/RandomCity-v0", "ckm_env/RandomCity-v1"
MEASURED = """import time, gymnasium, ckm_env
from ckm_env.cities import rebuild
began = time.perf_counter()
{work}
peak_mb = {peak_mb}
print(f"{{time.perf_counter() - began:.1f}} s, {{peak_mb:.0f}} MB")"""


def traced_squares(buildings, traces):
    for name, (file, centre, options) in SQUARES.items():
        if not (path := traces / f"{name}.toml").exists():
            build_city(buildings / file, centre, model="sionna", **options).save(path)
        yield path


def rmse_db(true, estimate):
    errors_db = estimate.gain_db.clip(FLOOR_DB) - true.gain_db.clip(FLOOR_DB)
    return np.sqrt(np.mean(errors_db[:, true.flyable] ** 2))


def lit_rmse_db(true, estimate):
    free_db = to_db(free_space(ranges_m(true), true.source["frequency_hz"]))
    lit = true.flyable & (true.gain_db >= free_db - LIT_DB)
    return np.sqrt(np.mean((estimate.gain_db[lit] - true.gain_db[lit]) ** 2))


def kept(true, estimate, count):
    """Return the share of the true optimum that solving on the estimate keeps, over all subsets."""
    shares = []
    for stations in itertools.combinations(range(true.num_stations), count):
        found = solve(estimate.select(stations), "exhaustive").positions
        subset = true.select(stations)
        shares.append(subset.sum_rate(found) / solve(subset, "exhaustive").sum_rate)
    return np.mean(shares)


def accuracy(paths):
    header(
        "Square",
        "Walls",
        "GHz",
        "Altitude, stations (m)",
        "RMSE (dB)",
        "Kept, K = 2",
        "K = 3",
        "`fast`: RMSE",
        "K = 2",
        "K = 3",
        "`beams-scatter`: RMSE in lit cells",
    )
    all_kept = []
    for path in paths:
        true, cells = load_scenario(path), []
        for estimate in (rebuild(path, model=model) for model in ("beams", "fast")):
            all_kept.append([kept(true, estimate, count) for count in (2, 3)])
            cells += [f"{rmse_db(true, estimate):.2f}", *(f"{share:.1%}" for share in all_kept[-1])]
        cells.append(f"{lit_rmse_db(true, rebuild(path, model='beams-scatter')):.2f}")
        walls = len(corners_of(parse_buildings(true.source["buildings"])))
        heights = f"{true.altitude_m:g}, {true.gbs_height_m:g}"
        row(Path(path).stem, walls, f"{true.source['frequency_hz'] / 1e9:g}", heights, *cells)
    ours, fast = ([f"{share:.1%}" for share in np.mean(all_kept[n::2], axis=0)] for n in (0, 1))
    row("Mean", "", "", "", "", *ours, "", *fast, "")


def draw():
    """Draw the bundled city, whose buildings are our own to show."""
    maps = {"Sionna RT": load_scenario("paper")}
    maps |= {model: rebuild("paper", model=model) for model in ("beams", "fast")}
    figure, panels = new_figure(3, size=(3.4, 3.7), sharey=True)
    for axes, (name, city) in zip(panels, maps.items(), strict=True):
        place = {"origin": "lower", "extent": city.grid.edges_m}
        image = axes.imshow(city.gain_db[1], vmin=-135, vmax=-70, **place)
        for outline, _ in parse_buildings(city.source["buildings"]):
            axes.plot(*outline.exterior.xy, color="black", linewidth=0.6)
        axes.plot(*city.gbs_xy[1], "D", color="#D55E00", markeredgecolor="white")
        axes.set(title=name, xlabel="x, east (m)")
        axes.grid(False)
    panels[0].set_ylabel("y, north (m)")
    figure.colorbar(image, ax=panels, label="Channel gain (dB)", shrink=0.8)
    save_figure(figure, Path(__file__).parents[1] / "docs/images/tracing", (".png",))


def in_a_process(statement):
    script = MEASURED.format(work=statement, peak_mb=PEAK_MB)
    return subprocess.check_output([sys.executable, "-c", script], text=True).strip()


def tracer_costs(traces):
    dense, small, large = (traces / f"{name}.toml" for name in ("berlin", "shanghai", "km"))
    began = time.perf_counter()
    rebuild(dense)
    sionna_s = time.perf_counter() - began
    builders = [lambda path=path: rebuild(path, model="beams") for path in (dense, small, large)]
    dense_s, small_s, large_s = np.median(interleaved(*builders, rounds=7), axis=1)
    against = f"{dense_s:.3f} s against {sionna_s:.0f} s: {sionna_s / dense_s:,.0f} times as fast"
    row("Three stations in `berlin`, against Sionna", against)
    row("1 km against 300 m of Shanghai", f"{large_s:.2f} s: {large_s / small_s:.1f} times")
    ratios = []
    for name in SQUARES:
        path = traces / f"{name}.toml"
        builders = [partial(rebuild, path, model=model) for model in ("beams-scatter", "beams")]
        scatter_s, beams_s = interleaved(*builders)
        ratios.append(np.median(scatter_s / beams_s))
    row("`beams-scatter` against `beams`", f"{min(ratios):.2f} to {max(ratios):.2f} times")
    row("1 km, in a new process", in_a_process(f"rebuild({str(large)!r}, model='beams')"))


def city_costs():
    thousand = f"gymnasium.make({V1!r}, num_cities=1000)"
    gymnasium.make(V1, num_cities=1, first_city=5000)  # Compiling is no part of it.
    row("1000 cities, K = 3", in_a_process(thousand))
    row("The same from the cache", in_a_process(thousand))
    for what, ratio in step_time_ratios(V1, V0):
        row(f"Steps a second against v0, {what}", f"{1 / ratio:.2f}")
    shares = [
        solve(city, "hover").sum_rate / solve(city, "exhaustive").sum_rate
        for city in EnvView(gymnasium.make(V1, num_cities=1000)).scenarios
    ]
    row("What hovering keeps of the optimum", f"{np.mean(shares):.1%}")


def main(buildings, traces, *others):
    accuracy(["paper", *traced_squares(Path(buildings), Path(traces)), *others])
    draw()
    print()
    header("Cost", "Measured")
    tracer_costs(Path(traces))
    with tempfile.TemporaryDirectory() as cache:
        os.environ["CKM_CACHE_DIR"] = cache
        city_costs()


if __name__ == "__main__":
    main(*sys.argv[1:])
