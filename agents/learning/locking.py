"""One writer at a time in the folder of a run or a study."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ckm_env.support import require

LOCK = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, or refuse at once. The system lets go of it however the process ends."""
    filelock = require("filelock", "train")
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(
            f"{folder} is in use by a training that is still running; stop that,"
            " or choose another folder"
        ) from None
    try:
        yield
    finally:
        lock.release()
