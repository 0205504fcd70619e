"""What importing costs: large tables against numpy.loadtxt, Kriging, and OpenStreetMap files.

python benchmarks/importing.py
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from timing import header, interleaved, row

from ckm_env import build_city, import_maps

rng = np.random.default_rng(0)


def write_table(path, points_m):
    gain_db = -90 + 10 * np.sin(points_m[:, 0] / 50) + rng.normal(0, 3, len(points_m))
    np.savetxt(path, np.c_[points_m, gain_db], "%.3f", ",", header="x,y,gain_db", comments="")
    return path


def write_grid(path, nx, ny):
    return write_table(path, 5.0 * np.stack(np.meshgrid(range(nx), range(ny)), -1).reshape(-1, 2))


def write_city(path, count):
    corners = [(0, 0), (2, 0), (2, 2), (0, 2)]
    places = [(n // 100 * 4 + i, n % 100 * 4 + j) for n in range(count) for i, j in corners]
    nodes = (
        f'<node id="{n + 1}" lat="{i / 1e4}" lon="{j / 1e4}"/>' for n, (i, j) in enumerate(places)
    )
    refs = ("".join(f'<nd ref="{4 * n + c}"/>' for c in (1, 2, 3, 4, 1)) for n in range(count))
    ways = (f'<way id="{n + 1}">{nd}<tag k="building" v="yes"/></way>' for n, nd in enumerate(refs))
    path.write_text("\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"]))
    return path


def ratio(what, ours, peer):
    seconds = interleaved(ours, peer, rounds=5)
    row(
        what,
        f"{np.median(seconds[0]):.2f} s, {np.median(seconds[0] / seconds[1]):.1f} times",
    )


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    large, small = write_grid(folder / "large", 1000, 1000), write_grid(folder / "small", 1000, 100)
    header("Import", "Measured")
    ratio(
        "A million rows, against `numpy.loadtxt`",
        lambda: import_maps(large, gbs_xy=(0, 0)),
        lambda: np.loadtxt(large, delimiter=",", skiprows=1),
    )
    ratio(
        "A million rows, against 100,000",
        lambda: import_maps(large, gbs_xy=(0, 0)),
        lambda: import_maps(small, gbs_xy=(0, 0)),
    )
    town, city = write_city(folder / "town", 2000), write_city(folder / "city", 20_000)
    ratio(
        "20,000 buildings, against 2,000",
        lambda: build_city(city, (0.004, 0.02)),
        lambda: build_city(town, (0.004, 0.02)),
    )
    samples = write_table(folder / "samples", rng.uniform(0, 995, (50_000, 2)))
    tracemalloc.start()
    began = time.perf_counter()
    import_maps(samples, gbs_xy=(0, 0), interpolate="kriging", cell_m=5)
    cost = f"{time.perf_counter() - began:.1f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
    row("Kriging 50,000 samples to 200 x 200, with cross-validation", cost)
