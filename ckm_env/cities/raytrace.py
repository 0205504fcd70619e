"""Ray tracing a recipe with Sionna RT, and taming the noise of its maps."""

import ctypes.util
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

from ..errors import ScenarioError, missing_extra
from ..progress import Progress
from .recipe import ROOF_SAMPLES, Recipe

WORKER = Path(__file__).with_name("sionna_worker.py")
LLVM_ADVICE = (
    "On a CPU, Sionna RT needs a recent LLVM, and aborts with LLVM 14 or 15. On Debian or Ubuntu,"
    " run `apt-get install libllvm19` and set DRJIT_LIBLLVM_PATH to its libLLVM-19.so."
)


def trace(
    recipe: Recipe, stations_m: np.ndarray, altitude_m: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return the linear gains, (K, ny, nx), of (K, 3) stations, and the sampled roof heights."""
    if not _has_sionna():
        raise missing_extra("sionna-rt", "raytrace")
    (x, y), (roof_x, roof_y) = recipe.axes(), recipe.axes(ROOF_SAMPLES)
    job = vars(recipe) | {
        "centre_m": [x.mean(), y.mean(), altitude_m],
        # Sionna rounds the number of cells up, in float32.
        "size_m": [(count - 0.01) * recipe.cell_m for count in recipe.cells],
        "stations_m": stations_m.tolist(),
        "roof_x_m": roof_x.tolist(),
        "roof_y_m": roof_y.tolist(),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "job.json").write_text(json.dumps(job))
        if buildings := recipe.footprints():
            from .mesh import write_scene  # It needs shapely, which footprints() has checked for.

            write_scene(buildings, folder)
        _run_worker(folder, progress)
        with np.load(folder / "result.npz") as result:
            return result["gain"], result["roofs_m"]


def local_mean(gain: np.ndarray, flyable: np.ndarray, sigma_cells: float) -> np.ndarray:
    """Return the Gaussian mean of linear gain over flyable cells; no-fly cells get no signal.

    A cell in deep shadow may catch no ray by chance, and would then pass for a place that
    causes no interference.
    """
    weight = ndimage.gaussian_filter(flyable.astype(float), sigma_cells, mode="constant")
    total = ndimage.gaussian_filter(gain * flyable, (0, sigma_cells, sigma_cells), mode="constant")
    return np.divide(total, weight, out=np.zeros_like(total), where=flyable)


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
