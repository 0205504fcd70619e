"""Results go to standard output; progress and messages go to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rich.box
import rich.progress
from rich.console import Console
from rich.status import Status
from rich.table import Table
from rich.text import Text

from ckm_env.support import Progress, printable

LOG_AFTER_S = 5  # Shorter work writes nothing to a log.


def print_status(message: str) -> None:
    """Write a message to standard error."""
    print(printable(message), file=sys.stderr)


def print_result(result: str) -> None:
    """Write a result to standard output."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(result).encode(encoding, "backslashreplace").decode(encoding))


def print_json(result: Any) -> None:
    """Write a result to standard output as JSON."""
    print(json.dumps(result, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Write a table whose first ``left`` columns are text and whose others are numbers."""
    table = Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, name in enumerate(header):
        table.add_column(name, justify="left" if column < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress_bar(description: str, note: Callable[[], str] = str) -> Iterator[Progress]:
    """Yield a callback whose first call makes a bar appear. A log gets a line every tenth.

    ``note`` gives the latest words to show after it.
    """
    console, tenths = Console(stderr=True), 0
    columns = (
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.TimeRemainingColumn(),
        rich.progress.TextColumn("{task.fields[note]}", markup=False),
    )
    bar = rich.progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(printable(description), note="")

    def update(done: float, total: float) -> None:
        nonlocal tenths
        bar.update(task, completed=done, total=total, note=note())
        if console.is_terminal:
            bar.start()
        elif (bar.tasks[0].elapsed or 0) > LOG_AFTER_S and int(10 * done / total) > tenths:
            tenths = int(10 * done / total)
            print_status(f"{description}: {done / total:.0%} {note()}".rstrip())

    try:
        yield update
    finally:
        if console.is_terminal:
            bar.stop()


def spinner(description: str) -> Status:
    """Return a sign of life for work of unknown length. It shows only in a terminal."""
    return Console(stderr=True).status(description)


def check_new(force: bool, *paths: Path | None) -> None:
    """Refuse, before any work is done, to overwrite a file or to write where none can be."""
    for path in filter(None, paths):
        if path.is_dir():
            raise ValueError(f"{path} is a folder; give a file name")
        if path.exists() and not force:
            raise ValueError(f"{path} exists; pass --force to overwrite it")
        if not next(parent for parent in path.absolute().parents if parent.exists()).is_dir():
            raise ValueError(f"{path} cannot be written: a part of its path is a file")
