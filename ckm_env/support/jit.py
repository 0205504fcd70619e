"""The decorators that compile this project's hot loops with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    decorate: Any = numba.njit
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return decorate(cache=True, **options)(function)
    except RuntimeError:  # No folder can be written, so compile afresh in every process.
        return decorate(**options)(function)


def compiled(function: Function) -> Function:
    """Compile at the first call, release the GIL, and keep the machine code on disk."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Like ``compiled``, for a function that allocates no array.

    It is built without reference counting, which otherwise costs more than a step's arithmetic.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Like ``kernel``, for a small function that is merged into its compiled callers."""
    return _compile(function, _nrt=False, forceinline=True)
