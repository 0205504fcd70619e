"""Ray tracing with Sionna RT, which runs in a process of its own."""

import ctypes.util
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..support.errors import ScenarioError, missing_extra
from ..support.reporting import Progress

WORKER = Path(__file__).with_name("sionna_worker.py")
CONCRETE_GHZ = ((1, 100), (110, 330))  # Where Sionna defines it.
LLVM_ADVICE = (
    "On a CPU, Sionna RT needs a recent LLVM, and aborts with LLVM 14 or 15. On Debian or Ubuntu,"
    " run `apt-get install libllvm19` and set DRJIT_LIBLLVM_PATH to its libLLVM-19.so."
)
GROUND_MARGIN_M = 300.0

SCENE_XML = """<scene version="2.1.0">
  <bsdf type="itu-radio-material" id="concrete">
    <string name="type" value="concrete"/>
    <float name="thickness" value="0.3"/>
  </bsdf>
  <shape type="ply" id="city">
    <string name="filename" value="city.ply"/>
    <boolean name="face_normals" value="true"/>
    <ref id="concrete" name="bsdf"/>
  </shape>
</scene>
"""


class TraceRequest(NamedTuple):
    """What to trace. The worker reads it as JSON."""

    scene: str  # One of Sionna's own, or empty for the buildings that come with the job.
    stations_m: list  # (K, 3)
    centre_m: list  # Of the map: x, y and the altitude.
    cells: tuple[int, int]
    cell_m: float
    frequency_hz: float
    rays: int
    max_depth: int
    seed: int
    roof_x_m: list  # Where to sample the roofs.
    roof_y_m: list


def check_frequency(frequency_hz: float) -> None:
    """Refuse a frequency at which Sionna has no concrete."""
    if not any(low <= frequency_hz / 1e9 <= high for low, high in CONCRETE_GHZ):
        spans = " and ".join(f"{low} to {high}" for low, high in CONCRETE_GHZ)
        raise ScenarioError(
            f"the sionna model takes {spans} GHz, where its concrete is defined,"
            f" not {frequency_hz / 1e9:g} GHz"
        )


def trace(
    job: TraceRequest, buildings: Sequence[Any], progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return the stations' linear gains, (K, ny, nx), and the sampled roof heights."""
    if not _has_sionna():
        raise missing_extra("sionna-rt", "raytrace")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "job.json").write_text(json.dumps(job._asdict()))
        if buildings:
            from .sionna_trace import write_scene  # It needs shapely, as the buildings do.

            write_scene(buildings, folder)
        _run_worker(folder, progress)
        with np.load(folder / "result.npz") as result:
            return result["gain"], result["roofs_m"]


def _run_worker(folder: Path, progress: Progress) -> None:
    environment = dict(os.environ)
    if "DRJIT_LIBLLVM_PATH" not in environment and (library := _recent_llvm()):
        environment["DRJIT_LIBLLVM_PATH"] = library
    command = [sys.executable, "-P", str(WORKER), str(folder)]
    last_words = ""
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as worker:
        try:
            for line in worker.stdout or ():
                if report := re.fullmatch(r"(\d+)/(\d+)\n", line):
                    progress(int(report[1]), int(report[2]))
                else:
                    last_words = line.strip() or last_words
        except BaseException:
            worker.kill()
            raise
    if worker.returncode:
        advice = f" {LLVM_ADVICE}" if worker.returncode < 0 or "LLVM" in last_words.upper() else ""
        raise ScenarioError(f"the ray tracer stopped: {last_words or worker.returncode}.{advice}")


def _has_sionna() -> bool:
    return importlib.util.find_spec("sionna") is not None


def _recent_llvm() -> str | None:
    return ctypes.util.find_library("LLVM-19")


def write_scene(buildings: Sequence[tuple[shapely.Polygon, float]], folder: Path) -> None:
    """Write ``scene.xml`` and its mesh into ``folder``, from outlines and their heights."""
    outlines = [outline for outline, _ in buildings]
    ground = shapely.box(*shapely.total_bounds(outlines)).buffer(
        GROUND_MARGIN_M, join_style="mitre"
    )
    triangles = _flat(ground, 0.0)
    for outline, height_m in buildings:
        triangles += _flat(outline, height_m) + _walls(outline, height_m)
    # Sionna diffracts only at an edge whose two faces share their vertices.
    vertices, faces = np.unique(np.reshape(triangles, (-1, 3)), axis=0, return_inverse=True)
    lines = ["ply", "format ascii 1.0", f"element vertex {len(vertices)}"]
    lines += [f"property float {axis}" for axis in "xyz"]
    lines += [f"element face {len(triangles)}", "property list uchar int vertex_indices"]
    lines += ["end_header", *(f"{x} {y} {z}" for x, y, z in vertices)]
    lines += [f"3 {a} {b} {c}" for a, b, c in faces.reshape(-1, 3)]
    (folder / "city.ply").write_text("\n".join(lines) + "\n")
    (folder / "scene.xml").write_text(SCENE_XML)


def _flat(outline: shapely.Polygon, height_m: float) -> list:
    """Return upward-facing triangles that cover ``outline``."""
    pieces = shapely.orient_polygons(shapely.constrained_delaunay_triangles(outline).geoms)
    return [[(x, y, height_m) for x, y in piece.exterior.coords[:3]] for piece in pieces]


def _walls(outline: shapely.Polygon, top_m: float) -> list:
    """Return two outward-facing triangles per edge, courtyards included."""
    outline = shapely.orient_polygons(outline)
    triangles = []
    for ring in (outline.exterior, *outline.interiors):
        for a, b in zip(ring.coords[:-1], ring.coords[1:], strict=True):
            triangles.append([(*a, 0.0), (*b, 0.0), (*b, top_m)])
            triangles.append([(*a, 0.0), (*b, top_m), (*a, top_m)])
    return triangles
