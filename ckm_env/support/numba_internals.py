"""Faster compiling and faster calls, by means of parts of Numba that are not public.

Importing this module may fail with a new Numba. jit.py then uses only Numba's public interface.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import infer_global

TARGET_OPTIONS = CPUDispatcher.targetdescr.options


def is_option(name: str) -> bool:
    """Return whether ``numba.njit`` has this option in this version of Numba."""
    return hasattr(TARGET_OPTIONS, name)


def link_into_callers(function: Any, options: dict[str, Any]) -> None:
    """Let compiled code call a function, which is compiled only as a part of its callers."""
    linked: dict[str, Any] = options | {
        "no_cpython_wrapper": True,
        "pipeline_class": LinkOnlyCompiler,
    }
    function.dispatcher = numba.njit(**linked)(function)  # Numba keeps only a weak reference.
    infer_global(function, numba.types.Dispatcher(function.dispatcher))


class LinkOnlyLibrary(JITCodeLibrary):
    """Holds a function as LLVM code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LinkOnlyCompiler(Compiler):
    """Compiles a function that is only ever linked into its compiled callers.

    Numba optimises every function and makes its machine code, and then does both again inside each
    caller. Leaving out the first time saves about a quarter of the compile time.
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
