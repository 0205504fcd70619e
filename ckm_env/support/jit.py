"""The decorators that compile this project's hot loops with Numba.

Python calls the functions marked ``compiled`` or ``kernel``. Those marked ``subroutine`` or
``inlined`` are for compiled callers, and are spared the code that unpacks Python objects, which
takes longer to compile than most loops do. Called from Python, they run as plain, slow Python.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.typing.templates import infer_global

from .kernel_cache import KernelCache
from .link_only import PIPELINE

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile at the first call, release the GIL, and keep the machine code on disk."""
    return _for_python(function)


def kernel(function: Function) -> Function:
    """Like ``compiled``, for a function that allocates no array.

    It is built without reference counting, which otherwise costs more than a step's arithmetic.
    """
    return _for_python(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """Compile a function that allocates no array, as a part of each compiled caller."""
    return _for_compiled_code(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Like ``subroutine``, for a small function that is merged into its callers' loops."""
    return _for_compiled_code(function, _nrt=False, forceinline=True)


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call ``notify``, once, if the block has to compile what the cache does not hold."""

    class Listener(event.Listener):
        notified = False

        def on_start(self, _: event.Event) -> None:
            if not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def _for_python(function: Any, **options: Any) -> Any:
    function.jit_options = OPTIONS | options  # The cache's key reads them.
    dispatcher = numba.njit(nogil=True, **function.jit_options)(function)
    # Where no folder can be written, every process compiles afresh.
    with suppress(RuntimeError):
        dispatcher._cache = KernelCache(function)
    return dispatcher


def _for_compiled_code(function: Any, **options: Any) -> Any:
    function.jit_options = OPTIONS | options
    linked = function.jit_options | {"no_cpython_wrapper": True, "pipeline_class": PIPELINE}
    function.dispatcher = numba.njit(**linked)(function)  # Numba refers to it only weakly.
    infer_global(function, numba.types.Dispatcher(function.dispatcher))
    return function
