"""Writing a file, or a set of files, either completely or not at all."""

import errno
import os
import re
import secrets
import shutil
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .locks import made_if_used, try_lock
from .reading import PathLike

RETRY_WAITS_S = (0.01, 0.05, 0.2, 0.5)
TEMPORARY_NAME = re.compile(r"\.[0-9a-f]{12}\.(part|old|lock|ready)(\..+)?")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces ``path`` if the block succeeds, or else is deleted."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        _replace(scratch, path)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(scratch)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def together(folder: Path, last: str = "") -> Iterator[Path]:
    """Yield a temporary folder whose files move into ``folder`` when all of them are written.

    If one of them cannot be moved, the old files are put back. The file named ``last`` moves last.
    If the process is killed while they move, ``recover`` moves the rest.
    """
    scratch = folder / f".{secrets.token_hex(6)}.part"
    recover(folder)
    with made_if_used(folder), try_lock(scratch.with_suffix(".lock")):
        try:
            scratch.mkdir(parents=True)
            yield scratch
            names = sorted(sorted(path.name for path in scratch.iterdir()), key=last.__eq__)
            for name in names:
                if (folder / name).is_dir():
                    raise ValueError(f"{folder / name} is a folder, so no file can have that name")
            _move_all(names, scratch, folder)
        except OSError as error:
            if error.errno is None or not Path(error.filename or scratch).is_relative_to(scratch):
                raise
            meant = folder / Path(error.filename or scratch).relative_to(scratch)
            raise OSError(error.errno, error.strerror, str(meant)) from None
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def recover(folder: Path) -> None:
    """Put right each set of files in a folder whose process was killed while it saved them.

    A set whose files were all written is completed. Otherwise the old files stay, or come back.
    """
    for scratch in filter(is_temporary, sorted(folder.glob(".*.part"))):
        with try_lock(scratch.with_suffix(".lock")) as is_abandoned:
            if is_abandoned and scratch.is_dir() and not scratch.is_symlink():
                _recover_set(scratch, folder)


def is_temporary(path: Path) -> bool:
    """Return whether a file or a folder has a name that this module gives while it saves."""
    return bool(TEMPORARY_NAME.fullmatch(path.name))


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def _move_all(names: list[str], scratch: Path, folder: Path) -> None:
    """Move the named files into ``folder``, and undo that unless the last one arrives too."""
    ready = scratch.with_suffix(".ready")  # While it exists, the new files are to be kept.
    copies = {
        name: scratch.with_name(f"{scratch.stem}.old.{name}")
        for name in names[:-1]
        if (folder / name).exists()
    }
    try:
        for name, copy in copies.items():
            shutil.copy2(folder / name, copy)
        ready.touch()
        for name in names:
            _replace(scratch / name, folder / name)
    finally:
        ready.unlink(missing_ok=True)
        moved = [name for name in names if not (scratch / name).exists()]
        if moved != names:
            for name in moved:
                _restore(folder / name, copies.get(name))
        for copy in copies.values():
            with suppress(OSError):
                copy.unlink()


def _recover_set(scratch: Path, folder: Path) -> None:
    ready, prefix = scratch.with_suffix(".ready"), f"{scratch.stem}.old."
    waiting, changed = {path.name for path in scratch.iterdir()}, []
    copies = {path.name.removeprefix(prefix): path for path in folder.glob(f"{prefix}*")}
    if ready.exists():
        outcome, changed = "completed", sorted(waiting)
        for name in changed:
            _replace(scratch / name, folder / name)
    elif waiting:
        outcome, changed = "undone", sorted(copies.keys() - waiting)
        for name in changed:
            _replace(copies[name], folder / name)
    for path in (*copies.values(), ready):
        path.unlink(missing_ok=True)
    shutil.rmtree(scratch, ignore_errors=True)
    if changed:
        warnings.warn(
            f"an earlier save in {folder} was interrupted, so its files did not belong together."
            f" It has now been {outcome}, which changed {', '.join(changed)}",
            stacklevel=3,
        )


def _restore(path: Path, copy: Path | None) -> None:
    """Put the old file back, or delete the new one if there was no old one."""
    if copy is None:
        path.unlink()
        return
    try:
        _replace(copy, path)
    except OSError as error:
        raise OSError(
            f"saving failed, and the old {path} could not be put back ({error.strerror});"
            f" it is kept as {copy}"
        ) from None


def _replace(source: Path, target: Path) -> None:
    """Replace a file. Windows refuses that while any program has it open.

    Virus scanners and search indexers open new files for a moment, so a refusal is tried again.
    """
    for wait_s in RETRY_WAITS_S:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(wait_s)
    try:
        os.replace(source, target)
    except PermissionError as error:
        cause = f"{error.strerror or error} (if another program has this file open, close it there)"
        raise PermissionError(errno.EACCES, cause, str(target)) from None
