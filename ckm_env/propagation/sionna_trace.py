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

from ..support.errors import ScenarioError, missing_extra
from ..support.reporting import Progress

WORKER = Path(__file__).with_name("sionna_worker.py")
CONCRETE_GHZ = ((1, 100), (110, 330))  # Where Sionna defines it.
LLVM_ADVICE = (
    "On a CPU, Sionna RT needs a recent LLVM, and aborts with LLVM 14 or 15. On Debian or Ubuntu,"
    " run `apt-get install libllvm19` and set DRJIT_LIBLLVM_PATH to its libLLVM-19.so."
)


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
    """Refuse a frequency at which Sionna does not define concrete."""
    if not any(low <= frequency_hz / 1e9 <= high for low, high in CONCRETE_GHZ):
        spans = " and ".join(f"{low} to {high}" for low, high in CONCRETE_GHZ)
        raise ScenarioError(
            f"the sionna model supports {spans} GHz, where its concrete is defined, not"
            f" {frequency_hz / 1e9:g} GHz"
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
            from .sionna_scene import write_scene  # It needs shapely, as the buildings do.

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
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace"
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
        has_crashed = worker.returncode != 1  # An error in Python gives 1 on every system.
        advice = f" {LLVM_ADVICE}" if has_crashed or "LLVM" in last_words.upper() else ""
        raise ScenarioError(f"the ray tracer stopped: {last_words or worker.returncode}.{advice}")


def _has_sionna() -> bool:
    return importlib.util.find_spec("sionna") is not None


def _recent_llvm() -> str | None:
    return ctypes.util.find_library("LLVM-19")
