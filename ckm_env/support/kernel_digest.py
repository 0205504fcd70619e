"""A digest of all that Numba builds into a kernel: its code, its callees' and their constants.

It is taken from the objects in memory, not from source files, which may have been edited since
they were imported. So a comment, or a change to unrelated code, recompiles nothing.
"""

import hashlib
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

LIBRARIES = ("builtins", "math", "numba", "numpy")  # Their versions stand for their content.


def code_digest(function: FunctionType) -> str:
    """Return a digest that changes with anything that the function can reach."""
    versions = [library.__version__ for library in (llvmlite, numba, np)]
    return digest([*versions, *_describe(function, (), set())])


def signature_digest(argument_types: Iterable[Any], processor: tuple) -> str:
    """Return a digest of what one compiled form of a function takes, and runs on."""
    switches = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")]
    return digest([repr(processor), repr(switches), *map(_describe_type, argument_types)])


def digest(parts: Iterable[str]) -> str:
    """Return a short hash of some texts."""
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


def _describe(value: Any, names: tuple[str, ...], seen: set) -> Iterator[str]:
    """Yield a value's content. ``names`` are the attributes that its user may look up."""
    value = getattr(value, "py_func", value)
    if isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_argcount}"
        yield from _describe(value.co_consts, names, seen)
    elif isinstance(value, FunctionType | ModuleType | type):
        yield value.__name__
        home = getattr(value, "__module__", value.__name__)
        if str(home).partition(".")[0] not in LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            yield from _describe_members(value, names, seen)
    else:
        yield repr(value)


def _describe_members(value: Any, names: tuple[str, ...], seen: set) -> Iterator[str]:
    if isinstance(value, FunctionType):
        names, members = _names_in(value.__code__), value.__globals__
        enclosed = tuple(cell.cell_contents for cell in value.__closure__ or ())
        yield repr(getattr(value, "jit_options", None))
        yield from _describe((value.__code__, value.__defaults__, enclosed), names, seen)
    else:
        members = vars(value)
        yield repr([members.get(key) for key in ("_fields", "_field_defaults")])
    for name in names:
        if name in members:
            yield from _describe(members[name], names, seen)


def _names_in(code: CodeType) -> tuple[str, ...]:
    nested = (_names_in(item) for item in code.co_consts if isinstance(item, CodeType))
    return sum(nested, code.co_names)


def _describe_type(kind: Any) -> str:
    """Numba's name for a named tuple leaves out its fields, whose order the machine code fixes."""
    members: Any = kind if isinstance(kind, numba.types.BaseTuple) else ()
    return f"{kind} {getattr(kind, 'fields', '')} {[_describe_type(one) for one in members]}"
