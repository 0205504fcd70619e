"""Writing a file, or a set of files, either completely or not at all."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .reading import PathLike

RETRY_WAITS_S = (0.01, 0.05, 0.2, 0.5)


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
    """
    is_new = not folder.exists()
    scratch = folder / f".{secrets.token_hex(6)}.part"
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
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # This succeeds only if it is still empty.


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def _move_all(names: list[str], scratch: Path, folder: Path) -> None:
    """Move the named files into ``folder``, and undo that unless the last one arrives too."""
    copies = {
        name: scratch.with_name(f"{scratch.stem}.old.{name}")
        for name in names[:-1]
        if (folder / name).exists()
    }
    try:
        for name, copy in copies.items():
            shutil.copy2(folder / name, copy)
        for name in names:
            _replace(scratch / name, folder / name)
    finally:
        moved = [name for name in names if not (scratch / name).exists()]
        if moved != names:
            for name in moved:
                _restore(folder / name, copies.get(name))
        for copy in copies.values():
            with suppress(OSError):
                copy.unlink()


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
