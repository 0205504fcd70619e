"""Progress bars on standard error, for long work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ckm_env.envs import Config
from ckm_env.support import Progress, printable, silent

LOG_AFTER_S = 5  # Shorter work writes nothing to a log.


@contextmanager
def progress_bar(
    description: str, note: Callable[[], str] = str, shown: bool = True
) -> Iterator[Progress]:
    """Yield a callback whose first call shows a bar. A log gets a line for every 10%.

    ``note`` gives the latest words to show after it.
    """
    if not shown:
        yield silent
        return
    import rich.progress  # Only where a bar is wanted, since it is slow to import.

    console, tenths = rich.console.Console(stderr=True), 0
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
            print(
                printable(f"{description}: {done / total:.0%} {note()}".rstrip()), file=sys.stderr
            )

    try:
        yield update
    finally:
        if console.is_terminal:
            bar.stop()


@contextmanager
def cities_built(env: Config, shown: bool = True) -> Iterator[None]:
    """Build any generated cities with a progress bar. Envs made in the block then share them."""
    if env.scenarios_in_memory:  # There is nothing to build.
        yield
        return
    with progress_bar("Building cities", shown=shown) as progress:
        maps = env.map_set(progress)
    with progress_bar("Building their priors", shown=shown) as progress:
        priors = env.prior_set(progress)
    yield
    del maps, priors
