"""Results go to standard output; progress and messages go to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rich.box
from rich.console import Console
from rich.status import Status
from rich.table import Table
from rich.text import Text

from ckm_env.storage import recover, sole_writer
from ckm_env.support import printable


def print_status(message: str) -> None:
    """Write a message to standard error."""
    print(printable(message), file=sys.stderr)


def print_result(result: str) -> None:
    """Write a result to standard output."""
    print(_for_output(result))


def print_json(result: Any) -> None:
    """Write a result to standard output as JSON."""
    print(json.dumps(result, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Write a table whose first ``left`` columns are text and whose others are numbers."""
    table = Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, name in enumerate(header):
        heading = Text(_for_output(name))
        table.add_column(heading, justify="left" if column < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_for_output(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def spinner(description: str) -> Status:
    """Return a spinner for work of unknown length. It is shown only in a terminal."""
    return Console(stderr=True).status(description)


def check_new(force: bool, *paths: Path | None) -> None:
    """Before any work is done, refuse to overwrite a file or to use an impossible path."""
    for path in filter(None, paths):
        recover(path.parent)
        if path.is_dir():
            raise ValueError(f"{path} is a folder; give a file name")
        if path.exists() and not force:
            raise ValueError(f"{path} exists; pass --force to overwrite it")
        if not next(parent for parent in path.absolute().parents if parent.exists()).is_dir():
            raise ValueError(f"{path} cannot be written: a part of its path is a file")


@contextmanager
def claimed(force: bool, folder: Path | None, names: Sequence[str]) -> Iterator[None]:
    """Check these files of a folder as ``check_new`` does, and keep other commands from them."""
    paths = [] if folder is None else [folder / name for name in names]
    check_new(True, *paths)
    with sole_writer(paths[0] if paths else None):
        check_new(force, *paths)
        yield


def _for_output(text: str) -> str:
    """Escape control characters, and characters that the encoding of standard output lacks.

    On Windows, output that goes to a file or a pipe has the system's code page, not UTF-8.
    """
    encoding = sys.stdout.encoding or "utf-8"
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)
