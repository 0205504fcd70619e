"""Locks between processes. The system releases a lock however its process ends."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def try_lock(path: Path) -> Iterator[bool | None]:
    """Lock a file, and yield True; or False if another holds it; or None if no lock is possible.

    Some network drives have no locks. The file is deleted when the lock is released.
    """
    import filelock  # Slow to import, and no step needs it.

    lock = filelock.FileLock(path)
    try:
        lock.acquire(blocking=False)
        # Its last holder may have deleted the file just now, and another may have made it again.
        is_mine: bool | None = path.exists()
    except filelock.Timeout:
        is_mine = False
    except (OSError, NotImplementedError):
        is_mine = None
    try:
        yield is_mine
    finally:
        if is_mine is not False:
            with suppress(OSError):
                path.unlink()
        lock.release()


@contextmanager
def sole_writer(path: Path | None) -> Iterator[None]:
    """Refuse at once if another process is producing this file, whose rows would then be lost."""
    if path is None:
        yield
        return
    lock_path = path.with_name(f".{path.name}.lock")
    with made_if_used(path.parent), try_lock(lock_path) as is_mine:
        if is_mine is False:
            raise ValueError(
                f"{path} is being written by another command that is still running; wait until it"
                " ends, or choose another folder"
            )
        yield


@contextmanager
def made_if_used(folder: Path) -> Iterator[None]:
    """Make a folder and its parents. Afterwards, remove those that are new and still empty."""
    new = [one for one in (folder, *folder.parents) if not one.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        with suppress(OSError):
            for one in new:
                one.rmdir()
