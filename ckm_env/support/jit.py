"""The decorators that compile this project's inner loops with Numba.

Python calls the functions marked ``compiled`` or ``kernel``. Those marked ``subroutine`` or
``inlined`` are for compiled callers. They get no code for unpacking Python objects, which takes
longer to compile than most loops do. When Python calls them, they run as plain, slow Python.

The cache on disk and some options need parts of Numba that are not public. If a new Numba has
changed those, only its public interface is used. The results are the same, but each process then
compiles the code again: Numba's own cache would keep old code after an upgrade of this package.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
PUBLIC_OPTIONS = ("error_model", "fastmath")
NEWEST_TESTED = (0, 68)
IS_DISABLED = bool(getattr(numba.config, "DISABLE_JIT", False))


@cache  # Every compiled function meets the same problem, and one warning is enough.
def _warn_of_no_cache() -> None:
    warnings.warn(
        f"ckm-env cannot keep compiled code on disk with Numba {numba.__version__}."
        " The results are the same, but every run starts slowly."
        f' To avoid that, run: pip install "numba=={NEWEST_TESTED[0]}.{NEWEST_TESTED[1]}.*"',
        stacklevel=1,
    )


try:
    from .kernel_cache import attach_cache
    from .numba_internals import is_option, link_into_callers

    HAS_INTERNALS = True
except Exception:
    HAS_INTERNALS = False
    _warn_of_no_cache()


def compiled(function: Function) -> Function:
    """Compile at the first call, release the GIL, and keep the machine code on disk."""
    return _for_python(function)


def kernel(function: Function) -> Function:
    """Like ``compiled``, for a function that allocates no array.

    It is built without reference counting, which would cost more than the arithmetic of a step.
    """
    return _for_python(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """Compile a function that allocates no array, as a part of each compiled caller."""
    return _for_compiled_code(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Like ``subroutine``, for a small function that is merged into its callers' loops."""
    return _for_compiled_code(function, _nrt=False, forceinline=True)


def summing(function: Function) -> Function:
    """Like ``subroutine``, but sums and products may be reordered, so that they can use SIMD."""
    return _for_compiled_code(function, _nrt=False, fastmath={"reassoc"})


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call ``notify`` once if the block has to compile code that is not in the cache."""
    try:
        from numba.core.event import Listener, install_listener
    except ImportError:  # A new Numba may have moved them, and the notice is not essential.
        yield
        return

    class FirstCompile(Listener):
        notified = False

        def on_start(self, _: Any) -> None:
            if not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    with install_listener("numba:compile", FirstCompile()):
        yield


def _as_plain_python(function: Any) -> Any:
    """For NUMBA_DISABLE_JIT. It must not warn of overflow, which the random streams rely on."""
    return np.errstate(all="ignore")(function)


def _for_python(function: Any, **options: Any) -> Any:
    if IS_DISABLED:
        return _as_plain_python(function)
    function.jit_options = _usable(options)  # The key of the cache includes them.
    dispatcher = numba.njit(nogil=True, **function.jit_options)(function)
    if HAS_INTERNALS:
        attach_cache(dispatcher, _warn_of_no_cache)
    return dispatcher


def _for_compiled_code(function: Any, **options: Any) -> Any:
    if IS_DISABLED:
        return _as_plain_python(function)
    function.jit_options = _usable(options)
    # The custom compiler could fail only at the first call, so it is used only with tested
    # versions.
    if HAS_INTERNALS and numba.version_info.short <= NEWEST_TESTED:
        link_into_callers(function, function.jit_options)
        return function
    return register_jitable(**function.jit_options)(function)


def _usable(options: dict[str, Any]) -> dict[str, Any]:
    """Leave out the options that this Numba lacks. Those that are not public only save time."""
    return {
        name: value
        for name, value in (OPTIONS | options).items()
        if name in PUBLIC_OPTIONS or (HAS_INTERNALS and is_option(name))
    }
