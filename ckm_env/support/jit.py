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
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import infer_global

from .kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
NEWEST_TRIED = (0, 68)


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


def summing(function: Function) -> Function:
    """Like ``subroutine``, but it may add or multiply in any order, and so several at a time."""
    return _for_compiled_code(function, _nrt=False, fastmath={"reassoc"})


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


class LinkOnlyLibrary(JITCodeLibrary):
    """Holds a function as LLVM code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LinkOnlyCompiler(Compiler):
    """Compiles a function that is only ever linked into its compiled callers.

    Numba optimises every function and makes its machine code, and then does both again inside each
    caller. Leaving the first time out saves about a quarter of the compile time. It needs Numba's
    internals, so a Numba newer than NEWEST_TRIED gets the ordinary pipeline.
    """

    def compile_extra(self, func: Any) -> Any:
        """Return the compile result of a Python function."""
        context = self.state.targetctx
        self.state.library = LinkOnlyLibrary(context.codegen(), func.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        # Callers find a function by its entry point, which must be a unique built-in method.
        entry_point = object().__sizeof__
        context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


PIPELINE = LinkOnlyCompiler if numba.version_info.short <= NEWEST_TRIED else Compiler
