"""Splitting work over threads, in a way that survives fork and pickle."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any, TypeVar

Result = TypeVar("Result")


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_order(
    jobs: Iterable[Callable[[], Result]], num_threads: int | None = None
) -> Iterator[Result]:
    """Run jobs in threads, and yield their results in order. None uses every core."""
    size = num_threads or usable_cores()
    if size == 1:
        yield from (job() for job in jobs)
        return
    pool, begun = ThreadPoolExecutor(size), deque[Future[Result]]()
    try:
        for job in jobs:
            begun.append(pool.submit(job))
            if len(begun) > 3 * size:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class ThreadPool:
    """The calling thread and ``size - 1`` helpers. Numba's own pool is not safe across fork."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool: ThreadPoolExecutor | None = None
        self._pid = 0

    def run(self, function: Callable[..., None], count: int, *arguments: Any) -> None:
        """Call ``function(*arguments, first, last)`` over even shares of ``range(count)``."""
        if self.size == 1:
            return function(*arguments, 0, count)
        if self._pool is None or self._pid != os.getpid():  # Threads do not follow a fork.
            self._pool, self._pid = ThreadPoolExecutor(self.size - 1), os.getpid()
        cuts = [count * share // self.size for share in range(self.size + 1)]
        shares = pairwise(cuts[1:])
        helpers = [self._pool.submit(function, *arguments, *share) for share in shares]
        try:
            function(*arguments, 0, cuts[1])
        finally:
            wait(helpers)
        for helper in helpers:
            helper.result()

    def close(self) -> None:
        """Stop the helper threads."""
        if self._pool is not None and self._pid == os.getpid():
            self._pool.shutdown()
        self._pool = None

    def __reduce__(self) -> tuple:
        return ThreadPool, (self.size,)
