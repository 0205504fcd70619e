"""A Numba pipeline for functions that are only ever linked into their compiled callers.

Numba optimises every function and makes its machine code, and then does both again inside each
caller. Leaving the first time out saves about a quarter of the compile time. It needs Numba's
internals, so a Numba newer than those that were tried gets the ordinary pipeline.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

NEWEST_TRIED = (0, 68)


class LinkOnlyLibrary(JITCodeLibrary):
    """Holds a function as LLVM code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LinkOnlyCompiler(Compiler):
    """Compiles into a LinkOnlyLibrary."""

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
