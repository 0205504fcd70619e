"""Running a study's jobs on any ``concurrent.futures`` executor, local or Dask.

A run travels to its worker and back as the bytes of its files, so no disk is shared. It trains in
a process of its own, so neither a crash nor SB3's global seeding reaches another run.
"""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ckm_env.envs import MissionConfig
from ckm_env.storage import atomic
from ckm_env.support import Progress, require, silent, usable_cores

from ..policies.learned.config import TrainingConfig
from ..policies.learned.run import LOCK, RECORD, Run, locked
from .study import Job

Files = dict[str, bytes]
CONNECT_TIMEOUT_S = 10
POLL_S = 0.5
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class LocalExecutor(ThreadPoolExecutor):
    """Threads that each wait for a training's process, and stop it when the study ends."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.closing = threading.Event()


@contextmanager
def open_executor(cluster: str | None = None, workers: int | None = None) -> Iterator[Executor]:
    """Yield an executor on this machine's cores, or on the Dask scheduler at ``cluster``."""
    if cluster is None:
        require("stable_baselines3", "train")
        executor = LocalExecutor(workers or usable_cores())
        try:
            yield executor
        finally:
            executor.closing.set()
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
                f"{run.folder} was trained with other settings or maps ({run.command});"
                " choose another output folder"
            )
        if run is None or not run.finished:
            waiting.append(job)
    return waiting


def run_jobs(
    jobs: list[Job],
    folder: Path,
    executor: Executor,
    progress: Progress = silent,
    code_folder: Path = Path(),
) -> dict[Path, str]:
    """Store each run as it comes back, and return why any failed.

    The module of a ``reward_fn``, of an SB3 class or of a mission may be in ``code_folder``.
    """
    futures, failures = {}, {}
    is_unwanted = executor.closing.is_set if isinstance(executor, LocalExecutor) else _is_cancelled
    for job in jobs:
        with tempfile.TemporaryDirectory() as scratch:
            Run.create(Path(scratch), job.training)
            files = _packed(Path(scratch))
        code = _code_arguments(job.training, code_folder)
        futures[executor.submit(train_elsewhere, files, is_unwanted, *code)] = job
    progress(0, len(jobs) or 1)
    for done, future in enumerate(as_completed(futures), 1):
        try:
            files, place = future.result(), folder / futures[future].place
            with locked(place):
                _unpack(files, place)
                Run.open(place).save()  # Its command names the folder that it is in.
        except Exception as error:
            failures[futures[future].place] = str(error)
        progress(done, len(jobs))
    return failures


def _code_arguments(training: TrainingConfig, code_folder: Path) -> list[str]:
    """Return the arguments that tell a child process which of the user's code to import."""
    module = training.env.module if isinstance(training.env, MissionConfig) else None
    if training.reward_fn is None and module is None and not training.is_customised:
        return []
    return [training.reward_fn or "", str(code_folder.resolve()), module or ""]


def train_elsewhere(files: Files, is_unwanted: Callable[[], bool], *code: str) -> Files:
    """Train a packed run in a new process, and return it packed, without its checkpoints.

    ``code`` is the name of any ``reward_fn``, a folder of the user's modules, and the module of any
    mission.
    """
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as log:
        _unpack(files, Path(scratch))
        command = [sys.executable, "-P", "-m", f"{__package__}.child", scratch, *code]
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        # The child stops when the lock is released. Only then does the stack wait for it.
        with ExitStack() as stack, locked(Path(scratch)):
            child = subprocess.Popen(command, env=os.environ | ONE_THREAD, **streams)
            stack.enter_context(child)
            while child.returncode is None and not is_unwanted():
                with suppress(subprocess.TimeoutExpired):
                    child.wait(POLL_S)
        if child.returncode:
            log.seek(0)
            last_words = log.read().decode(errors="replace").splitlines()[-1:]
            raise RuntimeError(f"exit status {child.returncode}: {' '.join(last_words)}")
        trained = _packed(Path(scratch))
        return {name: data for name, data in trained.items() if "checkpoints/" not in name}


def _is_cancelled() -> bool:
    """Return whether this thread's Dask task has lost its client. Dask does not stop it."""
    try:
        worker = require("distributed", "cluster").get_worker()
    except (ImportError, ValueError):  # Another kind of executor.
        return False
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


def _packed(folder: Path) -> Files:
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != LOCK)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _unpack(files: Files, folder: Path) -> None:
    """Write the files. The record is last, since it marks the run as complete."""
    for name in sorted(files, key=RECORD.__eq__):
        if not (folder / name).resolve().is_relative_to(folder.resolve()):
            raise ValueError(f"a worker returned a file outside the run: {name!r}")
        with atomic(folder / name) as scratch:
            scratch.write_bytes(files[name])
