"""Running a study's jobs on any ``concurrent.futures`` executor, local or Dask.

A run travels to its worker and back as the bytes of its files, so no disk is shared. It trains in
a process of its own, so neither a crash nor SB3's global seeding reaches another run.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path

from ckm_env.storage import atomic
from ckm_env.support import Progress, require, silent, usable_cores

from ..policies.run_folder import RECORD
from .run import Run
from .study import Job

Files = dict[str, bytes]
CONNECT_TIMEOUT_S = 10
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def open_executor(cluster: str | None = None, workers: int | None = None) -> Iterator[Executor]:
    """Yield an executor on this machine's cores, or on the Dask scheduler at ``cluster``."""
    if cluster is None:
        require("stable_baselines3", "train")
        executor = ThreadPoolExecutor(workers or usable_cores())
        try:
            yield executor
        finally:
            executor.shutdown(cancel_futures=True)
    else:
        client = require("distributed", "cluster").Client(
            cluster, timeout=CONNECT_TIMEOUT_S, set_as_default=False
        )
        with client:
            yield client.get_executor(pure=False)


def unfinished(jobs: list[Job], folder: Path) -> list[Job]:
    """Return the jobs still to do, having refused a folder that holds another study's runs."""
    waiting = []
    for job in jobs:
        run = Run.open(folder / job.place) if (folder / job.place / RECORD).exists() else None
        if run is not None and run.training != job.training:
            raise ValueError(
                f"{run.folder} was trained with other settings or maps ({run.training.command});"
                " choose another output folder"
            )
        if run is None or not run.finished:
            waiting.append(job)
    return waiting


def run_jobs(
    jobs: list[Job], folder: Path, executor: Executor, progress: Progress = silent
) -> dict[Path, str]:
    """Store each run as it comes back, and return why any failed."""
    futures, failures = {}, {}
    for job in jobs:
        with tempfile.TemporaryDirectory() as scratch:
            Run.create(Path(scratch), job.task, job.training)
            futures[executor.submit(train_elsewhere, _packed(Path(scratch)))] = job
    progress(0, len(jobs) or 1)
    for done, future in enumerate(as_completed(futures), 1):
        try:
            _unpack(future.result(), folder / futures[future].place)
        except Exception as error:
            failures[futures[future].place] = str(error)
        progress(done, len(jobs))
    return failures


def train_elsewhere(files: Files) -> Files:
    """Train a packed run in a new process, and return it packed, without its checkpoints."""
    with tempfile.TemporaryDirectory() as scratch:
        _unpack(files, Path(scratch))
        command = [sys.executable, "-P", "-m", "ckm_agents", "train", "--resume", "-o", scratch]
        ended = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD)
        if ended.returncode:
            raise RuntimeError(
                f"exit status {ended.returncode}: {' '.join(ended.stderr.splitlines()[-1:])}"
            )
        return {
            name: data
            for name, data in _packed(Path(scratch)).items()
            if "checkpoints/" not in name
        }


def _packed(folder: Path) -> Files:
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _unpack(files: Files, folder: Path) -> None:
    for name in sorted(
        files, key=RECORD.__eq__
    ):  # The record goes last: it marks the run as whole.
        if not (folder / name).resolve().is_relative_to(folder.resolve()):
            raise ValueError(f"a worker returned a file outside the run: {name!r}")
        with atomic(folder / name) as scratch:
            scratch.write_bytes(files[name])
