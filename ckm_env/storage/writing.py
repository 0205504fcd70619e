"""Writing files, and sets of files, whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .reading import PathLike


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` if the block succeeds, and vanishes if not."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(scratch, path)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(scratch)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def together(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` only once all are written."""
    is_new = not folder.exists()
    scratch = folder / f".{secrets.token_hex(6)}.part"
    try:
        scratch.mkdir(parents=True)
        yield scratch
        names = sorted(path.name for path in scratch.iterdir())
        for name in names:
            if (folder / name).is_dir():
                raise ValueError(f"{folder / name} is a folder, so no file can have that name")
        for name in names:
            os.replace(scratch / name, folder / name)
    except OSError as error:
        if error.errno is None or not Path(error.filename or scratch).is_relative_to(scratch):
            raise
        meant = folder / Path(error.filename or scratch).relative_to(scratch)
        raise OSError(error.errno, error.strerror, str(meant)) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # Only if it is still empty.


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
